//! A handle's callbacks, and the namespace, which shares their two functions.

use std::ffi::{c_char, c_void};
use std::mem::{MaybeUninit, transmute};
use std::ptr;

use super::handle::{Handle, configure, inspect, memcached_st, operate, refuse};
use super::results::memcached_result_st;
use crate::capi::boundary::{code, number, report, string};
use crate::client::{Client, Outcome};
use crate::error::{Code, Error};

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

/// Runs when `destination` has been cloned from `source`. Both are borrowed; the result is ignored.
pub type memcached_clone_fn = Option<
    unsafe extern "C-unwind" fn(destination: *mut memcached_st, source: *const memcached_st) -> MaybeUninit<Code>,
>;

/// Runs when `ptr`, which is borrowed, is freed or reset, once its servers are gone.
pub type memcached_cleanup_fn = Option<unsafe extern "C-unwind" fn(ptr: *const memcached_st) -> MaybeUninit<Code>>;

/// Runs when `memcached_get` misses. If it fills `result` and returns `MEMCACHED_SUCCESS` or
/// `MEMCACHED_BUFFERED`, that value is stored and returned. All pointers are borrowed.
pub type memcached_trigger_key_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: *const memcached_st,
        key: *const c_char,
        key_length: usize,
        result: *mut memcached_result_st,
    ) -> MaybeUninit<Code>,
>;

/// Runs when `key` has been deleted. Both pointers are borrowed; the result is ignored.
pub type memcached_trigger_delete_key_fn = Option<
    unsafe extern "C-unwind" fn(ptr: *const memcached_st, key: *const c_char, key_length: usize) -> MaybeUninit<Code>,
>;

#[derive(Clone, Copy, Default)]
pub struct Callbacks {
    pub on_clone: memcached_clone_fn,
    pub on_cleanup: memcached_cleanup_fn,
    pub on_miss: memcached_trigger_key_fn,
    pub on_delete: memcached_trigger_delete_key_fn,
}

/// Once slots for allocators. Setting one is accepted, and does nothing.
const RETIRED_SLOTS: std::ops::RangeInclusive<u32> = 4..=6;

unsafe fn set(ptr: *mut memcached_st, slot: u32, data: *const c_void) -> Outcome {
    use memcached_callback_t as Slot;
    // SAFETY: the caller's contract, by which `data` is NULL or has the type that the slot names.
    unsafe {
        let handle = Handle::get(ptr).ok_or(Code::InvalidArguments)?;
        let mut callbacks = handle.callbacks.get();
        match Slot::from_repr(slot as usize) {
            Some(Slot::PrefixKey) => {
                // The string may be the handle's own namespace.
                let namespace = string(data.cast()).map(<[u8]>::to_vec);
                return configure(ptr, |client| client.adjust(|config| config.set_namespace(namespace.as_deref())));
            }
            Some(Slot::UserData) => handle.user_data.set(data.cast_mut()),
            Some(Slot::CleanupFunction) => {
                callbacks.on_cleanup = transmute::<*const c_void, memcached_cleanup_fn>(data)
            }
            Some(Slot::CloneFunction) => callbacks.on_clone = transmute::<*const c_void, memcached_clone_fn>(data),
            Some(Slot::GetFailure) => callbacks.on_miss = transmute::<*const c_void, memcached_trigger_key_fn>(data),
            Some(Slot::DeleteTrigger) => {
                if !data.is_null() {
                    operate(ptr, Client::require_replies)?;
                }
                callbacks.on_delete = transmute::<*const c_void, memcached_trigger_delete_key_fn>(data);
            }
            None if RETIRED_SLOTS.contains(&slot) => {}
            Some(Slot::Max) | None => return Err(refuse(ptr, Error::invalid("there is no such callback"))),
        }
        handle.callbacks.set(callbacks);
    }
    Ok(())
}

unsafe fn get(ptr: *mut memcached_st, slot: u32) -> Outcome<*mut c_void> {
    use memcached_callback_t as Slot;
    // SAFETY: the caller's contract.
    let handle = unsafe { Handle::get(ptr) }.ok_or(Code::InvalidArguments)?;
    let callbacks = handle.callbacks.get();
    let content = match Slot::from_repr(slot as usize) {
        Some(Slot::PrefixKey) => {
            let borrow = |client: &Client| {
                Some(client.config().namespace()).filter(|name| !name.is_empty()).map(|name| name.as_ptr())
            };
            // SAFETY: the caller's contract.
            return Ok(unsafe { inspect(ptr, borrow) }.flatten().unwrap_or(std::ptr::null()).cast_mut().cast());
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
/// any other `data` stays the caller's. Callbacks may call back into the library.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_callback_set(
    ptr: *mut memcached_st,
    slot: MaybeUninit<memcached_callback_t>,
    data: *const c_void,
) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { set(ptr, number(slot), data) })
}

/// Returns what a `slot` holds. An empty one gives NULL and, unless it is the namespace,
/// `MEMCACHED_FAILURE`. `ptr` and `error` are borrowed. A namespace belongs to the handle, and is
/// valid until it changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_callback_get(
    ptr: *mut memcached_st,
    slot: MaybeUninit<memcached_callback_t>,
    error: *mut Code,
) -> *mut c_void {
    // SAFETY: the caller's contract.
    unsafe { report(error, get(ptr, number(slot))) }.unwrap_or(ptr::null_mut())
}
