//! The lists of members that keys have lately been placed by.
//!
//! A slot is two words: where the list is in the journal, under a tag for its fleet, and when it was last in use.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::journal::{Journal, POSITION_BITS};
use super::marks::MARK_LIFETIME;
use super::store::State;
use super::words::Word;
use crate::error::Result;
use crate::memory::Buffer;

/// The time of a fleet's newest list, which lasts until another takes its place.
const IN_USE: u64 = u64::MAX;

impl<'a> State<'a> {
    pub(super) fn list_journal(self) -> Journal<'a> {
        let region = self.list_region();
        Journal { end: region.journal_end, words: region.journal }
    }

    /// Changes whenever a list is added, or stops being the newest.
    pub fn list_revision(self) -> u64 {
        self.list_region().revision.get()
    }

    /// Shows `visit` each slot of the fleet, with its list.
    fn each_slot(self, fleet: u64, mut visit: impl FnMut(&'a [AtomicU64], &[u8])) -> Result {
        let (journal, mut list) = (self.list_journal(), Buffer::new());
        for slot in self.list_region().slots.chunks(2) {
            let entry = slot[0].get();
            if (entry ^ fleet) >> POSITION_BITS == 0 && journal.read(entry, fleet, &mut list)? {
                visit(slot, &list);
            }
        }
        Ok(())
    }

    /// Shows `visit` the fleet's lists, each with the time at which it will be forgotten.
    pub fn each_list(self, fleet: u64, now: u64, mut visit: impl FnMut(&[u8], u64)) -> Result {
        self.each_slot(fleet, |slot, list| match slot[1].get().saturating_add(MARK_LIFETIME) {
            until if until > now => visit(list, until),
            _ => {}
        })
    }

    /// Must come before keys are placed by `list`. When there is no room, the list that was used longest ago goes.
    pub fn note_list(self, fleet: u64, list: &[u8], now: u64) -> Result {
        let (region, mut is_known, mut has_changed) = (self.list_region(), false, false);
        self.each_slot(fleet, |slot, known| {
            let (time, is_same) = (slot[1].get(), known == list);
            is_known |= is_same;
            if is_same != (time == IN_USE) {
                slot[1].set(if is_same { IN_USE } else { now });
                has_changed = true;
            }
        })?;
        if let Some(position) = (!is_known).then(|| self.list_journal().append(fleet, list)).flatten() {
            let tag = fleet >> POSITION_BITS << POSITION_BITS;
            let oldest = || region.slots.chunks(2).map(|slot| (slot[1].get(), slot)).min_by_key(|(time, _)| *time);
            let claimed = std::iter::from_fn(oldest).find(|&(time, slot)| slot[1].replace(time, IN_USE));
            claimed.inspect(|(_, slot)| slot[0].set(tag | position));
        }
        if has_changed || !is_known {
            region.revision.fetch_add(1, SeqCst);
        }
        Ok(())
    }
}
