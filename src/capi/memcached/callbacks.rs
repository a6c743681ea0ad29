//! A handle's callbacks, and the namespace, which shares their two functions.

use std::ffi::{CStr, c_char, c_void};
use std::mem::transmute;
use std::ptr;

use super::state::callback_types::{
    memcached_cleanup_fn, memcached_clone_fn, memcached_trigger_delete_key_fn, memcached_trigger_key_fn,
};
use super::state::structs::memcached_st;
use crate::capi::boundary::{Enum, Out, Ptr, code};
use crate::engine::require_replies;
use crate::error::{Code, Error, Outcome};

/// The slots of `memcached_callback_set`.
#[derive(Clone, Copy, strum::FromRepr)]
#[repr(C)]
pub enum memcached_callback_t {
    /// A string that goes before every key: 1 to 127 bytes, which are copied.
    PrefixKey,
    /// The pointer of `memcached_set_user_data`.
    UserData,
    /// A `memcached_cleanup_fn`.
    CleanupFunction,
    /// A `memcached_clone_fn`.
    CloneFunction,
    /// A `memcached_trigger_key_fn`.
    GetFailure = 7,
    /// A `memcached_trigger_delete_key_fn`.
    DeleteTrigger,
    Max,
}

/// Once slots for allocators. Setting one is accepted, and does nothing.
const RETIRED_SLOTS: std::ops::RangeInclusive<u32> = 4..=6;

/// # Safety
/// `data` must be NULL, or have the type that the slot names.
unsafe fn set(ptr: Ptr<memcached_st>, slot: u32, data: *const c_void) -> Outcome {
    use memcached_callback_t as Slot;
    let handle = ptr.handle().ok_or(Code::InvalidArguments)?;
    let mut callbacks = handle.callbacks.get();
    // SAFETY: each arm reads `data` as the type that its slot names, and NULL as none.
    unsafe {
        match Slot::from_repr(slot as usize) {
            Some(Slot::PrefixKey) => {
                return ptr.configure(|client| {
                    // The string may be the handle's own namespace.
                    let namespace =
                        (!data.is_null()).then(|| CStr::from_ptr(data.cast::<c_char>()).to_bytes().to_vec());
                    client.adjust(0, |settings| settings.set_namespace(namespace.as_deref()))
                });
            }
            Some(Slot::UserData) => handle.user_data.set(data.cast_mut()),
            Some(Slot::CleanupFunction) => {
                callbacks.on_cleanup = transmute::<*const c_void, memcached_cleanup_fn>(data)
            }
            Some(Slot::CloneFunction) => callbacks.on_clone = transmute::<*const c_void, memcached_clone_fn>(data),
            Some(Slot::GetFailure) => callbacks.on_miss = transmute::<*const c_void, memcached_trigger_key_fn>(data),
            Some(Slot::DeleteTrigger) => {
                if !data.is_null() {
                    ptr.enter(|client| client.check(require_replies))?;
                }
                callbacks.on_delete = transmute::<*const c_void, memcached_trigger_delete_key_fn>(data);
            }
            None if RETIRED_SLOTS.contains(&slot) => {}
            Some(Slot::Max) | None => return Err(ptr.refuse(Error::invalid("there is no such callback"))),
        }
    }
    handle.callbacks.set(callbacks);
    Ok(())
}

fn get(ptr: Ptr<memcached_st>, slot: u32) -> Outcome<*mut c_void> {
    use memcached_callback_t as Slot;
    let handle = ptr.handle().ok_or(Code::InvalidArguments)?;
    let callbacks = handle.callbacks.get();
    let content = match Slot::from_repr(slot as usize) {
        Some(Slot::PrefixKey) => {
            let namespace = ptr
                .inspect(|client, _| Some(client.settings().namespace()).filter(|it| !it.is_empty()).map(CStr::as_ptr));
            return Ok(namespace.flatten().unwrap_or(ptr::null()).cast_mut().cast());
        }
        Some(Slot::UserData) => Some(handle.user_data.get()).filter(|data| !data.is_null()),
        Some(Slot::CleanupFunction) => callbacks.on_cleanup.map(|function| function as _),
        Some(Slot::CloneFunction) => callbacks.on_clone.map(|function| function as _),
        Some(Slot::GetFailure) => callbacks.on_miss.map(|function| function as _),
        Some(Slot::DeleteTrigger) => callbacks.on_delete.map(|function| function as _),
        Some(Slot::Max) | None => return Err(Code::InvalidArguments),
    };
    content.ok_or(Code::Failure)
}

/// Fills a `slot` of the handle `ptr`, which is borrowed; NULL empties it. A namespace is copied, and
/// any other `data` stays the caller's. Callbacks may call back in, `longjmp` or throw.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_callback_set(
    ptr: Ptr<memcached_st>,
    slot: Enum<memcached_callback_t>,
    data: *const c_void,
) -> Code {
    // SAFETY: the API gives `data` the type that the slot names.
    code(unsafe { set(ptr, slot.number(), data) })
}

/// Returns what a `slot` holds. An empty one gives NULL and, unless it is the namespace,
/// `MEMCACHED_FAILURE`. `ptr` and `error` are borrowed. A namespace belongs to the handle, and is
/// valid until it changes.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_callback_get(
    ptr: Ptr<memcached_st>,
    slot: Enum<memcached_callback_t>,
    error: Out<Code>,
) -> *mut c_void {
    error.report(get(ptr, slot.number())).unwrap_or(ptr::null_mut())
}
