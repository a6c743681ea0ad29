//! An item that has been read.

use crate::connection::{Found, Value};
use crate::error::Result;
use crate::hashkit::{Cipher, Hashkit};
use crate::memory::short::ShortString;
use crate::memory::{Allocator, Buffer};
use crate::protocol::{MAX_KEY, Marks};

/// Key and value are each followed by a NUL that does not count.
pub struct Item {
    pub value: Buffer,
    pub cas: u64,
    pub flags: u32,
    pub key: ItemKey,
}

type ItemKey = ShortString<{ MAX_KEY + 1 }>;

impl Item {
    #[inline(always)]
    pub fn new(allocator: Allocator) -> Self {
        Self { value: Buffer::new(allocator), cas: 0, flags: 0, key: ItemKey::default() }
    }

    /// Keeps the value's block for the next one.
    #[inline(always)]
    pub fn clear(&mut self) {
        self.value.clear();
        self.key.set(b"");
        (self.cas, self.flags) = (0, 0);
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result {
        self.value.reserve(bytes.len().saturating_add(1))?;
        self.value.put(bytes);
        self.value.terminate()
    }

    /// Takes on what a server sent, decrypted if `hashkit` has a key. A failure leaves it empty.
    #[inline(always)]
    pub(super) fn fill(&mut self, found: Found<'_>, allocator: &Allocator, hashkit: &Hashkit) -> Result {
        self.key.set(found.key);
        Marks { cas: self.cas, flags: self.flags, .. } = found.marks;
        let filled = self.fill_value(found.value, allocator, hashkit);
        if filled.is_err() {
            self.clear();
        }
        filled
    }

    #[inline(always)]
    fn fill_value(&mut self, value: Value<'_>, allocator: &Allocator, hashkit: &Hashkit) -> Result {
        match value {
            Value::Borrowed([]) => {
                self.value.clear();
                return Ok(());
            }
            Value::Borrowed(bytes) => {
                if self.value.capacity() <= bytes.len() || !self.value.allocator().is_same(allocator) {
                    self.value = Buffer::with_capacity(*allocator, bytes.len() + 1)?;
                }
                self.value.assign_terminated(bytes);
            }
            Value::Owned(buffer) => {
                self.value = buffer.take();
                self.value.terminate()?;
            }
        }
        match hashkit.cipher() {
            Some(cipher) => self.decrypt(&cipher),
            None => Ok(()),
        }
    }

    #[cold]
    fn decrypt(&mut self, cipher: &Cipher<'_>) -> Result {
        cipher.decrypt(&mut self.value)?;
        self.value.terminate()
    }
}
