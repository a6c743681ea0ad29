//! The set of handles that the library allocated. A flag inside each would not do: `memcached_clone`
//! has to tell them from storage that holds anything at all. It has no lock for a fork to catch.

use std::sync::atomic::{AtomicUsize, Ordering};

use once_cell::race::OnceBox;

use super::structs::memcached_st;

const BUCKETS: usize = 251;

/// Chunks are only ever added.
struct Chunk {
    slots: [AtomicUsize; 7],
    next: OnceBox<Chunk>,
}

impl Chunk {
    const fn new() -> Self {
        Self { slots: [const { AtomicUsize::new(0) }; 7], next: OnceBox::new() }
    }
}

static TABLE: [Chunk; BUCKETS] = [const { Chunk::new() }; BUCKETS];

/// The key is inverted, so that leak checkers do not take it for a reference.
fn key_and_bucket(handle: *const memcached_st) -> (usize, &'static Chunk) {
    (!handle.addr(), &TABLE[handle.addr() % BUCKETS])
}

fn find(handle: *const memcached_st) -> Option<&'static AtomicUsize> {
    let (key, bucket) = key_and_bucket(handle);
    let chunks = std::iter::successors(Some(bucket), |chunk| chunk.next.get());
    chunks.flat_map(|chunk| &chunk.slots).find(|slot| slot.load(Ordering::Relaxed) == key)
}

pub fn insert(handle: *const memcached_st) {
    let (key, mut chunk) = key_and_bucket(handle);
    let claim = |slot: &AtomicUsize| {
        slot.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |old| (old == 0).then_some(key)).is_ok()
    };
    while !chunk.slots.iter().any(claim) {
        chunk = chunk.next.get_or_init(|| Chunk::new().into());
    }
}

pub fn contains(handle: *const memcached_st) -> bool {
    find(handle).is_some()
}

/// Returns whether it was there.
pub fn remove(handle: *const memcached_st) -> bool {
    find(handle).is_some_and(|slot| slot.swap(0, Ordering::Relaxed) != 0)
}
