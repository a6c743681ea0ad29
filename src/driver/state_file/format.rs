//! The state file's layout: a page with its header, then the state's two regions, and a last word that shows damage.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crate::state::{Limits, State, Store};
use crate::sys::{Mapping, fork_generation};

/// It changes with the meaning of any word.
pub(super) const VERSION: u64 = 1;
const MAGIC: [u8; 8] = *b"lmc-rs\0\n";

const HEADER_WORDS: usize = 512;
/// Set by the first process that finds another file, or none, in this one's place.
const RETIRED: usize = 2;

const MARKS: usize = HEADER_WORDS + Limits::FULL.base_words();
pub(super) const WORDS: usize = MARKS + Limits::FULL.mark_words() + 1;
pub(super) const SIZE: u64 = WORDS as u64 * 8;

const _: () = assert!(SIZE <= 32 << 20);

/// The words that stay zero.
const UNUSED: [usize; 3] = [RETIRED + 1, HEADER_WORDS - 1, WORDS - 1];

pub(super) fn header() -> [u8; 16] {
    let mut header = [0; 16];
    header[..8].copy_from_slice(&MAGIC);
    header[8..].copy_from_slice(&VERSION.to_le_bytes());
    header
}

/// The version in a header, unless it is that of another kind of file.
pub(super) fn version_in(header: &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(header.strip_prefix(&MAGIC)?.try_into().ok()?))
}

/// Tells a file from the next one of its name.
pub(super) type Identity = (u64, u64);

/// A mapped state file, or memory of the process's own that does its work while there is none.
pub(super) struct Image {
    words: Mapping,
    pub file: Option<Identity>,
    /// Only this process's user can have written it.
    pub is_trusted: bool,
    /// The file has been cut short or overwritten, so no word of it may be touched.
    is_lost: AtomicBool,
}

impl Image {
    pub(super) fn new(words: Mapping, file: Option<Identity>, is_trusted: bool) -> Self {
        Self { words, file, is_trusted, is_lost: false.into() }
    }

    #[inline]
    pub(super) fn state(&self) -> State<'_> {
        State::new(&self.words[HEADER_WORDS..MARKS], self)
    }

    #[inline]
    pub(super) fn is_retired(&self) -> bool {
        self.is_lost.load(Ordering::Relaxed) || self.words[RETIRED].load(Ordering::SeqCst) != 0
    }

    /// Every process that has it mapped leaves it at its next call. Returns whether its state is worth taking along.
    pub(super) fn retire(&self) -> bool {
        if self.is_lost.load(Ordering::Relaxed) {
            return false;
        }
        self.words[RETIRED].swap(1, Ordering::SeqCst);
        !self.is_damaged()
    }

    /// `size` is the file's, if it still has its name.
    pub(super) fn check(&self, size: Option<u64>) {
        let has_header = || self.words[0].load(Ordering::Relaxed).to_ne_bytes() == MAGIC;
        if !self.is_lost.load(Ordering::Relaxed)
            && self.file.is_some()
            && (size.is_some_and(|size| size < SIZE) || !has_header())
        {
            self.is_lost.swap(true, Ordering::Relaxed);
        }
    }

    pub(super) fn is_damaged(&self) -> bool {
        UNUSED.iter().any(|&index| self.words[index].load(Ordering::Relaxed) != 0)
    }
}

impl Store for Image {
    fn limits(&self) -> &Limits {
        &Limits::FULL
    }

    fn marks(&self, _: bool) -> Option<&[AtomicU64]> {
        Some(&self.words[MARKS..])
    }

    fn generation(&self) -> u64 {
        if self.file.is_some() { 1 } else { fork_generation().into() }
    }
}
