//! Requests that never wait: the object, its descriptor and its completions.

use std::ffi::{c_char, c_int};
use std::time::Duration;
use std::{mem, ptr};

use super::lifecycle::{build, destroy, install};
use super::state::callback_types::Callbacks;
use super::state::event_loop::{LoopState, memcached_async_st};
use super::state::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{ConstPtr, Out, Ptr, bytes, code};
use crate::driver::{BlockingClient, Completion, EventLoop};
use crate::engine::Lease;
use crate::error::{Code, Error};
use crate::memory::Buffer;
use crate::sys::Uncancellable;

/// Makes an object for an event loop, with a copy of the servers and the settings of `settings`, which
/// is borrowed. It places keys as that handle does, and is for one thread at a time. The caller owns it,
/// and ends it with `memcached_async_free`. Returns NULL if memory or descriptors run out. Not in
/// libmemcached 1.1.4, like all the `memcached_async_` functions.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_create(settings: ConstPtr<memcached_st>) -> *mut memcached_async_st {
    settings.hash_ring_points();
    let copy = |client: &BlockingClient, hashkit: &_| client.for_event_loop(hashkit).map(Box::new);
    let made = build(|| {
        let (events, client) = (EventLoop::new()?, settings.inspect(copy).ok_or(Code::InvalidArguments)??);
        Ok((Box::new(memcached_async_st::new(LoopState { events, group: Buffer::new() })), client))
    });
    let Ok((mut object, client)) = made else { return ptr::null_mut() };
    // SAFETY: NULL asks for a block on the heap.
    object.handle = unsafe { install(ptr::null_mut(), Ok(client)) };
    let Some((copy, original)) = object.handle.handle().zip(settings.handle()) else { return ptr::null_mut() };
    copy.callbacks.set(Callbacks { on_log: original.callbacks.get().on_log, ..Callbacks::default() });
    // Messages name the handle that the caller knows.
    let _ = object.enter(|_, client| Ok(mem::replace(&mut client.errors.label, settings.raw().addr())));
    Box::into_raw(object)
}

/// Takes `async` from the caller, and frees it without waiting. Its outstanding requests may or may not
/// take effect, and its descriptor is closed. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_free(r#async: Ptr<memcached_async_st>) {
    let Some(object) = r#async.get() else { return };
    let closed = object.enter(|state, client| {
        state.events.close(client);
        Ok(())
    });
    if closed != Err(Code::InProgress) {
        let _uncancellable = Uncancellable::enter();
        // SAFETY: it is the box from `memcached_async_create`, which the caller gives up, and with it its handle.
        unsafe { destroy(Box::from_raw(r#async.raw()).handle) };
    }
}

/// The descriptor that is readable whenever `memcached_async_next` has work, timeouts included. It
/// belongs to `async`, which is borrowed, and never changes: only watch it. Gives -1 for NULL.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_fd(r#async: ConstPtr<memcached_async_st>) -> c_int {
    r#async
        .get()
        .and_then(|object| object.enter(|state, client| Ok(state.events.descriptor(client))).ok())
        .unwrap_or(-1)
}

/// Does what I/O is possible without waiting. Returns true with one request's `tag`, the `code` that
/// the blocking call would give, and its key and any value in `result`; or false if none has ended.
/// All pointers are borrowed, and the last three may be NULL.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_next(
    r#async: Ptr<memcached_async_st>,
    tag: Out<u64>,
    code: Out<Code>,
    result: Ptr<memcached_result_st>,
) -> bool {
    let Some(object) = r#async.get() else { return false };
    if object.inspect(|state| !state.events.has_completions()) == Some(true) {
        object.prepare_turn();
    }
    let fill = |Completion { tag, code, item }: Completion<'_>| {
        (tag, code, result.state().map_or(Ok(None), |state| state.fill(item, &state.allocator())))
    };
    let next = object.enter(|state, client| Ok(state.events.next(client, fill)));
    let Ok(Some((own_tag, own_code, filled))) = next else {
        object.handle.deliver_log();
        return false;
    };
    // In case the allocator never returns.
    tag.put(own_tag);
    code.put(Code::MemoryAllocationFailure);
    let stored = match (filled.map_err(|error| error.code()), result.state()) {
        (Ok(Some(value)), Some(state)) => object.handle.complete_result(result, value, state.allocator()),
        (filled, _) => filled.map(drop),
    };
    code.put(stored.map_or_else(|code| object.refuse(code.into()), |()| own_code));
    true
}

