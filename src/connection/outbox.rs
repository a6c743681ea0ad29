//! The requests of one batch, kept after sending in case they have to be sent again.

use std::io::IoSlice;

use crate::error::Result;
use crate::memory::{Allocator, Buffer};

/// Buffered requests leave once there are this many bytes: `MEMCACHED_MAX_BUFFER`.
const HOLD_LIMIT: usize = 8196;

/// A larger block is freed once its batch is over.
const KEEP_LIMIT: usize = 128 * 1024;

pub(super) struct Outbox {
    bytes: Buffer,
    /// The length of a value, with its trailer, that follows from the caller's own memory.
    lent: usize,
    sent: usize,
}

impl Outbox {
    pub(super) fn new(allocator: Allocator) -> Self {
        Self { bytes: Buffer::new(allocator), lent: 0, sent: 0 }
    }

    /// Makes room for `more` bytes, and returns the buffer to append them to.
    #[inline(always)]
    pub(super) fn tail(&mut self, more: usize) -> Result<&mut Buffer> {
        assert_eq!(self.lent, 0, "nothing can follow a lent value");
        self.bytes.reserve(more)?;
        Ok(&mut self.bytes)
    }

    pub(super) fn lend(&mut self, length: usize) {
        self.lent = length;
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len() + self.lent
    }

    pub(super) fn unsent(&self) -> usize {
        self.len() - self.sent
    }

    pub(super) fn is_untouched(&self) -> bool {
        self.sent == 0
    }

    pub(super) fn is_full(&self) -> bool {
        self.len() >= HOLD_LIMIT
    }

    /// Offers `send` all that is unsent. `lent` is the caller's value and its trailer.
    #[inline]
    pub(super) fn send_with(
        &mut self,
        lent: [&[u8]; 2],
        send: impl FnOnce(&[IoSlice<'_>]) -> Result<usize>,
    ) -> Result<usize> {
        let taken = if self.lent == 0 {
            send(&[IoSlice::new(&self.bytes[self.sent..])])?
        } else {
            assert_eq!(self.lent, lent[0].len() + lent[1].len(), "a lent value is sent by the call that lent it");
            let mut parts = &mut [&self.bytes, lent[0], lent[1]].map(IoSlice::new)[..];
            IoSlice::advance_slices(&mut parts, self.sent);
            send(parts)?
        };
        self.sent += taken;
        Ok(taken)
    }

    pub(super) fn rewind(&mut self) {
        self.sent = 0;
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if self.bytes.capacity() > KEEP_LIMIT {
            self.bytes.take();
        }
        self.bytes.clear();
        (self.lent, self.sent) = (0, 0);
    }

    /// For a batch that held a password.
    pub(super) fn wipe(&mut self) {
        zeroize::Zeroize::zeroize(&mut self.bytes[..]);
    }
}
