//! The error record.

use std::ffi::{c_char, c_int};
use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Arc;

use super::handle::{inspect, memcached_st};
use crate::capi::boundary::number;
use crate::client::Client;
use crate::cluster::Server;
use crate::error::{Code, Record};
use crate::process::Uncancellable;

/// `latest` is `None` for a NULL object. Its owner keeps the record alive.
fn message(latest: Option<Option<Arc<Record>>>) -> *const c_char {
    match latest {
        Some(Some(record)) => record.message().as_ptr(),
        none => code_of(none).text().as_ptr(),
    }
}

fn code_of(latest: Option<Option<Arc<Record>>>) -> Code {
    latest.map_or(Code::InvalidArguments, |record| record.map_or(Code::Success, |record| record.error.code()))
}

/// The text of `code`, as a static string. `ptr` is not used, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_strerror(ptr: *const memcached_st, code: MaybeUninit<Code>) -> *const c_char {
    let _ = ptr;
    // SAFETY: the caller's contract.
    Code::from_repr(unsafe { number(code) } as usize).unwrap_or(Code::MaximumReturn).text().as_ptr()
}

/// The code of the newest error since the latest operation on `ptr` began, or `MEMCACHED_SUCCESS`.
/// A miss or an unmet condition is not an error, and a call can succeed and leave one. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_last_error(ptr: *const memcached_st) -> Code {
    // SAFETY: the caller's contract.
    code_of(unsafe { inspect(ptr, Client::last_error) })
}

/// The message of `memcached_last_error`, with the cause and the server. It belongs to the handle
/// `ptr`, which is borrowed, and is valid until the next operation.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_last_error_message(ptr: *const memcached_st) -> *const c_char {
    // SAFETY: the caller's contract.
    message(unsafe { inspect(ptr, Client::last_error) })
}

/// Another name for `memcached_last_error_message`. The message belongs to the handle `ptr`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_error(ptr: *const memcached_st) -> *const c_char {
    // SAFETY: the caller's contract.
    unsafe { memcached_last_error_message(ptr) }
}

/// The `errno` behind `memcached_last_error`, or 0. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_last_error_errno(ptr: *const memcached_st) -> c_int {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, Client::last_error) }.flatten().map_or(0, |record| record.error.errno())
}

/// Writes the errors of `ptr`, which is borrowed, to standard error, newest first, and then each server's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_error_print(ptr: *const memcached_st) {
    let print = |client: &Client| {
        let _uncancellable = Uncancellable::enter();
        for record in client.errors().into_iter().rev().chain(client.servers().iter().filter_map(Server::error)) {
            let line = [b"\t", record.error.code().text().to_bytes(), b" ", record.message().to_bytes(), b"\n"];
            // There is nowhere to report that reporting failed.
            let _ = io::stderr().write_all(&line.concat());
        }
    };
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, print) };
}

/// The message of the latest error of `server`, which outlasts later successes. It belongs to
/// `server`, which is borrowed, and is valid until its next error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_error(server: *const Server) -> *const c_char {
    // SAFETY: the caller's contract.
    unsafe { server.as_ref() }.map_or(ptr::null(), |server| message(Some(server.error())))
}

/// The code of `memcached_server_error`. `server` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_error_return(server: *const Server) -> Code {
    // SAFETY: the caller's contract.
    code_of(unsafe { server.as_ref() }.map(Server::error))
}
