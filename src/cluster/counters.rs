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

/// One handle at a time adds to a shard, which has its cache line to itself.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Shard([AtomicU64; <Counter as strum::EnumCount>::COUNT]);

impl Shard {
    #[inline]
    pub(super) fn add(&self, counter: Counter, amount: u64) {
        if amount > 0 {
            self.0[counter as usize].fetch_add(amount, Ordering::Relaxed);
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

    /// By the counter's place among its variants.
    pub(super) fn get(&self, index: usize) -> u64 {
        self.0[index].load(Ordering::Relaxed)
    }
}
