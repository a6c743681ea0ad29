//! A queue whose elements stay contiguous, so that they can be parsed in place.

use std::ops::{Deref, DerefMut};

use super::buffer::Buffer;
use crate::error::Result;

/// Dereferences to the elements not yet consumed.
pub struct Fifo<T = u8> {
    buffer: Buffer<T>,
    head: usize,
}

impl<T: Copy> Fifo<T> {
    /// Makes room for `more` elements, and returns the buffer to append them to.
    #[inline]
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

    #[inline]
    pub fn consume(&mut self, count: usize) {
        if count < self.len() {
            self.head += count;
        } else {
            self.buffer.clear();
            self.head = 0;
        }
    }

    /// Frees the block if it is unused and larger than `bytes`.
    #[inline]
    pub fn shrink(&mut self, bytes: usize) {
        if self.buffer.is_empty() && self.buffer.capacity() * size_of::<T>() > bytes {
            self.buffer.take();
        }
    }
}

impl<T: Copy> Default for Fifo<T> {
    fn default() -> Self {
        Self { buffer: Buffer::new(), head: 0 }
    }
}

impl<T> Deref for Fifo<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.buffer[self.head..]
    }
}

impl<T> DerefMut for Fifo<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.head..]
    }
}
