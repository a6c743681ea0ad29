//! Storing and deleting many keys at once.

use std::ffi::c_char;

use libc::time_t;

use super::handle::{Handle, memcached_st, operate};
use crate::capi::boundary::{CStrings, bytes};
use crate::client::{Entry, Outcome, Strings};
use crate::error::{Code, Error};
use crate::memory::Buffer;

/// Writes each key's result, and sums them up. A batch that could not start gives each key its code.
unsafe fn conclude(outcome: &Outcome<Buffer<Code>>, count: usize, results: *mut Code) -> Code {
    for index in 0..if results.is_null() { 0 } else { count } {
        // SAFETY: by the caller's contract, `results` has a place for each key.
        unsafe { results.add(index).write(outcome.as_ref().map_or_else(|&code| code, |codes| codes[index])) };
    }
    match outcome {
        Ok(codes) if codes.iter().all(|code| matches!(code, Code::Success | Code::NotFound)) => Code::Success,
        Ok(_) => Code::SomeErrors,
        Err(code) => *code,
    }
}

unsafe fn mset(
    ptr: *mut memcached_st,
    group: &[u8],
    [keys, values]: [CStrings; 2],
    expiration: time_t,
    flags: *const u32,
    results: *mut Code,
) -> Code {
    // SAFETY: the caller's contract, which here gives `flags` an element for each key.
    unsafe {
        let outcome = operate(ptr, |client| {
            client.mset(group, &keys, |index| {
                let value = values.get(index).ok_or_else(|| client.record(Error::invalid("a value is NULL")))?;
                let flags = if flags.is_null() { 0 } else { *flags.add(index) };
                Ok(Entry { value, flags, expiration: expiration.into() })
            })
        });
        conclude(&outcome, keys.count(), results)
    }
}

unsafe fn mdelete(ptr: *mut memcached_st, group: &[u8], keys: CStrings, results: *mut Code) -> Code {
    // SAFETY: the caller's contract; the trigger runs once the operation is over.
    unsafe {
        let outcome = operate(ptr, |client| client.mdelete(group, &keys));
        let trigger = Handle::get(ptr).and_then(|handle| handle.callbacks.get().on_delete);
        if let (Ok(codes), Some(trigger)) = (&outcome, trigger) {
            for key in (0..codes.len()).filter(|&index| codes[index] == Code::Success).map(|index| keys.at(index)) {
                trigger(ptr, key.as_ptr().cast(), key.len());
            }
        }
        conclude(&outcome, keys.count(), results)
    }
}

/// Stores each of `values` under its key, on all servers at once. `flags` has an element for each key,
/// or is NULL for 0. Not in libmemcached 1.1.4. All pointers are borrowed, for this call only.
///
/// Unless it is NULL, `results` gets each key's own code. The call gives `MEMCACHED_SOME_ERRORS` if one
/// of them is a failure. It waits for the replies, even under buffering or noreply.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mset(
    ptr: *mut memcached_st,
    keys: *const *const c_char,
    key_length: *const usize,
    values: *const *const c_char,
    value_length: *const usize,
    number_of_keys: usize,
    expiration: time_t,
    flags: *const u32,
    results: *mut Code,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        let items =
            [CStrings::new(keys, key_length, number_of_keys), CStrings::new(values, value_length, number_of_keys)];
        mset(ptr, b"", items, expiration, flags, results)
    }
}

/// Like `memcached_mset`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mset_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    values: *const *const c_char,
    value_length: *const usize,
    number_of_keys: usize,
    expiration: time_t,
    flags: *const u32,
    results: *mut Code,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        let items =
            [CStrings::new(keys, key_length, number_of_keys), CStrings::new(values, value_length, number_of_keys)];
        mset(ptr, bytes(group_key, group_key_length), items, expiration, flags, results)
    }
}

/// Removes `keys`, on all servers at once. Not in libmemcached 1.1.4. All pointers are borrowed, for
/// this call only.
///
/// Unless it is NULL, `results` gets each key's own code. The call gives `MEMCACHED_SOME_ERRORS` if one
/// of them is a failure other than `MEMCACHED_NOTFOUND`. It waits for the replies, even under buffering
/// or noreply.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mdelete(
    ptr: *mut memcached_st,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    results: *mut Code,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { mdelete(ptr, b"", CStrings::new(keys, key_length, number_of_keys), results) }
}

/// Like `memcached_mdelete`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mdelete_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    results: *mut Code,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        mdelete(ptr, bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys), results)
    }
}
