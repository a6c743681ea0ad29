//! Keys as they go on the wire.

use crate::memory::Buffer;

pub const MAX_KEY: usize = 250;

/// The server sees the namespace and the name joined, with nothing between.
#[derive(Clone, Copy, Debug)]
pub struct Key<'a> {
    pub namespace: &'a [u8],
    pub name: &'a [u8],
}

impl Key<'_> {
    pub fn length(&self) -> usize {
        self.namespace.len() + self.name.len()
    }

    /// Whether a server that splits a line into words finds the whole key in one.
    #[inline(always)]
    pub fn is_token(&self) -> bool {
        is_token(self.name) && (self.namespace.is_empty() || is_token(self.namespace))
    }

    #[inline(always)]
    pub fn put(&self, out: &mut Buffer) {
        if !self.namespace.is_empty() {
            out.put(self.namespace);
        }
        out.put(self.name);
    }
}

#[inline(always)]
pub(super) fn is_delimiter(byte: u8) -> bool {
    matches!(byte, b' ' | b'\r' | b'\n' | 0)
}

/// Tests eight bytes at once. The lowest set bit is in the first that is a space or below.
#[inline(always)]
pub(super) fn low_bytes(word: &[u8; 8]) -> u64 {
    const ONES: u64 = u64::MAX / 0xff;
    let word = u64::from_le_bytes(*word);
    word.wrapping_sub(ONES * u64::from(b' ' + 1)) & !word & (ONES * 0x80)
}

#[inline(always)]
fn is_token(bytes: &[u8]) -> bool {
    let mut rest = bytes;
    if let Some(last) = bytes.last_chunk().filter(|last| low_bytes(last) == 0) {
        while let Some((word, after)) = rest.split_first_chunk()
            && low_bytes(word) == 0
        {
            rest = after;
        }
        if rest.len() < last.len() {
            return true;
        }
    }
    !rest.iter().any(|&byte| is_delimiter(byte))
}
