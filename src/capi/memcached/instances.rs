//! What can be asked about one of a handle's servers.

use std::ffi::c_char;
use std::ptr;

use libc::{in_port_t, time_t};

use crate::cluster::Server;
use crate::protocol::Version;

/// The host or socket path of `server`, as it was given. The string belongs to `server`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_name(server: *const Server) -> *const c_char {
    // SAFETY: the caller's contract.
    unsafe { server.as_ref() }.map_or(ptr::null(), |server| server.address().host().as_ptr())
}

/// The port of `server`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_port(server: *const Server) -> in_port_t {
    // SAFETY: the caller's contract.
    unsafe { server.as_ref() }.map_or(0, |server| server.address().port())
}

/// The local port of the connection to `server`, which is borrowed, or 0 if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_srcport(server: *const Server) -> in_port_t {
    // SAFETY: the caller's contract.
    let line = unsafe { server.as_ref() }.map(Server::line);
    line.and_then(|line| line.ask_socket(|socket| socket.local_addr().ok()?.as_socket()))
        .map_or(0, |local| local.port())
}

/// `TCP` (under UDP too) or `SOCKET`, as a static string. `server` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_type(server: *const Server) -> *const c_char {
    // SAFETY: the caller's contract.
    let name = match unsafe { server.as_ref() } {
        Some(server) if server.address().is_unix() => c"SOCKET",
        Some(_) => c"TCP",
        None => c"UNKNOWN",
    };
    name.as_ptr()
}

/// How many requests `server`, which is borrowed, has yet to be heard on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_response_count(server: *const Server) -> u32 {
    // SAFETY: the caller's contract.
    unsafe { server.as_ref() }.map_or(0, |server| server.line().replies_owed() as u32)
}

/// Sets the Unix time until which `server`, which is borrowed, is left alone after a failure.
/// 0 allows an attempt at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_instance_next_retry(server: *const Server, absolute_time: time_t) {
    // SAFETY: the caller's contract.
    if let Some(server) = unsafe { server.as_ref() } {
        server.update_health(|health| health.retry_time = absolute_time as _);
    }
}

fn version(server: Option<&Server>) -> Version {
    server.and_then(|server| server.line().version()).unwrap_or(Version {
        major: u8::MAX,
        minor: u8::MAX,
        micro: u8::MAX,
    })
}

/// The first number of the version of `server`, which is borrowed. It is 255 until
/// `memcached_version` has asked, and again once the connection closes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_major_version(server: *const Server) -> u8 {
    // SAFETY: the caller's contract.
    version(unsafe { server.as_ref() }).major
}

/// The second number of the version of `server`, which is borrowed, or 255 if it is not known.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_minor_version(server: *const Server) -> u8 {
    // SAFETY: the caller's contract.
    version(unsafe { server.as_ref() }).minor
}

/// The third number of the version of `server`, which is borrowed, or 255 if it is not known.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_micro_version(server: *const Server) -> u8 {
    // SAFETY: the caller's contract.
    version(unsafe { server.as_ref() }).micro
}
