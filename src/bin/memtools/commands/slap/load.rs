//! The items that `memslap` makes up, and what one thread does with them.

use std::iter::repeat_with;
use std::ops::{Range, RangeInclusive};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use memcached::driver::{BlockingClient, Entry};
use memcached::engine::Item;
use memcached::error::{Code, Outcome};
use memcached::protocol::StoreMode;
use memcached::routing::Keys;

use crate::connect::require;
use crate::console::{Done, Stop};

const KEY_LENGTHS: RangeInclusive<usize> = 20..=100;
const VALUE_LENGTHS: Range<usize> = 50..5000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Test {
    Get,
    Mget,
    Set,
}

pub struct Load {
    pub keys: Vec<Vec<u8>>,
    /// Each value is some of this.
    noise: Vec<u8>,
}

#[derive(Default)]
pub struct Tally {
    /// Those that were stored or found.
    pub keys: usize,
    /// How long each call took.
    pub calls: Vec<Duration>,
}

fn noise(length: usize) -> Vec<u8> {
    repeat_with(|| fastrand::alphanumeric() as u8).take(length).collect()
}

impl Load {
    pub fn new(count: usize) -> Done<Self> {
        let mut keys = Vec::new();
        keys.try_reserve_exact(count).map_err(|_| Stop::Because(format!("there is no memory for {count} keys")))?;
        keys.extend(repeat_with(|| noise(fastrand::usize(KEY_LENGTHS))).take(count));
        Ok(Self { keys, noise: noise(VALUE_LENGTHS.end) })
    }

    pub fn run(&self, test: Test, client: &mut BlockingClient, progress: &ProgressBar) -> Done<Tally> {
        let (mut tally, mut item) = (Tally::default(), Item::default());
        for keys in self.keys.chunks(if test == Test::Mget { self.keys.len() } else { 1 }) {
            let started = Instant::now();
            let outcome = self.call(test, client, keys, &mut item);
            tally.calls.push(started.elapsed());
            tally.keys += require(outcome, client)?;
            progress.inc(keys.len() as u64);
        }
        require(client.flush_buffers(), client)?;
        Ok(tally)
    }

    /// Returns how many keys were stored or found. A miss is no error: servers evict.
    fn call(&self, test: Test, client: &mut BlockingClient, keys: &[Vec<u8>], item: &mut Item) -> Outcome<usize> {
        let key = keys[0].as_slice().into();
        match test {
            Test::Set => {
                let value = &self.noise[..fastrand::usize(VALUE_LENGTHS)];
                client.store(key, StoreMode::Set, Entry { value, ..Entry::default() }).map(|_| 1)
            }
            Test::Get => match client.get(key, None, &mut |found| item.fill(found)) {
                Err(Code::NotFound) => Ok(0),
                outcome => outcome.map(|()| 1),
            },
            Test::Mget => {
                client.mget(&Keys::new(keys), None)?;
                let mut found = 0;
                while client.fetch(&mut |found| item.fill(found))? {
                    found += 1;
                }
                // A server that cannot be reached shows only in the error record.
                client.errors.last().map_or(Ok(found), |record| Err(record.error.code()))
            }
        }
    }
}
