//! Lists of servers that belong to no handle.

use std::ffi::{CStr, c_char};
use std::{mem, ptr};

use crate::sys::time_t;
use libc::in_port_t;

use super::state::structs::memcached_st;
use crate::capi::boundary::{Out, Ptr, Text, array, code, guard};
use crate::config::server_list::{self, Entry};
use crate::config::{MAX_HOST, Server, Settings};
use crate::error::{Code, Error, Outcome, Result};
use crate::log;
use crate::sys::Uncancellable;

/// How a listed server is reached.
#[derive(Clone, Copy)]
#[repr(C)]
#[allow(dead_code, reason = "the header has every member")]
pub enum memcached_connection_t {
    Tcp,
    Udp,
    UnixSocket,
}

/// Always `MEMCACHED_SERVER_STATE_NEW` in a list.
#[repr(C)]
#[allow(dead_code, reason = "the header has every member")]
pub enum memcached_server_state_t {
    New,
    Addrinfo,
    InProgress,
    Connected,
    InTimeout,
    Disabled,
}

/// Four bit-fields, which `build.rs` spells out for C.
///
/// cbindgen:ignore
#[repr(transparent)]
pub struct ServerOptions(u8);

const IS_INITIALIZED: ServerOptions = ServerOptions(if cfg!(target_endian = "little") { 0x02 } else { 0x40 });

/// Always zero in a list.
#[repr(C)]
pub struct memcached_io_wait_count_st {
    read: u32,
    write: u32,
    timeouts: u32,
    _bytes_read: usize,
}

/// An entry of a server list, which is an array. Only `hostname`, `port`, `weight` and `type` say
/// anything, and in the first entry `number_of_hosts`.
#[repr(C)]
pub struct memcached_server_st {
    options: ServerOptions,
    number_of_hosts: u32,
    cursor_active: u32,
    port: in_port_t,
    io_bytes_sent: u32,
    request_id: u32,
    server_failure_counter: u32,
    server_failure_counter_query_id: u64,
    server_timeout_counter: u32,
    server_timeout_counter_query_id: u64,
    weight: u32,
    version: u32,
    state: memcached_server_state_t,
    io_wait_count: memcached_io_wait_count_st,
    major_version: u8,
    micro_version: u8,
    minor_version: u8,
    r#type: memcached_connection_t,
    next_retry: time_t,
    root: *mut memcached_st,
    limit_maxbytes: u64,
    error_messages: *mut memcached_error_t,
    hostname: [c_char; 1025],
}

/// Never defined, and always NULL in a list.
pub struct memcached_error_t {}

/// A server list. NULL is an empty one.
pub type memcached_server_list_st = *mut memcached_server_st;

#[cfg(target_pointer_width = "64")]
const _: () =
    assert!(size_of::<memcached_server_st>() == 1168 && mem::offset_of!(memcached_server_st, hostname) == 136);

impl memcached_server_st {
    fn new(entry: &Entry<'_>) -> Result<Self> {
        let server = entry.server()?;
        let address = &server.address;
        let mut hostname = [0; MAX_HOST + 1];
        hostname
            .iter_mut()
            .zip(if entry.host.is_empty() { b"" } else { address.host().to_bytes() })
            .for_each(|(slot, &byte)| *slot = byte as c_char);
        Ok(Self {
            options: IS_INITIALIZED,
            port: address.port(),
            weight: server.weight,
            major_version: u8::MAX,
            micro_version: u8::MAX,
            minor_version: u8::MAX,
            r#type: if address.is_unix() { memcached_connection_t::UnixSocket } else { memcached_connection_t::Tcp },
            hostname,
            // SAFETY: zero is valid for every field.
            ..unsafe { mem::zeroed() }
        })
    }

    fn server(&self) -> Result<Server> {
        let hostname = self.hostname.map(|byte| byte.to_ne_bytes()[0]);
        let host = CStr::from_bytes_until_nul(&hostname).map_or(&hostname[..], CStr::to_bytes);
        Entry { host, port: self.port, weight: self.weight }.server()
    }
}

