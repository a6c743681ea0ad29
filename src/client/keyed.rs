//! An operation on one key: which server to ask, and which copy next.

use super::attempt::{Attempt, Delivery, Operands};
use super::failover::{Failover, Reach};
use super::item::Sink;
use super::operation::{Loss, Observer, Operation};
use super::routing::Lookup;
use super::state::{Client, Outcome};
use crate::config::{Protocol, Settings};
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
    NextCopy {
        primary: usize,
        first_copy: usize,
        attempts: usize,
    },
    /// A set or a delete has a quiet copy for each replica. Only the primary's outcome counts.
    AllCopies {
        primary: usize,
    },
    Failover(Box<Failover>),
}

/// Which later requests for the same key can be queued before an operation is over, and stay in order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overlap {
    /// All: it queues all that it will at once.
    Any,
    /// It is a read that may take more rounds.
    Reads,
    None,
}

impl KeyedOperation {
    #[inline(never)]
    fn failing_over(client: &Client, home: usize, action: Action, delivery: Delivery, reach: Reach) -> Self {
        let (failover, attempt) = Failover::new(client, home, action, reach);
        Self { attempt, delivery, route: Route::Failover(failover) }
    }

    /// The operands must have passed the client's checks.
    #[inline(always)]
    pub fn new(client: &mut Client, lookup: Lookup<'_>, action: Action, delivery: Delivery) -> Outcome<Self> {
        let primary = client.route(lookup)?;
        let (distance, route) = match action {
            _ if client.settings.fails_over() => {
                return Ok(Self::failing_over(client, primary, action, delivery, reach(client)));
            }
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

    /// For a lock's item, which has one home, no copies and no encryption.
    pub fn for_lock(client: &mut Client, lookup: Lookup<'_>, action: Action) -> Outcome<Self> {
        let (home, delivery) = (client.route(lookup)?, Delivery::Awaited);
        let mut this = match client.settings.fails_over() {
            true => Self::failing_over(client, home, action, delivery, Reach::Lock),
            false => {
                Self { attempt: Attempt::new(client.server_after(home, 0), action), delivery, route: Route::Primary }
            }
        };
        this.attempt.decrypts = false;
        Ok(this)
    }

    /// Queues the next requests. `None` when it is over. Only `Goal::Answered` means that an answer is due.
    #[inline(always)]
    pub fn step(&mut self, client: &mut Client, operands: &Operands<'_>) -> Option<Goal> {
        match self.route {
            Route::Primary => self.attempt.step(client, operands, self.delivery),
            _ => self.step_among_copies(client, operands),
        }
    }

    #[inline(never)]
    fn step_among_copies(&mut self, client: &mut Client, operands: &Operands<'_>) -> Option<Goal> {
        if let Route::Failover(failover) = &mut self.route {
            let goal = failover.step(&mut self.attempt, client, operands);
            // Failover has to hear every answer, but this caller is used to hearing none.
            if goal.is_none() && self.delivery != Delivery::Awaited && self.attempt.lost_at.is_none() {
                (self.attempt.code, self.attempt.number) = (Code::Success, u64::MAX);
            }
            return goal;
        }
        let goal = self.attempt.step(client, operands, self.delivery);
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
        match &mut self.route {
            Route::Failover(failover) => failover.on_answer(&mut self.attempt, answer, settings, sink),
            _ => self.attempt.on_answer(answer, settings, sink),
        }
    }

    pub fn on_loss(&mut self, loss: Loss) {
        if let Route::Failover(failover) = &mut self.route {
            failover.on_loss(&self.attempt, loss);
        }
        self.attempt.on_loss(loss);
    }

    /// The server that it is asking, or that gave its outcome.
    #[inline]
    pub fn server(&self) -> usize {
        self.attempt.server
    }

    /// Whether an answer is due before the next step.
    #[inline]
    pub fn is_waiting(&self) -> bool {
        self.attempt.is_waiting || matches!(&self.route, Route::Failover(failover) if failover.is_waiting())
    }

    /// What an operation that did `action` to `name` would allow.
    #[inline]
    pub fn overlap(client: &Client, name: &[u8], action: &Action) -> Overlap {
        let is_meta = client.protocol() == Protocol::Meta;
        let may_take_rounds = client.settings.fails_over()
            || match action {
                // Any meta read may have a lease to hand back.
                Action::Get(_) => is_meta || client.replica_count() > 0,
                Action::Touch(_) | Action::Exist => is_meta,
                Action::Store { .. } => is_meta && action.is_conditional_store() && !client.key(name).is_token(),
                _ => action.needs_meta() && !is_meta,
            };
        match action {
            _ if !may_take_rounds => Overlap::Any,
            Action::Get(_) if !action.is_write() => Overlap::Reads,
            _ => Overlap::None,
        }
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

fn reach(client: &Client) -> Reach {
    match (client.settings.requests.replicas as usize).min(client.servers().len() - 1) {
        0 => Reach::StandIns,
        count => Reach::Replicas(count),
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
    #[inline(always)]
    fn step(&mut self, client: &mut Client) -> Option<Goal> {
        self.operation.step(client, &self.operands)
    }
}
