//! Marks for single missed writes: a hash table whose entries are one word each.
//!
//! A marked key has to be deleted from its server before it is used there. Entries never move, so a
//! search misses none. Two writers may enter one key twice, which costs only another delete.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::record::{Field, ServerRecord};
use super::store::{BUCKET_WORDS, MarkRegion};
use super::words::{Word, hash, stir};
use crate::protocol::Key;

/// How long a mark of any kind lasts, and how long an earlier list of members is remembered.
pub const MARK_LIFETIME: u64 = 24 * 3600 * 1000;

/// The write was sent, and may still be in the server's buffers, where the first delete could overtake it.
const IN_DOUBT: u64 = 1;
/// A delete has been sent for this version of the mark.
const DELETING: u64 = 2;
/// It rises whenever a delete that is on its way stops being enough, and outlasts the entry.
const VERSION: u64 = 0xff << 2;
const TIME_SHIFT: u32 = 10;
const TIME_RANGE: u64 = 1 << 18;
const TIME_UNIT: u64 = 4000;
/// With the choice of buckets, it tells one key from another. Zero is no entry.
const FINGERPRINT: u64 = !0 << 28;

/// A mark as it was when it was found.
#[derive(Clone, Copy)]
pub struct Mark {
    level: u8,
    index: u32,
    entry: u64,
}

fn next_version(entry: u64) -> u64 {
    (entry & VERSION).wrapping_add(1 << VERSION.trailing_zeros()) & VERSION
}

/// A moment by which the entry had been written, unless it is empty or has expired.
fn written_by(entry: u64, now: u64) -> Option<u64> {
    // Another process may have read the clock later, or before it was set back.
    let latest = (now + MARK_LIFETIME) / TIME_UNIT;
    let time = (latest + 1).saturating_sub(latest.wrapping_sub(entry >> TIME_SHIFT) % TIME_RANGE) * TIME_UNIT;
    (entry & FINGERPRINT != 0 && time + MARK_LIFETIME > now).then_some(time)
}

impl<'a> MarkRegion<'a> {
    fn entry(&self, mark: Mark) -> &'a AtomicU64 {
        &self.levels[usize::from(mark.level)][mark.index as usize]
    }

    /// The entries of a key's two buckets, in turns, which keeps the buckets about equally full.
    fn places(&self, key_hash: u64, level: usize) -> impl Iterator<Item = Mark> {
        let (words, choices) = (self.levels[level], stir(key_hash));
        let buckets = [choices as u32, (choices >> 32) as u32].map(|it| it as usize % (words.len() / BUCKET_WORDS));
        (0..2 * BUCKET_WORDS).map(move |turn| {
            let index = buckets[turn % 2] * BUCKET_WORDS + turn / 2;
            Mark { level: level as u8, index: index as u32, entry: words[index].get() }
        })
    }

    /// Moves the entries of a table of the same size into the same buckets here. Returns whether they all had room.
    pub(super) fn take_from(&self, old: &MarkRegion<'_>, now: u64) -> bool {
        let (levels, mut is_whole) = (old.levels_used.get().min(self.levels.len() as u64), true);
        self.levels_used.raise(levels);
        for (old, new) in old.levels.iter().zip(self.levels).take(levels as usize) {
            for (index, word) in old.iter().enumerate().filter(|(_, word)| written_by(word.get(), now).is_some()) {
                let (entry, bucket) = (word.get(), &new[index / BUCKET_WORDS * BUCKET_WORDS..][..BUCKET_WORDS]);
                let fill = |free| {
                    written_by(free, now).is_none().then_some(entry & !(DELETING | VERSION) | next_version(free))
                };
                is_whole &= bucket.iter().any(|place| place.fetch_update(SeqCst, SeqCst, fill).is_ok());
                word.replace(entry, 0);
            }
        }
        is_whole
    }

    fn matches(&self, key_hash: u64, now: u64) -> impl Iterator<Item = Mark> {
        let levels = 0..self.levels_used.get().min(self.levels.len() as u64) as usize;
        let is_match = move |it: &Mark| (it.entry ^ key_hash) & FINGERPRINT == 0 && written_by(it.entry, now).is_some();
        levels.flat_map(move |level| self.places(key_hash, level)).filter(is_match)
    }
}

