//! Counts of what has happened with one server.

use std::ops::Index;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::record::{COUNTERS, ServerRecord};
use super::words::Word;
use crate::pipeline::Tally;

/// The counters are kept several times over, so that threads seldom write the same cache line.
const STRIPE_WORDS: usize = 32;
const STRIPES: usize = (COUNTERS.end - COUNTERS.start) / STRIPE_WORDS;

/// The upper bounds of the latency histogram's buckets, in microseconds. One more takes the rest.
pub const LATENCY_BOUNDS: [u64; 16] =
    [25, 50, 100, 200, 350, 500, 750, 1000, 2500, 5000, 10_000, 25_000, 50_000, 100_000, 250_000, 1_000_000];

const FIRST_BUCKET: usize = STRIPE_WORDS - LATENCY_BOUNDS.len() - 1;
const LATENCY_SUM: usize = FIRST_BUCKET - 1;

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
    /// Requests that went on to another server when this one failed.
    Failovers,
    CircuitsOpened,
    /// Requests for its keys that found their item on a server of the previous list.
    PreviousHits,
    /// Reads of its keys that the local cache answered. They are no requests.
    LocalHits,
}

#[derive(Clone, Copy, Default)]
pub struct Counts([u64; STRIPE_WORDS]);

impl Index<Counter> for Counts {
    type Output = u64;

    fn index(&self, counter: Counter) -> &u64 {
        &self.0[counter as usize]
    }
}

impl Counts {
    /// What has been added since `earlier`.
    pub fn since(&self, earlier: &Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index].saturating_sub(earlier.0[index])))
    }

    /// How many round trips each bucket has had.
    pub fn latencies(&self) -> &[u64] {
        &self.0[FIRST_BUCKET..]
    }

    pub fn latency_sum(&self) -> Duration {
        Duration::from_micros(self.0[LATENCY_SUM])
    }

    /// The time within which this `share` of the round trips ended, taking each bucket to be evenly filled.
    pub fn latency_quantile(&self, share: f64) -> Option<Duration> {
        let (mut left, mut lower) = (share * self.latencies().iter().map(|&count| count as f64).sum::<f64>(), 0);
        for (&count, upper) in self.latencies().iter().zip(LATENCY_BOUNDS) {
            if count > 0 && left <= count as f64 {
                return Some(Duration::from_micros(lower + ((upper - lower) as f64 * left / count as f64) as u64));
            }
            (left, lower) = (left - count as f64, upper);
        }
        (left > 0.0).then(|| Duration::from_micros(lower))
    }
}

impl ServerRecord<'_> {
    #[inline]
    fn add_at(self, index: usize, amount: u64) {
        if amount > 0 {
            let stripe = COUNTERS.start + self.slot.stripe as usize % STRIPES * STRIPE_WORDS;
            self.words[stripe + index].fetch_add(amount, Relaxed);
        }
    }

    #[inline]
    pub fn add(self, counter: Counter, amount: u64) {
        self.add_at(counter as usize, amount);
    }

    pub fn add_latency(self, latency: Duration) {
        let microseconds = latency.as_micros() as u64;
        self.add_at(FIRST_BUCKET + LATENCY_BOUNDS.partition_point(|&bound| bound < microseconds), 1);
        self.add_at(LATENCY_SUM, microseconds);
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
