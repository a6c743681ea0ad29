//! Asking for many keys, and fetching their items.

use std::ffi::{c_char, c_void};
use std::ptr;

use crate::sys::time_t;

use super::reading::{Outputs, hand_over, read_item};
use super::results::{memcached_result_create, memcached_result_free};
use super::state::allocator::Allocator;
use super::state::result::{LentResult, ResultState};
use super::state::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{CStrings, ConstPtr, Enum, Out, Ptr, array, bytes, code};
use crate::config::Protocol;
use crate::driver::BlockingClient;
use crate::error::{Code, Error, Outcome};

/// Takes an item, for `memcached_fetch_execute`. All pointers are borrowed, `result` for this call only.
pub type memcached_execute_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: ConstPtr<memcached_st>,
        result: Ptr<memcached_result_st>,
        context: *mut c_void,
    ) -> Enum<Code>,
>;

fn mget(ptr: Ptr<memcached_st>, group: Option<&[u8]>, names: &CStrings, touch: Option<time_t>) -> Code {
    code(ptr.operate_on_keys(group, names, |client, keys| client.mget(keys, touch.map(Into::into))))
}

fn mget_unless_text(ptr: Ptr<memcached_st>, group: Option<&[u8]>, names: &CStrings) -> Code {
    code(ptr.operate_on_keys(group, names, |client, keys| {
        client.begin_uncounted()?;
        client.refuse_udp()?;
        if client.protocol() == Protocol::Text {
            return Err(client.errors.record(Error::unsupported("this call needs the binary or the meta protocol")));
        }
        client.mget(keys, None)
    }))
}

/// The results end with `End` if `state` has had some, and with `NotFound` if not.
fn count_delivery(state: &ResultState, fetched: Outcome<bool>) -> Outcome {
    let had_some = state.has_delivered.replace(fetched == Ok(true));
    if fetched? { Ok(()) } else { Err(if had_some { Code::End } else { Code::NotFound }) }
}

/// Reads the next item into `result`. After the last, that has no value, but keeps the rest.
fn fetch_into(ptr: Ptr<memcached_st>, result: Ptr<memcached_result_st>) -> Outcome<bool> {
    let (state, allocator, mut value) = (result.state().ok_or(Code::InvalidArguments)?, ptr.allocator(), None);
    let fetched = ptr.enter(|client| client.fetch(&mut |found| state.fill(found, &allocator).map(|left| value = left)));
    if fetched != Ok(true) {
        state.clear_value();
        ptr.deliver_log();
    }
    value.map_or(Ok(()), |value| ptr.complete_result(result, value, allocator)).and(fetched)
}

#[inline(never)]
fn fetch_result(ptr: Ptr<memcached_st>, result: Ptr<memcached_result_st>) -> Outcome<*mut memcached_result_st> {
    ptr.handle().ok_or(Code::InvalidArguments)?;
    // SAFETY: with NULL for its storage, it gives NULL or a new result.
    let create = || unsafe { Ptr::new(memcached_result_create(*ptr, ptr::null_mut())) };
    let result = if result.is_null() { create() } else { result };
    let state = result.state().ok_or(Code::MemoryAllocationFailure)?;
    let outcome = count_delivery(state, fetch_into(ptr, result));
    if outcome.is_err() && state.on_heap.get() {
        // SAFETY: the API has the fetch that fails take the result from the caller, and it is not used again here.
        unsafe { memcached_result_free(result) };
    }
    outcome.map(|()| result.raw())
}

/// Asks all servers at once for `keys`, whose lengths are in `key_length`. The items that exist then
/// come from `memcached_fetch_result`, `memcached_fetch` or `memcached_fetch_execute`, in any order.
/// All pointers are borrowed, for this call only.
///
/// It succeeds if some server could be reached; `memcached_last_error` tells of those that could not.
/// The next read discards the results that were not fetched.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mget(
    ptr: Ptr<memcached_st>,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
) -> Code {
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    let keys = unsafe { CStrings::new(keys, key_length, number_of_keys) };
    mget(ptr, Some(b""), &keys, None)
}

/// Like `memcached_mget`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mget_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
) -> Code {
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    let (group, keys) =
        unsafe { (bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys)) };
    mget(ptr, group, &keys, None)
}

/// Like `memcached_mget`, and gives each item a new `expiration`. Not in libmemcached 1.1.4. All
/// pointers are borrowed, for this call only.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mgat(
    ptr: Ptr<memcached_st>,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    let keys = unsafe { CStrings::new(keys, key_length, number_of_keys) };
    mget(ptr, Some(b""), &keys, Some(expiration))
}

/// Like `memcached_mgat`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mgat_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    let (group, keys) =
        unsafe { (bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys)) };
    mget(ptr, group, &keys, Some(expiration))
}

/// Like `memcached_mget`, in the binary and meta protocols. It never needs to run `callbacks` while it
/// sends, so follow it with `memcached_fetch_execute`. All pointers are borrowed, for this call only.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mget_execute(
    ptr: Ptr<memcached_st>,
    keys: *const *const c_char,
    key_length: *const usize,
    number_of_keys: usize,
    callbacks: *mut memcached_execute_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    let _ = (callbacks, context, number_of_callbacks);
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    let keys = unsafe { CStrings::new(keys, key_length, number_of_keys) };
    mget_unless_text(ptr, Some(b""), &keys)
}

