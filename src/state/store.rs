//! Where the state lies, and how its two regions are divided.

use std::sync::atomic::AtomicU64;

pub(super) const RECORD_WORDS: usize = 256;
pub(super) const BUCKET_WORDS: usize = 8;

const ANSWER_WORDS: usize = 128;

/// The sizes of the tables. The simulator's are small, so that they overflow.
#[derive(Clone, Copy)]
pub struct Limits {
    pub servers: usize,
    pub lists: usize,
    pub list_words: usize,
    /// Marks fill the first level before the next, so that a few of them touch only a few pages.
    pub mark_buckets: [usize; 3],
    pub marks_per_server: u64,
    pub key_words: usize,
    pub rewritten_keys: usize,
    pub write_stamps: usize,
}

impl Limits {
    /// These are part of the state file's format.
    pub const FULL: Self = Self {
        servers: 2048,
        lists: 512,
        list_words: 1 << 17,
        mark_buckets: [1 << 10, 1 << 14, 1 << 18],
        marks_per_server: 1_200_000,
        key_words: 7 << 17,
        rewritten_keys: 1 << 18,
        write_stamps: 1 << 14,
    };

    /// One more record is shared by the servers that find no other.
    const fn record_words(&self) -> usize {
        (self.servers + 1) * RECORD_WORDS
    }

    pub const fn base_words(&self) -> usize {
        self.record_words() + BUCKET_WORDS + ANSWER_WORDS + 2 * self.lists + self.list_words + 1 + self.write_stamps
    }

    pub const fn mark_words(&self) -> usize {
        let [small, medium, large] = self.mark_buckets;
        BUCKET_WORDS * (1 + small + medium + large) + self.key_words + self.rewritten_keys
    }
}

/// Whoever owns the memory.
pub trait Store {
    fn limits(&self) -> &Limits;
    /// [`Limits::mark_words`] words that began as zeros. `None` until they are first `needed`, and while there is no memory for them.
    fn marks(&self, needed: bool) -> Option<&[AtomicU64]>;
    /// Changes when a child process has inherited a copy of the memory.
    fn generation(&self) -> u64;
}

#[derive(Clone, Copy)]
pub struct State<'a> {
    pub(super) base: &'a [AtomicU64],
    pub(super) store: &'a dyn Store,
}

pub(super) struct ListRegion<'a> {
    pub revision: &'a AtomicU64,
    pub journal_end: &'a AtomicU64,
    pub answers: &'a [AtomicU64],
    pub slots: &'a [AtomicU64],
    pub journal: &'a [AtomicU64],
}

pub(super) struct MarkRegion<'a> {
    pub levels_used: &'a AtomicU64,
    pub journal_end: &'a AtomicU64,
    pub levels: [&'a [AtomicU64]; 3],
    pub journal: &'a [AtomicU64],
    pub rewritten: &'a [AtomicU64],
}

fn take<'a>(words: &mut &'a [AtomicU64], count: usize) -> &'a [AtomicU64] {
    let taken;
    (taken, *words) = words.split_at(count);
    taken
}

impl<'a> State<'a> {
    /// `base` is [`Limits::base_words`] words that began as zeros, for the servers, the lists and the write stamps.
    #[inline]
    pub fn new(base: &'a [AtomicU64], store: &'a dyn Store) -> Self {
        Self { base, store }
    }

    pub(super) fn list_region(self) -> ListRegion<'a> {
        let limits = self.store.limits();
        let rest = &mut &self.base[limits.record_words()..];
        let (header, answers, slots) =
            (take(rest, BUCKET_WORDS), take(rest, ANSWER_WORDS), take(rest, 2 * limits.lists));
        ListRegion {
            revision: &header[0],
            journal_end: &header[1],
            answers,
            slots,
            journal: take(rest, limits.list_words),
        }
    }

    /// The word for all keys, and those for single ones.
    #[inline]
    pub(super) fn stamp_region(self) -> (&'a AtomicU64, &'a [AtomicU64]) {
        let limits = self.store.limits();
        let words = &self.base[..limits.base_words()];
        words[words.len() - 1 - limits.write_stamps..].split_first().expect("it has a word for all keys")
    }

    pub(super) fn mark_region(self, needed: bool) -> Option<MarkRegion<'a>> {
        let (limits, rest) = (self.store.limits(), &mut self.store.marks(needed)?);
        let header = take(rest, BUCKET_WORDS);
        let levels = limits.mark_buckets.map(|buckets| take(rest, buckets * BUCKET_WORDS));
        let (journal, rewritten) = (take(rest, limits.key_words), take(rest, limits.rewritten_keys));
        Some(MarkRegion { levels_used: &header[0], journal_end: &header[1], levels, journal, rewritten })
    }
}
