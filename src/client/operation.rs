//! What a driver needs of an operation.

use super::state::Client;
use crate::config::Settings;
use crate::error::{Code, Result};
use crate::net::{Goal, Stage};
use crate::pipeline::{Answer, Recipient};

/// A server whose requests came to nothing. Its error is on record.
#[derive(Clone, Copy)]
pub struct Loss {
    pub server: usize,
    pub code: Code,
    pub stage: Stage,
}

/// Hears what becomes of requests.
pub trait Observer {
    /// An error closes the connection.
    fn on_answer(&mut self, _server: usize, _to: Recipient, _answer: Answer<'_>, _settings: &Settings) -> Result {
        Ok(())
    }

    fn on_loss(&mut self, _loss: Loss) {}
}

/// A driver calls [`step`](Self::step), takes the client's active servers to that goal, and repeats.
pub trait Operation: Observer {
    /// Queues the next round of requests. `None` when the operation is over.
    fn step(&mut self, client: &mut Client) -> Option<Goal>;
}

/// For requests whose answers nobody needs. It only notes whether any were lost.
#[derive(Default)]
pub struct Unobserved {
    pub has_losses: bool,
}

impl Observer for Unobserved {
    fn on_loss(&mut self, _: Loss) {
        self.has_losses = true;
    }
}