/// Like `memcached_mget_execute`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mget_execute_by_key(
    ptr: Ptr<memcached_st>,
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
    // SAFETY: the arrays have `number_of_keys` elements, and each pointer has the length that comes with it.
    let (group, keys) =
        unsafe { (bytes(group_key, group_key_length), CStrings::new(keys, key_length, number_of_keys)) };
    mget_unless_text(ptr, group, &keys)
}

/// Reads the next item of a multi-get into `result` and returns that. If `result` is NULL, it
/// returns a new object, which the caller owns and ends with `memcached_result_free`. `ptr` and
/// `error` are borrowed.
///
/// After the last item it returns NULL, and **frees** `result` if the library allocated it. `error`
/// is then `MEMCACHED_END` if that object got an item, `MEMCACHED_NOTFOUND` if it did not, or the
/// failure that cost some of the results. One in the caller's storage keeps the last item's key, flags
/// and CAS token.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_fetch_result(
    ptr: Ptr<memcached_st>,
    result: Ptr<memcached_result_st>,
    error: Out<Code>,
) -> *mut memcached_result_st {
    // The common case: the item is at hand, and storing it cannot take the caller's allocator.
    if let Some(state) = result.state().filter(|state| state.allocator().is_libc() && ptr.allocator().is_libc()) {
        let fetch = |client: &mut BlockingClient| {
            Ok(client.fetch_arrived(
                #[inline(always)]
                |found| state.fill(found, &Allocator::LIBC).map(drop),
            ))
        };
        if ptr.enter_in_memory(fetch) == Ok(true) {
            state.has_delivered.set(true);
            error.put(Code::Success);
            return result.raw();
        }
    }
    error.report(fetch_result(ptr, result)).unwrap_or(ptr::null_mut())
}

/// Like `memcached_get`, for the next item of a multi-get. `key` gets the item's key, **without** a
/// NUL, and needs room for the longest one asked for. The caller owns the value, and releases it with
/// `free`, or with the free function of the handle's own allocator. The arguments are borrowed,
/// and all but `ptr` may be NULL.
///
/// An empty value is NULL too, so loop while `error` is `MEMCACHED_SUCCESS`. The results end as
/// they do for `memcached_fetch_result`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_fetch(
    ptr: Ptr<memcached_st>,
    key: *mut c_char,
    key_length: Out<usize>,
    value_length: Out<usize>,
    flags: Out<u32>,
    error: Out<Code>,
) -> *mut c_char {
    let result = ptr.result();
    let read =
        read_item(ptr, |client, sink| result.state().map_or(Ok(()), |state| count_delivery(state, client.fetch(sink))));
    // SAFETY: `key` is NULL, or has room for any key of the multi-get, and so for one byte.
    unsafe {
        match (result.state().filter(|_| read.is_ok()), key.is_null()) {
            (Some(state), false) => key.copy_from(state.key(), state.key_length()),
            (None, false) => key.write(0),
            (_, true) => {}
        }
    }
    if read.is_err() {
        key_length.put(0);
        flags.put(0);
    } else if !key.is_null() {
        key_length.put(result.state().map_or(0, ResultState::key_length));
    }
    Outputs { length: value_length, flags, error }.report(read.and_then(|item| hand_over(ptr, item)))
}

/// Passes each remaining item of a multi-get to each of `callbacks`. One that fails keeps that item
/// from the rest, and makes the outcome `MEMCACHED_SOME_ERRORS`. With no items, it is
/// `MEMCACHED_NOTFOUND`. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_fetch_execute(
    ptr: Ptr<memcached_st>,
    callbacks: *mut memcached_execute_fn,
    context: *mut c_void,
    number_of_callbacks: u32,
) -> Code {
    let own = ptr.result();
    let Some(own) = own.state() else { return Code::InvalidArguments };
    // A callback may read other keys, which would overwrite the handle's own result.
    let ticket = ptr.lend_result();
    // SAFETY: the stash keeps the result until it is reclaimed, and the array has that many callbacks.
    let (result, callbacks) =
        unsafe { (Ptr::new(LentResult::as_ptr(ticket.object())), array(callbacks, number_of_callbacks)) };
    let mut has_failed = false;
    let outcome = loop {
        match count_delivery(own, fetch_into(ptr, result)) {
            Ok(()) => result.state().inspect(|item| own.copy_head(item)),
            Err(_) if has_failed => break Code::SomeErrors,
            Err(Code::End) => break Code::Success,
            Err(code) => break code,
        };
        // SAFETY: each has this type, and nothing here needs dropping.
        let mut verdicts =
            callbacks.iter().flatten().map(|callback| unsafe { callback(*ptr, result, context) }.verdict());
        if let Some(code) = verdicts.find(|code| code.is_failure()) {
            has_failed = true;
            code.is_fatal().then(|| ptr.refuse(Error::new(code, "a callback failed")));
        }
    };
    // SAFETY: nothing here needs dropping.
    result.state().inspect(|state| unsafe { state.end() });
    ptr.reclaim(ticket);
    outcome
}
