//! What a driver needs of an operation.

use super::client::Client;
use super::host::{Host, Loss};
use crate::config::Settings;
use crate::error::Result;
use crate::pipeline::{Answer, Goal, Recipient, Token};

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
    fn step<H: Host>(&mut self, client: &mut Client<H>) -> Option<Goal>;
}

/// The bytes of an operation on one key. Whoever drives it keeps them, and passes them to each step.
#[derive(Clone, Copy)]
pub struct Operands<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
    /// What its answers come with.
    pub token: Token,
    /// The driver will pass `value` on, and sends it before anything else is queued.
    pub may_borrow: bool,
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
