//! Operations: what to send, what a reply means, and whom a failure is due to. They never wait, and know the
//! world only through the [`Host`] that their driver supplies.

mod admission;
mod attempt;
mod batch;
mod broadcast;
mod checks;
mod client;
mod deadline;
mod dispatch;
mod errors;
mod failures;
mod fetch;
mod followers;
mod host;
mod instances;
mod item;
mod keyed;
mod lease;
mod local_cache;
mod local_items;
mod local_multi_get;
mod multi_get;
mod operation;
mod overlap;
mod precautions;
mod repair;
mod results;
mod server_set;
mod shares;

pub use admission::Probe;
pub use attempt::Delivery;
pub use batch::{Batch, Request};
pub use broadcast::Broadcast;
pub use checks::{
    check_arguments, check_lifetime, check_operands, check_request, encode_value, require_replies, verify_key,
};
pub use client::{Client, Lists};
pub use deadline::Deadline;
pub use fetch::Fetch;
pub use host::{Cause, Connection, Event, Host, Loss};
pub use instances::Instance;
pub use item::{Item, Sink};
pub use keyed::{KeyedOperation, SingleKey};
pub use lease::Lease;
pub use local_cache::{LocalCopy, LocalRead, Ticket};
pub use local_items::{LOCAL_PARTS, LocalItems};
pub use local_multi_get::LocalMultiGet;
pub use multi_get::MultiGet;
pub use operation::{Observer, Operands, Operation, Unobserved};
pub use overlap::Overlap;
pub use server_set::ServerSet;
