//! One action on one server, with what has to come before and after it.

use super::client::Client;
use super::host::{Connection, Host, Loss};
use super::item::{Sink, hand_over};
use super::operation::Operands;
use super::precautions::{Next, OVER_HIDDEN, Precautions};
use crate::config::{MAX_KEY, Protocol, Settings};
use crate::error::{Code, Error, Result};
use crate::pipeline::{Answer, Goal, Recipient, Stage};
use crate::protocol::{Action, Command, Key, Metadata, StoreMode};
use crate::routing::CasMask;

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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The server's marks are being obeyed.
    Preparing,
    /// So they are still, but the connection has ended, and the server is due another.
    Reconnecting,
    New,
    /// The server is proving that the request is safe to send.
    Checking,
    Sent,
    Over,
}

pub(super) struct Attempt {
    pub server: usize,
    pub action: Action,
    delivery: Delivery,
    phase: Phase,
    /// Its latest request could still be lost.
    pub is_waiting: bool,
    /// How the server answered, or how it was lost.
    pub code: Code,
    pub loss: Option<Loss>,
    pub metadata: Metadata,
    pub number: u64,
    pub has_value: bool,
    pub decrypts: bool,
    pub mask: CasMask,
    pub precautions: Precautions,
    /// To be logged at the next step.
    error: Option<Error>,
}

impl Attempt {
    #[inline(always)]
    pub(super) fn new(server: usize, action: Action, delivery: Delivery, heeds_marks: bool) -> Self {
        let (is_waiting, loss, metadata, has_value, mask, precautions, error) = Default::default();
        let (phase, code) = (if heeds_marks { Phase::Preparing } else { Phase::New }, Code::Success);
        let (number, decrypts) = (u64::MAX, true);
        Self {
            server,
            action,
            delivery,
            phase,
            is_waiting,
            code,
            loss,
            metadata,
            number,
            has_value,
            decrypts,
            mask,
            precautions,
            error,
        }
    }

    /// Queues the next request. `None` when the attempt is over.
    #[inline(always)]
    pub(super) fn step<H: Host>(&mut self, client: &mut Client<H>, operands: &Operands<'_>) -> Option<Goal> {
        if let Some(error) = self.error.take() {
            (self.code, self.has_value) = (client.note_refusal(self.server, error), false);
        }
        let queued = match self.phase {
            _ if self.loss.is_some() => return None,
            Phase::New if !self.needs_check() => self.send(client, operands),
            Phase::Sent if !self.metadata.won && self.precautions.filter.is_none() => return None,
            Phase::Over => return None,
            _ => self.step_with_care(client, operands).transpose()?,
        };
        self.is_waiting = queued.is_ok() && self.phase != Phase::Over;
        queued.inspect_err(|&loss| self.end(loss.code, Some(loss))).ok()
    }

    #[inline(never)]
    fn step_with_care<H: Host>(
        &mut self,
        client: &mut Client<H>,
        operands: &Operands<'_>,
    ) -> Result<Option<Goal>, Loss> {
        if self.phase == Phase::Reconnecting {
            client.instances.get_mut(self.server).into_iter().for_each(|instance| instance.failed_in = None);
            self.phase = Phase::Preparing;
        }
        if self.phase == Phase::Preparing {
            match self.precautions.step(
                client,
                self.server,
                &self.action,
                operands,
                self.delivery == Delivery::Awaited,
            )? {
                Next::Wait => return Ok(Some(Goal::Answered)),
                Next::Send => self.phase = Phase::New,
                Next::Miss => {
                    self.end(self.code_without_item(client.protocol()), None);
                    return Ok(None);
                }
            }
        }
        match self.phase {
            Phase::New if self.needs_check() => self.check(client, operands).map(Some),
            Phase::Checking if matches!(self.code, Code::E2big | Code::ServerMemoryAllocationFailure) => Ok(None),
            Phase::Sent => Ok(self.conclude(client, operands.name)),
            _ => self.send(client, operands).map(Some),
        }
    }

    /// Ends it without the server's answer to its action.
    pub(super) fn end(&mut self, code: Code, loss: Option<Loss>) {
        (self.phase, self.code, self.loss) = (Phase::Over, code, loss);
        (self.has_value, self.is_waiting, self.error) = (false, false, None);
    }

    fn code_without_item(&self, protocol: Protocol) -> Code {
        match self.action {
            Action::Store { mode: StoreMode::Cas(_), .. } => Code::NotFound,
            Action::Store { mode: StoreMode::Replace, .. } if protocol == Protocol::Binary => Code::NotFound,
            // Creating the counter is an add, which the hidden item would refuse.
            Action::Store { .. } | Action::Count { initial: Some(_), .. } => Code::NotStored,
            _ => Code::NotFound,
        }
    }

