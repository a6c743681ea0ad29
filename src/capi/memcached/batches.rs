//! Storing and deleting many keys at once.

use std::ffi::c_char;

use crate::sys::time_t;

use super::state::structs::memcached_st;
use crate::capi::boundary::{CStrings, Ptr, bytes, value_fault};
use crate::error::{Code, Outcome};
use crate::memory::Buffer;
use crate::protocol::{Action, StoreMode};
use crate::routing::Strings;

/// Writes each key's result, and sums them up. A batch that could not start gives each key its code.
///
/// # Safety
/// `results` must be NULL, or have `count` places.
unsafe fn conclude(outcome: &Outcome<Buffer<Code>>, count: usize, results: *mut Code) -> Code {
    for index in 0..if results.is_null() { 0 } else { count } {
        // SAFETY: it is not NULL, and the index is below `count`.
        unsafe { results.add(index).write(outcome.as_ref().map_or_else(|&code| code, |codes| codes[index])) };
    }
    match outcome {
        Ok(codes) if codes.iter().all(|code| matches!(code, Code::Success | Code::NotFound)) => Code::Success,
        Ok(_) => Code::SomeErrors,
        Err(code) => *code,
    }
}

/// # Safety
/// `flags` and `results` must each be NULL, or have an element for each key.
unsafe fn mset(
    ptr: Ptr<memcached_st>,
    group: Option<&[u8]>,
    [names, values]: [CStrings; 2],
    expiration: time_t,
    flags: *const u32,
    results: *mut Code,
) -> Code {
    let request = |index| {
        // SAFETY: it is not NULL, and the index is that of a key.
        let flags = if flags.is_null() { 0 } else { unsafe { *flags.add(index) } };
        Ok((
            Action::Store { mode: StoreMode::Set, flags, expiration: expiration.into() },
            values.get(index).map_err(value_fault)?,
        ))
    };
    let outcome = ptr.operate_on_keys(group, &names, |client, keys| client.batch(keys, request));
    // SAFETY: there is a place for each key.
    let code = unsafe { conclude(&outcome, names.count(), results) };
    drop(outcome);
    ptr.deliver_log();
    code
}

/// # Safety
/// `results` must be NULL, or have a place for each key.
unsafe fn mdelete(ptr: Ptr<memcached_st>, group: Option<&[u8]>, names: CStrings, results: *mut Code) -> Code {
    let request = |_| Ok((Action::Delete, &[][..]));
    let outcome = ptr.operate_on_keys(group, &names, |client, keys| client.batch(keys, request));
    // SAFETY: there is a place for each key.
    let code = unsafe { conclude(&outcome, names.count(), results) };
    let has_trigger = ptr.handle().is_some_and(|handle| handle.callbacks.get().on_delete.is_some());
    if let Some(ticket) = outcome.ok().filter(|_| has_trigger).map(|codes| ptr.stash(codes)) {
        // SAFETY: the stash keeps the codes until they are reclaimed.
        let codes = unsafe { ticket.object().as_ref() };
        for (index, _) in codes.iter().enumerate().filter(|(_, code)| **code == Code::Success) {
            ptr.run_delete_trigger(names.at(index));
        }
        ptr.reclaim(ticket);
    }
    ptr.deliver_log();
    code
}

/// Stores each of `values` under its key, on all servers at once. `flags` has an element for each key,
/// or is NULL for 0. Not in libmemcached 1.1.4. All pointers are borrowed, for this call only.
///
/// Unless it is NULL, `results` gets each key's own code. The call gives `MEMCACHED_SOME_ERRORS` if one
/// of them is a failure. It waits for the replies, even under buffering or noreply.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mset(
    ptr: Ptr<memcached_st>,
    keys: *const *const c_char,
    key_length: *const usize,
    values: *const *const c_char,
    value_length: *const usize,
    number_of_keys: usize,
    expiration: time_t,
    flags: *const u32,
    results: *mut Code,
) -> Code {
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    unsafe {
        let items =
            [CStrings::new(keys, key_length, number_of_keys), CStrings::new(values, value_length, number_of_keys)];
        mset(ptr, Some(b""), items, expiration, flags, results)
    }
}

/// Like `memcached_mset`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mset_by_key(
    ptr: Ptr<memcached_st>,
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
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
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
    ptr: Ptr<memcached_st>,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    results: *mut Code,
) -> Code {
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    unsafe { mdelete(ptr, Some(b""), CStrings::new(keys, key_length, number_of_keys), results) }
}

/// Like `memcached_mdelete`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mdelete_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    results: *mut Code,
) -> Code {
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    unsafe {
        mdelete(ptr, bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys), results)
    }
}
