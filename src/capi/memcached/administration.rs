//! Commands for all of a handle's servers.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use libc::time_t;

use super::handle::{memcached_st, operate};
use crate::capi::boundary::{array, code, verdict};
use crate::client::Client;
use crate::error::Code;

/// Takes a key, followed by a NUL, for `memcached_dump`. All pointers are borrowed.
pub type memcached_dump_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: *const memcached_st,
        key: *const c_char,
        key_length: usize,
        context: *mut c_void,
    ) -> MaybeUninit<Code>,
>;

/// Has every server forget all its items, whatever their namespace, after `expiration` seconds.
/// Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_flush(ptr: *mut memcached_st, expiration: time_t) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.flush(expiration.into())) })
}

/// Sends the requests that buffering has held back, without waiting for replies. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_flush_buffers(ptr: *mut memcached_st) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, Client::flush_buffers) })
}

/// Sends what is buffered, and closes the connections. The next operation opens new ones. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_quit(ptr: *mut memcached_st) {
    // SAFETY: the caller's contract.
    let _ = unsafe { operate(ptr, Client::quit) };
}

/// Asks every server for its version, which `memcached_server_major_version` and its kin then give.
/// Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_version(ptr: *mut memcached_st) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, Client::version) })
}

/// Sets how much every server logs. Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_verbosity(ptr: *mut memcached_st, verbosity: u32) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.verbosity(verbosity)) })
}

/// Passes every key of every server to each of `callbacks`, with its namespace, whatever the
/// handle's is. A callback's fatal code makes the outcome `MEMCACHED_SOME_ERRORS`, and a server that
/// fails ends the dump. It needs the text or the meta protocol. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_dump(
    ptr: *mut memcached_st,
    callbacks: *mut memcached_dump_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    // SAFETY: the caller's contract; the callbacks run between the operations.
    let dump = || unsafe {
        operate(ptr, Client::begin_dump)?;
        let (mut server, mut outcome) = (0, Ok(()));
        while let Some(keys) = operate(ptr, |client| client.keys_of(server).transpose())? {
            for key in keys.terminated() {
                let callbacks = array(callbacks, number_of_callbacks).iter().flatten();
                let mut verdicts =
                    callbacks.map(|callback| verdict(callback(ptr, key.as_ptr().cast(), key.len() - 1, context)));
                if verdicts.find(|&code| code != Code::Success).is_some_and(Code::is_fatal) {
                    outcome = Err(Code::SomeErrors);
                }
            }
            server += 1;
        }
        outcome
    };
    code(dump())
}
