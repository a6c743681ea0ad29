//! Storing, deleting and touching one key.

use std::ffi::c_char;

use libc::time_t;

use super::handle::{Handle, memcached_st, operate};
use crate::capi::boundary::{bytes, code, grouped, value_bytes};
use crate::client::{Entry, Lookup};
use crate::error::{Code, Error};
use crate::protocol::StoreMode;

#[inline]
unsafe fn store(
    ptr: *mut memcached_st,
    lookup: Lookup<'_>,
    mode: StoreMode,
    value: Option<&[u8]>,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    let outcome = unsafe {
        operate(ptr, |client| {
            let value = value.ok_or_else(|| client.record(Error::invalid("the value is NULL, but has a length")))?;
            client.store(lookup, mode, Entry { value, flags, expiration: expiration.into() })
        })
    };
    outcome.unwrap_or_else(|code| code)
}

unsafe fn delete(ptr: *mut memcached_st, lookup: Lookup<'_>, expiration: time_t) -> Code {
    // SAFETY: the caller's contract; the trigger runs once the operation is over.
    unsafe {
        let trigger = Handle::get(ptr).and_then(|handle| handle.callbacks.get().on_delete);
        let outcome = operate(ptr, |client| client.delete(lookup, expiration.into(), trigger.is_some()));
        if let (Ok(Code::Success), Some(trigger)) = (outcome, trigger) {
            trigger(ptr, lookup.key.as_ptr().cast(), lookup.key.len());
        }
        outcome.unwrap_or_else(|code| code)
    }
}

/// Stores `value` and `flags` under `key`. All pointers are borrowed.
///
/// `expiration` is in seconds from now, or a Unix time if it is over 30 days; 0 is never. A handle that
/// buffers requests gives `MEMCACHED_BUFFERED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(ptr, bytes(key, key_length).into(), StoreMode::Set, value_bytes(value, value_length), expiration, flags)
    }
}

/// Like `memcached_set`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            StoreMode::Set,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Like `memcached_set`, but only if `key` is missing. Otherwise it gives `MEMCACHED_NOTSTORED`, or in
/// the binary protocol `MEMCACHED_DATA_EXISTS`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_add(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(ptr, bytes(key, key_length).into(), StoreMode::Add, value_bytes(value, value_length), expiration, flags)
    }
}

/// Like `memcached_add`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_add_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            StoreMode::Add,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Like `memcached_set`, but only if `key` is there. Otherwise it gives `MEMCACHED_NOTSTORED`, or in
/// the binary protocol `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_replace(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            bytes(key, key_length).into(),
            StoreMode::Replace,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Like `memcached_replace`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_replace_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            StoreMode::Replace,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Adds `value` to the end of an item, which keeps its flags and expiration. A missing key gives
/// `MEMCACHED_NOTSTORED`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_append(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            bytes(key, key_length).into(),
            StoreMode::Append,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Like `memcached_append`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_append_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            StoreMode::Append,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Adds `value` to the start of an item, which keeps its flags and expiration. A missing key gives
/// `MEMCACHED_NOTSTORED`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_prepend(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            bytes(key, key_length).into(),
            StoreMode::Prepend,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Like `memcached_prepend`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_prepend_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            StoreMode::Prepend,
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Like `memcached_set`, but only if the item still has the token `cas`, from `memcached_result_cas`.
/// Otherwise it gives `MEMCACHED_DATA_EXISTS` or `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_cas(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
    cas: u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            bytes(key, key_length).into(),
            StoreMode::Cas(cas),
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Like `memcached_cas`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_cas_by_key(
    ptr: *mut memcached_st,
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
    // SAFETY: the caller's contract.
    unsafe {
        store(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            StoreMode::Cas(cas),
            value_bytes(value, value_length),
            expiration,
            flags,
        )
    }
}

/// Removes `key`, or gives `MEMCACHED_NOTFOUND`. `expiration` must be 0. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_delete(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { delete(ptr, bytes(key, key_length).into(), expiration) }
}

/// Like `memcached_delete`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_delete_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { delete(ptr, grouped(group_key, group_key_length, key, key_length), expiration) }
}

/// Gives `key` a new `expiration`, or gives `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_touch(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.touch(bytes(key, key_length).into(), expiration.into())) })
}

/// Like `memcached_touch`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_touch_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe {
        operate(ptr, |client| client.touch(grouped(group_key, group_key_length, key, key_length), expiration.into()))
    })
}
