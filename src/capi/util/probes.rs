//! Single questions to a server.

use std::ffi::c_char;

use libc::{in_port_t, pid_t};

use crate::capi::boundary::{Out, Ptr, Text};
use crate::capi::memcached::lifecycle::with_server;
use crate::capi::memcached::state::structs::memcached_st;
use crate::driver::BlockingClient;
use crate::error::{Code, Outcome};
use crate::protocol::{Expiration, Version};
use crate::stats::Summary;

fn probe<T>(
    hostname: &Text<c_char>,
    port: in_port_t,
    login: (Option<&[u8]>, Option<&[u8]>),
    ask: impl FnOnce(&mut BlockingClient) -> Outcome<T>,
) -> Outcome<T> {
    match login {
        (Some(_), None) => Err(Code::InvalidArguments),
        (user, password) => with_server(hostname.get(), port, user.zip(password), ask),
    }
}

fn ping(client: &mut BlockingClient) -> Outcome {
    client.ping().map_err(|code| client.errors.last().map_or(code, |last| last.error.code()))
}

fn pid(client: &mut BlockingClient) -> Outcome<pid_t> {
    Ok(Summary::new(client.stats(None)?[0].checked()?).pid)
}

/// Whether a server answers a request for its version. If not, `error` says why. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_util_ping(hostname: Text<c_char>, port: in_port_t, error: Out<Code>) -> bool {
    error.report(probe(&hostname, port, (None, None), ping)).is_some()
}

/// Like `libmemcached_util_ping`, with SASL unless `username` is NULL. All pointers are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_util_ping2(
    hostname: Text<c_char>,
    port: in_port_t,
    username: Text<c_char>,
    password: Text<c_char>,
    error: Out<Code>,
) -> bool {
    error.report(probe(&hostname, port, (username.get(), password.get()), ping)).is_some()
}

/// The process id of a server, or -1 with the reason in `error`. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_util_getpid(hostname: Text<c_char>, port: in_port_t, error: Out<Code>) -> pid_t {
    error.report(probe(&hostname, port, (None, None), pid)).unwrap_or(-1)
}

/// Like `libmemcached_util_getpid`, with SASL unless `username` is NULL. All pointers are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_util_getpid2(
    hostname: Text<c_char>,
    port: in_port_t,
    username: Text<c_char>,
    password: Text<c_char>,
    error: Out<Code>,
) -> pid_t {
    error.report(probe(&hostname, port, (username.get(), password.get()), pid)).unwrap_or(-1)
}

/// Has a server forget all its items, and returns whether it did. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_util_flush(hostname: Text<c_char>, port: in_port_t, error: Out<Code>) -> bool {
    error.report(probe(&hostname, port, (None, None), |client| client.flush(Expiration(0)))).is_some()
}

/// Whether every server of `ptr`, which is borrowed, answers with this version or a later one.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_util_version_check(
    ptr: Ptr<memcached_st>,
    major: u8,
    minor: u8,
    micro: u8,
) -> bool {
    let least = Some(Version { major, minor, micro });
    ptr.operate(|client| client.version().map(|()| client.all_instances().all(|node| node.version() >= least)))
        == Ok(true)
}
