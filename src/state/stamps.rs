//! Telling local caches of writes. Each key shares a word with others, which changes when one of them is written.
//!
//! The lower half of a word counts the writes. The upper half is the second until which one may still land.

use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::store::State;
use super::words::{Word, hash};
use crate::protocol::Key;

/// For how many seconds a write that no server has confirmed is taken to be on its way.
const UNCONFIRMED_FOR: u64 = 10;

/// An item that was read after this was taken is current for as long as its key has the same.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct WriteStamp {
    /// Tells one state's words from another's.
    place: usize,
    words: [u64; 2],
}

impl<'a> State<'a> {
    #[inline]
    fn stamp_word(self, key: Option<Key<'_>>) -> &'a AtomicU64 {
        let (all, words) = self.stamp_region();
        key.map_or(all, |key| &words[hash(0, &[key.namespace, key.name]) as usize % words.len()])
    }

    /// Comes when a write of `key`, or with `None` of all keys, has ended. One that `may_land` later brings the time.
    pub fn stamp_write(self, key: Option<Key<'_>>, may_land: Option<u64>) {
        let until = may_land.map(|now| (now / 1000 + UNCONFIRMED_FOR) << 32);
        let next = |old: u64| Some(until.unwrap_or(old >> 32 << 32) | u64::from((old as u32).wrapping_add(1)));
        let _ = self.stamp_word(key).fetch_update(SeqCst, SeqCst, next);
    }

    /// `None` while a write of the key may be on its way.
    #[inline]
    pub fn write_stamp(self, key: Key<'_>, now: impl Fn() -> u64) -> Option<WriteStamp> {
        let (all, own) = (self.stamp_word(None), self.stamp_word(Some(key)));
        let is_pending = |until: u32| u64::from(until.wrapping_sub((now() / 1000) as u32)) <= 2 * UNCONFIRMED_FOR;
        let words = [all.get(), own.get()];
        let is_settled = words.iter().all(|word| word >> 32 == 0 || !is_pending((word >> 32) as u32));
        is_settled.then_some(WriteStamp { place: ptr::from_ref(own).addr(), words })
    }
}
