//! The requests of one batch, kept after sending in case they have to be sent again.

use std::io::IoSlice;

use crate::error::Result;
use crate::memory::Buffer;

/// A larger block is freed once its batch is over.
const KEEP_LIMIT: usize = 128 * 1024;

#[derive(Default)]
pub(super) struct WriteBuffer {
    bytes: Buffer,
    /// The length of a value, with its trailer, that follows from the caller's own memory.
    borrowed: usize,
    sent: usize,
}

impl WriteBuffer {
    /// Makes room for `more` bytes, and returns the buffer to append them to.
    #[inline]
    pub(super) fn tail(&mut self, more: usize) -> Result<&mut Buffer> {
        assert_eq!(self.borrowed, 0, "nothing can follow a borrowed value");
        self.bytes.reserve(more)?;
        Ok(&mut self.bytes)
    }

    pub(super) fn borrow(&mut self, length: usize) {
        self.borrowed = length;
    }

    /// Nothing can be queued until the value has gone.
    pub(super) fn is_borrowing(&self) -> bool {
        self.borrowed > 0 && self.unsent() > 0
    }

    #[inline]
    pub(super) fn unsent(&self) -> usize {
        self.bytes.len() + self.borrowed - self.sent
    }

    #[inline]
    pub(super) fn is_untouched(&self) -> bool {
        self.sent == 0
    }

    /// Offers `send` all that is unsent. `borrowed` is the caller's value and its trailer.
    #[inline]
    pub(super) fn send_with(
        &mut self,
        borrowed: [&[u8]; 2],
        send: impl FnOnce(&[IoSlice<'_>]) -> Result<usize>,
    ) -> Result<usize> {
        let taken = if self.borrowed == 0 {
            send(&[IoSlice::new(&self.bytes[self.sent..])])?
        } else {
            assert_eq!(self.borrowed, borrowed[0].len() + borrowed[1].len(), "a value is sent by its own call");
            let mut parts = &mut [&self.bytes, borrowed[0], borrowed[1]].map(IoSlice::new)[..];
            IoSlice::advance_slices(&mut parts, self.sent);
            send(parts)?
        };
        self.sent += taken;
        Ok(taken)
    }

    /// Under steady load a batch may never end, so what has been sent cannot be kept for ever.
    /// Returns whether some was dropped.
    #[inline]
    pub(super) fn forget_sent(&mut self) -> bool {
        let is_due = self.sent > KEEP_LIMIT && self.sent > self.unsent() && self.borrowed == 0;
        if is_due {
            // One byte stays, to show that the batch has begun.
            self.rewind(self.sent - 1);
            self.sent = 1;
        }
        is_due
    }

    /// Starts again, without the first `skipped` bytes.
    pub(super) fn rewind(&mut self, skipped: usize) {
        self.bytes.copy_within(skipped.., 0);
        self.bytes.truncate(self.bytes.len() - skipped);
        self.sent = 0;
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if self.bytes.capacity() > KEEP_LIMIT {
            self.bytes.take();
        }
        self.bytes.clear();
        (self.borrowed, self.sent) = (0, 0);
    }

    /// For a batch that held a password.
    pub(super) fn wipe(&mut self) {
        zeroize::Zeroize::zeroize(&mut self.bytes[..]);
    }
}
