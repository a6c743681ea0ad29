//! Following a cluster whose members change.

mod dns;
mod elasticache;
mod endpoint;
pub(super) mod following;
mod polls;
mod sharing;
mod subscription;
mod warm_up;

pub(super) use subscription::{Members, Subscription};
