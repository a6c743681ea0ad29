//! What lives in a `memcached_result_st`. It has no destructor, and all zeros are one that was freed.

use std::cell::{Cell, UnsafeCell};
use std::ffi::c_char;
use std::mem::{MaybeUninit, offset_of};
use std::ptr;

use crate::sys::time_t;

use super::allocator::Allocator;
use super::structs::memcached_result_st;
use crate::capi::boundary::{ConstPtr, Ptr};
use crate::config::MAX_KEY;
use crate::error::Result;
use crate::memory::{Buffer, short};
use crate::pipeline::{Found, Value};
use crate::routing::Lookup;

/// C writes the public fields, and callbacks may use a result that we are filling, hence the cells.
#[repr(C)]
pub struct ResultState {
    pub flags: Cell<u32>,
    pub expiration: Cell<time_t>,
    key_length: Cell<usize>,
    pub cas: Cell<u64>,
    /// NULL, or a block of `capacity` bytes from `allocator`, with `length` bytes and a NUL in it.
    value: Cell<*mut u8>,
    length: Cell<usize>,
    capacity: Cell<usize>,
    allocator: Cell<Allocator>,
    pub is_live: Cell<bool>,
    pub on_heap: Cell<bool>,
    /// Whether it has had an item since the results last ended.
    pub has_delivered: Cell<bool>,
    key: UnsafeCell<[MaybeUninit<u8>; MAX_KEY + 1]>,
}

const _: () = {
    assert!(size_of::<ResultState>() <= size_of::<memcached_result_st>());
    assert!(align_of::<ResultState>() <= align_of::<memcached_result_st>());
    assert!(offset_of!(ResultState, flags) == offset_of!(memcached_result_st, item_flags));
    assert!(offset_of!(ResultState, expiration) == offset_of!(memcached_result_st, item_expiration));
    assert!(offset_of!(ResultState, cas) == offset_of!(memcached_result_st, item_cas));
};

impl ConstPtr<memcached_result_st> {
    #[inline]
    pub fn state(&self) -> Option<&ResultState> {
        // SAFETY: a result that the library has set up holds this state, which changes only through cells.
        unsafe { self.raw().cast::<ResultState>().as_ref() }
    }
}

impl Ptr<memcached_result_st> {
    /// Makes an empty result, whatever `storage` held.
    ///
    /// # Safety
    /// `storage` must be writable for as long as the result is used.
    pub unsafe fn install(storage: *mut memcached_result_st, allocator: Allocator) -> Self {
        // SAFETY: the state fits the storage, and zeros are valid for all that comes before the key.
        unsafe {
            storage.cast::<u8>().write_bytes(0, offset_of!(ResultState, key));
            let state = &*storage.cast::<ResultState>();
            state.allocator.set(allocator);
            state.is_live.set(true);
            Self::new(storage)
        }
    }
}

impl ResultState {
    #[inline]
    pub fn allocator(&self) -> Allocator {
        self.allocator.get()
    }

    #[inline]
    pub fn key_length(&self) -> usize {
        self.key_length.get()
    }

    /// Followed by a NUL; NULL if there is none.
    #[inline]
    pub fn key(&self) -> *const c_char {
        if self.key_length() == 0 { ptr::null() } else { self.key.get().cast() }
    }

    #[inline]
    pub fn length(&self) -> usize {
        self.length.get()
    }

    /// Followed by a NUL.
    #[inline]
    pub fn value(&self) -> *const c_char {
        if self.length() == 0 { c"".as_ptr() } else { self.value.get().cast() }
    }

    /// Changes the allocator, unless there is a block of the old one's.
    pub fn prefer(&self, allocator: Allocator) {
        if self.value.get().is_null() {
            self.allocator.set(allocator);
        }
    }

    /// Keeps the block for the next value.
    #[inline]
    pub fn clear_value(&self) {
        self.length.set(0);
    }

    /// Leaves the key's bytes, which a caller may be using as a group key.
    #[inline]
    pub fn clear(&self) {
        self.set_fields(0, 0, 0);
    }

    /// Moves a key to `copy` if it lies in this result, which is about to be filled.
    #[inline]
    pub fn apart<'a>(&self, lookup: Lookup<'a>, copy: &'a mut MaybeUninit<[u8; MAX_KEY]>) -> Lookup<'a> {
        let is_within = |start: *mut u8, size| lookup.key.as_ptr().addr().wrapping_sub(start.addr()) < size;
        let is_own = is_within(self.key.get().cast(), MAX_KEY) || is_within(self.value.get(), self.capacity.get());
        let Some(key) = is_own.then(|| copy.write([0; MAX_KEY]).get_mut(..lookup.key.len())).flatten() else {
            return lookup;
        };
        key.copy_from_slice(lookup.key);
        Lookup { key, ..lookup }
    }

    /// Takes on all of an item but its value.
    #[inline(always)]
    pub fn set_head(&self, key: &[u8], flags: u32, cas: u64) {
        // SAFETY: no reference to the key outlives a method, and `key` is never part of a result.
        let place = unsafe { &mut *self.key.get() };
        place[key.len()].write(0);
        short::copy(key, place);
        self.set_fields(key.len(), flags, cas);
    }

    #[inline]
    fn set_fields(&self, key_length: usize, flags: u32, cas: u64) {
        self.key_length.set(key_length);
        self.flags.set(flags);
        self.cas.set(cas);
        self.expiration.set(0);
        self.is_live.set(true);
        self.clear_value();
    }

