//! A queue whose elements stay contiguous, so that they can be parsed in place.

use std::ops::{Deref, DerefMut};

use super::{Allocator, Buffer};
use crate::backports::cold_path;
use crate::error::Result;

/// Dereferences to the elements not yet consumed.
pub struct Fifo<T = u8> {
    buffer: Buffer<T>,
    head: usize,
}

impl<T: Copy> Fifo<T> {
    pub fn new(allocator: Allocator) -> Self {
        Self { buffer: Buffer::new(allocator), head: 0 }
    }

    pub fn capacity(&self) -> usize {
        self.buffer.capacity()
    }

    /// Makes room for `more` elements, and returns the buffer to append them to.
    #[inline(always)]
    pub fn tail(&mut self, more: usize) -> Result<&mut Buffer<T>> {
        if self.buffer.room() < more {
            self.make_room(more)?;
        }
        Ok(&mut self.buffer)
    }

    #[cold]
    fn make_room(&mut self, more: usize) -> Result {
        // Moving no more than was consumed keeps the total cost linear.
        let length = self.len();
        if self.head >= length {
            self.buffer.copy_within(self.head.., 0);
            self.buffer.truncate(length);
            self.head = 0;
        }
        self.buffer.reserve(more)
    }

    #[inline(always)]
    pub fn consume(&mut self, count: usize) {
        if count < self.len() {
            self.head += count;
        } else {
            self.buffer.clear();
            self.head = 0;
        }
    }

    /// Consumes `count` elements, and leaves them at the start of `other`, which must be empty.
    /// It copies them or what follows them, whichever is less. A failure loses them.
    pub fn move_front(&mut self, count: usize, other: &mut Self) -> Result {
        let (front, back) = self.split_at(count);
        let swaps = back.len() < front.len();
        let copied = other.buffer.append(if swaps { back } else { front });
        if swaps && copied.is_ok() {
            std::mem::swap(self, other)
        } else {
            self.consume(count)
        }
        copied
    }

    /// Frees the block if it is unused and larger than `bytes`.
    pub fn shrink(&mut self, bytes: usize) {
        if self.buffer.is_empty() && self.capacity() * size_of::<T>() > bytes {
            cold_path();
            self.buffer.take();
        }
    }
}

impl<T> Deref for Fifo<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.buffer[self.head..]
    }
}

impl<T> DerefMut for Fifo<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.head..]
    }
}
