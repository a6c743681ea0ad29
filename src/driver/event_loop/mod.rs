//! The driver for event loops: it does whatever is possible at once, and its host does the waiting.

mod api;
mod order;
mod request;
mod requests;
mod shares;
mod timeouts;
mod turns;
mod waits;

pub use api::EventLoop;
pub use request::{Completion, Submission};
