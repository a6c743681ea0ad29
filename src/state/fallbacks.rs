//! The fallbacks that have lately taken writes in a primary's place, and may still hold those items.

use std::sync::atomic::Ordering::SeqCst;

use super::record::{FALLBACKS, Field, ServerRecord};
use super::words::Word;

/// An entry is the index of a fallback's record, above the time until which it may hold an item.
const TIME_BITS: u32 = 48;

impl<'a> ServerRecord<'a> {
    /// Must come before `fallback` is sent an item that lasts `until` then.
    pub fn note_fallback(self, fallback: ServerRecord<'_>, until: u64, now: u64) {
        self.field(Field::FallbacksUntil).raise(until);
        let index = u64::from(fallback.slot.index);
        let renew = |old: u64| match old >> TIME_BITS == index {
            true => Some(old.max(index << TIME_BITS | until)),
            false => (old % (1 << TIME_BITS) <= now).then_some(index << TIME_BITS | until),
        };
        if fallback.is_spare() || self.words[FALLBACKS].iter().all(|it| it.fetch_update(SeqCst, SeqCst, renew).is_err())
        {
            self.field(Field::AnyFallbackUntil).raise(until);
        }
    }

    /// False for a server that has had no fallback lately, which this tells without the time.
    #[inline]
    pub fn may_have_fallbacks(self) -> bool {
        self.field(Field::FallbacksUntil).get() != 0
    }

    /// `None` if there have been too many to list, so that any server may be one.
    pub fn fallbacks(self, now: u64) -> Option<impl Iterator<Item = ServerRecord<'a>>> {
        let until = self.field(Field::FallbacksUntil).get();
        if until <= now {
            self.field(Field::FallbacksUntil).replace(until, 0);
        }
        let entries = self.words[FALLBACKS].iter().map(Word::get).filter(move |entry| entry % (1 << TIME_BITS) > now);
        let records = entries.filter_map(move |entry| self.state.listed((entry >> TIME_BITS) as usize));
        (self.field(Field::AnyFallbackUntil).get() <= now).then_some(records)
    }
}
