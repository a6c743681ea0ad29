//! Keys as they go on the wire.

use crate::memory::{Buffer, short};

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

    #[inline(always)]
    pub fn put(&self, out: &mut Buffer) {
        if !self.namespace.is_empty() {
            out.put(self.namespace);
        }
        out.put_short(self.name);
    }
}

#[inline]
fn is_delimiter(byte: u8) -> bool {
    matches!(byte, b' ' | b'\r' | b'\n' | 0)
}

#[inline]
fn is_token(bytes: &[u8]) -> bool {
    short::all_above(bytes, b' ') || has_no_delimiter(bytes)
}

#[cold]
fn has_no_delimiter(bytes: &[u8]) -> bool {
    !bytes.iter().any(|&byte| is_delimiter(byte))
}
