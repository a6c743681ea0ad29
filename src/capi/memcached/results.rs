//! Result objects.

use std::ffi::c_char;
use std::ptr;

use crate::sys::time_t;

use super::state::allocator::Boxed;
use super::state::handle::SharedError;
use super::state::result::ResultState;
use super::state::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{ConstPtr, Ptr};
use crate::error::Code;

/// Sets up an empty result, in the caller's `storage` or, if that is NULL, in memory from the
/// allocator of `ptr`, which is borrowed. Either way the caller ends it with
/// `memcached_result_free`. Returns NULL if memory runs out.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_result_create(
    ptr: ConstPtr<memcached_st>,
    storage: *mut memcached_result_st,
) -> *mut memcached_result_st {
    let (allocator, on_heap) = (ptr.allocator(), storage.is_null());
    // SAFETY: the allocator is the handle's, and nothing here needs dropping.
    let storage = if on_heap { unsafe { Boxed::allocate(allocator) } } else { storage };
    if storage.is_null() {
        ptr.refuse_shared(SharedError::NoMemory);
    } else {
        // SAFETY: the storage is new, or the caller's to fill.
        unsafe { Ptr::<memcached_result_st>::install(storage, allocator) }
            .state()
            .inspect(|state| state.on_heap.set(on_heap));
    }
    storage
}

/// Ends `result` and frees its value. Storage that the caller provided stays the caller's. If the
/// handle has its own allocator, do this before freeing the handle. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_result_free(result: Ptr<memcached_result_st>) {
    let Some(state) = result.state() else { return };
    // SAFETY: nothing here needs dropping. `on_heap` is set only for a `Boxed`, which the caller gives up.
    unsafe {
        state.end();
        if state.on_heap.get() {
            Boxed::release(result.raw());
        }
    }
}

/// Empties `result`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_reset(result: Ptr<memcached_result_st>) {
    result.state().filter(|state| state.is_live.get()).inspect(|state| state.clear());
}

/// The key, without the namespace and followed by a NUL; NULL if there is none. It belongs to
/// `result`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_key_value(result: ConstPtr<memcached_result_st>) -> *const c_char {
    result.state().map_or(ptr::null(), ResultState::key)
}

/// The length of the key in `result`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_key_length(result: ConstPtr<memcached_result_st>) -> usize {
    result.state().map_or(0, ResultState::key_length)
}

/// The value, followed by a NUL. It belongs to `result`, which is borrowed, and is valid until that changes.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_value(result: ConstPtr<memcached_result_st>) -> *const c_char {
    result.state().filter(|state| state.is_live.get()).map_or(ptr::null(), ResultState::value)
}

/// Moves the value out of `result`, which is borrowed; NULL if it is empty. The caller owns it, and
/// releases it with `free`, or with the free function of the handle's own allocator.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_take_value(result: Ptr<memcached_result_st>) -> *mut c_char {
    result.state().map_or(ptr::null_mut(), ResultState::take_value)
}

/// The length of the value in `result`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_length(result: ConstPtr<memcached_result_st>) -> usize {
    result.state().map_or(0, ResultState::length)
}

/// The flags of the item in `result`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_flags(result: ConstPtr<memcached_result_st>) -> u32 {
    result.state().map_or(0, |state| state.flags.get())
}

/// The token for `memcached_cas`. Outside the binary protocol it is 0, unless
/// `MEMCACHED_BEHAVIOR_SUPPORT_CAS` is set. `result` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_cas(result: ConstPtr<memcached_result_st>) -> u64 {
    result.state().map_or(0, |state| state.cas.get())
}

/// **Appends** a copy of `value` to the value in `result`, as a read-through callback does. Both
/// pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_result_set_value(
    result: Ptr<memcached_result_st>,
    value: *const c_char,
    length: usize,
) -> Code {
    match result.state().filter(|state| state.is_live.get()) {
        Some(_) if length == 0 => Code::Success,
        Some(state) if !value.is_null() => {
            // SAFETY: `value` has `length` bytes, and nothing here needs dropping.
            if unsafe { state.append(value.cast(), length) } { Code::Success } else { Code::MemoryAllocationFailure }
        }
        _ => Code::InvalidArguments,
    }
}

/// Sets the flags that a read-through callback stores. `result` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_set_flags(result: Ptr<memcached_result_st>, flags: u32) {
    result.state().inspect(|state| state.flags.set(flags));
}

/// Sets the expiration that a read-through callback stores. `result` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_result_set_expiration(result: Ptr<memcached_result_st>, expiration: time_t) {
    result.state().inspect(|state| state.expiration.set(expiration));
}
