//! Where received bytes go: a shared buffer for replies, and a block of its own for a large value.

use std::ops::Range;

use super::answer::out_of_step;
use crate::error::Result;
use crate::memory::{Buffer, Fifo};
use crate::protocol::Metadata;

/// The buffer starts at the first size, and doubles up to the second while reads fill it.
const FIRST_READ: usize = 4 * 1024;
const LARGEST_READ: usize = 64 * 1024;
const KEEP_LIMIT: usize = 4 * LARGEST_READ;

/// From this size, a value that has not wholly arrived is received into its final block.
pub(super) const LARGE_VALUE: usize = 32 * 1024;

/// Memory granted on the server's word alone. Beyond it, a block only doubles as it fills.
const TRUSTED_SIZE: usize = 1 << 20;

/// Room after a large value, so that the reply that follows comes with the same read.
const SLACK: usize = 64;

/// An item whose head has been matched to its request.
pub(super) struct LargeItem {
    /// Where its entry is among the requested keys.
    pub key: Range<usize>,
    pub metadata: Metadata,
    pub value: Buffer,
    size: usize,
}

#[derive(Default)]
pub(super) struct ReadBuffer {
    pub replies: Fifo,
    large: Option<LargeItem>,
    doublings: u8,
}

#[inline]
pub(super) fn has_trailer(after_value: &[u8], trailer: &[u8]) -> bool {
    trailer.is_empty() || after_value.starts_with(b"\r\n")
}

#[inline]
pub(super) fn check_trailer(after_value: &[u8], trailer: &[u8]) -> Result {
    if has_trailer(after_value, trailer) {
        return Ok(());
    }
    Err(out_of_step("a value is not of the length that the server announced"))
}

impl ReadBuffer {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.replies.is_empty() && self.large.is_none()
    }

    #[inline]
    pub(super) fn has_large_item(&self) -> bool {
        self.large.is_some()
    }

    /// Gives `read` a buffer with room to append to.
    #[inline]
    pub(super) fn fill_with<T>(&mut self, read: impl FnOnce(&mut Buffer) -> Result<T>) -> Result<T> {
        if let Some(LargeItem { value, size, .. }) = &mut self.large {
            if value.room() == 0 {
                value.reserve_exact(value.len().min((*size + SLACK).saturating_sub(value.len())).max(SLACK))?;
            }
            return read(value);
        }
        let read_size = FIRST_READ << self.doublings;
        let buffer = self.replies.tail(read_size)?;
        let outcome = read(buffer);
        self.doublings += u8::from(buffer.room() == 0 && read_size < LARGEST_READ);
        outcome
    }

    /// All of `replies` must be the start of this item's value.
    pub(super) fn begin_large_item(&mut self, key: Range<usize>, metadata: Metadata, size: usize) -> Result {
        let mut value = Buffer::with_capacity(size.min(TRUSTED_SIZE).max(self.replies.len()) + SLACK)?;
        value.put(&self.replies);
        self.replies.consume(value.len());
        // Larger reads would only mean more to copy out of the shared buffer.
        self.doublings = 0;
        self.large = Some(LargeItem { key, metadata, value, size });
        Ok(())
    }

    /// The large item, once all of it is there.
    pub(super) fn finish_large_item(&mut self, trailer: &[u8]) -> Result<Option<LargeItem>> {
        let Some(mut item) = self.large.take_if(|item| item.value.len() >= item.size + trailer.len()) else {
            return Ok(None);
        };
        check_trailer(&item.value[item.size..], trailer)?;
        let surplus = &item.value[item.size + trailer.len()..];
        self.replies.tail(surplus.len())?.put(surplus);
        item.value.truncate(item.size);
        Ok(Some(item))
    }

    #[inline]
    pub(super) fn shrink(&mut self) {
        self.replies.shrink(KEEP_LIMIT);
    }
}
