//! Single questions to a server.

use std::ffi::c_char;
use std::ptr;

use libc::{in_port_t, pid_t};

use crate::capi::boundary::{report, string};
use crate::capi::memcached::handle::{memcached_st, operate};
use crate::capi::memcached::lifecycle::with_server;
use crate::client::{Client, Outcome, Summary};
use crate::error::Code;
use crate::protocol::{Expiration, Version};

unsafe fn probe<T>(
    hostname: *const c_char,
    port: in_port_t,
    [username, password]: [*const c_char; 2],
    error: *mut Code,
    ask: impl FnOnce(&Client) -> Outcome<T>,
) -> Option<T> {
    // SAFETY: the caller's contract.
    unsafe {
        let outcome = match (string(username), string(password)) {
            (Some(_), None) => Err(Code::InvalidArguments),
            (user, password) => with_server(string(hostname), port, user.zip(password), ask),
        };
        report(error, outcome)
    }
}

/// Whether a server answers a request for its version. If not, `error` says why. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_util_ping(hostname: *const c_char, port: in_port_t, error: *mut Code) -> bool {
    // SAFETY: the caller's contract.
    unsafe { libmemcached_util_ping2(hostname, port, ptr::null(), ptr::null(), error) }
}

/// Like `libmemcached_util_ping`, with SASL unless `username` is NULL. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_util_ping2(
    hostname: *const c_char,
    port: in_port_t,
    username: *const c_char,
    password: *const c_char,
    error: *mut Code,
) -> bool {
    let ping =
        |client: &Client| client.version().map_err(|code| client.last_error().map_or(code, |last| last.error.code()));
    // SAFETY: the caller's contract.
    unsafe { probe(hostname, port, [username, password], error, ping) }.is_some()
}

/// The process id of a server, or -1 with the reason in `error`. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_util_getpid(hostname: *const c_char, port: in_port_t, error: *mut Code) -> pid_t {
    // SAFETY: the caller's contract.
    unsafe { libmemcached_util_getpid2(hostname, port, ptr::null(), ptr::null(), error) }
}

/// Like `libmemcached_util_getpid`, with SASL unless `username` is NULL. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_util_getpid2(
    hostname: *const c_char,
    port: in_port_t,
    username: *const c_char,
    password: *const c_char,
    error: *mut Code,
) -> pid_t {
    let pid = |client: &Client| Ok(Summary::new(client.stats(None)?[0].checked()?).pid);
    // SAFETY: the caller's contract.
    unsafe { probe(hostname, port, [username, password], error, pid) }.unwrap_or(-1)
}

/// Has a server forget all its items, and returns whether it did. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_util_flush(hostname: *const c_char, port: in_port_t, error: *mut Code) -> bool {
    // SAFETY: the caller's contract.
    unsafe { probe(hostname, port, [ptr::null(); 2], error, |client| client.flush(Expiration(0))) }.is_some()
}

/// Whether every server of `ptr`, which is borrowed, answers with this version or a later one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_util_version_check(
    ptr: *mut memcached_st,
    major: u8,
    minor: u8,
    micro: u8,
) -> bool {
    let check = |client: &Client| {
        client.version()?;
        Ok(client.servers().iter().all(|server| server.line().version() >= Some(Version { major, minor, micro })))
    };
    // SAFETY: the caller's contract.
    unsafe { operate(ptr, check) == Ok(true) }
}
