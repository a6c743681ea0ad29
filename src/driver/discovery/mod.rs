//! Following a cluster whose members change.

mod endpoint;
pub(super) mod following;
mod polls;
mod sharing;
mod subscription;

pub(super) use subscription::{Members, Subscription};
