//! Result objects.

use std::ffi::{c_char, c_void};
use std::mem::{self, MaybeUninit};
use std::ptr;

use libc::time_t;

use super::handle::{Handle, memcached_st, operate};
use crate::capi::boundary::{Block, code, value_bytes};
use crate::client::Item;
use crate::error::Code;
use crate::memory::Allocator;

/// An item: its key, value, flags and CAS token. It may live in the caller's memory; the fields are private.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct memcached_result_st {
    _first: *mut c_void,
    _counts: [u64; 3],
    _pointers: [*mut c_void; 7],
    _time: time_t,
    _bytes: [c_char; 252],
}

const _: () = assert!(size_of::<ResultState>() <= size_of::<memcached_result_st>());
const _: () = assert!(align_of::<ResultState>() <= align_of::<memcached_result_st>());
#[cfg(target_pointer_width = "64")]
const _: () = assert!(size_of::<memcached_result_st>() == 352);

/// All zeros are a result that has been freed, so freeing twice and reuse after it are harmless.
pub(super) struct ResultState {
    item: MaybeUninit<Item>,
    has_item: bool,
    pub on_heap: bool,
    /// Whether it has had an item since the results last ended.
    pub delivered: bool,
    /// For the store that follows a read-through callback.
    pub expiration: time_t,
}

impl ResultState {
    fn new(allocator: Allocator, on_heap: bool) -> Self {
        Self { item: MaybeUninit::new(Item::new(allocator)), has_item: true, on_heap, delivered: false, expiration: 0 }
    }

    #[inline]
    pub(super) fn item(&mut self) -> Option<&mut Item> {
        // SAFETY: `has_item` says that it is initialised.
        self.has_item.then(|| unsafe { self.item.assume_init_mut() })
    }

    #[inline]
    pub(super) fn item_or_new(&mut self, allocator: impl FnOnce() -> Allocator) -> &mut Item {
        if !self.has_item {
            *self = Self::new(allocator(), self.on_heap);
        }
        // SAFETY: it was initialised, or has just been.
        unsafe { self.item.assume_init_mut() }
    }

    fn take_item(&mut self) -> Option<Item> {
        // SAFETY: it was initialised, and the cleared flag keeps it from being read again.
        mem::take(&mut self.has_item).then(|| unsafe { self.item.assume_init_read() })
    }
}

impl memcached_result_st {
    /// # Safety
    /// `result` must be NULL, or a result that nothing else uses during `'a`.
    #[inline]
    pub(super) unsafe fn state<'a>(result: *mut Self) -> Option<&'a mut ResultState> {
        // SAFETY: the caller's promise.
        unsafe { result.cast::<ResultState>().as_mut() }
    }

    /// # Safety
    /// `result` must be NULL, or a result that nothing changes during `'a`.
    #[inline]
    unsafe fn item<'a>(result: *const Self) -> Option<&'a Item> {
        // SAFETY: the caller's promise; `has_item` says that it is initialised.
        unsafe {
            result
                .cast::<ResultState>()
                .as_ref()
                .filter(|state| state.has_item)
                .map(|state| state.item.assume_init_ref())
        }
    }
}

/// A result on our own stack, to lend to a callback.
#[repr(C)]
pub(super) struct Scratch {
    state: ResultState,
    /// Makes it as large as C takes it to be.
    _padding: [u8; size_of::<memcached_result_st>() - size_of::<ResultState>()],
}

impl Scratch {
    pub(super) fn new(allocator: Allocator) -> Self {
        Self { state: ResultState::new(allocator, false), _padding: std::array::from_fn(|_| 0) }
    }

    pub(super) fn as_mut_ptr(&mut self) -> *mut memcached_result_st {
        ptr::from_mut(self).cast()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        self.state.take_item();
    }
}

/// Sets up an empty result, in the caller's `storage` or, if that is NULL, in memory from the
/// allocator of `ptr`, which is borrowed. Either way the caller ends it with
/// `memcached_result_free`. Returns NULL if memory runs out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_create(
    ptr: *const memcached_st,
    storage: *mut memcached_result_st,
) -> *mut memcached_result_st {
    // SAFETY: the caller's contract; zeros are valid storage, and the state fits in it.
    unsafe {
        let allocator = Handle::get(ptr).map(|handle| handle.allocator.get()).unwrap_or_default();
        let on_heap = storage.is_null();
        let result = match if on_heap { Block::allocate(mem::zeroed(), allocator) } else { Ok(storage) } {
            Ok(result) => result,
            Err(error) => return operate(ptr, |client| Err(client.record(error))).unwrap_or(std::ptr::null_mut()),
        };
        result.cast::<ResultState>().write(ResultState::new(allocator, on_heap));
        result
    }
}

