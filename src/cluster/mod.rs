//! The servers at run time: which one a key belongs to, its connection, and whether it is worth trying.

mod health;
mod node;
mod ring;
mod table;

pub use health::{Health, Verdict};
pub use node::Node;
pub use ring::UnhashedPoint;
pub use table::Cluster;
