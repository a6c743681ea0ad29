//! What waits, and reads the clock. [`BlockingClient`] runs each operation to its end before it returns, and
//! [`EventLoop`] leaves the waiting to its host.

mod admin;
mod blocking;
mod calls;
mod discovery;
mod dump;
mod event_loop;
mod inspect;
mod locks;
mod own_stats;
mod probes;
mod process_state;
mod state_file;
mod system;
mod waiting;

pub use blocking::BlockingClient;
pub use calls::Entry;
pub use dump::Dump;
pub use event_loop::{Completion, EventLoop, Submission};
pub use inspect::{Inspector, ItemDetails, TimeToLive};
pub use locks::Lock;
pub use state_file::read_state_file;
pub use system::{Client, Instance};
