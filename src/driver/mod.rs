//! What waits. [`BlockingClient`] runs each operation to its end before it returns.

mod admin;
mod blocking;
mod calls;
mod dump;
mod locks;

pub use blocking::BlockingClient;
pub use calls::Entry;
pub use dump::Dump;
pub use locks::Lock;
