//! A handle's servers.

use std::ffi::{c_char, c_void};
use std::ptr;

use libc::in_port_t;

use super::state::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Enum, Ptr, Text, array, code};
use crate::config::{Address, Server};
use crate::driver::{BlockingClient, Instance};
use crate::error::{Code, Error, Result};

/// Visits a server, for `memcached_server_cursor`. All pointers are borrowed.
pub type memcached_server_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: ConstPtr<memcached_st>,
        server: *const Instance,
        context: *mut c_void,
    ) -> Enum<Code>,
>;

fn add(ptr: Ptr<memcached_st>, address: Result<Address>, weight: u32) -> Code {
    code(ptr.configure(|client| client.adjust(1, |settings| settings.add_server(Server::new(address?, weight)))))
}

/// Adds a server, without connecting to it. A NULL or empty `hostname` is `localhost`, one that
/// starts with `/` is a Unix socket, and port 0 is 11211. It may be a URL such as
/// `memcached://host:port` or `unix:///path`, but one with a login or a TLS scheme is refused.
/// `ptr` is borrowed, and `hostname` is copied.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_add(ptr: Ptr<memcached_st>, hostname: Text<c_char>, port: in_port_t) -> Code {
    memcached_server_add_with_weight(ptr, hostname, port, 0)
}

/// Like `memcached_server_add`, with a weight for the ring; 0 counts as 1. `ptr` is borrowed, and
/// `hostname` is copied.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_add_with_weight(
    ptr: Ptr<memcached_st>,
    hostname: Text<c_char>,
    port: in_port_t,
    weight: u32,
) -> Code {
    add(ptr, Address::new(hostname.get().unwrap_or_default(), port), weight)
}

/// Adds the server at a Unix socket. `ptr` is borrowed, and `filename` is copied.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_add_unix_socket(ptr: Ptr<memcached_st>, filename: Text<c_char>) -> Code {
    memcached_server_add_unix_socket_with_weight(ptr, filename, 0)
}

/// Like `memcached_server_add_unix_socket`, with a weight for the ring. `ptr` is borrowed, and
/// `filename` is copied.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_add_unix_socket_with_weight(
    ptr: Ptr<memcached_st>,
    filename: Text<c_char>,
    weight: u32,
) -> Code {
    if ptr.is_null() { Code::Failure } else { add(ptr, Address::unix(filename.get().unwrap_or_default()), weight) }
}

/// Adds nothing, and gives `MEMCACHED_DEPRECATED`: use `MEMCACHED_BEHAVIOR_USE_UDP`. Both pointers
/// are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_add_udp(
    ptr: Ptr<memcached_st>,
    hostname: Text<c_char>,
    port: in_port_t,
) -> Code {
    memcached_server_add_udp_with_weight(ptr, hostname, port, 0)
}

/// Adds nothing, and gives `MEMCACHED_DEPRECATED`: use `MEMCACHED_BEHAVIOR_USE_UDP`. Both pointers
/// are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_add_udp_with_weight(
    ptr: Ptr<memcached_st>,
    hostname: Text<c_char>,
    port: in_port_t,
    weight: u32,
) -> Code {
    let _ = (hostname, port, weight);
    ptr.refuse(Error::new(Code::Deprecated, "set MEMCACHED_BEHAVIOR_USE_UDP, and add the server as usual"))
}

/// Appends copies of the servers of `source`, and nothing else of it. Both handles are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_push(destination: Ptr<memcached_st>, source: ConstPtr<memcached_st>) -> Code {
    // The borrow of `source` ends first, as it may be `destination`.
    match source.inspect(|client, _| client.settings().layout.clone()) {
        Some(layout) if layout.servers().is_empty() && !destination.is_null() => Code::Success,
        Some(layout) => code(destination.configure(move |client| {
            client.adjust(layout.servers().len(), |settings| settings.add_servers(layout.servers()))
        })),
        None => Code::InvalidArguments,
    }
}

/// Closes the connections of `ptr`, which is borrowed, and removes its servers. Settings stay.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_servers_reset(ptr: Ptr<memcached_st>) {
    let _ = ptr.configure(BlockingClient::remove_servers);
}

/// The number of servers of `ptr`, which is borrowed. Ejected ones count.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_count(ptr: ConstPtr<memcached_st>) -> u32 {
    ptr.inspect(|client, _| client.servers().len() as u32).unwrap_or(0)
}

/// The server at `position`, or NULL if there is none. It belongs to the handle `ptr`, which is
/// borrowed, and is valid until the handle's servers are reset.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_instance_by_position(
    ptr: ConstPtr<memcached_st>,
    position: u32,
) -> *const Instance {
    ptr.inspect(|client, _| client.instance(position as usize).map(ptr::from_ref)).flatten().unwrap_or(ptr::null())
}

/// Calls each of `callbacks` for each server. Gives `MEMCACHED_SOME_ERRORS` if one failed, after
/// running the rest. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_cursor(
    ptr: ConstPtr<memcached_st>,
    callbacks: *const memcached_server_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    let Some(count) = ptr.inspect(|client, _| client.servers().len() as u32) else { return Code::InvalidArguments };
    let mut outcome = if count == 0 { Code::NoServers } else { Code::Success };
    for position in 0..count {
        // SAFETY: the array has that many callbacks.
        for callback in unsafe { array(callbacks, number_of_callbacks) }.iter().flatten() {
            // Looked up afresh, as a callback may change the servers.
            let server = memcached_server_instance_by_position(ptr, position);
            // SAFETY: each has this type, and nothing here needs dropping.
            if !server.is_null() && unsafe { callback(ptr, server, context) }.verdict().is_failure() {
                outcome = Code::SomeErrors;
            }
        }
    }
    outcome
}

/// The name and port of the server that last could not be reached, or NULL. The result belongs to
/// the handle `ptr`, which is borrowed, and is valid until another server fails or it is reset.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_get_last_disconnect(ptr: ConstPtr<memcached_st>) -> *const Instance {
    ptr.inspect(|client, _| client.instances.last_disconnected.as_deref().map(ptr::from_ref))
        .flatten()
        .unwrap_or(ptr::null())
}

/// Makes `memcached_server_get_last_disconnect` give NULL again. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_reset_last_disconnected_server(ptr: Ptr<memcached_st>) {
    let _ = ptr.enter(|client| Ok(client.instances.last_disconnected.take()));
}
