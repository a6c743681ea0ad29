//! The servers at run time: which one a key belongs to, its connection, and whether it is worth trying.
//! A handle has a [`Node`] for each, and the process has what all its handles know of them.

mod counters;
mod fault;
mod health;
mod link;
mod node;
mod peer;
mod ring;
mod source;
pub mod stale;
pub mod stand_ins;
mod subscription;
mod table;

pub use fault::Fault;
pub use health::{Health, Verdict};
pub use link::Link;
pub use node::Node;
pub use peer::{OpenCircuit, Peer};
pub use ring::UnhashedPoint;
pub use source::Polling;
pub use subscription::{Listing, Subscription};
pub use table::Cluster;
