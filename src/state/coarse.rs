//! Coarse marks, for when there is no room to say which key a server has missed.
//!
//! One hides all that its namespace held on the server, and deletes nothing. An item shows again when it has been
//! written since: its CAS number is above a watermark from after the mark, or its key is on record as rewritten.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::marks::MARK_LIFETIME;
use super::record::{COARSE_MARKS, Field, ServerRecord};
use super::words::{Word, hash, stir};
use crate::protocol::Key;

/// A mark is two words. The first has its namespace's tag, its version and its time in seconds. The second has a
/// watermark, and the version that it is good for. The last mark is for all namespaces that find no other.
const MARKS: usize = (COARSE_MARKS.end - COARSE_MARKS.start) / 2;
const TAG: u64 = 0xffff << 48;
const VERSION_SHIFT: u32 = 32;
const WATERMARK_BITS: u32 = 48;

/// Which items of one key may be old.
#[derive(Clone, Copy)]
pub struct Filter {
    watermark: u64,
    /// Stands for the key under the present marks.
    token: u64,
}

impl Filter {
    pub const ALL: Self = Self { watermark: u64::MAX, token: 0 };

    pub fn hides(self, cas: u64) -> bool {
        cas <= self.watermark
    }
}

/// A server's coarse marks, as they were before it was asked for a CAS number.
#[derive(Clone, Copy)]
pub struct Watermarks([[u64; 2]; MARKS]);

fn version(mark: u64) -> u64 {
    (mark >> VERSION_SHIFT) & 0xffff
}

fn watermark([mark, watermark]: [u64; 2]) -> Option<u64> {
    (watermark != 0 && watermark >> WATERMARK_BITS == version(mark)).then_some(watermark % (1 << WATERMARK_BITS))
}

fn tag(namespace: &[u8]) -> u64 {
    hash(0, &[namespace]) & TAG
}

impl<'a> ServerRecord<'a> {
    fn coarse_words(self) -> impl Iterator<Item = &'a [AtomicU64]> {
        self.words[COARSE_MARKS].chunks(2)
    }

    fn is_in_force(self, mark: u64, now: u64) -> bool {
        let written_by = (u64::from(mark as u32) + 1) * 1000;
        written_by.abs_diff(now) < MARK_LIFETIME && written_by > self.started_at(now)
    }

    /// The marks in force, with their watermarks. `None` asks for those of every namespace.
    fn coarse_marks(self, namespace: Option<&[u8]>, now: u64) -> impl Iterator<Item = [u64; 2]> {
        let marks = self.coarse_words().map(|words| [words[0].get(), words[1].get()]).enumerate();
        let applies = move |index, mark| index == MARKS - 1 || namespace.is_none_or(|it| tag(it) == mark & TAG);
        marks.filter(move |&(index, [mark, _])| self.is_in_force(mark, now) && applies(index, mark)).map(|it| it.1)
    }

    pub fn has_coarse_mark(self, namespace: Option<&[u8]>, now: u64) -> bool {
        self.coarse_marks(namespace, now).next().is_some()
    }

    /// `None` marks every namespace.
    pub(super) fn mark_coarsely(self, namespace: Option<&[u8]>, now: u64) {
        self.mark_tag(namespace.map(tag), now);
    }

    pub(super) fn take_coarse_marks_from(self, old: ServerRecord<'_>, now: u64) {
        for (index, words) in old.coarse_words().enumerate() {
            let mark = words[0].swap(0, SeqCst);
            old.is_in_force(mark, now).then(|| self.mark_tag((index < MARKS - 1).then_some(mark & TAG), now));
        }
    }

    fn mark_tag(self, tag: Option<u64>, now: u64) {
        for (index, words) in self.coarse_words().enumerate() {
            let renew = |old: u64| {
                let is_usable = tag.is_some_and(|tag| tag == old & TAG || !self.is_in_force(old, now));
                let fresh = tag.unwrap_or(0) | ((version(old) + 1) & 0xffff) << VERSION_SHIFT | (now / 1000);
                (is_usable || index == MARKS - 1).then_some(fresh)
            };
            if words[0].fetch_update(SeqCst, SeqCst, renew).is_ok() {
                words[1].set(0);
                return self.field(Field::InspectedUntil).set(0);
            }
        }
    }

    /// `None` if no coarse mark applies to the key, or it has been rewritten.
    pub fn filter(self, key: Key<'_>, now: u64) -> Option<Filter> {
        let mut marks = self.coarse_marks(Some(key.namespace), now).peekable();
        marks.peek()?;
        let filter = marks.fold(Filter { watermark: 0, token: self.key_hash(key) }, |filter, mark| Filter {
            watermark: filter.watermark.max(watermark(mark).unwrap_or(u64::MAX)),
            token: stir(filter.token ^ mark[0]),
        });
        self.rewritten(filter, false)
            .is_none_or(|places| places.iter().all(|it| it.get() != filter.token))
            .then_some(filter)
    }

    /// The table forgets when it is full, which costs a miss.
    fn rewritten(self, filter: Filter, needed: bool) -> Option<&'a [AtomicU64]> {
        const WAYS: usize = 8;
        let table = self.state.mark_region(needed)?.rewritten;
        table.chunks(WAYS).nth((filter.token % (table.len() / WAYS) as u64) as usize)
    }

    /// The server has taken a new value, which was sent when `filter` applied to its key.
    pub fn note_rewritten(self, filter: Filter) {
        if let Some(places) = self.rewritten(filter, true).filter(|_| filter.token != 0) {
            let place = places.iter().find(|place| place.get() == 0);
            place.unwrap_or(&places[(filter.token >> 48) as usize % places.len()]).set(filter.token);
        }
    }

    pub fn watermarks(self) -> Watermarks {
        Watermarks(std::array::from_fn(|mark| {
            [0, 1].map(|word| self.words[COARSE_MARKS.start + 2 * mark + word].get())
        }))
    }

    /// A memcached has given `cas` to an item that was stored after `before` was taken.
    pub fn note_cas(self, before: &Watermarks, cas: u64) {
        let is_usable = (1..1 << WATERMARK_BITS).contains(&cas) && !self.is_spare();
        for (words, &mark) in self.coarse_words().zip(&before.0).filter(|_| is_usable) {
            // Its numbers only rise, so a lower one shows that it has restarted, and holds nothing old.
            let new = watermark(mark).map_or(cas, |old| if cas < old { 0 } else { old });
            words[1].replace(mark[1], version(mark[0]) << WATERMARK_BITS | new);
        }
    }
}
