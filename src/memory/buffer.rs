//! A vector in a block from `malloc`, with no method that aborts when memory runs out.

use std::mem::{self, ManuallyDrop, MaybeUninit};
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::slice;

use super::short;
use crate::error::{Code, Result};

/// Writers [`reserve`](Self::reserve) first and then [`put`](Self::put), so a failure never
/// leaves half of something behind. Its block can be handed to C.
pub struct Buffer<T = u8> {
    /// Dangling while `capacity` is 0. The first `length` elements are initialised.
    start: NonNull<T>,
    length: usize,
    capacity: usize,
}

// SAFETY: it owns its elements, as a `Vec` does.
unsafe impl<T: Send> Send for Buffer<T> {}

// SAFETY: a shared buffer only lends out its elements.
unsafe impl<T: Sync> Sync for Buffer<T> {}

impl<T: Copy> Buffer<T> {
    pub const fn new() -> Self {
        const { assert!(size_of::<T>() > 0 && align_of::<T>() <= align_of::<u64>()) };
        Self { start: NonNull::dangling(), length: 0, capacity: 0 }
    }

    #[inline]
    pub fn with_capacity(capacity: usize) -> Result<Self> {
        let mut buffer = Self::new();
        if capacity > 0 {
            // SAFETY: `malloc` has no preconditions.
            buffer.adopt(unsafe { libc::malloc(Self::size_for(capacity)?) }, capacity)?;
        }
        Ok(buffer)
    }

    pub fn filled(length: usize, element: T) -> Result<Self> {
        let mut buffer = Self::with_capacity(length)?;
        buffer.spare().fill(MaybeUninit::new(element));
        buffer.length = length;
        Ok(buffer)
    }

    #[inline]
    fn size_for(capacity: usize) -> Result<usize> {
        let size = capacity.checked_mul(size_of::<T>()).filter(|&size| size <= isize::MAX as usize);
        size.ok_or_else(|| Code::MemoryAllocationFailure.into())
    }

    #[inline]
    fn adopt(&mut self, block: *mut libc::c_void, capacity: usize) -> Result {
        (self.start, self.capacity) = (NonNull::new(block.cast()).ok_or(Code::MemoryAllocationFailure)?, capacity);
        Ok(())
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.capacity - self.length
    }

    #[inline]
    fn spare(&mut self) -> &mut [MaybeUninit<T>] {
        // SAFETY: that is the rest of the block.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr().add(self.length).cast(), self.room()) }
    }

    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result {
        if more > self.room() { self.grow(more.max(self.capacity.saturating_mul(2) - self.length)) } else { Ok(()) }
    }

    #[inline]
    pub fn reserve_exact(&mut self, more: usize) -> Result {
        if more > self.room() { self.grow(more) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, room: usize) -> Result {
        let capacity = self.length.saturating_add(room);
        let old = if self.capacity == 0 { ptr::null_mut() } else { self.start.as_ptr().cast() };
        // SAFETY: the old block is null or libc's, and stays valid if this fails.
        self.adopt(unsafe { libc::realloc(old, Self::size_for(capacity)?) }, capacity)
    }

    /// Appends into room that was reserved, and panics if there is none.
    #[inline(always)]
    pub fn put(&mut self, elements: &[T]) {
        self.spare()[..elements.len()].copy_from_slice(short::as_uninit(elements));
        self.length += elements.len();
    }

    #[inline]
    pub fn append(&mut self, elements: &[T]) -> Result {
        self.reserve(elements.len()).map(|()| self.put(elements))
    }

    /// Appends what `write` leaves at the start of the unused room, and returns its length.
    ///
    /// # Safety
    /// `write` must initialise as many elements as it reports.
    #[inline]
    pub unsafe fn fill<E>(
        &mut self,
        write: impl FnOnce(&mut [MaybeUninit<T>]) -> Result<usize, E>,
    ) -> Result<usize, E> {
        write(self.spare()).inspect(|written| self.length += written)
    }

    #[inline]
    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    #[inline]
    pub fn clear(&mut self) {
        self.length = 0;
    }

    /// Moves the contents out, leaving no block behind.
    #[inline]
    pub fn take(&mut self) -> Self {
        mem::take(self)
    }

    /// Hands the block to C, which releases it with `free`. NULL if there are no elements.
    #[inline]
    pub fn into_raw(self) -> *mut T {
        if self.is_empty() { ptr::null_mut() } else { ManuallyDrop::new(self).start.as_ptr() }
    }
}

impl Buffer {
    /// Like [`put`](Self::put), and quicker for as few bytes as most keys have.
    #[inline]
    pub fn put_short(&mut self, bytes: &[u8]) {
        short::copy(bytes, self.spare());
        self.length += bytes.len();
    }

    /// Puts a NUL after the bytes without counting it, so that C can read them as a string.
    #[inline]
    pub fn terminate(&mut self) -> Result {
        self.reserve_exact(1).map(|()| self.spare()[0] = MaybeUninit::new(0))
    }

    /// Unlike the slice's pointer, this one may read the terminator too.
    pub fn as_terminated_ptr(&self) -> *const u8 {
        if self.is_empty() { c"".as_ptr().cast() } else { self.start.as_ptr() }
    }
}

impl<T: Copy> Default for Buffer<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for Buffer<T> {
    #[inline]
    fn drop(&mut self) {
        if self.capacity > 0 {
            // SAFETY: with a capacity, the block is libc's and ours alone.
            unsafe { libc::free(self.start.as_ptr().cast()) }
        }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: that many elements are initialised.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.length) }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`, and `self` is borrowed exclusively.
        unsafe { slice::from_raw_parts_mut(self.start.as_ptr(), self.length) }
    }
}
