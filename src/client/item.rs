//! An item that has been read.

use std::ops::Deref;

use crate::connection::{Found, Value};
use crate::error::Result;
use crate::hashkit::Hashkit;
use crate::memory::{Allocator, Buffer};
use crate::protocol::{MAX_KEY, Marks};

/// Key and value are each followed by a NUL that does not count.
pub struct Item {
    pub value: Buffer,
    pub cas: u64,
    pub flags: u32,
    pub key: ItemKey,
}

pub struct ItemKey {
    length: u8,
    bytes: [u8; MAX_KEY + 1],
}

impl ItemKey {
    #[inline(always)]
    pub fn set(&mut self, key: &[u8]) {
        self.bytes[..key.len()].copy_from_slice(key);
        self.bytes[key.len()] = 0;
        self.length = key.len() as u8;
    }

    /// Unlike the slice's pointer, this one may read the terminator too.
    pub fn as_terminated_ptr(&self) -> *const u8 {
        self.bytes.as_ptr()
    }
}

impl Deref for ItemKey {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length.into()]
    }
}

impl Item {
    #[inline(always)]
    pub fn new(allocator: Allocator) -> Self {
        Self { value: Buffer::new(allocator), cas: 0, flags: 0, key: ItemKey { length: 0, bytes: [0; MAX_KEY + 1] } }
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
    pub(super) fn fill(&mut self, found: Found<'_>, allocator: &Allocator, hashkit: Option<&Hashkit>) -> Result {
        self.key.set(found.key);
        Marks { cas: self.cas, flags: self.flags, .. } = found.marks;
        self.fill_value(found.value, allocator, hashkit).inspect_err(|_| self.clear())
    }

    #[inline(always)]
    fn fill_value(&mut self, value: Value<'_>, allocator: &Allocator, hashkit: Option<&Hashkit>) -> Result {
        self.value.clear();
        match value {
            Value::Borrowed([]) => return Ok(()),
            Value::Borrowed(bytes) => {
                if self.value.capacity() <= bytes.len() || !self.value.allocator().is_same(allocator) {
                    self.renew_value(allocator, bytes.len() + 1)?;
                }
                self.value.put(bytes);
            }
            Value::Owned(buffer) => self.value = buffer.take(),
        }
        if let Some(cipher) = hashkit.and_then(Hashkit::cipher) {
            cipher.decrypt(&mut self.value)?;
        }
        self.value.terminate()
    }

    #[inline(never)]
    fn renew_value(&mut self, allocator: &Allocator, capacity: usize) -> Result {
        self.value = Buffer::with_capacity(*allocator, capacity)?;
        Ok(())
    }
}