/// # Safety
/// `list` must be NULL or a list, which a success replaces.
unsafe fn extended(list: memcached_server_list_st, entries: &[Entry<'_>]) -> Outcome<memcached_server_list_st> {
    entries.iter().try_for_each(|entry| entry.server().map(drop)).map_err(|error| error.code())?;
    // SAFETY: lists come from `realloc`, and the new block has room for every entry written.
    unsafe {
        let old_count = memcached_server_list_count(list) as usize;
        let count = old_count + entries.len();
        let size = count.checked_mul(size_of::<memcached_server_st>()).ok_or(Code::MemoryAllocationFailure)?;
        let list: memcached_server_list_st = libc::realloc(list.cast(), size).cast();
        if list.is_null() {
            return Err(Code::MemoryAllocationFailure);
        }
        for (position, server) in (old_count..).zip(entries.iter().flat_map(memcached_server_st::new)) {
            list.add(position).write(server);
        }
        (*list).number_of_hosts = count as u32;
        Ok(list)
    }
}

/// A list has no handle to say why it is refused, but the environment may name a log.
fn log_refused_list(error: &Error) {
    let _uncancellable = Uncancellable::enter();
    Settings::from_environment().log.inspect(|target| log::refused_setting(target, "a list of servers", error));
}

/// Makes a list from text of the form `host[:port[:weight]],...`, which is borrowed. The caller owns
/// the list, and ends it with `memcached_server_list_free`. Returns NULL if the text is empty or wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_servers_parse(servers: Text<c_char>) -> memcached_server_list_st {
    let list = guard(|| {
        let entries = server_list::entries(servers.get()?).inspect_err(log_refused_list).ok()?;
        // SAFETY: NULL is an empty list.
        unsafe { extended(ptr::null_mut(), &entries).ok() }
    });
    list.flatten().unwrap_or(ptr::null_mut())
}

/// Adds a server to `list`, which may be NULL. The result takes the place of `list`, and the caller
/// owns it. On failure the result is NULL, and `list` is still the caller's. `hostname` is copied,
/// and `error` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_list_append(
    list: memcached_server_list_st,
    hostname: Text<c_char>,
    port: in_port_t,
    error: Out<Code>,
) -> memcached_server_list_st {
    // SAFETY: `list` is NULL or a list, which the caller gives up.
    unsafe { memcached_server_list_append_with_weight(list, hostname, port, 0, error) }
}

/// Like `memcached_server_list_append`, with a weight for the ring. The caller owns the result,
/// which takes the place of `list`. `hostname` is copied, and `error` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_list_append_with_weight(
    list: memcached_server_list_st,
    hostname: Text<c_char>,
    port: in_port_t,
    weight: u32,
    error: Out<Code>,
) -> memcached_server_list_st {
    // It may be the host of an entry, which is about to move.
    let host = hostname.get().unwrap_or(b"localhost").to_vec();
    let entry = Entry { host: &host, port, weight };
    // SAFETY: `list` is NULL or a list, which the caller gives up.
    error.report(unsafe { extended(list, &[entry]) }).unwrap_or(ptr::null_mut())
}

/// The number of entries in `list`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_list_count(list: memcached_server_list_st) -> u32 {
    // SAFETY: a list that is not NULL has a first entry.
    unsafe { list.as_ref() }.map_or(0, |first| first.number_of_hosts)
}

/// Appends copies of the entries of `list` to the servers of `ptr`. Both are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_push(ptr: Ptr<memcached_st>, list: memcached_server_list_st) -> Code {
    // SAFETY: a list has as many entries as its first says.
    let entries = unsafe { array(list, memcached_server_list_count(list)) };
    if entries.is_empty() {
        return Code::Success;
    }
    let servers = || entries.iter().map(memcached_server_st::server).collect::<Result<Vec<_>>>();
    code(ptr.configure(|client| client.adjust(entries.len(), |settings| settings.add_servers(&servers()?))))
}

/// Takes `list` from the caller, and frees it. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_list_free(list: memcached_server_list_st) {
    // SAFETY: a list is NULL or a block from `realloc`, which the caller gives up.
    unsafe { libc::free(list.cast()) }
}

/// Another name for `memcached_server_list_free`: it takes the whole `list` from the caller.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_free(list: *mut memcached_server_st) {
    // SAFETY: the contract is the same.
    unsafe { memcached_server_list_free(list) }
}

/// Clears the error of a list's `entry`, which is borrowed. The library never gives it one.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_error_reset(entry: Option<&mut memcached_server_st>) {
    if let Some(entry) = entry {
        entry.error_messages = ptr::null_mut();
    }
}
