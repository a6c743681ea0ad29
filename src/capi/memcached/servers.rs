//! A handle's servers.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use libc::in_port_t;

use super::handle::{configure, inspect, memcached_st, operate, refuse};
use crate::capi::boundary::{array, code, string, verdict};
use crate::cluster::Server;
use crate::connection::Address;
use crate::error::{Code, Error, Result};

/// Visits a server, for `memcached_server_cursor`. All pointers are borrowed.
pub type memcached_server_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: *const memcached_st,
        server: *const Server,
        context: *mut c_void,
    ) -> MaybeUninit<Code>,
>;

unsafe fn add(ptr: *mut memcached_st, address: Result<Address>, weight: u32) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe {
        configure(ptr, |client| client.adjust(|config| address.map(|address| config.cluster.add(address, weight))))
    })
}

/// Adds a server, without connecting to it. A NULL or empty `hostname` is `localhost`, one that
/// starts with `/` is a Unix socket, and port 0 is 11211. `ptr` is borrowed, and `hostname` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_add(
    ptr: *mut memcached_st,
    hostname: *const c_char,
    port: in_port_t,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { memcached_server_add_with_weight(ptr, hostname, port, 0) }
}

/// Like `memcached_server_add`, with a weight for the ring; 0 counts as 1. `ptr` is borrowed, and
/// `hostname` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_add_with_weight(
    ptr: *mut memcached_st,
    hostname: *const c_char,
    port: in_port_t,
    weight: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { add(ptr, Address::new(string(hostname).unwrap_or_default(), port), weight) }
}

/// Adds the server at a Unix socket. `ptr` is borrowed, and `filename` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_add_unix_socket(ptr: *mut memcached_st, filename: *const c_char) -> Code {
    // SAFETY: the caller's contract.
    unsafe { memcached_server_add_unix_socket_with_weight(ptr, filename, 0) }
}

/// Like `memcached_server_add_unix_socket`, with a weight for the ring. `ptr` is borrowed, and
/// `filename` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_add_unix_socket_with_weight(
    ptr: *mut memcached_st,
    filename: *const c_char,
    weight: u32,
) -> Code {
    if ptr.is_null() {
        return Code::Failure;
    }
    // SAFETY: the caller's contract.
    unsafe { add(ptr, Address::unix(string(filename).unwrap_or_default()), weight) }
}

/// Adds nothing, and gives `MEMCACHED_DEPRECATED`: use `MEMCACHED_BEHAVIOR_USE_UDP`. Both pointers
/// are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_add_udp(
    ptr: *mut memcached_st,
    hostname: *const c_char,
    port: in_port_t,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { memcached_server_add_udp_with_weight(ptr, hostname, port, 0) }
}

/// Adds nothing, and gives `MEMCACHED_DEPRECATED`: use `MEMCACHED_BEHAVIOR_USE_UDP`. Both pointers
/// are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_add_udp_with_weight(
    ptr: *mut memcached_st,
    hostname: *const c_char,
    port: in_port_t,
    weight: u32,
) -> Code {
    let _ = (hostname, port, weight);
    // SAFETY: the caller's contract.
    unsafe { refuse(ptr, Error::new(Code::Deprecated, "set MEMCACHED_BEHAVIOR_USE_UDP, and add the server as usual")) }
}

/// Appends copies of the servers of `source`, and nothing else of it. Both handles are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_push(destination: *mut memcached_st, source: *const memcached_st) -> Code {
    // SAFETY: the caller's contract; the borrow of `source` ends first, as it may be `destination`.
    unsafe {
        match inspect(source, |client| client.servers().iter().map(Server::duplicate).collect::<Vec<_>>()) {
            Some(servers) if servers.is_empty() && !destination.is_null() => Code::Success,
            Some(servers) => {
                code(configure(destination, |client| client.change_cluster(|cluster| cluster.extend(servers))))
            }
            None => Code::InvalidArguments,
        }
    }
}

/// Closes the connections of `ptr`, which is borrowed, and removes its servers. Settings stay.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_servers_reset(ptr: *mut memcached_st) {
    // SAFETY: the caller's contract.
    let _ = unsafe {
        configure(ptr, |client| {
            client.remove_servers();
            Ok(())
        })
    };
}

/// The number of servers of `ptr`, which is borrowed. Ejected ones count.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_count(ptr: *const memcached_st) -> u32 {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, |client| client.servers().len() as u32) }.unwrap_or(0)
}

/// The server at `position`, or NULL if there is none. It belongs to the handle `ptr`, which is
/// borrowed, and is valid until the handle's servers change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_instance_by_position(
    ptr: *const memcached_st,
    position: u32,
) -> *const Server {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, |client| client.servers().get(position as usize).map(ptr::from_ref)) }
        .flatten()
        .unwrap_or(std::ptr::null())
}

/// Calls each of `callbacks` for each server. Gives `MEMCACHED_SOME_ERRORS` if one failed, after
/// running the rest. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_cursor(
    ptr: *const memcached_st,
    callbacks: *const memcached_server_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    // SAFETY: the caller's contract; each server is looked up afresh, as a callback may add others.
    unsafe {
        let Some(count) = inspect(ptr, |client| client.servers().len() as u32) else { return Code::InvalidArguments };
        let mut outcome = if count == 0 { Code::NoServers } else { Code::Success };
        for position in 0..count {
            for callback in array(callbacks, number_of_callbacks).iter().flatten() {
                let server = memcached_server_instance_by_position(ptr, position);
                if !server.is_null() && verdict(callback(ptr, server, context)).is_failure() {
                    outcome = Code::SomeErrors;
                }
            }
        }
        outcome
    }
}

/// The name and port of the server that last could not be reached, or NULL. The result belongs to
/// the handle `ptr`, which is borrowed, and is valid until another server fails or it is reset.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_get_last_disconnect(ptr: *const memcached_st) -> *const Server {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, |client| client.last_disconnected()) }.flatten().unwrap_or(std::ptr::null())
}

/// Makes `memcached_server_get_last_disconnect` give NULL again. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_reset_last_disconnected_server(ptr: *mut memcached_st) {
    // SAFETY: the caller's contract.
    let _ = unsafe {
        operate(ptr, |client| {
            client.forget_last_disconnected();
            Ok(())
        })
    };
}
