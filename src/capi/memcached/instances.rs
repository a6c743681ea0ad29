//! What can be asked about one of a handle's servers.

use std::ffi::c_char;
use std::ptr;

use crate::sys::time_t;
use libc::in_port_t;

use crate::driver::Instance;
use crate::protocol::Version;

fn version(server: Option<&Instance>) -> Version {
    server.and_then(Instance::version).unwrap_or(Version { major: u8::MAX, minor: u8::MAX, micro: u8::MAX })
}

/// The host or socket path of `server`, as it was given but for a scheme. The string belongs to `server`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_name(server: Option<&Instance>) -> *const c_char {
    server.map_or(ptr::null(), |server| server.address.host().as_ptr())
}

/// The port of `server`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_port(server: Option<&Instance>) -> in_port_t {
    server.map_or(0, |server| server.address.port())
}

/// The local port of the connection to `server`, which is borrowed, or 0 if there is none.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_srcport(server: Option<&Instance>) -> in_port_t {
    let local = server.and_then(|server| server.connection.as_ref()?.socket()?.local_addr().ok()?.as_socket());
    local.map_or(0, |local| local.port())
}

/// `TCP` (under UDP too) or `SOCKET`, as a static string. `server` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_type(server: Option<&Instance>) -> *const c_char {
    server.map_or(c"UNKNOWN", |server| if server.address.is_unix() { c"SOCKET" } else { c"TCP" }).as_ptr()
}

/// How many requests `server`, which is borrowed, has yet to be heard on.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_response_count(server: Option<&Instance>) -> u32 {
    server.and_then(|server| server.connection.as_ref()).map_or(0, |it| it.pipeline.pending_replies() as u32)
}

/// Sets the Unix time until which `server`, which is borrowed, is left alone after a failure.
/// 0 allows an attempt at once.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_instance_next_retry(server: Option<&Instance>, absolute_time: time_t) {
    let retry_at = u64::try_from(absolute_time).unwrap_or(0).saturating_mul(1000);
    server.inspect(|server| server.update_health(|health| health.retry_at = retry_at));
}

/// The first number of the version of `server`, which is borrowed. It is 255 until
/// `memcached_version` has asked, and again once the connection closes.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_major_version(server: Option<&Instance>) -> u8 {
    version(server).major
}

/// The second number of the version of `server`, which is borrowed, or 255 if it is not known.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_minor_version(server: Option<&Instance>) -> u8 {
    version(server).minor
}

/// The third number of the version of `server`, which is borrowed, or 255 if it is not known.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_micro_version(server: Option<&Instance>) -> u8 {
    version(server).micro
}
