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
    #[inline]
    pub fn is_token(&self) -> bool {
        is_token(self.name) && (self.namespace.is_empty() || is_token(self.namespace))
    }

    #[inline]
    pub fn put(&self, out: &mut Buffer) {
        if !self.namespace.is_empty() {
            out.put(self.namespace);
        }
        out.put(self.name);
    }
}

#[inline]
fn is_token(bytes: &[u8]) -> bool {
    all_above_space(bytes) || !bytes.iter().any(|byte| matches!(byte, b' ' | b'\r' | b'\n' | 0))
}

/// A quick test, eight bytes at a time, that settles nearly every key. Short input fails it.
#[inline]
fn all_above_space(bytes: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 0xff;
    let below = |word: &[u8; 8]| {
        let word = u64::from_ne_bytes(*word);
        word.wrapping_sub(ONES * u64::from(b' ' + 1)) & !word
    };
    bytes.last_chunk().is_some_and(|last| {
        let mut found = below(last);
        let mut rest = bytes;
        while let Some((word, after)) = rest.split_first_chunk() {
            found |= below(word);
            rest = after;
        }
        found & (ONES * 0x80) == 0
    })
}
