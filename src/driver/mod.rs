//! What waits. [`BlockingClient`] runs each operation to its end before it returns, and
//! [`EventLoop`] leaves the waiting to its host.

mod admin;
mod blocking;
mod calls;
mod dump;
mod errands;
mod event_loop;
mod locks;
mod waiting;

pub use blocking::BlockingClient;
pub use calls::Entry;
pub use dump::Dump;
pub use event_loop::{Completion, EventLoop, Submission};
pub use locks::Lock;
