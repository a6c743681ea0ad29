//! Storing, deleting and touching one key.

use std::ffi::c_char;

use crate::sys::time_t;

use super::state::structs::memcached_st;
use crate::capi::boundary::{Ptr, code, grouped, keyed, value_bytes, value_fault};
use crate::driver::Entry;
use crate::error::{Code, Outcome};
use crate::protocol::StoreMode;
use crate::routing::Lookup;

#[inline]
fn store(
    ptr: Ptr<memcached_st>,
    lookup: Option<Lookup<'_>>,
    mode: StoreMode,
    value: Outcome<&[u8]>,
    expiration: time_t,
    flags: u32,
) -> Code {
    let outcome = ptr.operate_on(lookup, |client, lookup| {
        let value = value.map_err(|code| client.errors.record(value_fault(code)))?;
        client.store(lookup, mode, Entry { value, flags, expiration: expiration.into() })
    });
    outcome.unwrap_or_else(|code| code)
}

fn delete(ptr: Ptr<memcached_st>, lookup: Option<Lookup<'_>>, expiration: time_t) -> Code {
    let has_trigger = ptr.handle().is_some_and(|handle| handle.callbacks.get().on_delete.is_some());
    let outcome = ptr.operate_on(lookup, |client, lookup| client.delete(lookup, expiration.into(), has_trigger));
    if let (Ok(Code::Success), Some(lookup)) = (outcome, lookup) {
        ptr.run_delete_trigger(lookup.key);
    }
    outcome.unwrap_or_else(|code| code)
}

/// Stores `value` and `flags` under `key`. All pointers are borrowed.
///
/// `expiration` is in seconds from now, or a Unix time if it is over 30 days; 0 is never. A handle that
/// buffers requests gives `MEMCACHED_BUFFERED`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_set(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) = unsafe { (keyed(key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Set, value, expiration, flags)
}

/// Like `memcached_set`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_set_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) =
        unsafe { (grouped(group_key, group_key_length, key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Set, value, expiration, flags)
}

/// Like `memcached_set`, but only if `key` is missing. Otherwise it gives `MEMCACHED_NOTSTORED`, or in
/// the binary protocol `MEMCACHED_DATA_EXISTS`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_add(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) = unsafe { (keyed(key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Add, value, expiration, flags)
}

/// Like `memcached_add`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_add_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) =
        unsafe { (grouped(group_key, group_key_length, key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Add, value, expiration, flags)
}

/// Like `memcached_set`, but only if `key` is there. Otherwise it gives `MEMCACHED_NOTSTORED`, or in
/// the binary protocol `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_replace(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) = unsafe { (keyed(key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Replace, value, expiration, flags)
}

/// Like `memcached_replace`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_replace_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) =
        unsafe { (grouped(group_key, group_key_length, key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Replace, value, expiration, flags)
}

/// Adds `value` to the end of an item, which keeps its flags and expiration. A missing key gives
/// `MEMCACHED_NOTSTORED`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_append(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) = unsafe { (keyed(key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Append, value, expiration, flags)
}

/// Like `memcached_append`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_append_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) =
        unsafe { (grouped(group_key, group_key_length, key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Append, value, expiration, flags)
}

/// Adds `value` to the start of an item, which keeps its flags and expiration. A missing key gives
/// `MEMCACHED_NOTSTORED`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_prepend(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) = unsafe { (keyed(key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Prepend, value, expiration, flags)
}

/// Like `memcached_prepend`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_prepend_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) =
        unsafe { (grouped(group_key, group_key_length, key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Prepend, value, expiration, flags)
}

/// Like `memcached_set`, but only if the item still has the token `cas`, from `memcached_result_cas`.
/// Otherwise it gives `MEMCACHED_DATA_EXISTS` or `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_cas(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
    cas: u64,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) = unsafe { (keyed(key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Cas(cas), value, expiration, flags)
}

/// Like `memcached_cas`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_cas_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
    cas: u64,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (lookup, value) =
        unsafe { (grouped(group_key, group_key_length, key, key_length), value_bytes(value, value_length)) };
    store(ptr, lookup, StoreMode::Cas(cas), value, expiration, flags)
}

/// Removes `key`, or gives `MEMCACHED_NOTFOUND`. `expiration` must be 0. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_delete(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    delete(ptr, lookup, expiration)
}

/// Like `memcached_delete`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_delete_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    delete(ptr, lookup, expiration)
}

/// Gives `key` a new `expiration`, or gives `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_touch(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    code(ptr.operate_on(lookup, |client, lookup| client.touch(lookup, expiration.into())))
}

/// Like `memcached_touch`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_touch_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    code(ptr.operate_on(lookup, |client, lookup| client.touch(lookup, expiration.into())))
}
