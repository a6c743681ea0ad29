//! Recording a missed write, and the two jobs that follow: inspecting the server, and sweeping the marked keys off it.

use std::sync::atomic::Ordering::SeqCst;

use super::journal::Journal;
use super::record::{Field, ServerRecord, Status};
use super::store::MarkRegion;
use super::words::Word;
use crate::config::MAX_KEY;
use crate::memory::Buffer;
use crate::protocol::Key;

/// A server that has left the list may never return, so it gets only this part of a server's marks.
const UNLISTED_SHARE: u64 = 16;

/// A restart shows only if it came this long after a mark, since a server's uptime is rough.
const UPTIME_ERROR: u64 = 2000;
const INSPECTION_INTERVAL: u64 = 5000;
const STATS_RETRY: u64 = 3600 * 1000;

const SWEEP_CLAIM: u64 = 1000;
/// After a refused delete, sweeps pause for the first of these. That doubles up to the second.
const SWEEP_PAUSES: [u64; 2] = [100, 1_000_000];
/// How much of the journal one sweep looks at, in words.
const SWEEP_SPAN: u64 = 1 << 16;

fn journal<'a>(region: MarkRegion<'a>) -> Journal<'a> {
    Journal { end: region.journal_end, words: region.journal }
}

impl ServerRecord<'_> {
    /// The server may hold an old value for `key`. `in_doubt` says that the write was sent to it. This needs no memory.
    pub fn mark(self, key: Key<'_>, in_doubt: bool, is_listed: bool, now: u64) {
        let limit = self.state.store.limits().marks_per_server / if is_listed { 1 } else { UNLISTED_SHARE };
        self.note_use(now);
        self.started_at(now);
        self.field(Field::MarkedAt).raise(now.max(self.time(Field::MarkedAt, now)));
        match self.mark_exactly(key, in_doubt, limit, now) {
            Some(true) => self.keep_key(key),
            Some(false) => {}
            None => self.mark_coarsely(Some(key.namespace), now),
        }
    }

    /// Puts a marked key in line for a sweep.
    pub fn keep_key(self, key: Key<'_>) {
        let mut joined = [0; MAX_KEY];
        joined.iter_mut().zip(key.namespace.iter().chain(key.name)).for_each(|(place, &byte)| *place = byte);
        let append = |region| journal(region).append(self.id(), &joined[..key.length().min(MAX_KEY)]);
        if let Some(position) = self.state.mark_region(false).and_then(append).filter(|_| !self.is_spare()) {
            self.field(Field::FirstKey).fetch_min(position, SeqCst);
            self.field(Field::LastKey).raise(position + 1);
        }
    }

    pub fn is_sweep_due(self, now: u64) -> bool {
        self.field(Field::FirstKey).get() < self.field(Field::LastKey).get()
            && !(now + 1..=now + SWEEP_PAUSES[1]).contains(&self.field(Field::NoSweepUntil).get())
    }

    /// Takes the job of sweeping, if there is one, and shows the next keys to `take` with their positions, until
    /// it returns false. Gives the position to [`end_sweep`](Self::end_sweep) at.
    pub fn begin_sweep(self, now: u64, mut take: impl FnMut(&[u8], u64) -> bool) -> Option<u64> {
        // A delete that has to wait for its server could land after another worker's new value.
        let is_due = self.is_sweep_due(now) && self.status() == Status::Up;
        let journal = journal(self.state.mark_region(false).filter(|_| is_due)?);
        let mut key = Buffer::with_capacity(MAX_KEY + 8).ok()?;
        self.field(Field::SweptUntil).claim(now, SWEEP_CLAIM).then_some(())?;
        let (first, last) = (self.field(Field::FirstKey).get().max(journal.start()), self.field(Field::LastKey).get());
        let end = last.min(first.saturating_add(SWEEP_SPAN));
        let is_last = |&at: &u64| journal.read(at, self.id(), &mut key).unwrap_or(false) && !take(&key, at);
        Some((first..end.min(journal.end())).find(is_last).unwrap_or(if last > journal.end() { last } else { end }))
    }

    /// Shows `take` all the keys that wait for a sweep, which they then no longer do.
    pub(super) fn take_keys(self, mut take: impl FnMut(&[u8])) {
        let (Some(journal), mut key) = (self.state.mark_region(false).map(journal), Buffer::new()) else { return };
        let (first, last) = (self.field(Field::FirstKey).get().max(journal.start()), self.field(Field::LastKey).get());
        for position in first..last.min(journal.end()) {
            journal.read(position, self.id(), &mut key).unwrap_or(false).then(|| take(&key));
        }
        self.field(Field::FirstKey).raise(last);
    }

    /// The key at `position` needs another delete.
    pub fn sweep_again(self, position: u64) {
        let mut name = Buffer::new();
        if self
            .state
            .mark_region(false)
            .is_some_and(|region| journal(region).read(position, self.id(), &mut name).unwrap_or(false))
        {
            self.keep_key(Key { namespace: b"", name: &name });
        }
    }

    /// Must come before a sweep that the server has answered is ended.
    pub fn note_sweep(self, was_refused: bool, now: u64) {
        let refusals = self.field(Field::RefusedSweeps).get().min(u32::BITS.into());
        was_refused
            .then(|| self.field(Field::NoSweepUntil).set(now + SWEEP_PAUSES[1].min(SWEEP_PAUSES[0] << refusals)));
        self.field(Field::RefusedSweeps).set(if was_refused { refusals + 1 } else { 0 });
    }

    /// The server has answered for all the keys before `end`.
    pub fn end_sweep(self, end: u64) {
        self.field(Field::FirstKey).raise(end);
        self.field(Field::SweptUntil).set(0);
    }

    /// Whether the server's start time or a CAS number would spare some deletes or misses, and is due to be asked for.
    pub fn needs_inspection(self, now: u64) -> bool {
        let has_old_marks =
            self.outstanding() > 0 && self.field(Field::MarkedAt).get().saturating_add(UPTIME_ERROR) < now;
        let until = self.field(Field::InspectedUntil).get();
        let is_due = (has_old_marks && until == 0) || (self.has_coarse_mark(None, now) && until <= now);
        let is_refused = (now..now + STATS_RETRY + 1).contains(&self.field(Field::HasNoStatsUntil).get());
        (is_due || until > now + 2 * INSPECTION_INTERVAL) && !is_refused && !self.is_spare()
    }

    pub fn begin_inspection(self, now: u64) -> bool {
        self.needs_inspection(now) && self.field(Field::InspectedUntil).claim(now, INSPECTION_INTERVAL)
    }

    /// The server is a memcached that had not started at `time`, and so holds nothing from before.
    pub fn note_start(self, time: u64) {
        self.field(Field::StartedAt).set(time);
    }

    /// A start that has yet to come would void new marks. It is damage, or the clock was set back, and is forgotten.
    pub(super) fn started_at(self, now: u64) -> u64 {
        let time = self.field(Field::StartedAt).get();
        if time >= now && self.field(Field::StartedAt).replace(time, 0) { 0 } else { time }
    }

    /// The server is a proxy, or hangs up when it is asked.
    pub fn note_no_stats(self, now: u64) {
        self.field(Field::HasNoStatsUntil).set(now + STATS_RETRY);
    }
}
