//! Counters.

use std::ffi::c_char;

use crate::sys::time_t;

use super::state::structs::memcached_st;
use crate::capi::boundary::{Out, Ptr, code, grouped, keyed};
use crate::error::Code;
use crate::protocol::Action;
use crate::protocol::Direction::{self, Decrement, Increment};
use crate::routing::Lookup;

fn count(
    ptr: Ptr<memcached_st>,
    lookup: Option<Lookup<'_>>,
    direction: Direction,
    delta: u64,
    initial: Option<(u64, time_t)>,
    value: Out<u64>,
) -> Code {
    let action = Action::Count { direction, delta, initial: initial.map(|(initial, time)| (initial, time.into())) };
    let mut result = None;
    let outcome = ptr.operate_on(lookup, |client, lookup| client.count(lookup, action, &mut result));
    result.inspect(|&result| value.put(result));
    code(outcome)
}

/// Adds `offset` to the decimal number under `key`, wrapping at 2^64, and writes the result to `value`.
/// After a failure, or under noreply, that is `UINT64_MAX`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_increment(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    offset: u32,
    value: Out<u64>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    count(ptr, lookup, Increment, offset.into(), None, value)
}

/// Like `memcached_increment`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_increment_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    value: Out<u64>,
) -> Code {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    count(ptr, lookup, Increment, offset, None, value)
}

/// Like `memcached_increment`, but a missing key is created with the value `initial`, unless
/// `expiration` is `MEMCACHED_EXPIRATION_NOT_ADD`. It needs the binary or the meta protocol. All
/// pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_increment_with_initial(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: Out<u64>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    count(ptr, lookup, Increment, offset, Some((initial, expiration)), value)
}

/// Like `memcached_increment_with_initial`, on the server that `group_key` belongs to. All pointers are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_increment_with_initial_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: Out<u64>,
) -> Code {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    count(ptr, lookup, Increment, offset, Some((initial, expiration)), value)
}

/// Takes `offset` from the decimal number under `key`, stopping at 0, and writes the result to `value`.
/// After a failure, or under noreply, that is `UINT64_MAX`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_decrement(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    offset: u32,
    value: Out<u64>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    count(ptr, lookup, Decrement, offset.into(), None, value)
}

/// Like `memcached_decrement`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_decrement_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    value: Out<u64>,
) -> Code {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    count(ptr, lookup, Decrement, offset, None, value)
}

/// Like `memcached_decrement`, but a missing key is created with the value `initial`, unless
/// `expiration` is `MEMCACHED_EXPIRATION_NOT_ADD`. It needs the binary or the meta protocol. All
/// pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_decrement_with_initial(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: Out<u64>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    count(ptr, lookup, Decrement, offset, Some((initial, expiration)), value)
}

/// Like `memcached_decrement_with_initial`, on the server that `group_key` belongs to. All pointers are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_decrement_with_initial_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: Out<u64>,
) -> Code {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    count(ptr, lookup, Decrement, offset, Some((initial, expiration)), value)
}
