//! How far a driver is to take a connection, and what it reports.

use std::time::Duration;

use super::requests::Pipeline;
use crate::error::Error;

/// How far a connection has to get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// As far as it goes without waiting.
    Begun,
    /// Connected. Requests are sent only once enough have gathered.
    Buffered,
    Sent,
    /// The running operation has all its replies.
    Answered,
    /// The fetch loop has one more item, or there are no more.
    Fetched,
    /// The server has dealt with every write, and can be hung up on.
    Closed,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    /// The connection has just become usable. Call again.
    Connected,
    Reached,
    /// The fetch loop got an item.
    Paused,
    Blocked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Connect,
    /// Connecting in place of a connection that the server had closed.
    Reconnect,
    Send,
    Reply,
}

/// A wait that has run out of time.
#[derive(Clone, Copy, Debug)]
pub struct Wait {
    pub length: Duration,
    /// For how much of it, at its end, no byte moved.
    pub silence: Duration,
}

/// The end of a connection, and of every request on it.
pub struct Failure {
    pub error: Error,
    pub stage: Stage,
    /// For a timeout that the driver has measured.
    pub wait: Option<Wait>,
}

impl Pipeline {
    /// Whether `goal` needs more replies.
    #[inline]
    pub fn awaits_replies(&self, goal: Goal) -> bool {
        match goal {
            Goal::Begun | Goal::Buffered | Goal::Sent => false,
            Goal::Answered => self.has_pending_call(),
            Goal::Fetched => self.has_pending_fetch(),
            Goal::Closed => self.has_unconfirmed_writes(),
        }
    }
}
