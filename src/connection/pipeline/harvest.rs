//! The fetch loop's short cut. Once a multi-get's first item has passed every check, the ordinary
//! items that have arrived behind it are taken off the connection together, in one tight loop.
//! Anything else, faults included, is left as it is for `digest`.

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

/// More than an item's head takes. Parsing within a slice of known length needs few bounds checks.
const LONG_HEAD: usize = 320;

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
        let replies = &self.inbox.replies[..self.inbox.replies.len().min(MAX_BYTES)];
        let (mut asked, mut length) = (self.ledger.asked(), 0);
        let listed = list_items(self.protocol, replies, &mut length, &mut asked, &mut harvest.slots);
        self.ledger.place = asked.place;
        if length == 0 {
            return listed;
        }
        let moved = self.inbox.replies.move_front(length, &mut harvest.replies);
        moved
            .and_then(|()| harvest.keys.append(self.ledger.asked().entries))
            .inspect_err(|_| harvest.clear())
            .and(listed)
    }
}

/// Claims the keys of the items that `replies` begins with, and moves `start` past them.
fn list_items(
    protocol: Protocol,
    replies: &[u8],
    start: &mut usize,
    asked: &mut Asked<'_>,
    slots: &mut Buffer<Slot>,
) -> Result {
    let list_run = match protocol {
        Protocol::Text => list_run::<{ Protocol::Text as u8 }>,
        Protocol::Binary => list_run::<{ Protocol::Binary as u8 }>,
        Protocol::Meta => list_run::<{ Protocol::Meta as u8 }>,
    };
    loop {
        *start = list_run(replies, *start, asked, slots);
        // The run ended at a miss, near the end of what has arrived, or for lack of room.
        slots.reserve(1)?;
        let rest = &replies[*start..];
        let item = protocol.decode_item(rest, None).filter(|item| is_ordinary(protocol, rest, item));
        let Some((item, key)) = item.and_then(|item| Some((item, asked.claim(item.head.key, item.opaque)?))) else {
            return Ok(());
        };
        *start = put_slot(protocol, &item, key, *start, slots);
    }
}

/// Lists items for as long as each is for the very next key, and returns where it stopped. With a
/// copy for each protocol, and no buffer to grow, the loop's state stays in registers.
#[inline(never)]
fn list_run<const PROTOCOL: u8>(
    replies: &[u8],
    mut start: usize,
    asked: &mut Asked<'_>,
    slots: &mut Buffer<Slot>,
) -> usize {
    let protocol = const { Protocol::from_repr(PROTOCOL).unwrap() };
    while slots.room() > 0 {
        let Some(rest) = replies.get(start..) else { break };
        let Some(head) = rest.first_chunk::<LONG_HEAD>() else { break };
        let Some((key, opaque)) = asked.next() else { break };
        let Some(item) = protocol.decode_item(head, Some(key)) else { break };
        if item.opaque != (protocol != Protocol::Text).then_some(opaque) || !is_ordinary(protocol, rest, &item) {
            break;
        }
        start = put_slot(protocol, &item, asked.claim_next(), start, slots);
    }
    start
}

/// Whether the item has wholly arrived, ends as it should, and has nothing to do with a lease.
#[inline(always)]
fn is_ordinary(protocol: Protocol, replies: &[u8], item: &ItemReply<'_>) -> bool {
    let ItemHead { size, marks, .. } = item.head;
    !marks.won
        && !marks.leased
        && replies.get(item.length + size..).is_some_and(|after| has_trailer(after, protocol.trailer()))
}

/// Notes the item at `start`, and returns where the next begins.
#[inline(always)]
fn put_slot(
    protocol: Protocol,
    item: &ItemReply<'_>,
    key: Range<usize>,
    start: usize,
    slots: &mut Buffer<Slot>,
) -> usize {
    let ItemHead { size, marks: Marks { cas, flags, .. }, .. } = item.head;
    let value = [start + item.length, start + item.length + size];
    slots.put(&[Slot {
        cas,
        flags,
        key: [key.start as u32, key.end as u32],
        value: value.map(|offset| offset as u32),
    }]);
    value[1] + protocol.trailer().len()
}
