//! The fetch loop's short cut. Once a multi-get's first item has passed every check, the ordinary
//! items that have arrived behind it are taken off the connection together, in one tight loop.
//! Anything else, faults included, is left as it is for `digest`.

use std::hint::cold_path;
use std::ops::Range;

use super::{Found, Pipeline};
use crate::connection::Value;
use crate::connection::asked::Asked;
use crate::connection::inbox::{KEEP_LIMIT, has_trailer};
use crate::error::Result;
use crate::memory::{Allocator, Buffer, Fifo};
use crate::protocol::{ItemHead, ItemReply, Marks, Protocol};

/// Bounds the memory for slots, and keeps their offsets within 32 bits.
const MAX_BYTES: usize = 256 * 1024;

/// Items that have been matched to their keys, and wait to be handed out.
pub struct Harvest {
    replies: Fifo,
    keys: Buffer,
    slots: Buffer<Slot>,
    next: usize,
}

#[derive(Clone, Copy)]
struct Slot {
    cas: u64,
    flags: u32,
    key: [u32; 2],
    value: [u32; 2],
}

impl Default for Harvest {
    fn default() -> Self {
        Self::new(Allocator::default())
    }
}

impl Harvest {
    fn new(allocator: Allocator) -> Self {
        Self { replies: Fifo::new(allocator), keys: Buffer::new(allocator), slots: Buffer::new(allocator), next: 0 }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Found<'_>> {
        let Slot { cas, flags, key, value } = *self.slots.get(self.next)?;
        self.next += 1;
        let range = |[start, end]: [u32; 2]| start as usize..end as usize;
        let marks = Marks { cas, flags, ..Marks::default() };
        Some(Found { key: &self.keys[range(key)], marks, value: Value::Borrowed(&self.replies[range(value)]) })
    }

    pub fn is_empty(&self) -> bool {
        self.next == self.slots.len()
    }

    #[inline]
    pub fn clear(&mut self) {
        if !self.slots.is_empty() {
            self.replies.consume(self.replies.len());
            self.replies.shrink(KEEP_LIMIT);
            self.keys.clear();
            self.slots.clear();
            self.next = 0;
        }
    }
}

impl Pipeline {
    /// Refills `harvest`, which must be used up. If memory runs out, some items are lost.
    pub fn harvest(&mut self, harvest: &mut Harvest, allocator: &Allocator) -> Result {
        harvest.clear();
        if self.inbox.has_large_item() || !self.ledger.is_fetch_under_way() {
            return Ok(());
        }
        if !harvest.slots.allocator().is_same(allocator) {
            *harvest = Harvest::new(*allocator);
        }
        let (length, listed) = match self.protocol {
            Protocol::Text => self.list_items::<{ Protocol::Text as u8 }>(&mut harvest.slots),
            Protocol::Binary => self.list_items::<{ Protocol::Binary as u8 }>(&mut harvest.slots),
            Protocol::Meta => self.list_items::<{ Protocol::Meta as u8 }>(&mut harvest.slots),
        };
        if length == 0 {
            return listed;
        }
        let moved = self.inbox.replies.move_front(length, &mut harvest.replies);
        moved
            .and_then(|()| harvest.keys.append(self.ledger.asked().entries))
            .inspect_err(|_| harvest.clear())
            .and(listed)
    }

    /// Claims the items' keys, and returns how many bytes their replies take. A copy for each
    /// protocol keeps the loop's state in registers.
    #[inline(never)]
    fn list_items<const PROTOCOL: u8>(&mut self, slots: &mut Buffer<Slot>) -> (usize, Result) {
        let protocol = const { Protocol::from_repr(PROTOCOL).unwrap() };
        let replies = &self.inbox.replies[..self.inbox.replies.len().min(MAX_BYTES)];
        let (mut asked, mut start) = (self.ledger.asked(), 0);
        let outcome = loop {
            if let Err(error) = slots.reserve(1) {
                break Err(error);
            }
            let rest = &replies[start..];
            let Some(mut slot) =
                next_in_order(protocol, rest, &mut asked).or_else(|| next_after_misses(protocol, rest, &mut asked))
            else {
                break Ok(());
            };
            slot.value = slot.value.map(|offset| offset + start as u32);
            start = slot.value[1] as usize + protocol.trailer().len();
            slots.put(&[slot]);
        };
        self.ledger.place = asked.place;
        (start, outcome)
    }
}

#[inline(always)]
fn next_in_order(protocol: Protocol, replies: &[u8], asked: &mut Asked<'_>) -> Option<Slot> {
    let (key, opaque) = asked.next()?;
    let item = protocol.decode_item(replies, Some(key))?;
    if item.opaque != (protocol != Protocol::Text).then_some(opaque) || !is_ordinary(protocol, replies, &item) {
        return None;
    }
    Some(Slot::new(&item, asked.claim_next()))
}

#[inline(always)]
fn next_after_misses(protocol: Protocol, replies: &[u8], asked: &mut Asked<'_>) -> Option<Slot> {
    cold_path();
    let item = protocol.decode_item(replies, None).filter(|item| is_ordinary(protocol, replies, item))?;
    Some(Slot::new(&item, asked.claim(item.head.key, item.opaque)?))
}

/// Whether the item has wholly arrived, ends as it should, and has nothing to do with a lease.
#[inline(always)]
fn is_ordinary(protocol: Protocol, replies: &[u8], item: &ItemReply<'_>) -> bool {
    let ItemHead { size, marks, .. } = item.head;
    !marks.won
        && !marks.leased
        && replies.get(item.length + size..).is_some_and(|after| has_trailer(after, protocol.trailer()))
}

impl Slot {
    #[inline(always)]
    fn new(item: &ItemReply<'_>, key: Range<usize>) -> Self {
        let ItemHead { size, marks: Marks { cas, flags, .. }, .. } = item.head;
        Self {
            cas,
            flags,
            key: [key.start as u32, key.end as u32],
            value: [item.length as u32, (item.length + size) as u32],
        }
    }
}