impl ServerRecord<'_> {
    pub(super) fn key_hash(self, key: Key<'_>) -> u64 {
        hash(self.id(), &[key.namespace, key.name]) | 1 << FINGERPRINT.trailing_zeros()
    }

    /// False for a server that has missed no write lately, which this tells without the time.
    #[inline]
    pub fn may_have_marks(self) -> bool {
        self.field(Field::MarkedAt).get() != 0
    }

    pub(super) fn marked_at(self, now: u64) -> u64 {
        self.field(Field::MarkedAt).get().min(now)
    }

    /// Whether any mark could still be in force.
    pub fn has_marks(self, now: u64) -> bool {
        let marked_at = self.time(Field::MarkedAt, now);
        let is_over = marked_at < now.saturating_sub(MARK_LIFETIME).max(self.started_at(now));
        if is_over && marked_at != 0 && self.field(Field::MarkedAt).replace(marked_at, 0) {
            self.field(Field::Outstanding).set(0);
        }
        self.may_have_marks()
    }

    /// How many marks for single keys are waiting. A worker that is killed can leave it one off.
    pub fn outstanding(self) -> u64 {
        self.field(Field::Outstanding).get()
    }

    /// Returns whether the mark is new, or `None` if there is no room for it among `limit`.
    pub(super) fn mark_exactly(self, key: Key<'_>, in_doubt: bool, limit: u64, now: u64) -> Option<bool> {
        let (region, key_hash) = (self.state.mark_region(true)?, self.key_hash(key));
        let fresh = key_hash & FINGERPRINT | (now / TIME_UNIT % TIME_RANGE) << TIME_SHIFT | u64::from(in_doubt);
        loop {
            let Some(mark @ Mark { entry, .. }) = region.matches(key_hash, now).next() else {
                let has_room = self.outstanding() < limit;
                let mut places = (0..region.levels.len()).flat_map(|level| region.places(key_hash, level));
                let free = places.find(|place| has_room && written_by(place.entry, now).is_none())?;
                region.levels_used.raise(u64::from(free.level) + 1);
                if region.entry(free).replace(free.entry, fresh | next_version(free.entry)) {
                    self.field(Field::Outstanding).fetch_add(1, SeqCst);
                    return Some(true);
                }
                continue;
            };
            let version = if entry & DELETING == 0 { entry & VERSION } else { next_version(entry) };
            if region.entry(mark).replace(entry, fresh | entry & IN_DOUBT | version) {
                return Some(false);
            }
        }
    }

    /// The key's mark. One from before the server last started is dropped instead.
    pub fn mark_of(self, key: Key<'_>, now: u64) -> Option<Mark> {
        let (region, started_at) = (self.state.mark_region(false)?, self.started_at(now));
        let is_void = |mark: &Mark| written_by(mark.entry, now).is_some_and(|time| time <= started_at);
        region.matches(self.key_hash(key), now).find(|mark| !is_void(mark) || !self.drop_mark(*mark))
    }

    /// Must come before the key's delete is sent. What it returns goes to [`note_deleted`](Self::note_deleted).
    pub fn begin_deleting(self, key: Key<'_>, now: u64) -> Option<Mark> {
        loop {
            let (mark, region) = (self.mark_of(key, now)?, self.state.mark_region(false)?);
            if region.entry(mark).replace(mark.entry, mark.entry | DELETING) {
                return Some(Mark { entry: mark.entry | DELETING, ..mark });
            }
        }
    }

    /// The server has confirmed the delete. Returns whether that was enough.
    pub fn note_deleted(self, mark: Mark) -> bool {
        if mark.entry & IN_DOUBT == 0 {
            return self.drop_mark(mark);
        }
        let certain = mark.entry & !(IN_DOUBT | DELETING | VERSION) | next_version(mark.entry);
        self.state.mark_region(false).map(|region| region.entry(mark).replace(mark.entry, certain));
        false
    }

    /// Ends a mark, unless it has changed since it was found.
    pub fn drop_mark(self, mark: Mark) -> bool {
        let empty = mark.entry & VERSION;
        let is_gone = self.state.mark_region(false).is_some_and(|region| region.entry(mark).replace(mark.entry, empty));
        if is_gone {
            let _ = self.field(Field::Outstanding).fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1));
        }
        is_gone
    }
}
