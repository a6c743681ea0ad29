//! An operation on one key: which server to ask, and which copy next.

use super::attempt::{Attempt, Delivery, Operands};
use super::item::Sink;
use super::operation::{Loss, Observer, Operation};
use super::routing::Lookup;
use super::state::{Client, Outcome};
use crate::config::Settings;
use crate::error::{Code, Result};
use crate::net::{Goal, Stage};
use crate::pipeline::{Answer, Recipient};
use crate::protocol::{Action, Marks, StoreMode};

/// What a caller of `memcached_get_or_lease` is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum Lease {
    /// Use the value.
    Fresh,
    /// Compute the value and store it. An old one may have come too.
    Won,
    /// Use the old value; another caller is computing the new one.
    Stale,
    /// There is no value, and another caller is computing it: ask again shortly.
    Wait,
}

/// It holds no bytes, so that one can be driven alone, in a batch or from an event loop.
pub struct KeyedOperation {
    attempt: Attempt,
    delivery: Delivery,
    route: Route,
}

enum Route {
    /// This server alone.
    Primary,
    /// A read moves on to the next copy if a server cannot be reached. A miss is final.
    NextCopy { primary: usize, first_copy: usize, attempts: usize },
    /// A set or a delete has a quiet copy for each replica. Only the primary's outcome counts.
    AllCopies { primary: usize },
}

impl KeyedOperation {
    /// The operands must have passed the client's checks.
    #[inline]
    pub fn new(client: &mut Client, lookup: Lookup<'_>, action: Action, delivery: Delivery) -> Outcome<Self> {
        let primary = client.route(lookup)?;
        let (distance, route) = match action {
            _ if client.replica_count() == 0 => (0, Route::Primary),
            Action::Get(_) => {
                let first_copy = client.first_copy();
                (first_copy, Route::NextCopy { primary, first_copy, attempts: 1 })
            }
            Action::Store { mode: StoreMode::Set, .. } | Action::Delete => (0, Route::AllCopies { primary }),
            _ => (0, Route::Primary),
        };
        Ok(Self { attempt: Attempt::new(client.server_after(primary, distance), action), delivery, route })
    }

    /// For an item that has one home and no copies, such as a lock.
    pub fn on_primary(client: &mut Client, lookup: Lookup<'_>, action: Action) -> Outcome<Self> {
        let primary = client.route(lookup)?;
        let attempt = Attempt::new(client.server_after(primary, 0), action);
        Ok(Self { attempt, delivery: Delivery::Awaited, route: Route::Primary })
    }

    pub fn unencrypted(mut self) -> Self {
        self.attempt.decrypts = false;
        self
    }

    /// Queues the next requests. `None` when it is over. Only `Goal::Answered` means that an answer is due.
    #[inline]
    pub fn step(&mut self, client: &mut Client, operands: &Operands<'_>) -> Option<Goal> {
        let goal = self.attempt.step(client, operands, self.delivery);
        if let Route::Primary = self.route { goal } else { self.step_among_copies(goal, client, operands) }
    }

    #[inline(never)]
    fn step_among_copies(&mut self, goal: Option<Goal>, client: &mut Client, operands: &Operands<'_>) -> Option<Goal> {
        let Attempt { action, code, lost_at, .. } = self.attempt;
        match &mut self.route {
            _ if code == Code::MemoryAllocationFailure => goal,
            Route::NextCopy { primary, first_copy, attempts } if lost_at.is_some_and(|stage| stage != Stage::Reply) => {
                self.attempt = Attempt::new(client.copy_to_read(*primary, *first_copy, *attempts)?, action);
                *attempts += 1;
                self.step(client, operands)
            }
            &mut Route::AllCopies { primary } => {
                self.route = Route::Primary;
                for distance in 1..=client.replica_count() {
                    let (server, bytes) = (client.server_after(primary, distance), (operands.name, operands.value));
                    if client.is_new_at(primary, distance)
                        && client.submit_keyed(server, bytes, &action, None, operands.may_borrow).is_ok()
                    {
                        client.active.insert(server);
                    }
                }
                client.has_buffered |= self.delivery.goal() == Goal::Buffered;
                goal.or(Some(if self.delivery.goal() == Goal::Buffered { Goal::Buffered } else { Goal::Sent }))
            }
            _ => goal,
        }
    }

    #[inline]
    pub fn on_answer(&mut self, answer: Answer<'_>, settings: &Settings, sink: &mut Sink<'_>) {
        self.attempt.on_answer(answer, settings, sink);
    }

    pub fn on_loss(&mut self, loss: Loss) {
        self.attempt.on_loss(loss);
    }

    /// Once it is over.
    #[inline]
    pub fn outcome(&self, client: &Client) -> Code {
        self.attempt.outcome(client.protocol())
    }

    /// A counter's new value, or `u64::MAX`.
    pub fn number(&self) -> u64 {
        self.attempt.number
    }

    /// The verdict on a lease, and the token that its winner stores with. There is a value if the
    /// [`outcome`](Self::outcome) is a success.
    pub fn lease(&self) -> Outcome<(Lease, u64)> {
        let Attempt { marks, code, has_value, lost_at, .. } = self.attempt;
        let lease = match marks {
            // The winner is about to replace a value that could not be read.
            Marks { won: true, .. } if lost_at.is_none() => Lease::Won,
            // The server had no room for a placeholder. Waiting would then never end.
            _ if code == Code::NotFound => Lease::Won,
            _ if code != Code::Success => return Err(code),
            _ if !has_value => Lease::Wait,
            Marks { stale: true, .. } | Marks { leased: true, .. } => Lease::Stale,
            _ => Lease::Fresh,
        };
        Ok((lease, marks.cas))
    }
}

/// A keyed operation that is driven alone.
pub struct SingleKey<'a, 'b> {
    pub operation: &'a mut KeyedOperation,
    pub operands: Operands<'a>,
    pub sink: &'a mut Sink<'b>,
}

impl Observer for SingleKey<'_, '_> {
    fn on_answer(&mut self, _: usize, _: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        self.operation.on_answer(answer, settings, self.sink);
        Ok(())
    }

    fn on_loss(&mut self, loss: Loss) {
        self.operation.on_loss(loss);
    }
}

impl Operation for SingleKey<'_, '_> {
    #[inline]
    fn step(&mut self, client: &mut Client) -> Option<Goal> {
        self.operation.step(client, &self.operands)
    }
}
