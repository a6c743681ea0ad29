//! A queue whose elements stay contiguous, so that they can be parsed in place.

use std::ops::{Deref, DerefMut};

use super::{Allocator, Buffer};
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
    #[inline]
    pub fn tail(&mut self, more: usize) -> Result<&mut Buffer<T>> {
        // Moving no more than was consumed keeps the total cost linear.
        if self.buffer.room() < more && self.head >= self.len() {
            self.compact();
        }
        self.buffer.reserve(more)?;
        Ok(&mut self.buffer)
    }

    fn compact(&mut self) {
        let length = self.len();
        self.buffer.copy_within(self.head.., 0);
        self.buffer.truncate(length);
        self.head = 0;
    }

    #[inline]
    pub fn consume(&mut self, count: usize) {
        self.head += count;
        if self.head == self.buffer.len() {
            self.buffer.clear();
            self.head = 0;
        }
    }

    /// Frees the block if it is unused and larger than `bytes`.
    pub fn shrink(&mut self, bytes: usize) {
        if self.buffer.is_empty() && self.capacity() * size_of::<T>() > bytes {
            self.buffer.take();
        }
    }
}

impl<T> Deref for Fifo<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.buffer[self.head..]
    }
}

impl<T> DerefMut for Fifo<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.head..]
    }
}
