//! What is left of a handle's latest multi-get.

use super::deadline::Deadline;
use super::server_set::ServerSet;
use crate::error::{Code, Result};
use crate::memory::Buffer;
use crate::pipeline::{Found, Value};
use crate::protocol::Metadata;

/// From this size, a value that has a block of its own keeps it. Smaller blocks than the second stay for the next multi-get.
const LARGE_VALUE: usize = 8 * 1024;
const KEEP_LIMIT: usize = 512 * 1024;

#[derive(Default)]
pub struct Results {
    /// The servers that owe items.
    pub servers: ServerSet,
    /// Nothing has been waited for yet.
    pub is_new: bool,
    pub(super) stored: Option<Box<StoredItems>>,
    /// The server whose next item may be at hand, and would need no decrypting.
    pub(super) short_cut: Option<usize>,
    /// Whether it asked for CAS tokens. PHP changes the setting back before it fetches.
    pub(super) wants_cas: bool,
    /// Reported after the last item, so that one server's failure does not hide the others' hits.
    pub failure: Option<Code>,
    /// Leases that came unasked with its items: the server, the key and the CAS token.
    pub(super) leases: Vec<(usize, Vec<u8>, u64)>,
    /// The fetches have what the multi-get left of its time.
    pub deadline: Deadline,
}

impl Results {
    #[inline]
    pub fn has_items(&self) -> bool {
        !self.servers.is_empty() | self.stored.as_ref().is_some_and(|stored| stored.next < stored.heads.len())
    }
}

#[derive(Clone, Copy)]
struct Head {
    cas: u64,
    flags: u32,
    /// Where its key, its value and the next item begin.
    key: usize,
    value: usize,
    end: usize,
    is_large: bool,
}

/// Items that were all read before the first is handed out.
#[derive(Default)]
pub(super) struct StoredItems {
    heads: Buffer<Head>,
    bytes: Buffer,
    large: Vec<Buffer>,
    next: usize,
    next_large: usize,
}

impl StoredItems {
    pub(super) fn len(&self) -> usize {
        self.heads.len()
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &[u8]> {
        self.heads.iter().map(|head| &self.bytes[head.key..head.value])
    }

    /// The key, metadata and value of each item that has yet to be taken.
    pub(super) fn remaining(&self) -> impl Iterator<Item = (&[u8], Metadata, &[u8])> {
        let mut large = self.large[self.next_large..].iter();
        self.heads[self.next..].iter().map(move |&Head { cas, flags, key, value, end, is_large }| {
            let bytes = is_large.then(|| large.next()).flatten().map_or(&self.bytes[value..end], |bytes| bytes);
            (&self.bytes[key..value], Metadata { cas, flags, ..Metadata::default() }, bytes)
        })
    }

    #[inline(always)]
    pub(super) fn push(&mut self, Found { key, metadata, value }: Found<'_>) -> Result {
        let (start, is_large) = (self.bytes.len(), value.len() >= LARGE_VALUE);
        self.heads.reserve(1)?;
        self.bytes.reserve(key.len() + if is_large { 0 } else { value.len() })?;
        self.bytes.put_short(key);
        if is_large {
            self.large.try_reserve(1).map_err(|_| Code::MemoryAllocationFailure)?;
            self.large.push(value.into_buffer()?);
        } else {
            self.bytes.put(&value);
        }
        let Metadata { cas, flags, .. } = metadata;
        self.heads.put(&[Head { cas, flags, key: start, value: start + key.len(), end: self.bytes.len(), is_large }]);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn take_next<R>(&mut self, take: impl FnOnce(Found<'_>) -> R) -> Option<R> {
        let Head { cas, flags, key, value, end, is_large } = *self.heads.get(self.next)?;
        let (key, metadata) = (&self.bytes[key..value], Metadata { cas, flags, ..Metadata::default() });
        let value = match is_large {
            true => Value::Owned(&mut self.large[self.next_large]),
            false => Value::Borrowed(&self.bytes[value..end]),
        };
        (self.next, self.next_large) = (self.next + 1, self.next_large + usize::from(is_large));
        Some(take(Found { key, metadata, value }))
    }

    pub(super) fn clear(&mut self) {
        if self.bytes.capacity() + self.heads.capacity() * size_of::<Head>() > KEEP_LIMIT {
            *self = Self::default();
        }
        self.heads.clear();
        self.bytes.clear();
        self.large.clear();
        (self.next, self.next_large) = (0, 0);
    }
}
