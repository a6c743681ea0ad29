//! Operations: what to send, what a reply means, and which copy to try next. They never wait.

mod attempt;
mod batch;
mod broadcast;
mod checks;
mod dispatch;
mod fetch;
mod item;
mod keyed;
mod multi_get;
mod operation;
mod routing;
mod server_set;
mod state;
mod stats;
mod summary;

pub use attempt::{Delivery, Operands};
pub use batch::Batch;
pub use broadcast::Broadcast;
pub use fetch::Fetch;
pub use item::{Item, Sink};
pub use keyed::{KeyedOperation, Lease, SingleKey};
pub use multi_get::MultiGet;
pub use operation::{Loss, Observer, Operation, Unobserved};
pub use routing::{Keys, Lookup, Strings};
pub use server_set::ServerSet;
pub use state::{Client, Outcome, succeeded};
pub use stats::{Report, Words};
pub use summary::{Analysis, Owner, STAT_NAMES, Summary};
