//! Keyed locks.

use std::ffi::c_char;
use std::time::Duration;

use libc::time_t;

use super::handle::{memcached_st, operate};
use crate::capi::boundary::{bytes, code};
use crate::client::{Client, Lock, Outcome};
use crate::error::{Code, Error};

unsafe fn with_lock(
    ptr: *mut memcached_st,
    lock: *mut Lock,
    action: impl FnOnce(&Client, &mut Lock) -> Outcome,
) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe {
        operate(ptr, |client| {
            action(client, lock.as_mut().ok_or_else(|| client.record(Error::invalid("the lock is NULL")))?)
        })
    })
}

/// Takes the lock named `key` for `lifetime` seconds (1 to 2,592,000), and notes the claim in `lock`.
/// While another has it, this tries every `retry_ms` for `wait_ms`, and then gives
/// `MEMCACHED_TIMEOUT`; with no wait it gives `MEMCACHED_NOTSTORED`. All pointers are borrowed.
/// Not in libmemcached 1.1.4.
///
/// With a `lock` that is held, it acts as `memcached_lock_extend`, and one more release is due.
/// A lock is an item: eviction, a flush or a restart of the server loses it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_lock_acquire(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    lifetime: time_t,
    wait_ms: u32,
    retry_ms: u32,
    lock: *mut Lock,
) -> Code {
    let [wait, retry] = [wait_ms, retry_ms].map(|milliseconds| Duration::from_millis(milliseconds.into()));
    // SAFETY: the caller's contract.
    unsafe {
        with_lock(ptr, lock, |client, lock| {
            client.lock_acquire(bytes(key, key_length), lifetime.into(), wait, retry, lock)
        })
    }
}

/// Makes a held lock last for `lifetime` seconds from now. A lock that was lost gives
/// `MEMCACHED_NOTFOUND`, or `MEMCACHED_DATA_EXISTS` if another has it, and `lock` is then not held.
/// All pointers are borrowed. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_lock_extend(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    lifetime: time_t,
    lock: *mut Lock,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { with_lock(ptr, lock, |client, lock| client.lock_extend(bytes(key, key_length), lifetime.into(), lock)) }
}

/// Undoes one `memcached_lock_acquire`. The last release frees the lock, or reports its loss as
/// `memcached_lock_extend` does; it never frees another holder's. All pointers are borrowed.
/// Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_lock_release(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    lock: *mut Lock,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { with_lock(ptr, lock, |client, lock| client.lock_release(bytes(key, key_length), lock)) }
}
