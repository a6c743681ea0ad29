//! The error record.

use std::ffi::{c_char, c_int};
use std::fs::File;
use std::io::Write;
use std::mem::ManuallyDrop;
use std::os::fd::FromRawFd;
use std::ptr;

use super::state::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Enum};
use crate::driver::Instance;
use crate::error::{Code, Record};
use crate::sys::Uncancellable;

fn code_of(record: Option<&Record>) -> Code {
    record.map_or(Code::Success, |record| record.error.code())
}

fn message_of(record: Option<&Record>) -> *const c_char {
    record.map_or(Code::Success.text(), Record::message).as_ptr()
}

fn read_latest<T>(ptr: ConstPtr<memcached_st>, read: fn(Option<&Record>) -> T) -> Option<T> {
    ptr.inspect(|client, _| read(ptr.shared_error().or(client.errors.last()).map(|record| &**record)))
}

/// The text of `code`, as a static string. `ptr` is not used, and may be NULL.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_strerror(ptr: ConstPtr<memcached_st>, code: Enum<Code>) -> *const c_char {
    let _ = ptr;
    Code::from_repr(code.number() as usize).unwrap_or(Code::MaximumReturn).text().as_ptr()
}

/// The code of the newest error since the latest operation on `ptr` began, or `MEMCACHED_SUCCESS`.
/// A miss or an unmet condition is not an error, and a call can succeed and leave one. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_last_error(ptr: ConstPtr<memcached_st>) -> Code {
    read_latest(ptr, code_of).unwrap_or(Code::InvalidArguments)
}

/// The message of `memcached_last_error`, with the cause and the server. It belongs to the handle
/// `ptr`, which is borrowed, and is valid until the next operation.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_last_error_message(ptr: ConstPtr<memcached_st>) -> *const c_char {
    read_latest(ptr, message_of).unwrap_or(Code::InvalidArguments.text().as_ptr())
}

/// Another name for `memcached_last_error_message`. The message belongs to the handle `ptr`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_error(ptr: ConstPtr<memcached_st>) -> *const c_char {
    memcached_last_error_message(ptr)
}

/// The `errno` behind `memcached_last_error`, or 0. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_last_error_errno(ptr: ConstPtr<memcached_st>) -> c_int {
    read_latest(ptr, |record| record.map_or(0, |record| record.error.errno())).unwrap_or(0)
}

/// Writes the errors of `ptr`, which is borrowed, to standard error, newest first, and then each server's.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_error_print(ptr: ConstPtr<memcached_st>) {
    ptr.inspect(|client, _| {
        let _uncancellable = Uncancellable::enter();
        // SAFETY: the descriptor is only written to, and never closed. std's `Stderr` has a lock that a fork could catch.
        let mut stderr = ManuallyDrop::new(unsafe { File::from_raw_fd(libc::STDERR_FILENO) });
        let own = ptr.shared_error().into_iter().chain(client.errors.all().iter().rev());
        for record in own.chain(client.all_instances().filter_map(|node| node.error.as_ref())) {
            let line = [b"\t", record.error.code().text().to_bytes(), b" ", record.message().to_bytes(), b"\n"];
            // There is nowhere to report that reporting failed.
            let _ = stderr.write_all(&line.concat());
        }
    });
}

/// The message of the latest error of `server`, which outlasts later successes. It belongs to
/// `server`, which is borrowed, and is valid until its next error.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_error(server: Option<&Instance>) -> *const c_char {
    server.map_or(ptr::null(), |server| message_of(server.error.as_deref()))
}

/// The code of `memcached_server_error`. `server` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_server_error_return(server: Option<&Instance>) -> Code {
    server.map_or(Code::InvalidArguments, |server| code_of(server.error.as_deref()))
}
