//! Handing over an item that has been read.

use crate::error::Result;
use crate::hashkit::Cipher;
use crate::memory::Buffer;
use crate::pipeline::{Found, Value};

/// Takes an item, decrypted. It can fail only for lack of memory, and must not run the caller's code.
pub type Sink<'a> = dyn FnMut(Found<'_>) -> Result + 'a;

/// An item that owns its parts.
#[derive(Default)]
pub struct Item {
    pub key: Buffer,
    pub value: Buffer,
    pub cas: u64,
    pub flags: u32,
}

impl Item {
    /// A [`Sink`].
    pub fn fill(&mut self, found: Found<'_>) -> Result {
        (self.cas, self.flags) = (found.metadata.cas, found.metadata.flags);
        self.key.clear();
        self.key.append(found.key)?;
        found.value.into_buffer().map(|value| self.value = value)
    }
}

/// Passes an item to `sink`, unless all that was found is the placeholder of a lease.
#[inline]
pub(super) fn hand_over(found: Found<'_>, cipher: Option<Cipher<'_>>, sink: &mut Sink<'_>) -> Option<Result> {
    match cipher {
        _ if found.value.is_empty() => (!found.metadata.leased && !found.metadata.won).then(|| sink(found)),
        Some(cipher) => Some(decrypt(found, &cipher, sink)),
        None => Some(sink(found)),
    }
}

#[cold]
fn decrypt(Found { key, metadata, value }: Found<'_>, cipher: &Cipher<'_>, sink: &mut Sink<'_>) -> Result {
    let mut text = value.into_buffer()?;
    cipher.decrypt(&mut text)?;
    sink(Found { key, metadata, value: Value::Owned(&mut text) })
}
