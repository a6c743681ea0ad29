//! How long to wait for a server that is connected.

use std::time::{Duration, Instant};

/// The timeout bounds each silence. So that a trickle cannot hold a call for ever either,
/// this many bytes have to move within this many timeouts.
const MILESTONE_BYTES: usize = 4096;
const MILESTONE_TIMEOUTS: u32 = 16;

pub(super) struct ProgressTimer {
    last_moved: Instant,
    last_milestone: Instant,
    /// Counted here and timed at the next wait, which spares the hot path a clock reading.
    unclocked: usize,
    since_milestone: usize,
}

impl ProgressTimer {
    pub(super) fn new(now: Instant) -> Self {
        Self { last_moved: now, last_milestone: now, unclocked: 0, since_milestone: 0 }
    }

    #[inline]
    pub(super) fn note(&mut self, bytes: usize) {
        self.unclocked = self.unclocked.saturating_add(bytes);
    }

    /// Takes the bytes noted so far to have moved `now`.
    #[inline]
    pub(super) fn clock(&mut self, now: Instant) {
        if self.unclocked > 0 {
            self.last_moved = now;
            self.since_milestone = self.since_milestone.saturating_add(std::mem::take(&mut self.unclocked));
            if self.since_milestone >= MILESTONE_BYTES {
                (self.last_milestone, self.since_milestone) = (now, 0);
            }
        }
    }

    pub(super) fn silence(&mut self, now: Instant) -> Duration {
        self.clock(now);
        now.saturating_duration_since(self.last_moved)
    }

    /// `began` is when the current call first had to wait: time between calls does not count.
    pub(super) fn deadline(&mut self, timeout: Duration, began: Instant, now: Instant) -> Instant {
        self.clock(now);
        (self.last_moved.max(began) + timeout).min(self.last_milestone.max(began) + timeout * MILESTONE_TIMEOUTS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// The deadline, in seconds from the start, after `bytes` arrive each second for a minute.
    fn deadline_after_stream_of(bytes: usize) -> u64 {
        let start = Instant::now();
        let mut timer = ProgressTimer::new(start);
        let deadlines = (1..=60).map(|second| {
            timer.note(bytes);
            timer.deadline(2 * SECOND, start, start + second * SECOND)
        });
        (deadlines.fold(start, |_, deadline| deadline) - start).as_secs()
    }

    #[test]
    fn silence_does_not_move_the_deadline() {
        assert_eq!(deadline_after_stream_of(0), 2);
    }

    #[test]
    fn a_trickle_runs_out_of_time() {
        assert_eq!(deadline_after_stream_of(1), 32);
    }

    #[test]
    fn a_slow_transfer_goes_on() {
        assert_eq!(deadline_after_stream_of(1000), 62);
    }
}