    #[inline(always)]
    fn needs_check(&self) -> bool {
        self.action.needs_meta() || self.action.is_conditional_store()
    }

    #[inline(always)]
    fn send<H: Host>(&mut self, client: &mut Client<H>, operands: &Operands<'_>) -> Result<Goal, Loss> {
        let recipient = match self.delivery {
            Delivery::Awaited => Some(Recipient::Call(operands.token)),
            Delivery::Buffered => Some(Recipient::Nobody),
            Delivery::Quiet | Delivery::BufferedQuiet => None,
        };
        let mut action = self.action;
        match &mut action {
            _ if self.precautions.filter.is_none() => {}
            Action::Get(read) => read.cas = true,
            Action::Store { mode: StoreMode::Cas(cas), .. } => *cas &= !OVER_HIDDEN,
            _ => {}
        }
        (self.phase, self.code) = (Phase::Sent, Code::Success);
        client.queue_keyed(self.server, operands, &action, recipient)?;
        let is_held = self.delivery.goal() == Goal::Buffered && {
            client.instances.has_buffered = true;
            client.instances.connection(self.server).is_some_and(|it| it.is_ready() && !it.pipeline().is_full())
        };
        if !is_held {
            client.instances.active.insert(self.server);
        }
        Ok(self.delivery.goal())
    }

    /// Sends the request, unless the server has something to prove first.
    fn check<H: Host>(&mut self, client: &mut Client<H>, operands: &Operands<'_>) -> Result<Goal, Loss> {
        let speaks_meta = client.queue(self.server, |pipeline, _| Ok(pipeline.speaks_meta))?;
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
                let key = Key { namespace: b"", name: &name[..length] };
                let action = &Action::Store { mode: StoreMode::Cas(0), flags, expiration };
                client.submit(self.server, &Command::Keyed { key, action, value }, recipient)?;
            }
            _ => return self.send(client, operands),
        }
        self.phase = Phase::Checking;
        Ok(Goal::Answered)
    }

    fn conclude<H: Host>(&mut self, client: &mut Client<H>, name: &[u8]) -> Option<Goal> {
        self.phase = Phase::Over;
        if self.code == Code::Success && matches!(self.action, Action::Store { .. } | Action::Count { .. }) {
            self.precautions.note_stored(client, self.server);
        }
        (self.metadata.won && !matches!(self.action, Action::Lease { .. })).then(|| {
            client.return_lease(self.server, name, self.metadata.cas);
            Goal::Sent
        })
    }

    #[inline]
    pub(super) fn on_answer(&mut self, answer: Answer<'_>, settings: &Settings, sink: &mut Sink<'_>) {
        match answer {
            _ if self.phase == Phase::Preparing => {
                self.is_waiting = !answer.is_ending();
                self.precautions.on_answer(answer);
            }
            Answer::Item(found)
                if self.precautions.hides(found.metadata.cas) && !(found.value.is_empty() && found.metadata.leased) =>
            {
                let is_lease = matches!(self.action, Action::Lease { .. });
                let cas = found.metadata.cas | if is_lease { OVER_HIDDEN } else { 0 };
                self.metadata = Metadata { cas, won: found.metadata.won || is_lease, ..Metadata::default() };
            }
            Answer::Item(mut found) => {
                self.metadata = found.metadata;
                // Meta always brings the token, but reports it as text would.
                let wants_cas = !matches!(self.action, Action::Get(read) if !read.cas) || settings.transport.binary;
                found.metadata.cas = if wants_cas { self.mask.apply(found.metadata.cas) } else { 0 };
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

    pub(super) fn on_loss(&mut self, mut loss: Loss) {
        if loss.server != self.server || !self.is_waiting {
            return;
        }
        if self.phase == Phase::Preparing && self.precautions.on_loss(loss) {
            (self.phase, self.is_waiting) = (Phase::Reconnecting, false);
            return;
        }
        if self.phase != Phase::Sent {
            loss.stage = Stage::Connect;
        }
        self.end(loss.code, Some(loss));
    }

    /// Whether the server may have applied the action, or may yet, without having said so. A proxy
    /// reports its own timeouts as errors.
    pub(super) fn is_in_doubt(&self) -> bool {
        self.loss.map_or(self.code == Code::ServerError, Loss::was_sent)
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
                if protocol == Protocol::Text && !action.needs_meta() && self.is_in_doubt() =>
            {
                Code::ConnectionFailure
            }
            (_, code) => code,
        }
    }
}