/// Ends `result` and frees its value. Storage that the caller provided stays the caller's. If the
/// handle has its own allocator, do this before freeing the handle. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_free(result: *mut memcached_result_st) {
    // SAFETY: the caller's contract; `on_heap` is set only for a `Block`.
    unsafe {
        let Some(state) = memcached_result_st::state(result) else { return };
        let on_heap = state.on_heap;
        drop(state.take_item());
        if on_heap {
            Block::free(result);
        }
    }
}

/// Empties `result`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_reset(result: *mut memcached_result_st) {
    // SAFETY: the caller's contract.
    if let Some(state) = unsafe { memcached_result_st::state(result) } {
        state.expiration = 0;
        state.item().map(Item::clear);
    }
}

/// The key, without the namespace and followed by a NUL; NULL if there is none. It belongs to
/// `result`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_key_value(result: *const memcached_result_st) -> *const c_char {
    // SAFETY: the caller's contract.
    let item = unsafe { memcached_result_st::item(result) }.filter(|item| !item.key.is_empty());
    item.map_or(ptr::null(), |item| item.key.as_terminated_ptr().cast())
}

/// The length of the key in `result`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_key_length(result: *const memcached_result_st) -> usize {
    // SAFETY: the caller's contract.
    unsafe { memcached_result_st::item(result) }.map_or(0, |item| item.key.len())
}

/// The value, followed by a NUL. It belongs to `result`, which is borrowed, and is valid until that changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_value(result: *const memcached_result_st) -> *const c_char {
    // SAFETY: the caller's contract.
    unsafe { memcached_result_st::item(result) }.map_or(ptr::null(), |item| item.value.as_terminated_ptr().cast())
}

/// Moves the value out of `result`, which is borrowed; NULL if it is empty. The caller owns it, and
/// releases it with `free`, or with the free function of the handle's own allocator.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_take_value(result: *mut memcached_result_st) -> *mut c_char {
    // SAFETY: the caller's contract.
    let item = unsafe { memcached_result_st::state(result) }.and_then(ResultState::item);
    item.map_or(ptr::null_mut(), |item| item.value.take().into_raw().cast())
}

/// The length of the value in `result`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_length(result: *const memcached_result_st) -> usize {
    // SAFETY: the caller's contract.
    unsafe { memcached_result_st::item(result) }.map_or(0, |item| item.value.len())
}

/// The flags of the item in `result`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_flags(result: *const memcached_result_st) -> u32 {
    // SAFETY: the caller's contract.
    unsafe { memcached_result_st::item(result) }.map_or(0, |item| item.flags)
}

/// The token for `memcached_cas`. Outside the binary protocol it is 0, unless
/// `MEMCACHED_BEHAVIOR_SUPPORT_CAS` is set. `result` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_cas(result: *const memcached_result_st) -> u64 {
    // SAFETY: the caller's contract.
    unsafe { memcached_result_st::item(result) }.map_or(0, |item| item.cas)
}

/// **Appends** a copy of `value` to the value in `result`, as a read-through callback does. Both
/// pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_set_value(
    result: *mut memcached_result_st,
    value: *const c_char,
    length: usize,
) -> Code {
    // SAFETY: the caller's contract.
    let Some(item) = (unsafe { memcached_result_st::state(result) }).and_then(ResultState::item) else {
        return Code::InvalidArguments;
    };
    // The bytes may be the result's own, and then move when it grows.
    let own_offset = value.addr().checked_sub(item.value.as_ptr().addr()).filter(|&offset| offset < item.value.len());
    let copy = own_offset.and_then(|offset| item.value[offset..].get(..length)).map(<[u8]>::to_vec);
    // SAFETY: the caller's contract.
    match copy.as_deref().or_else(|| unsafe { value_bytes(value, length) }) {
        Some(bytes) => code(item.append(bytes).map_err(|error| error.code())),
        None => Code::InvalidArguments,
    }
}

/// Sets the flags that a read-through callback stores. `result` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_set_flags(result: *mut memcached_result_st, flags: u32) {
    // SAFETY: the caller's contract.
    if let Some(item) = unsafe { memcached_result_st::state(result) }.and_then(ResultState::item) {
        item.flags = flags;
    }
}

/// Sets the expiration that a read-through callback stores. `result` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_result_set_expiration(result: *mut memcached_result_st, expiration: time_t) {
    // SAFETY: the caller's contract.
    if let Some(state) = unsafe { memcached_result_st::state(result) } {
        state.expiration = expiration;
    }
}
