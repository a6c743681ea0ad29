//! The keys of a request, and which of them its replies have claimed.

use std::ops::Range;

use crate::memory::{Buffer, short};
use crate::protocol::{Key, MAX_KEY};

/// Each key is kept after its length and a byte that says whether it may still be answered.
const HEADER: usize = 2;
const OPEN: u8 = 1;
pub(super) const MAX_ENTRY: usize = HEADER + MAX_KEY;

/// Appends an entry to room that was reserved, and returns how much it took.
#[inline(always)]
pub(super) fn put_entry(key: Key<'_>, entries: &mut Buffer) -> usize {
    entries.put(&[key.length() as u8, OPEN]);
    key.put(entries);
    HEADER + key.length()
}

/// How far the replies have got among the entries, in bytes and in keys.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    offset: usize,
    index: u32,
}

impl Place {
    pub(super) fn is_start(self) -> bool {
        self.offset == 0
    }
}

pub(super) struct Asked<'a> {
    pub entries: &'a mut [u8],
    pub place: Place,
    /// That of the first key, if replies echo them.
    pub first_opaque: Option<u32>,
    pub namespace_length: usize,
}

impl Asked<'_> {
    /// The key that the next item has, unless it was a miss, and its opaque.
    #[inline(always)]
    pub(super) fn next(&self) -> Option<(&[u8], u32)> {
        Some((
            open_key(self.entries, self.place.offset)?,
            self.first_opaque.unwrap_or(0).wrapping_add(self.place.index),
        ))
    }

    /// Finds the entry for an item, and lets nothing else claim it. Returns where the caller's
    /// name for it is: the key without the namespace.
    #[inline(always)]
    pub(super) fn claim(&mut self, key: Option<&[u8]>, opaque: Option<u32>) -> Option<Range<usize>> {
        let index = match (self.first_opaque, opaque, key) {
            (Some(first), Some(opaque), _) => Some(opaque.wrapping_sub(first)),
            (None, None, Some(_)) => None,
            _ => return None,
        };
        if !fits(self.entries, self.place, key, index) {
            self.place = search(self.entries, self.place, key, index)?;
        }
        Some(self.claim_next())
    }

    /// Like [`claim`](Self::claim), for an item that is known to be the [`next`](Self::next).
    #[inline(always)]
    pub(super) fn claim_next(&mut self) -> Range<usize> {
        let Place { offset, index } = self.place;
        let end = offset + HEADER + usize::from(self.entries[offset]);
        self.entries[offset + 1] = 0;
        self.place = Place { offset: end, index: index + 1 };
        offset + HEADER + self.namespace_length..end
    }
}

#[inline(always)]
fn open_key(entries: &[u8], offset: usize) -> Option<&[u8]> {
    let [length, OPEN, rest @ ..] = entries.get(offset..)? else { return None };
    rest.get(..usize::from(*length))
}

#[inline(always)]
fn fits(entries: &[u8], place: Place, key: Option<&[u8]>, index: Option<u32>) -> bool {
    match (open_key(entries, place.offset), key) {
        _ if index.is_some_and(|index| index != place.index) => false,
        (Some(asked), Some(key)) => short::equal(asked, key),
        (asked, _) => asked.is_some(),
    }
}

/// Looks past the misses. Servers answer in order, but a text proxy need not, so that search goes round.
#[inline(never)]
fn search(entries: &[u8], from: Place, key: Option<&[u8]>, index: Option<u32>) -> Option<Place> {
    let between = |mut place: Place, end: usize| {
        while place.offset < end {
            if fits(entries, place, key, index) {
                return Some(place);
            }
            place =
                Place { offset: place.offset + HEADER + usize::from(entries[place.offset]), index: place.index + 1 };
        }
        None
    };
    between(from, entries.len()).or_else(|| index.is_none().then(|| between(Place::default(), from.offset))?)
}
