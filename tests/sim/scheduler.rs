//! The invented clock, in microseconds, and what is due when.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::future::{Future, poll_fn};
use std::task::Poll;

pub const MILLISECOND: u64 = 1000;
pub const SECOND: u64 = 1000 * MILLISECOND;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    /// A task has something to look at.
    Wake(usize),
    /// Bytes have reached a connection's server, or it can read them again.
    Serve(usize),
}

#[derive(Default)]
pub struct Scheduler {
    pub now: u64,
    events: BinaryHeap<Reverse<(u64, Event)>>,
}

impl Scheduler {
    pub fn schedule(&mut self, time: u64, event: Event) {
        self.events.push(Reverse((time, event)));
    }

    pub fn next(&mut self) -> Option<Event> {
        let Reverse((time, event)) = self.events.pop()?;
        self.now = self.now.max(time);
        Some(event)
    }

    /// Milliseconds since 1970.
    pub fn unix_time(&self) -> u64 {
        1_800_000_000_000 + self.now / MILLISECOND
    }
}

/// Ends when the task is next woken, whatever for.
pub fn next_wake() -> impl Future<Output = ()> {
    let mut has_slept = false;
    poll_fn(move |_| if std::mem::replace(&mut has_slept, true) { Poll::Ready(()) } else { Poll::Pending })
}
