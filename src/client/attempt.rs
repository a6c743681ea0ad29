//! One action on one server, with what has to come before and after it.

use super::item::{Sink, hand_over};
use super::operation::Loss;
use super::state::{Client, Outcome};
use crate::config::{MAX_KEY, Protocol, Settings};
use crate::error::{Code, Error};
use crate::net::{Goal, Stage};
use crate::pipeline::{Answer, Recipient};
use crate::protocol::{Action, Command, Key, Marks, StoreMode};

/// Whether a request's reply is wanted, and when the request leaves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Awaited,
    /// Held back until enough have gathered. The reply is discarded.
    Buffered,
    Quiet,
    BufferedQuiet,
}

impl Delivery {
    #[inline]
    pub(super) fn goal(self) -> Goal {
        match self {
            Self::Awaited => Goal::Answered,
            Self::Quiet => Goal::Sent,
            Self::Buffered | Self::BufferedQuiet => Goal::Buffered,
        }
    }
}

/// The bytes of an operation. Whoever drives it keeps them, and passes them to each step.
#[derive(Clone, Copy)]
pub struct Operands<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
    /// What its answers come with.
    pub token: u32,
    /// The driver will pass `value` on, and sends it before anything else is queued.
    pub may_borrow: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    New,
    /// The server is proving that the request is safe to send.
    Checking,
    Sent,
    Over,
}

#[derive(Clone)]
pub(super) struct Attempt {
    pub server: usize,
    pub action: Action,
    phase: Phase,
    /// Its latest request could still be lost.
    pub is_waiting: bool,
    /// How the server answered, or how it was lost.
    pub code: Code,
    pub lost_at: Option<Stage>,
    pub marks: Marks,
    pub number: u64,
    pub has_value: bool,
    pub decrypts: bool,
    /// To go on record at the next step.
    error: Option<Error>,
}

impl Attempt {
    #[inline]
    pub(super) fn new(server: usize, action: Action) -> Self {
        let (phase, code, marks) = (Phase::New, Code::Success, Marks::default());
        Self {
            server,
            action,
            phase,
            is_waiting: false,
            code,
            lost_at: None,
            marks,
            number: u64::MAX,
            has_value: false,
            decrypts: true,
            error: None,
        }
    }

    /// Queues the next request. `None` when the attempt is over.
    #[inline(always)]
    pub(super) fn step(&mut self, client: &mut Client, operands: &Operands<'_>, delivery: Delivery) -> Option<Goal> {
        if let Some(error) = self.error.take() {
            (self.code, self.has_value) = (client.note_refusal(self.server, error), false);
        }
        let queued = match self.phase {
            _ if self.lost_at.is_some() => return None,
            Phase::New if self.action.needs_meta() || self.action.is_conditional_store() => {
                self.check(client, operands, delivery)
            }
            Phase::Checking if matches!(self.code, Code::E2big | Code::ServerMemoryAllocationFailure) => return None,
            Phase::New | Phase::Checking => self.send(client, operands, delivery),
            Phase::Sent if self.marks.won && !matches!(self.action, Action::Lease { .. }) => {
                self.phase = Phase::Over;
                client.return_lease(self.server, operands.name, self.marks.cas);
                return Some(Goal::Sent);
            }
            Phase::Sent | Phase::Over => return None,
        };
        self.is_waiting = queued.is_ok();
        queued.inspect_err(|&code| self.fail(code)).ok()
    }

    /// Ends it before its request has been sent.
    pub(super) fn fail(&mut self, code: Code) {
        (self.code, self.lost_at) = (code, Some(Stage::Connect));
    }

    /// Whether it failed in a way that another server might not.
    pub(super) fn found_server_away(&self) -> bool {
        use Code::*;
        let is_refusal = matches!(self.code, ClientError | ServerError | E2big | ServerMemoryAllocationFailure);
        let is_ours =
            matches!(self.code, MemoryAllocationFailure | AuthFailure | AuthProblem | NotSupported | InvalidArguments);
        self.lost_at.is_some() && !is_refusal && !is_ours
    }

