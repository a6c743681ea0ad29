//! Asking for many keys, and fetching their items.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use libc::time_t;

use super::handle::{Handle, memcached_st, operate, operate_in_memory, refuse};
use super::reading::Outputs;
use super::results::{Scratch, memcached_result_create, memcached_result_free, memcached_result_st};
use crate::capi::boundary::{CStrings, array, bytes, code, put, report, verdict};
use crate::client::{Item, Outcome};
use crate::error::{Code, Error};

/// Takes an item, for `memcached_fetch_execute`. All pointers are borrowed, `result` for this call only.
pub type memcached_execute_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: *const memcached_st,
        result: *mut memcached_result_st,
        context: *mut c_void,
    ) -> MaybeUninit<Code>,
>;

unsafe fn mget(ptr: *mut memcached_st, group: &[u8], keys: CStrings, touch: Option<time_t>) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.mget(group, &keys, touch.map(Into::into))) })
}

unsafe fn mget_unless_text(ptr: *mut memcached_st, group: &[u8], keys: CStrings) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.mget_unless_text(group, &keys)) })
}

#[inline(always)]
unsafe fn next_at_hand(ptr: *mut memcached_st, item: &mut Item) -> bool {
    // SAFETY: the caller's contract.
    unsafe {
        operate_in_memory(
            ptr,
            #[inline(always)]
            |client| if client.fetch_arrived(item) { Ok(()) } else { Err(Code::InProgress) },
        )
    }
    .is_ok()
}

/// Reads the next item. The results end with `End` if `delivered` says that there were some, and
/// with `NotFound` if not.
#[inline(never)]
unsafe fn next(ptr: *mut memcached_st, item: &mut Item, delivered: &mut bool) -> Outcome {
    // SAFETY: the caller's contract.
    let fetched = unsafe { operate(ptr, |client| client.fetch(item)) };
    let had_some = std::mem::replace(delivered, fetched == Ok(true));
    if fetched? { Ok(()) } else { Err(if had_some { Code::End } else { Code::NotFound }) }
}

/// Like [`next`], for the calls that keep their count in the handle.
unsafe fn next_for_handle(ptr: *mut memcached_st, item: &mut Item) -> Outcome {
    // SAFETY: the caller's contract.
    unsafe {
        let handle = Handle::get(ptr).ok_or(Code::InvalidArguments)?;
        let mut delivered = handle.delivered.get();
        let outcome = next(ptr, item, &mut delivered);
        handle.delivered.set(delivered);
        outcome
    }
}

/// Asks all servers at once for `keys`, whose lengths are in `key_length`. The items that exist then
/// come from `memcached_fetch_result`, `memcached_fetch` or `memcached_fetch_execute`, in any order.
/// All pointers are borrowed, for this call only.
///
/// It succeeds if some server could be reached; `memcached_last_error` tells of those that could not.
/// The next read discards the results that were not fetched.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mget(
    ptr: *mut memcached_st,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { mget(ptr, b"", CStrings::new(keys, key_length, number_of_keys), None) }
}

/// Like `memcached_mget`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mget_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { mget(ptr, bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys), None) }
}

/// Like `memcached_mget`, and gives each item a new `expiration`. Not in libmemcached 1.1.4. All
/// pointers are borrowed, for this call only.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mgat(
    ptr: *mut memcached_st,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { mget(ptr, b"", CStrings::new(keys, key_length, number_of_keys), Some(expiration)) }
}

/// Like `memcached_mgat`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mgat_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        mget(ptr, bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys), Some(expiration))
    }
}

/// Like `memcached_mget`, in the binary and meta protocols. It never needs to run `callbacks` while it
/// sends, so follow it with `memcached_fetch_execute`. All pointers are borrowed, for this call only.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mget_execute(
    ptr: *mut memcached_st,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    callbacks: *mut memcached_execute_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    let _ = (callbacks, context, number_of_callbacks);
    // SAFETY: the caller's contract.
    unsafe { mget_unless_text(ptr, b"", CStrings::new(keys, key_length, number_of_keys)) }
}

/// Like `memcached_mget_execute`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mget_execute_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    callbacks: *mut memcached_execute_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    let _ = (callbacks, context, number_of_callbacks);
    // SAFETY: the caller's contract.
    unsafe {
        mget_unless_text(ptr, bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys))
    }
}

