//! Submitting requests to an event loop's object.

use std::ffi::c_char;

use crate::sys::time_t;

use super::state::event_loop::memcached_async_st;
use crate::capi::boundary::{Ptr, bytes, code, value_bytes};
use crate::error::{Code, Outcome};
use crate::protocol::Direction::{self, Decrement, Increment};
use crate::protocol::{Action, Read, StoreMode};

#[inline]
fn submit(
    object: Ptr<memcached_async_st>,
    tag: u64,
    key: Option<&[u8]>,
    action: Action,
    value: Outcome<&[u8]>,
) -> Code {
    object.get().map_or(Code::InvalidArguments, |object| code(object.submit(tag, key, action, value)))
}

const NO_VALUE: Outcome<&[u8]> = Ok(b"");

fn storing(mode: StoreMode, expiration: time_t, flags: u32) -> Action {
    Action::Store { mode, flags, expiration: expiration.into() }
}

fn counting(direction: Direction, delta: u64, initial: Option<(u64, time_t)>) -> Action {
    Action::Count { direction, delta, initial: initial.map(|(initial, expiration)| (initial, expiration.into())) }
}

/// Queues a `memcached_get`. `async` is borrowed, and `key` is copied.
///
/// After `MEMCACHED_SUCCESS`, `memcached_async_next` gives `tag` back exactly once, with the outcome; even a bad
/// key is reported there. `MEMCACHED_IN_PROGRESS` means that the queue is full until some have been collected.
/// Requests for one key take effect in order.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_get(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, Action::Get(Read::default()), NO_VALUE)
}

/// Queues a `memcached_gat`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_gat(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, Action::Get(Read { cas: false, touch: Some(expiration.into()) }), NO_VALUE)
}

/// Queues a `memcached_set`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
/// copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_set(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (key, value) = unsafe { (bytes(key, key_length), value_bytes(value, value_length)) };
    submit(r#async, tag, key, storing(StoreMode::Set, expiration, flags), value)
}

/// Queues a `memcached_add`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
/// copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_add(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (key, value) = unsafe { (bytes(key, key_length), value_bytes(value, value_length)) };
    submit(r#async, tag, key, storing(StoreMode::Add, expiration, flags), value)
}

/// Queues a `memcached_replace`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value`
/// are copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_replace(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (key, value) = unsafe { (bytes(key, key_length), value_bytes(value, value_length)) };
    submit(r#async, tag, key, storing(StoreMode::Replace, expiration, flags), value)
}

/// Queues a `memcached_append`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
/// copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_append(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (key, value) = unsafe { (bytes(key, key_length), value_bytes(value, value_length)) };
    submit(r#async, tag, key, storing(StoreMode::Append, expiration, flags), value)
}

/// Queues a `memcached_prepend`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value`
/// are copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_prepend(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (key, value) = unsafe { (bytes(key, key_length), value_bytes(value, value_length)) };
    submit(r#async, tag, key, storing(StoreMode::Prepend, expiration, flags), value)
}

/// Queues a `memcached_cas`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
/// copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_cas(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    value: *const c_char,
    value_length: usize,
    expiration: time_t,
    flags: u32,
    cas: u64,
) -> Code {
    // SAFETY: each pointer has the length that comes with it.
    let (key, value) = unsafe { (bytes(key, key_length), value_bytes(value, value_length)) };
    submit(r#async, tag, key, storing(StoreMode::Cas(cas), expiration, flags), value)
}

/// Queues a `memcached_delete`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_delete(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, Action::Delete, NO_VALUE)
}

/// Queues a `memcached_touch`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_touch(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, Action::Touch(expiration.into()), NO_VALUE)
}

/// Queues a `memcached_increment`, as `memcached_async_get` does a get. The result's value is the new number, in
/// decimal. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_increment(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    offset: u64,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, counting(Increment, offset, None), NO_VALUE)
}

/// Queues a `memcached_decrement`, as `memcached_async_get` does a get. The result's value is the new number, in
/// decimal. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_decrement(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    offset: u64,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, counting(Decrement, offset, None), NO_VALUE)
}

/// Queues a `memcached_increment_with_initial`, as `memcached_async_get` does a get. The result's value is the new
/// number, in decimal. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_increment_with_initial(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, counting(Increment, offset, Some((initial, expiration))), NO_VALUE)
}

/// Queues a `memcached_decrement_with_initial`, as `memcached_async_get` does a get. The result's value is the new
/// number, in decimal. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_decrement_with_initial(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    offset: u64,
    initial: u64,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(r#async, tag, key, counting(Decrement, offset, Some((initial, expiration))), NO_VALUE)
}

/// Queues a `memcached_get_or_lease`, as `memcached_async_get` does a get. `memcached_async_lease` gives the
/// verdict. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_get_or_lease(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    lease_time: time_t,
    refresh_time: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(
        r#async,
        tag,
        key,
        Action::Lease { lifetime: lease_time.into(), refresh_within: refresh_time.into() },
        NO_VALUE,
    )
}

/// Queues a `memcached_mark_stale`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_mark_stale(
    r#async: Ptr<memcached_async_st>,
    tag: u64,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    submit(
        r#async,
        tag,
        key,
        Action::Invalidate { expiration: (expiration != 0).then(|| expiration.into()), cas: None },
        NO_VALUE,
    )
}
