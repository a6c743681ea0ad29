//! What a host does with an event loop: submit, watch one descriptor, and collect.

use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, mem};

use super::request::{Completion, Submission};
use super::turns::Turns;
use crate::driver::system::{Client, keep_connections};
use crate::engine::Lease;
use crate::error::{Code, Error, Outcome, Record, Result};
use crate::sys::{Poller, fork_generation};

/// Its methods take the one client that it drives, whose transport must never block.
pub struct EventLoop {
    turns: Turns,
    /// The process that the descriptor belongs to.
    generation: u32,
    /// How the latest completion or refused submission ended.
    pub code: Code,
    pub record: Option<Arc<Record>>,
    pub lease: Lease,
    /// For later submissions.
    pub timeout: Option<Duration>,
    /// The latest call gave the last completion, so the next has nothing to look for.
    has_just_ended: bool,
}

impl EventLoop {
    pub fn new() -> Result<Self> {
        let (turns, generation) = (Turns::new(Poller::new()?), fork_generation());
        Ok(Self {
            turns,
            generation,
            code: Code::Success,
            record: None,
            lease: Lease::Fresh,
            timeout: None,
            has_just_ended: false,
        })
    }

    /// Readable whenever [`next`](Self::next) has work.
    pub fn descriptor(&mut self, client: &mut Client) -> RawFd {
        self.notice_fork(client).map_or(-1, |()| self.turns.poller.as_raw_fd())
    }

    /// If not, [`next`](Self::next) may have to connect.
    #[inline]
    pub fn has_completions(&self) -> bool {
        !self.turns.requests.completed.is_empty()
    }

    #[inline]
    pub fn submit(&mut self, client: &mut Client, submission: Submission<'_>) -> Outcome {
        self.queue(client, submission)
            .map(|()| self.turns.poller.set_flag(true))
            .map_err(|error| self.refuse(client, error))
    }

    #[inline]
    fn queue(&mut self, client: &mut Client, submission: Submission<'_>) -> Result {
        self.notice_fork(client)?;
        let Turns { requests, timeouts, .. } = &mut self.turns;
        self.timeout.map_or(Ok(()), |_| timeouts.reserve())?;
        let slot = requests.submit(client, submission)?;
        self.timeout.inspect(|&timeout| timeouts.add(Instant::now() + timeout, slot, requests));
        self.has_just_ended = false;
        Ok(())
    }

    /// How many submissions have yet to be collected.
    pub fn outstanding(&self) -> usize {
        self.turns.requests.outstanding()
    }

    /// Completes each request with this tag that has not ended, and returns whether there was one.
    pub fn cancel(&mut self, client: &mut Client, tag: u64) -> bool {
        let mut next = 0;
        while let Some(slot) = self.notice_fork(client).ok().and_then(|()| self.turns.requests.find(tag, next)) {
            self.turns.abandon(client, slot, io::Error::from_raw_os_error(libc::ECANCELED).into(), Instant::now());
            self.turns.poller.set_flag(true);
            next = slot + 1;
        }
        next > 0
    }

    /// Makes `error` the latest, and returns its code.
    #[cold]
    pub fn refuse(&mut self, client: &Client, error: Error) -> Code {
        (self.code, self.record) = (error.code(), Some(Record::new(error, client.errors.label, None).into()));
        self.code
    }

    /// Passes the next completion to `take`, if there is one or I/O can bring one without waiting.
    #[inline]
    pub fn next<T>(&mut self, client: &mut Client, take: impl FnOnce(Completion<'_>) -> T) -> Option<T> {
        self.notice_fork(client).ok()?;
        // What is submitted between two completions waits for the last, and so goes out in one batch.
        if mem::take(&mut self.has_just_ended) {
            return None;
        }
        if !self.has_completions() {
            self.turns.turn(client);
        }
        let requests = &mut self.turns.requests;
        let taken = requests.completed.pop_front().map(|slot| {
            let request = &mut requests[slot];
            (self.record, self.lease) = (request.record.take(), request.lease);
            let completion = request.completion();
            self.code = completion.code;
            let taken = take(completion);
            requests.release(slot);
            taken
        });
        // Requests that a turn has left are waiting for a list of members, or for the points of its ring.
        let can_start = taken.is_some() || client.placement.has_unhashed_points();
        let is_due = !requests.completed.is_empty() || (can_start && !requests.submitted.is_empty());
        self.turns.poller.set_flag(is_due || self.turns.has_work(client));
        self.has_just_ended = taken.is_some() && self.turns.is_idle(client);
        taken
    }

    #[inline]
    fn notice_fork(&mut self, client: &mut Client) -> Result {
        if self.generation == fork_generation() { Ok(()) } else { self.leave_parent(client) }
    }

    #[cold]
    fn leave_parent(&mut self, client: &mut Client) -> Result {
        self.turns.poller.renew()?;
        self.generation = fork_generation();
        self.fail_all(client, Error::new(Code::ConnectionFailure, "the process forked before the request had ended"));
        Ok(())
    }

    /// Closes the connections without a word, and completes all that is outstanding with `error`.
    #[cold]
    pub fn fail_all(&mut self, client: &mut Client, error: Error) {
        client.resume();
        client.drop_connections("");
        self.turns.fail_all(&Record::new(error, client.errors.label, None).into());
    }

    /// It never waits, and leaves the client with nothing to wait for either.
    pub fn close(&mut self, client: &mut Client) {
        client.resume();
        // A parent's writes are the parent's to hear of.
        if self.generation == fork_generation() {
            self.turns.give_up_all(client);
        }
        keep_connections(client);
        client.drop_connections("");
    }
}
