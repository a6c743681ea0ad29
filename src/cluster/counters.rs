//! Counts of what has happened with one server.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::pipeline::Tally;

#[derive(Clone, Copy, strum::EnumCount, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Counter {
    Requests,
    Hits,
    Misses,
    Errors,
    Timeouts,
    Connects,
    BytesSent,
    BytesReceived,
}

pub(super) type Counts<T = u64> = [T; <Counter as strum::EnumCount>::COUNT];

/// One handle's counts. The padding keeps other threads off their cache lines, at less cost than an aligned block.
#[derive(Default)]
#[repr(C)]
pub(super) struct Shard {
    _before: [u64; 6],
    counts: Counts<AtomicU64>,
    _after: [u64; 6],
}

impl Shard {
    #[inline]
    pub(super) fn add(&self, counter: Counter, amount: u64) {
        if amount > 0 {
            self.counts[counter as usize].fetch_add(amount, Ordering::Relaxed);
        }
    }

    #[inline]
    pub(super) fn add_tally(&self, tally: &Tally) {
        self.add(Counter::Requests, tally.requests);
        self.add(Counter::Hits, tally.hits);
        self.add(Counter::Misses, tally.misses);
        self.add(Counter::Errors, tally.errors);
        self.add(Counter::BytesSent, tally.bytes_sent);
        self.add(Counter::BytesReceived, tally.bytes_received);
    }

    pub(super) fn add_to(&self, totals: &mut Counts) {
        totals.iter_mut().zip(&self.counts).for_each(|(total, count)| *total += count.load(Ordering::Relaxed));
    }
}
