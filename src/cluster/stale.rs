//! The keys that servers may hold old values for, because they missed a write or never answered it.
//!
//! The record is the process's. When it is full, or has no memory, a whole server counts as stale.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::config::Address;
use crate::memory::ShortageWatch;
use crate::sys::{Inherit, PerProcess, outside_forks};

/// For all servers together.
const MAX_KEYS: usize = 65_536;

/// With its namespace.
pub type StaleKey = Arc<[u8]>;

#[derive(Clone, Copy)]
struct Mark {
    /// Tells a removal that was sent for this mark from one that was sent before it.
    stamp: u64,
    /// A write that was sent may still be in the server's buffers, and overtaken by the first removal.
    needs_two_removals: bool,
}

#[derive(Default)]
struct Stale {
    /// Empty while `everything` is marked.
    keys: BTreeMap<StaleKey, Mark>,
    everything: Option<Mark>,
    /// Some call is removing keys that are not its own.
    is_being_swept: bool,
    /// The keys are the parent's to sweep. It may have written them again since.
    is_inherited: bool,
}

#[derive(Default)]
struct Record {
    servers: BTreeMap<Arc<Address>, Stale>,
    key_count: usize,
    latest_stamp: u64,
}

/// A child has seen its parent's writes, and so must not read what they replaced.
impl Inherit for Record {
    fn inherit(parents: &mut Self) -> Self {
        parents.servers.values_mut().for_each(|stale| (stale.is_being_swept, stale.is_inherited) = (false, true));
        mem::take(parents)
    }
}

static RECORD: PerProcess<Record> = PerProcess::new();

/// A child that found the lock taken would have no record.
fn with_record<T>(action: impl FnOnce(&mut Record) -> T) -> T {
    outside_forks(|| action(&mut RECORD.lock()))
}

/// Spares calls the lock while nothing is stale.
static HAS_MARKS: AtomicBool = AtomicBool::new(false);

/// What to remove from a server. It counts as done only once it is [confirmed](Self::confirm).
pub struct Removal {
    server: Arc<Address>,
    /// `None` is everything.
    targets: Vec<(Option<StaleKey>, u64)>,
    /// The first target is why the caller's key cannot be used yet.
    pub is_urgent: bool,
    is_sweep: bool,
}

/// Marks one key, or with `None` all. `was_sent` says that the write may have reached the server.
pub fn mark(server: &Arc<Address>, key: Option<&[u8]>, was_sent: bool) {
    with_record(|record| record.mark(server, key, was_sent));
}

#[inline]
pub fn has_marks() -> bool {
    HAS_MARKS.load(Ordering::SeqCst)
}

/// Whether this very key is marked.
pub fn is_marked(server: &Address, key: &[u8]) -> bool {
    with_record(|record| record.servers.get(server).is_some_and(|stale| stale.keys.contains_key(key)))
}

impl Record {
    fn mark(&mut self, server: &Arc<Address>, key: Option<&[u8]>, was_sent: bool) {
        HAS_MARKS.swap(true, Ordering::SeqCst);
        self.latest_stamp += 1;
        let (shortage, stamp) = (ShortageWatch::start(), self.latest_stamp);
        let stale = self.servers.entry(server.clone()).or_default();
        stale.is_inherited = false;
        let renewed = |old: Option<&Mark>| Mark {
            stamp,
            needs_two_removals: was_sent || old.is_some_and(|old| old.needs_two_removals),
        };
        let Some(key) = key.filter(|_| stale.everything.is_none()) else {
            let mark = renewed(stale.everything.as_ref());
            return self.mark_everything(server, mark);
        };
        self.key_count += usize::from(stale.keys.insert(key.into(), renewed(stale.keys.get(key))).is_none());
        if self.key_count > MAX_KEYS || shortage.check().is_err() {
            let fullest = self.servers.iter().max_by_key(|(_, stale)| stale.keys.len());
            let fullest = fullest.map_or(server, |(server, _)| server).clone();
            self.mark_everything(&fullest, Mark { stamp, needs_two_removals: false });
        }
    }

    fn mark_everything(&mut self, server: &Address, mut mark: Mark) {
        let Some(stale) = self.servers.get_mut(server) else { return };
        let keys = mem::take(&mut stale.keys);
        mark.needs_two_removals |= keys.values().any(|key| key.needs_two_removals);
        (stale.everything, self.key_count) = (Some(mark), self.key_count - keys.len());
    }

