//! What is known of servers: their health, the writes that they have missed, the lists that they were on, and counters.
//!
//! It is all fixed-size records of atomic words, with no pointer and no lock, so it can lie in a process's own
//! memory or in a mapped file. A writer may be stopped or killed between any two instructions, and any word
//! may hold anything. Times are milliseconds since 1970, the one clock that processes share.

mod answers;
mod coarse;
mod counters;
mod fallbacks;
mod health;
mod journal;
mod lists;
mod marks;
mod record;
mod repairs;
mod stamps;
mod store;
mod transfer;
mod words;

pub use coarse::{Filter, Watermarks};
pub use counters::{Counter, Counts, LATENCY_BOUNDS};
pub use health::{Health, Verdict};
pub use marks::{MARK_LIFETIME, Mark};
pub use record::{ServerRecord, Slot, Status, server_id};
pub use stamps::WriteStamp;
pub use store::{Limits, State, Store};
pub use words::hash;
