//! What is done for a server that has missed writes, along with the requests that it gets anyway.

use super::host::Cause;
use crate::config::{Protocol, parse_number};
use crate::error::Code;
use crate::memory::Buffer;
use crate::pipeline::{Answer, Pipeline, Recipient, Token};
use crate::protocol::{Action, Command, Expiration, Key, Read, StoreMode};
use crate::state::{Mark, ServerRecord, Watermarks};

/// How many marked keys go along with one request.
const SWEEP_KEYS: usize = 1024;

const CAS_KEY: Key<'_> = Key { namespace: b"", name: b"libmemcached-rs:cas" };

pub(super) enum Repair {
    /// Deletes marked keys, so that other clients stop seeing them too.
    Sweep { deletes: Buffer<(Mark, u64)>, answered: usize, end: u64, was_refused: bool },
    /// Asks when the server started.
    Inspection(Inspection),
    /// Takes a CAS number that tells older items from newer. It has a round of its own, so that writes which were
    /// waiting in the server's buffers have landed.
    Watermark { before: Watermarks, unanswered: Option<u8>, cas: Option<u64> },
}

pub(super) struct Inspection {
    began: u64,
    watermarks: Watermarks,
    uptime: Option<u64>,
    time: Option<u64>,
    has_items: bool,
    is_proxy: bool,
}

impl Repair {
    pub(super) const RECIPIENT: Recipient = Recipient::Call(Token { slot: u32::MAX, serial: 0 });

    /// Queues an inspection if one is due.
    pub(super) fn inspect(record: ServerRecord<'_>, pipeline: &mut Pipeline, now: u64) -> Option<Self> {
        let watermarks = record.begin_inspection(now).then(|| record.watermarks())?;
        pipeline.submit(&Command::Stats(b""), Some(Self::RECIPIENT)).ok()?;
        let (uptime, time, has_items, is_proxy) = Default::default();
        Some(Self::Inspection(Inspection { began: now, watermarks, uptime, time, has_items, is_proxy }))
    }

    /// Queues the requests for a watermark, if that is what is left to do. Returns whether there were any.
    pub(super) fn resume(&mut self, pipeline: &mut Pipeline) -> bool {
        let Self::Watermark { unanswered: unanswered @ None, .. } = self else { return false };
        let store = Action::Store { mode: StoreMode::Set, flags: 0, expiration: Expiration(10) };
        let actions = [store, Action::Get(Read { cas: true, touch: None })];
        let mut submit =
            |action| pipeline.submit(&Command::Keyed { key: CAS_KEY, action, value: b"0" }, Some(Self::RECIPIENT));
        *unanswered =
            Some(actions.iter().take_while(|&action| submit(action).is_ok()).count() as u8).filter(|&count| count > 0);
        unanswered.is_some()
    }

    /// Queues the next deletes, unless another client is at it.
    pub(super) fn sweep(
        record: ServerRecord<'_>,
        pipeline: &mut Pipeline,
        protocol: Protocol,
        now: u64,
    ) -> Option<Self> {
        let mut deletes = record.is_sweep_due(now).then(|| Buffer::with_capacity(SWEEP_KEYS).ok())??;
        let end = record.begin_sweep(now, |name, position| {
            let key = Key { namespace: b"", name };
            let Some(mark) = protocol.can_carry(key).then(|| record.begin_deleting(key, now)).flatten() else {
                return true;
            };
            let delete = Command::Keyed { key, action: &Action::Delete, value: b"" };
            deletes.room() > 0
                && pipeline.submit(&delete, Some(Self::RECIPIENT)).map(|()| deletes.put(&[(mark, position)])).is_ok()
        })?;
        deletes.is_empty().then(|| record.end_sweep(end));
        (!deletes.is_empty()).then_some(Self::Sweep { deletes, answered: 0, end, was_refused: false })
    }

    /// Returns whether that was the last.
    pub(super) fn on_answer(&mut self, answer: Answer<'_>, record: ServerRecord<'_>, now: u64) -> bool {
        match self {
            Self::Inspection(inspection) if !answer.is_ending() => inspection.take(answer),
            Self::Inspection(inspection) => {
                let before = inspection.watermarks;
                let needs_watermark = inspection.conclude(record, now) && record.has_coarse_mark(None, now);
                *self = Self::Watermark { before, unanswered: None, cas: None };
                return !needs_watermark;
            }
            Self::Watermark { before, unanswered, cas } => {
                match (&answer, *unanswered) {
                    (Answer::Done(Code::Success), Some(2)) => *cas = Some(0),
                    // If the store has failed, this is an earlier one's item.
                    (Answer::Item(found), _) => *cas = cas.and(Some(found.metadata.cas)),
                    _ => {}
                }
                *unanswered = unanswered.map(|count| count - u8::from(answer.is_ending()));
                return (*unanswered == Some(0)).then(|| record.note_cas(before, cas.unwrap_or(0))).is_some();
            }
            Self::Sweep { deletes, answered, end, was_refused } if answer.is_ending() => {
                let ((mark, position), is_done) =
                    (deletes[*answered], matches!(answer, Answer::Done(Code::Success | Code::NotFound)));
                if !is_done || !record.note_deleted(mark) {
                    record.sweep_again(position);
                }
                (*answered, *was_refused) = (*answered + 1, *was_refused || !is_done);
                if *answered == deletes.len() {
                    record.note_sweep(*was_refused, now);
                    record.end_sweep(*end);
                    return true;
                }
            }
            Self::Sweep { .. } => {}
        }
        false
    }

    /// The connection has ended first. Returns whether that was the server's way of refusing, as some proxies have.
    pub(super) fn is_refused(&self, cause: Cause, record: ServerRecord<'_>, now: u64) -> bool {
        match (self, cause) {
            (Self::Inspection(_), Cause::Broken | Cause::Refused) => record.note_no_stats(now),
            (Self::Sweep { .. }, _) => {
                (cause == Cause::Refused).then(|| record.note_sweep(true, now));
                // The next client takes the same keys.
                record.end_sweep(0);
                return cause == Cause::Refused;
            }
            _ => return false,
        }
        true
    }
}

impl Inspection {
    fn take(&mut self, answer: Answer<'_>) {
        match answer {
            Answer::Stat { name: b"uptime", value } => self.uptime = parse_number(value),
            Answer::Stat { name: b"time", value } => self.time = parse_number(value),
            Answer::Stat { name: b"total_items", .. } => self.has_items = true,
            Answer::Stat { name, .. } => self.is_proxy |= name.starts_with(b"proxy_"),
            _ => {}
        }
    }

    /// Returns whether the server is a memcached, and not a proxy.
    fn conclude(&self, record: ServerRecord<'_>, now: u64) -> bool {
        let ages = self.uptime.zip(self.time).filter(|_| self.has_items && !self.is_proxy);
        match ages.map(|(uptime, time)| (uptime.saturating_mul(1000), time.saturating_mul(1000))) {
            // By our clock, a server that has just thawed seems younger than it is. Its own may be ahead.
            Some((uptime, time)) => record.note_start(self.began.min(time).saturating_sub(uptime)),
            None => record.note_no_stats(now),
        }
        ages.is_some()
    }
}
