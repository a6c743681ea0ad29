//! Commands for all of a handle's servers.

use std::ffi::{c_char, c_void};

use crate::sys::time_t;

use super::state::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Enum, Ptr, array, code};
use crate::driver::BlockingClient;
use crate::error::Code;

/// Takes a key, followed by a NUL, for `memcached_dump`. All pointers are borrowed.
pub type memcached_dump_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: ConstPtr<memcached_st>,
        key: *const c_char,
        key_length: usize,
        context: *mut c_void,
    ) -> Enum<Code>,
>;

/// Has every server forget all its items, whatever their namespace, after `expiration` seconds.
/// Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_flush(ptr: Ptr<memcached_st>, expiration: time_t) -> Code {
    code(ptr.operate(|client| client.flush(expiration.into())))
}

/// Sends the requests that buffering has held back, without waiting for replies. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_flush_buffers(ptr: Ptr<memcached_st>) -> Code {
    code(ptr.enter(BlockingClient::flush_buffers))
}

/// Sends what is buffered, and closes the connections. The next operation opens new ones. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_quit(ptr: Ptr<memcached_st>) {
    let _ = ptr.enter(BlockingClient::quit);
}

/// Asks every server for its version, which `memcached_server_major_version` and its kin then give.
/// Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_version(ptr: Ptr<memcached_st>) -> Code {
    code(ptr.operate(BlockingClient::version))
}

/// Sets how much every server logs. Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_verbosity(ptr: Ptr<memcached_st>, verbosity: u32) -> Code {
    code(ptr.operate(|client| client.verbosity(verbosity)))
}

/// Passes every key of every server to each of `callbacks`, with its namespace, whatever the
/// handle's is. A callback's fatal code makes the outcome `MEMCACHED_SOME_ERRORS`, and a server that
/// fails ends the dump. A binary handle needs servers that speak text too. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_dump(
    ptr: Ptr<memcached_st>,
    callbacks: *mut memcached_dump_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    code(ptr.enter(BlockingClient::begin_dump).and_then(|mut dump| {
        let mut outcome = Ok(());
        while let Some(ticket) = ptr.operate(|client| Ok(client.next_keys(&mut dump)?.map(|keys| ptr.stash(keys))))? {
            // SAFETY: the stash keeps the keys until they are reclaimed, and the array has that many callbacks.
            let (keys, callbacks) = unsafe { (ticket.object().as_ref(), array(callbacks, number_of_callbacks)) };
            for key in keys.terminated() {
                let (key, length) = (key.as_ptr().cast(), key.len() - 1);
                // SAFETY: each has this type, and nothing here needs dropping.
                let mut verdicts =
                    callbacks.iter().flatten().map(|it| unsafe { it(*ptr, key, length, context) }.verdict());
                if verdicts.find(|&code| code != Code::Success).is_some_and(Code::is_fatal) {
                    outcome = Err(Code::SomeErrors);
                }
            }
            ptr.reclaim(ticket);
        }
        outcome
    }))
}
