//! Work for a thread, which no call waits for.

use crate::cluster::{OpenCircuit, Polling};
use crate::config::Settings;

/// The settings name only the server that it is about.
pub enum Errand {
    /// Asks a server until it answers.
    Probe(OpenCircuit, Settings),
    /// Asks an endpoint for its members, again and again.
    Poll(Polling, Settings),
}