/// Reads the next item of a multi-get into `result` and returns that. If `result` is NULL, it
/// returns a new object, which the caller owns and ends with `memcached_result_free`. `ptr` and
/// `error` are borrowed.
///
/// After the last item it returns NULL, and **frees** `result` if the library allocated it. `error`
/// is then `MEMCACHED_END` if that object got an item, `MEMCACHED_NOTFOUND` if it did not, or the
/// failure that cost some of the results.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_fetch_result(
    ptr: *mut memcached_st,
    result: *mut memcached_result_st,
    error: *mut Code,
) -> *mut memcached_result_st {
    // SAFETY: the caller's contract.
    unsafe {
        if let Some(state) = memcached_result_st::state(result) {
            if state.item().is_some_and(|item| next_at_hand(ptr, item)) {
                state.delivered = true;
                put(error, Code::Success);
                return result;
            }
        }
        fetch_result(ptr, result, error)
    }
}

#[cold]
unsafe fn fetch_result(
    ptr: *mut memcached_st,
    result: *mut memcached_result_st,
    error: *mut Code,
) -> *mut memcached_result_st {
    // SAFETY: the caller's contract; the state is not used after the result is freed.
    unsafe {
        let Some(handle) = Handle::get(ptr) else {
            put(error, Code::InvalidArguments);
            return ptr::null_mut();
        };
        let result = if result.is_null() { memcached_result_create(ptr, result) } else { result };
        let Some(state) = memcached_result_st::state(result) else {
            put(error, Code::MemoryAllocationFailure);
            return ptr::null_mut();
        };
        let mut delivered = state.delivered;
        let outcome = next(ptr, state.item_or_new(|| handle.allocator.get()), &mut delivered);
        state.delivered = delivered;
        if outcome.is_err() && state.on_heap {
            memcached_result_free(result);
        }
        report(error, outcome).map_or(ptr::null_mut(), |()| result)
    }
}

/// Like `memcached_get`, for the next item of a multi-get. `key` gets the item's key, **without** a
/// NUL, and needs room for the longest one asked for. The caller owns the value, and releases it with
/// `free`, or with the free function of the handle's own allocator. The arguments are borrowed,
/// and all but `ptr` may be NULL.
///
/// An empty value is NULL too, so loop while `error` is `MEMCACHED_SUCCESS`. The results end as
/// they do for `memcached_fetch_result`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_fetch(
    ptr: *mut memcached_st,
    key: *mut c_char,
    key_length: *mut usize,
    value_length: *mut usize,
    flags: *mut u32,
    error: *mut Code,
) -> *mut c_char {
    let mut item = Item::new(Default::default());
    // SAFETY: the caller's contract, which here gives `key` room for any key of the multi-get.
    unsafe {
        let outcome = next_for_handle(ptr, &mut item);
        if outcome.is_err() {
            put(key, 0);
            put(key_length, 0);
            put(flags, 0);
        } else if !key.is_null() {
            key.copy_from_nonoverlapping(item.key.as_ptr().cast(), item.key.len());
            put(key_length, item.key.len());
        }
        Outputs { length: value_length, flags, error }
            .hand_over(outcome.map(|()| (item.value, item.flags, Code::Success)))
    }
}

/// Passes each remaining item of a multi-get to each of `callbacks`. One that fails keeps that item
/// from the rest, and makes the outcome `MEMCACHED_SOME_ERRORS`. With no items, it is
/// `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_fetch_execute(
    ptr: *mut memcached_st,
    callbacks: *mut memcached_execute_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    let mut scratch = Scratch::new(Default::default());
    let result = scratch.as_mut_ptr();
    let mut has_failed = false;
    // SAFETY: the caller's contract; the result is borrowed only between the callbacks.
    unsafe {
        while let Some(state) = memcached_result_st::state(result) {
            match next_for_handle(ptr, state.item_or_new(Default::default)) {
                Ok(()) => {}
                Err(_) if has_failed => break,
                Err(Code::End) => return Code::Success,
                Err(code) => return code,
            }
            let callbacks = array(callbacks, number_of_callbacks).iter().flatten();
            if let Some(code) =
                callbacks.map(|callback| verdict(callback(ptr, result, context))).find(|code| code.is_failure())
            {
                has_failed = true;
                if code.is_fatal() {
                    refuse(ptr, Error::new(code, "a callback failed"));
                }
            }
        }
    }
    Code::SomeErrors
}