    fn confirm(&mut self, server: &Address, key: Option<&StaleKey>, stamp: u64) {
        let Some(stale) = self.servers.get_mut(server) else { return };
        let mark = key.map_or(stale.everything.as_mut(), |key| stale.keys.get_mut(key));
        match (mark.filter(|mark| mark.stamp == stamp), key) {
            (None, _) => {}
            (Some(mark), _) if mark.needs_two_removals => {
                self.latest_stamp += 1;
                *mark = Mark { stamp: self.latest_stamp, needs_two_removals: false };
            }
            (Some(_), Some(key)) => self.key_count -= usize::from(stale.keys.remove(key).is_some()),
            (Some(_), None) => stale.everything = None,
        }
        if stale.keys.is_empty() && stale.everything.is_none() {
            self.servers.remove(server);
            HAS_MARKS.swap(!self.servers.is_empty(), Ordering::SeqCst);
        }
    }
}

impl Removal {
    /// What has to go before `key` is used on `server`, and up to `more` other keys that `can_send` accepts.
    pub fn plan(server: &Arc<Address>, key: &[u8], more: usize, can_send: impl Fn(&[u8]) -> bool) -> Option<Self> {
        with_record(|record| {
            let stale = record.servers.get_mut(server)?;
            let target = |(key, mark): (&StaleKey, &Mark)| (Some(key.clone()), mark.stamp);
            let own = || stale.keys.get_key_value(key).map(target);
            let mut targets = Vec::from_iter(stale.everything.map(|mark| (None, mark.stamp)).or_else(own));
            let is_urgent = !targets.is_empty();
            let others = stale.keys.iter().take(if stale.is_being_swept || stale.is_inherited { 0 } else { more });
            targets.extend(others.filter(|(other, _)| ***other != *key && can_send(other)).map(target));
            let is_sweep = targets.len() > usize::from(is_urgent);
            stale.is_being_swept |= is_sweep;
            (!targets.is_empty()).then(|| Self { server: server.clone(), targets, is_urgent, is_sweep })
        })
    }

    /// The keys to delete, in order. `None` asks for a flush.
    pub fn targets(&self) -> impl Iterator<Item = Option<&[u8]>> {
        self.targets.iter().map(|(key, _)| key.as_deref())
    }

    /// The server has dealt with the target at `index`.
    pub fn confirm(&self, index: usize) {
        let (key, stamp) = &self.targets[index];
        with_record(|record| record.confirm(&self.server, key.as_ref(), *stamp));
    }
}

impl Drop for Removal {
    fn drop(&mut self) {
        if self.is_sweep {
            with_record(|record| record.servers.get_mut(&self.server).map(|stale| stale.is_being_swept = false));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The record is shared, so each test has a server of its own.
    fn server(name: &str) -> Arc<Address> {
        Address::new(name.as_bytes(), 1).unwrap().into()
    }

    fn plan(server: &Arc<Address>, key: &[u8]) -> Option<Removal> {
        Removal::plan(server, key, 8, |_| true)
    }

    #[test]
    fn a_removal_does_not_cover_a_later_mark() {
        let server = server("later");
        mark(&server, Some(b"key"), false);
        let early = plan(&server, b"key").unwrap();
        mark(&server, Some(b"key"), false);
        early.confirm(0);
        plan(&server, b"key").unwrap().confirm(0);
        assert!(plan(&server, b"key").is_none());
    }

    #[test]
    fn a_write_that_was_sent_takes_two_removals_in_a_row() {
        let server = server("sent");
        mark(&server, Some(b"key"), true);
        [plan(&server, b"key"), plan(&server, b"key")].iter().flatten().for_each(|removal| removal.confirm(0));
        plan(&server, b"key").unwrap().confirm(0);
        assert!(plan(&server, b"key").is_none());
    }

    #[test]
    fn one_call_at_a_time_removes_other_keys() {
        let server = server("swept");
        mark(&server, Some(b"key"), false);
        let sweep = plan(&server, b"other").unwrap();
        assert!(!sweep.is_urgent && plan(&server, b"other").is_none());
        assert!(plan(&server, b"key").unwrap().is_urgent);
        drop(sweep);
        assert_eq!(Vec::from_iter(plan(&server, b"other").unwrap().targets()), [Some(&b"key"[..])]);
    }
}
