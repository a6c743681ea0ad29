//! Counts of what has happened with one server.

use std::ops::Index;
use std::sync::atomic::Ordering::Relaxed;

use super::record::{COUNTERS, ServerRecord};
use super::words::Word;
use crate::pipeline::Tally;

/// The counters are kept several times over, so that threads seldom write the same cache line.
const STRIPE_WORDS: usize = 32;
const STRIPES: usize = (COUNTERS.end - COUNTERS.start) / STRIPE_WORDS;

#[derive(Clone, Copy, strum::VariantArray, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Counter {
    Requests,
    Hits,
    Misses,
    Errors,
    Timeouts,
    Connects,
    BytesSent,
    BytesReceived,
}

#[derive(Clone, Copy, Default)]
pub struct Counts([u64; STRIPE_WORDS]);

impl Index<Counter> for Counts {
    type Output = u64;

    fn index(&self, counter: Counter) -> &u64 {
        &self.0[counter as usize]
    }
}

impl ServerRecord<'_> {
    #[inline]
    pub fn add(self, counter: Counter, amount: u64) {
        if amount > 0 {
            let stripe = COUNTERS.start + self.slot.stripe as usize % STRIPES * STRIPE_WORDS;
            self.words[stripe + counter as usize].fetch_add(amount, Relaxed);
        }
    }

    #[inline]
    pub fn add_tally(self, tally: &Tally) {
        self.add(Counter::Requests, tally.requests);
        self.add(Counter::Hits, tally.hits);
        self.add(Counter::Misses, tally.misses);
        self.add(Counter::Errors, tally.errors);
        self.add(Counter::BytesSent, tally.bytes_sent);
        self.add(Counter::BytesReceived, tally.bytes_received);
    }

    pub fn add_to(self, totals: &mut Counts) {
        for stripe in self.words[COUNTERS].chunks(STRIPE_WORDS) {
            totals.0.iter_mut().zip(stripe).for_each(|(total, count)| *total = total.saturating_add(count.get()));
        }
    }
}
