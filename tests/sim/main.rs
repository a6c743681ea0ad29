//! A third driver: the real engine and codecs, against model servers and under an invented clock.
//!
//! With a seed and a number of operations, it runs that many and prints one line. With none, it runs a few
//! short simulations, and checks that they can be repeated.

mod driver;
mod episode;
mod faults;
mod host;
#[allow(unsafe_code)]
mod memory;
#[allow(dead_code, reason = "some of it is for the comparison with a real server")]
mod model;
mod network;
mod oracle;
mod scheduler;
mod workload;
mod world;

use std::env;

use world::Totals;

fn simulate(seed: u64, operations: u64) -> Totals {
    let (mut totals, mut seeds) = (Totals::default(), fastrand::Rng::with_seed(seed));
    while totals.operations() < operations {
        totals = episode::run(seeds.u64(..), totals);
    }
    totals
}

fn main() {
    let numbers: Vec<u64> = env::args().skip(1).map_while(|argument| argument.parse().ok()).collect();
    if let [seed, operations] = numbers[..] {
        return println!("seed {seed}: {}", simulate(seed, operations));
    }
    let totals = simulate(1, 150_000);
    println!("seed 1: {totals}");
    totals.check_coverage();
    let line = |seed| simulate(seed, 5000).to_string();
    assert_eq!(line(2), line(2), "one seed has given two runs");
    assert_ne!(line(2), line(3), "two seeds have given one run");
}