    pub fn copy_head(&self, other: &Self) {
        if !ptr::eq(self, other) {
            // SAFETY: that many bytes of the other's key are initialised, and nothing changes them meanwhile.
            let key = unsafe { std::slice::from_raw_parts(other.key.get().cast(), other.key_length()) };
            self.set_head(key, other.flags.get(), other.cas.get());
        }
    }

    /// Takes on an item, for a handle with this `allocator`. Returns the value if storing it would
    /// take the caller's own functions.
    #[inline(always)]
    pub fn fill(&self, Found { key, metadata, value }: Found<'_>, allocator: &Allocator) -> Result<Option<Buffer>> {
        self.set_head(key, metadata.flags, metadata.cas);
        match value {
            Value::Borrowed(bytes) if bytes.len() < self.capacity.get() && self.allocator().is_same(allocator) => {
                // SAFETY: the block has room for the bytes and a NUL, and they are a connection's, not its own.
                unsafe {
                    self.value.get().add(bytes.len()).write(0);
                    self.value.get().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
                }
                self.length.set(bytes.len());
                Ok(None)
            }
            value => self.fill_new_block(value, allocator),
        }
    }

    #[inline(never)]
    fn fill_new_block(&self, value: Value<'_>, allocator: &Allocator) -> Result<Option<Buffer>> {
        let buffer = value.into_buffer()?;
        if buffer.is_empty() || !allocator.is_libc() || !self.allocator().is_libc() {
            return Ok((!buffer.is_empty()).then_some(buffer));
        }
        let (length, capacity) = (buffer.len(), buffer.capacity());
        // SAFETY: the buffer is terminated, and both blocks are libc's, so none of the caller's code runs.
        unsafe { self.replace_value(buffer.into_raw(), length, capacity, Allocator::LIBC) };
        Ok(None)
    }

    /// Takes a new block, and releases the old one.
    ///
    /// # Safety
    /// The arguments must be as the fields are described. It runs the old allocator: see the rules of `capi`.
    pub unsafe fn replace_value(&self, block: *mut u8, length: usize, capacity: usize, allocator: Allocator) {
        let (old, old_allocator) = (self.value.replace(block), self.allocator.replace(allocator));
        self.length.set(length);
        self.capacity.set(capacity);
        // SAFETY: the block came from that allocator, and the result has let go of it.
        unsafe { old_allocator.release(old) };
    }

    /// Gives the block away; NULL if there is no value.
    pub fn take_value(&self) -> *mut c_char {
        if self.length.replace(0) == 0 {
            return ptr::null_mut();
        }
        self.capacity.set(0);
        self.value.replace(ptr::null_mut()).cast()
    }

    /// Returns false if memory runs out.
    ///
    /// # Safety
    /// `bytes` must have `count` bytes, which may be the result's own. It runs the result's allocator.
    pub unsafe fn append(&self, bytes: *const u8, count: usize) -> bool {
        let (allocator, length) = (self.allocator(), self.length());
        let Some(needed) = count.checked_add(length + 1).filter(|&needed| needed <= isize::MAX as usize) else {
            return false;
        };
        let has_room = needed <= self.capacity.get();
        let capacity =
            if has_room { self.capacity.get() } else { needed.max(length.saturating_mul(2).min(isize::MAX as usize)) };
        // SAFETY: the block has room for both parts and a NUL, and the old one is released only once
        // they are in it. An allocator that changed the result meanwhile has spoilt the call.
        unsafe {
            let block = if has_room { self.value.get() } else { allocator.allocate::<u8>(capacity) };
            if block.is_null() || self.length() != length {
                allocator.release(block);
                return false;
            }
            block.copy_from(self.value().cast(), length);
            block.add(length).copy_from(bytes, count);
            block.add(length + count).write(0);
            self.length.set(length + count);
            if !has_room {
                self.replace_value(block, length + count, capacity, allocator);
            }
        }
        true
    }

    /// Frees the value.
    ///
    /// # Safety
    /// It runs the result's allocator: see the rules of `capi`.
    pub unsafe fn end(&self) {
        self.clear();
        self.is_live.set(false);
        self.has_delivered.set(false);
        // SAFETY: NULL with no capacity is no block at all.
        unsafe { self.replace_value(ptr::null_mut(), 0, 0, Allocator::LIBC) };
    }
}

/// A result to lend to a callback, from a handle's stash.
pub struct LentResult(UnsafeCell<MaybeUninit<memcached_result_st>>);

impl LentResult {
    pub fn new(allocator: Allocator) -> Self {
        let mut storage = MaybeUninit::uninit();
        // SAFETY: the storage is ours, and the state holds no pointer to itself, so it may move.
        unsafe { Ptr::<memcached_result_st>::install(storage.as_mut_ptr(), allocator) };
        Self(storage.into())
    }

    pub fn as_ptr(this: ptr::NonNull<Self>) -> *mut memcached_result_st {
        this.as_ptr().cast()
    }
}

impl Drop for LentResult {
    /// It has a value only if a callback jumped out. The caller's allocator may be gone by now.
    fn drop(&mut self) {
        // SAFETY: `new` set the state up, and libc's `free` is not the caller's code.
        unsafe {
            let state = &*self.0.get().cast::<ResultState>();
            if state.allocator().is_libc() {
                state.end();
            }
        }
    }
}
