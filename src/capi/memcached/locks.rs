//! Keyed locks.

use std::ffi::c_char;
use std::time::Duration;

use crate::sys::time_t;

use super::state::structs::memcached_st;
use crate::capi::boundary::{Ptr, code, keyed};
use crate::driver::{BlockingClient, Lock};
use crate::error::{Code, Error, Outcome};
use crate::routing::Lookup;

fn with_lock(
    ptr: Ptr<memcached_st>,
    lookup: Option<Lookup<'_>>,
    lock: Option<&mut Lock>,
    action: impl FnOnce(&mut BlockingClient, Lookup<'_>, &mut Lock) -> Outcome,
) -> Code {
    let Some(lock) = lock else { return ptr.refuse(Error::invalid("the lock is NULL")) };
    code(ptr.operate_on(lookup, |client, lookup| action(client, lookup, lock)))
}

/// Takes the lock named `key` for `lifetime` seconds (1 to 2,592,000), and notes the claim in `lock`.
/// While another has it, this tries every `retry_ms` for `wait_ms`, and then gives
/// `MEMCACHED_TIMEOUT`; with no wait it gives `MEMCACHED_NOTSTORED`. All pointers are borrowed.
/// Not in libmemcached 1.1.4.
///
/// With a `lock` that is held, it acts as `memcached_lock_extend`, and one more release is due.
/// A lock is an item: eviction, a flush or a restart of the server loses it.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_lock_acquire(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    lifetime: time_t,
    wait_ms: u32,
    retry_ms: u32,
    lock: Option<&mut Lock>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    let [wait, retry] = [wait_ms, retry_ms].map(|milliseconds| Duration::from_millis(milliseconds.into()));
    with_lock(ptr, lookup, lock, |client, key, lock| client.lock_acquire(key, lifetime.into(), wait, retry, lock))
}

/// Makes a held lock last for `lifetime` seconds from now. A lock that was lost gives
/// `MEMCACHED_NOTFOUND`, or `MEMCACHED_DATA_EXISTS` if another has it, and `lock` is then not held.
/// All pointers are borrowed. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_lock_extend(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    lifetime: time_t,
    lock: Option<&mut Lock>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    with_lock(ptr, lookup, lock, |client, key, lock| client.lock_extend(key, lifetime.into(), lock))
}

/// Undoes one `memcached_lock_acquire`. The last release frees the lock, or reports its loss as
/// `memcached_lock_extend` does; it never frees another holder's. All pointers are borrowed.
/// Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_lock_release(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    lock: Option<&mut Lock>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    with_lock(ptr, lookup, lock, BlockingClient::lock_release)
}