    #[inline(always)]
    fn send(&mut self, client: &mut Client, operands: &Operands<'_>, delivery: Delivery) -> Outcome<Goal> {
        let recipient = match delivery {
            Delivery::Awaited => Some(Recipient::Call(operands.token)),
            Delivery::Buffered => Some(Recipient::Nobody),
            Delivery::Quiet | Delivery::BufferedQuiet => None,
        };
        (self.phase, self.code) = (Phase::Sent, Code::Success);
        client.submit_keyed(
            self.server,
            (operands.name, operands.value),
            &self.action,
            recipient,
            operands.may_borrow,
        )?;
        let is_held = delivery.goal() == Goal::Buffered && {
            client.has_buffered = true;
            client.cluster.connection(self.server).is_some_and(|it| it.socket().is_some() && !it.pipeline.is_full())
        };
        if !is_held {
            client.active.insert(self.server);
        }
        Ok(delivery.goal())
    }

    /// Sends the request, unless the server has something to prove first.
    #[inline(never)]
    fn check(&mut self, client: &mut Client, operands: &Operands<'_>, delivery: Delivery) -> Outcome<Goal> {
        client.open(self.server)?;
        let speaks_meta = client.cluster.connection(self.server).is_some_and(|it| it.pipeline.speaks_meta);
        let key = client.key(operands.name);
        let recipient = Some(Recipient::Call(operands.token));
        match self.action {
            _ if self.action.needs_meta() && !speaks_meta => {
                client.submit(self.server, &Command::MetaProbe, recipient)?
            }
            // Only `ms` can carry this key, and a refused `ms` removes the old item. So a store of the
            // same size, which cannot succeed, shows first that the server has room.
            Action::Store { flags, expiration, .. }
                if client.protocol() == Protocol::Meta && !key.is_token() && !client.settings.transport.udp =>
            {
                const PREFIX: &[u8] = b"libmemcached-rs:";
                let (mut name, length) = ([b'-'; MAX_KEY], key.length().max(PREFIX.len()));
                name[..PREFIX.len()].copy_from_slice(PREFIX);
                let value = &operands.value[..operands.value.len().saturating_sub(length - key.length())];
                let (key, action) = (
                    Key { namespace: b"", name: &name[..length] },
                    &Action::Store { mode: StoreMode::Cas(0), flags, expiration },
                );
                client.submit(self.server, &Command::Keyed { key, action, value }, recipient)?;
            }
            _ => return self.send(client, operands, delivery),
        }
        self.phase = Phase::Checking;
        Ok(Goal::Answered)
    }

    #[inline]
    pub(super) fn on_answer(&mut self, answer: Answer<'_>, settings: &Settings, sink: &mut Sink<'_>) {
        match answer {
            Answer::Item(mut found) => {
                self.marks = found.marks;
                // Meta always brings the token, but reports it as text would.
                if matches!(self.action, Action::Get(read) if !read.cas) && !settings.transport.binary {
                    found.marks.cas = 0;
                }
                if let Action::Get(_) | Action::Lease { .. } = self.action {
                    let taken = hand_over(found, settings.hashkit.cipher().filter(|_| self.decrypts), sink);
                    (self.has_value, self.error) = (matches!(taken, Some(Ok(()))), taken.and_then(Result::err));
                }
            }
            Answer::Number(number) => self.number = number,
            Answer::Done(code) => (self.code, self.is_waiting) = (code, false),
            // The item carried its key, so the error was that of an earlier multi-get.
            Answer::Refused(_) if self.has_value => self.is_waiting = false,
            Answer::Refused(error) => (self.error, self.is_waiting) = (Some(error), false),
            _ => {}
        }
    }

    pub(super) fn on_loss(&mut self, loss: Loss) {
        if loss.server == self.server && self.is_waiting {
            (self.code, self.lost_at) = (loss.code, Some(loss.stage));
            (self.has_value, self.is_waiting, self.error) = (false, false, None);
        }
    }

    /// The code that the API gives for how this ended.
    #[inline]
    pub(super) fn outcome(&self, protocol: Protocol) -> Code {
        match (self.action, self.code) {
            (Action::Get(_) | Action::Lease { .. }, Code::Success | Code::End) if self.has_value => Code::Success,
            (Action::Get(_) | Action::Lease { .. }, Code::Success | Code::End) => Code::NotFound,
            // Outside meta the question is an add, which fails if the key is there.
            (Action::Exist, Code::Success) if protocol != Protocol::Meta => Code::NotFound,
            (Action::Exist, Code::NotStored | Code::DataExists) => Code::Success,
            // Another request's probe for leases closed the connection, and this one may have been sent.
            (action, Code::NotSupported)
                if protocol == Protocol::Text
                    && !action.needs_meta()
                    && matches!(self.lost_at, Some(Stage::Send | Stage::Reply)) =>
            {
                Code::ConnectionFailure
            }
            (_, code) => code,
        }
    }
}
