//! Counters.

use std::ffi::c_char;

use libc::time_t;

use super::handle::{memcached_st, operate};
use crate::capi::boundary::{bytes, code, grouped, put};
use crate::client::{Counter, Lookup};
use crate::error::Code;
use crate::protocol::Direction::{self, Decrement, Increment};

unsafe fn count(
    ptr: *mut memcached_st,
    lookup: Lookup<'_>,
    direction: Direction,
    delta: u64,
    initial: Option<(u64, time_t)>,
    value: *mut u64,
) -> Code {
    let counter = Counter { direction, delta, initial: initial.map(|(initial, time)| (initial, time.into())) };
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.count(lookup, counter, |result| put(value, result))) })
}

/// Adds `offset` to the decimal number under `key`, wrapping at 2^64, and writes the result to `value`.
/// After a failure, or under noreply, that is `UINT64_MAX`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_increment(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    offset: u32,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { count(ptr, bytes(key, key_length).into(), Increment, offset.into(), None, value) }
}

/// Like `memcached_increment`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_increment_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { count(ptr, grouped(group_key, group_key_length, key, key_length), Increment, offset, None, value) }
}

/// Like `memcached_increment`, but a missing key is created with the value `initial`, unless
/// `expiration` is `MEMCACHED_EXPIRATION_NOT_ADD`. It needs the binary or the meta protocol. All
/// pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_increment_with_initial(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { count(ptr, bytes(key, key_length).into(), Increment, offset, Some((initial, expiration)), value) }
}

/// Like `memcached_increment_with_initial`, on the server that `group_key` belongs to. All pointers are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_increment_with_initial_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        count(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            Increment,
            offset,
            Some((initial, expiration)),
            value,
        )
    }
}

/// Takes `offset` from the decimal number under `key`, stopping at 0, and writes the result to `value`.
/// After a failure, or under noreply, that is `UINT64_MAX`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_decrement(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    offset: u32,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { count(ptr, bytes(key, key_length).into(), Decrement, offset.into(), None, value) }
}

/// Like `memcached_decrement`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_decrement_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { count(ptr, grouped(group_key, group_key_length, key, key_length), Decrement, offset, None, value) }
}

/// Like `memcached_decrement`, but a missing key is created with the value `initial`, unless
/// `expiration` is `MEMCACHED_EXPIRATION_NOT_ADD`. It needs the binary or the meta protocol. All
/// pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_decrement_with_initial(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { count(ptr, bytes(key, key_length).into(), Decrement, offset, Some((initial, expiration)), value) }
}

/// Like `memcached_decrement_with_initial`, on the server that `group_key` belongs to. All pointers are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_decrement_with_initial_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
    value: *mut u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        count(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            Decrement,
            offset,
            Some((initial, expiration)),
            value,
        )
    }
}
