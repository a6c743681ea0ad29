//! A vector with no method that aborts when memory runs out.

use std::mem::{self, MaybeUninit};
use std::ops::{Deref, DerefMut};
use std::ptr;

use allocator_api2::vec::Vec;

use super::{Allocator, short};
use crate::backports::write_copy_of_slice;
use crate::error::{Code, Result};

/// Writers [`reserve`](Self::reserve) first and then [`put`](Self::put), so a failure never
/// leaves half of something behind.
pub struct Buffer<T = u8>(Vec<T, Allocator>);

impl<T: Copy> Buffer<T> {
    pub fn new(allocator: Allocator) -> Self {
        const { assert!(size_of::<T>() > 0 && align_of::<T>() <= align_of::<u64>()) };
        Self(Vec::new_in(allocator))
    }

    #[inline]
    pub fn with_capacity(allocator: Allocator, capacity: usize) -> Result<Self> {
        let mut buffer = Self::new(allocator);
        buffer.0.try_reserve_exact(capacity).map_err(|_| Code::MemoryAllocationFailure)?;
        Ok(buffer)
    }

    pub fn filled(allocator: Allocator, length: usize, element: T) -> Result<Self> {
        let mut buffer = Self::with_capacity(allocator, length)?;
        buffer.0.resize(length, element);
        Ok(buffer)
    }

    pub fn allocator(&self) -> &Allocator {
        self.0.allocator()
    }

    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    #[inline(always)]
    pub fn room(&self) -> usize {
        self.0.capacity() - self.0.len()
    }

    #[inline(always)]
    pub fn reserve(&mut self, more: usize) -> Result {
        if more > self.room() { self.grow(more, false) } else { Ok(()) }
    }

    #[inline(always)]
    pub fn reserve_exact(&mut self, more: usize) -> Result {
        if more > self.room() { self.grow(more, true) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, more: usize, exactly: bool) -> Result {
        let grown = if exactly { self.0.try_reserve_exact(more) } else { self.0.try_reserve(more) };
        grown.map_err(|_| Code::MemoryAllocationFailure.into())
    }

    /// Appends into room that was reserved, and panics if there is none.
    #[inline(always)]
    pub fn put(&mut self, elements: &[T]) {
        let length = self.0.len();
        write_copy_of_slice(&mut self.0.spare_capacity_mut()[..elements.len()], elements);
        // SAFETY: those elements were just written.
        unsafe { self.0.set_len(length + elements.len()) };
    }

    #[inline]
    pub fn append(&mut self, elements: &[T]) -> Result {
        self.reserve(elements.len())?;
        self.put(elements);
        Ok(())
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
        let written = write(self.0.spare_capacity_mut())?;
        // SAFETY: the caller's promise.
        unsafe { self.0.set_len(self.0.len() + written) };
        Ok(written)
    }

    pub fn truncate(&mut self, length: usize) {
        self.0.truncate(length);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Moves the contents out, leaving no block behind.
    pub fn take(&mut self) -> Self {
        mem::replace(self, Self::new(*self.allocator()))
    }

    /// Hands the block to C, as the allocator's own pointer. NULL if there are no elements.
    pub fn into_raw(self) -> *mut T {
        if self.is_empty() { ptr::null_mut() } else { self.0.into_raw_parts().0 }
    }

    /// Frees a block that [`into_raw`](Self::into_raw) gave out.
    ///
    /// # Safety
    /// `start` must be such a block, from `allocator`, and must not be used again.
    pub unsafe fn free_raw(start: *mut T, allocator: Allocator) {
        // SAFETY: the block holds one element at least, and `Allocator` ignores sizes when freeing.
        drop(unsafe { Vec::from_raw_parts_in(start, 0, 1, allocator) });
    }
}

impl Buffer {
    /// Like [`put`](Self::put), and quicker for as few bytes as most keys have.
    #[inline(always)]
    pub fn put_short(&mut self, bytes: &[u8]) {
        let length = self.0.len();
        short::copy(bytes, self.0.spare_capacity_mut());
        // SAFETY: those bytes were just written.
        unsafe { self.0.set_len(length + bytes.len()) };
    }

    /// Replaces the contents and terminates them, in a block that has room for both.
    #[inline(always)]
    pub fn assign_terminated(&mut self, bytes: &[u8]) {
        self.0.clear();
        let (contents, after) = self.0.spare_capacity_mut().split_at_mut(bytes.len());
        after[0].write(0);
        write_copy_of_slice(contents, bytes);
        // SAFETY: those bytes were just written.
        unsafe { self.0.set_len(bytes.len()) };
    }

    /// Puts a NUL after the bytes without counting it, so that C can read them as a string.
    #[inline(always)]
    pub fn terminate(&mut self) -> Result {
        self.reserve_exact(1)?;
        self.0.spare_capacity_mut()[0].write(0);
        Ok(())
    }

    /// Unlike the slice's pointer, this one may read the terminator too.
    pub fn as_terminated_ptr(&self) -> *const u8 {
        if self.is_empty() { c"".as_ptr().cast() } else { self.0.as_ptr() }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}
