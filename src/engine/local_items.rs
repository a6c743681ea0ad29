//! The items of a local cache, within a limit of memory.
//!
//! Eviction is S3-FIFO without its ghosts: an item leaves a short queue for the main one only if it was read again
//! meanwhile, so a scan pushes no hot item out. The crates that do this abort when a table cannot grow.

use std::collections::VecDeque;
use std::time::Instant;

use fnv::FnvHashMap;

use crate::memory::Buffer;
use crate::protocol::Metadata;
use crate::state::WriteStamp;

/// A process's items are in this many parts, each with its share of the memory, so that threads seldom wait.
pub const LOCAL_PARTS: usize = 8;

/// The most that an item takes beside its bytes: its place in a table that has just doubled, in a queue, and in `malloc`.
const OVERHEAD: usize = 3 * size_of::<(u64, LocalItem)>();

const MAX_READS: u8 = 3;

/// What a read knows before it asks the server, and which must be the same for the item to serve another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Provenance {
    /// Stands for the handle's settings and the key's server.
    pub scope: u64,
    /// In the process's own state, and in the state file.
    pub stamps: [WriteStamp; 2],
}

pub(super) struct LocalItem {
    pub provenance: Provenance,
    pub asked_at: Instant,
    pub metadata: Metadata,
    pub has_cas: bool,
    /// The key, and then the value.
    pub bytes: Buffer,
    pub key_length: usize,
    pub reads: u8,
}

#[derive(Default)]
pub struct LocalItems {
    items: FnvHashMap<u64, LocalItem>,
    new: VecDeque<u64>,
    main: VecDeque<u64>,
    size: usize,
}

impl LocalItem {
    fn size(&self) -> usize {
        self.bytes.capacity() + OVERHEAD
    }
}

impl LocalItems {
    /// A key that is asked for is hot, whether or not its item is still of use.
    pub(super) fn read(&mut self, id: u64) -> Option<&LocalItem> {
        let item = self.items.get_mut(&id)?;
        item.reads = MAX_READS.min(item.reads + 1);
        Some(item)
    }

    /// Does nothing if there is no memory for it.
    pub(super) fn insert(&mut self, id: u64, item: LocalItem, limit: usize) {
        if item.size() > limit {
            return;
        }
        if let Some(old) = self.items.get_mut(&id) {
            self.size = self.size - old.size() + item.size();
            *old = LocalItem { reads: old.reads, ..item };
        } else if self.reserve().is_ok() {
            self.size += item.size();
            self.items.insert(id, item);
            self.new.push_back(id);
        }
        while self.size > limit {
            self.age();
        }
    }

    /// The main queue has room for every item.
    fn reserve(&mut self) -> Result<(), std::collections::TryReserveError> {
        self.items.try_reserve(1)?;
        self.new.try_reserve(1)?;
        self.main.try_reserve(self.new.len() + 1)
    }

    /// Evicts the oldest item of a queue, unless it has been read since it came there.
    fn age(&mut self) {
        let queue = if self.new.len() * 10 > self.items.len() { &mut self.new } else { &mut self.main };
        let id = queue.pop_front().expect("a cache that is too full has items");
        match self.items.get_mut(&id).filter(|item| item.reads > 0) {
            Some(item) => {
                item.reads -= 1;
                self.main.push_back(id);
            }
            None => self.size -= self.items.remove(&id).map_or(0, |item| item.size()),
        }
    }
}
