//! The keys of a request, and which of them its replies have claimed.

use std::iter;
use std::ops::Range;

use crate::config::MAX_KEY;
use crate::memory::{Buffer, short};
use crate::protocol::Key;

/// Each key is kept after its length and a byte that says whether it may still be answered.
const HEADER: usize = 2;
const OPEN: u8 = 1;
pub(super) const MAX_ENTRY: usize = HEADER + MAX_KEY;

/// Appends an entry to room that was reserved, and returns how much it took.
#[inline]
pub(super) fn put_entry(key: Key<'_>, entries: &mut Buffer) -> usize {
    entries.put(&[key.length() as u8, OPEN]);
    key.put(entries);
    HEADER + key.length()
}

/// How far the replies have got among the entries, in bytes and in keys.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    offset: usize,
    pub index: u32,
}

pub(super) struct RequestedKeys<'a> {
    pub entries: &'a mut [u8],
    pub next: &'a mut Position,
}

impl RequestedKeys<'_> {
    /// The key that the next item has, unless it was a miss.
    #[inline]
    pub(super) fn next(&self) -> Option<&[u8]> {
        open_key(self.entries, self.next.offset)
    }

    /// Finds the entry for an item, by its key, its index or both, and lets nothing else claim it.
    /// Returns where the key is.
    #[inline]
    pub(super) fn claim(&mut self, key: Option<&[u8]>, index: Option<u32>) -> Option<Range<usize>> {
        if !fits(self.entries, *self.next, key, index) {
            *self.next = search(self.entries, *self.next, key, index)?;
        }
        Some(self.claim_next())
    }

    /// Like [`claim`](Self::claim), for an item that is known to be the [`next`](Self::next).
    #[inline(always)]
    pub(super) fn claim_next(&mut self) -> Range<usize> {
        let offset = self.next.offset;
        self.entries[offset + 1] = 0;
        *self.next = after(self.entries, *self.next);
        offset + HEADER..self.next.offset
    }
}

#[inline]
fn after(entries: &[u8], Position { offset, index }: Position) -> Position {
    Position { offset: offset + HEADER + usize::from(entries[offset]), index: index + 1 }
}

#[inline]
fn open_key(entries: &[u8], offset: usize) -> Option<&[u8]> {
    let [length, OPEN, rest @ ..] = entries.get(offset..)? else { return None };
    rest.get(..usize::from(*length))
}

#[inline]
fn fits(entries: &[u8], position: Position, key: Option<&[u8]>, index: Option<u32>) -> bool {
    match (open_key(entries, position.offset), key) {
        _ if index.is_some_and(|index| index != position.index) => false,
        (Some(requested), Some(key)) => short::equal(requested, key),
        (requested, _) => requested.is_some(),
    }
}

/// Looks past the misses. Servers answer in order, but a text proxy need not, so that search goes round.
#[inline(never)]
fn search(entries: &[u8], from: Position, key: Option<&[u8]>, index: Option<u32>) -> Option<Position> {
    let between = |start: Position, end: usize| {
        let within = move |position: &Position| position.offset < end;
        iter::successors(Some(start).filter(within), move |&position| Some(after(entries, position)).filter(within))
    };
    let mut ahead = between(from, entries.len());
    if let Some(index) = index {
        return ahead.find(|position| position.index == index).filter(|&position| fits(entries, position, key, None));
    }
    let key = key?;
    ahead.chain(between(Position::default(), from.offset)).find(|&position| fits(entries, position, Some(key), None))
}
