//! The state that a process keeps for itself.

use std::sync::atomic::AtomicU64;

use crate::error::{Code, Result};
use crate::state::{Limits, State, Store};
use crate::sys::{LazyMapping, fork_generation};

static BASE: LazyMapping<{ Limits::FULL.base_words() }> = LazyMapping::new();
static MARKS: LazyMapping<{ Limits::FULL.mark_words() }> = LazyMapping::new();

struct ProcessStore;

impl Store for ProcessStore {
    fn limits(&self) -> &Limits {
        &Limits::FULL
    }

    fn marks(&self, needed: bool) -> Option<&[AtomicU64]> {
        if needed { MARKS.get_or_map() } else { MARKS.get() }
    }

    fn generation(&self) -> u64 {
        fork_generation().into()
    }
}

/// Must come before the first client is made.
#[inline]
pub(super) fn prepare() -> Result {
    BASE.get().or_else(|| BASE.get_or_map()).map(drop).ok_or_else(|| Code::MemoryAllocationFailure.into())
}

#[inline]
pub(super) fn shared() -> State<'static> {
    State::new(BASE.get().expect("there is a client"), &ProcessStore)
}

/// For the library's own polls, which count for nothing. It has only the spare record.
struct Scratch;

const NO_TABLES: Limits = Limits { servers: 0, lists: 0, list_words: 0, write_stamps: 1, ..Limits::FULL };

impl Store for Scratch {
    fn limits(&self) -> &Limits {
        &NO_TABLES
    }

    fn marks(&self, _: bool) -> Option<&[AtomicU64]> {
        None
    }

    fn generation(&self) -> u64 {
        0
    }
}

pub(super) fn scratch() -> State<'static> {
    static WORDS: [AtomicU64; NO_TABLES.base_words()] = [const { AtomicU64::new(0) }; NO_TABLES.base_words()];
    State::new(&WORDS, &Scratch)
}