/// Places the requests that are submitted from now on by `group_key`, as the `_by_key` calls do, or
/// with NULL or no length by their own keys again. `async` is borrowed, and `group_key` is copied.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_async_set_group_key(
    r#async: Ptr<memcached_async_st>,
    group_key: *const c_char,
    group_key_length: usize,
) -> Code {
    let Some(object) = r#async.get() else { return Code::InvalidArguments };
    // SAFETY: `group_key` has `group_key_length` bytes.
    let Some(key) = (unsafe { bytes(group_key, group_key_length) }) else {
        return object.refuse(Error::new(Code::BadKeyProvided, "a key has a length that no object can have"));
    };
    code(object.enter(|state, client| {
        let mut group = Buffer::new();
        group.append(key).map(|()| state.group = group).map_err(|error| state.events.refuse(client, error))
    }))
}

/// Describes the latest completion or refused submission, with the cause and the server of an error.
/// The message belongs to `async`, which is borrowed, and is valid until the next of either.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_error_message(r#async: ConstPtr<memcached_async_st>) -> *const c_char {
    let message = |LoopState { events, .. }: &LoopState| {
        events.record.as_ref().map_or(events.code.text(), |record| record.message()).as_ptr()
    };
    r#async.get().and_then(|object| object.inspect(message)).unwrap_or(Code::InvalidArguments.text().as_ptr())
}

/// The verdict of the latest completion, if that was of `memcached_async_get_or_lease` and gave
/// `MEMCACHED_SUCCESS` or `MEMCACHED_NOTFOUND`. `async` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_lease(r#async: ConstPtr<memcached_async_st>) -> Lease {
    r#async.get().and_then(|object| object.inspect(|state| state.events.lease)).unwrap_or(Lease::Fresh)
}

/// Gives each later submission this many milliseconds, after which it completes with `MEMCACHED_TIMEOUT`.
/// 0 ends that. No other request fails with it, and the handle's own timeouts still apply. `async` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_set_timeout(r#async: Ptr<memcached_async_st>, milliseconds: u32) -> Code {
    let timeout = (milliseconds > 0).then(|| Duration::from_millis(milliseconds.into()));
    let set = |state: &mut LoopState, _: &mut _| {
        state.events.timeout = timeout;
        Ok(Code::Success)
    };
    r#async.get().ok_or(Code::InvalidArguments).and_then(|object| object.enter(set)).unwrap_or_else(|code| code)
}

/// Makes each request with this `tag` complete at once, with `MEMCACHED_ERRNO` for `ECANCELED`. A write that has
/// begun may still happen. Gives `MEMCACHED_NOTFOUND` if all such requests have ended already. `async` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_cancel(r#async: Ptr<memcached_async_st>, tag: u64) -> Code {
    let cancel = |state: &mut LoopState, client: &mut _| {
        Ok(if state.events.cancel(client, tag) { Code::Success } else { Code::NotFound })
    };
    r#async.get().ok_or(Code::InvalidArguments).and_then(|object| object.enter(cancel)).unwrap_or_else(|code| code)
}

/// How many submissions `memcached_async_next` has yet to give the completion of. `async` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_async_outstanding(r#async: ConstPtr<memcached_async_st>) -> usize {
    r#async.get().and_then(|object| object.inspect(|state| state.events.outstanding())).unwrap_or(0)
}
