//! A circular log of byte strings, in which new entries overwrite the oldest.
//!
//! An entry is a header, with its length and a checksum that covers its position, then its owner, and
//! then its bytes. One that is half written or half overwritten fails the checksum.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::words::{Word, hash, pack};
use crate::error::Result;
use crate::memory::Buffer;

const LENGTH_BITS: u32 = 20;

/// Positions stay far from overflowing, whatever a damaged file says.
pub(super) const POSITION_BITS: u32 = 48;

#[derive(Clone, Copy)]
pub(super) struct Journal<'a> {
    pub end: &'a AtomicU64,
    pub words: &'a [AtomicU64],
}

fn header(position: u64, owner: u64, bytes: &[u8]) -> u64 {
    hash(position ^ owner, &[bytes]) << LENGTH_BITS | bytes.len() as u64
}

impl Journal<'_> {
    fn word(&self, position: u64) -> &AtomicU64 {
        &self.words[(position % self.words.len() as u64) as usize]
    }

    /// Where the next entry will go.
    pub(super) fn end(self) -> u64 {
        self.end.get() % (1 << POSITION_BITS)
    }

    /// The oldest position that has not been overwritten.
    pub(super) fn start(self) -> u64 {
        self.end().saturating_sub(self.words.len() as u64)
    }

    /// Returns its position, or `None` if it could never fit.
    pub(super) fn append(self, owner: u64, bytes: &[u8]) -> Option<u64> {
        let size = 2 + bytes.len().div_ceil(8);
        (size <= self.words.len() && bytes.len() < 1 << LENGTH_BITS).then(|| {
            let position = self.end.fetch_add(size as u64, SeqCst) % (1 << POSITION_BITS);
            (position + 1..).zip([owner].into_iter().chain(pack(bytes))).for_each(|(at, word)| self.word(at).set(word));
            self.word(position).set(header(position, owner, bytes));
            position
        })
    }

    /// Puts the entry into `bytes`, if `owner` has a whole one at `position`.
    pub(super) fn read(self, position: u64, owner: u64, bytes: &mut Buffer) -> Result<bool> {
        let position = position % (1 << POSITION_BITS);
        let found = self.word(position).get();
        let length = (found % (1 << LENGTH_BITS)) as usize;
        if self.word(position + 1).get() != owner || length / 8 > self.words.len() {
            return Ok(false);
        }
        bytes.clear();
        bytes.reserve(length + 8)?;
        (position + 2..).take(length.div_ceil(8)).for_each(|at| bytes.put(&self.word(at).get().to_le_bytes()));
        bytes.truncate(length);
        Ok(found == header(position, owner, bytes))
    }
}
