//! Getting requests onto connections, and their answers back to whoever asked.

use std::mem;

use super::client::{Client, settings_for};
use super::host::{Cause, Connection, Host, Loss};
use super::operation::{Observer, Operands};
use super::repair::Repair;
use crate::config::{Address, Settings};
use crate::error::Result;
use crate::memory::ShortageWatch;
use crate::pipeline::{Answer, Deliver, Failure, Pipeline, Progress, Recipient, Token};
use crate::protocol::{Action, Command, Key};
use crate::state::{Counter, Health, Status};

impl<H: Host> Client<H> {
    /// Has `queue` put requests on the server's connection, but does not make the server active.
    #[inline(always)]
    pub(super) fn queue<T>(
        &mut self,
        server: usize,
        queue: impl FnOnce(&mut Pipeline, &Settings) -> Result<T>,
    ) -> Result<T, Loss> {
        self.open(server)?;
        let queued = queue(self.instances.pipeline(server).expect("it is open"), &self.settings);
        queued.map_err(|error| Loss::unsent(server, self.errors.record(error), Cause::Local))
    }

    /// With no recipient, the request is quiet.
    pub fn submit(&mut self, server: usize, command: &Command<'_>, recipient: Option<Recipient>) -> Result<(), Loss> {
        self.queue(server, |pipeline, _| pipeline.submit(command, recipient))
            .map(|()| self.instances.active.insert(server))
    }

    /// Queues an action on the caller's key, but does not make the server active.
    #[inline(always)]
    pub(super) fn queue_keyed(
        &mut self,
        server: usize,
        &Operands { name, value, may_borrow, .. }: &Operands<'_>,
        action: &Action,
        recipient: Option<Recipient>,
    ) -> Result<(), Loss> {
        self.queue(
            server,
            #[inline(always)]
            |pipeline, settings| {
                let key = Key { namespace: settings.namespace().to_bytes(), name };
                match (action, recipient) {
                    // Whoever lends its value runs alone, and has no neighbours.
                    (&Action::Get(read), Some(Recipient::Call(token))) if !may_borrow => {
                        pipeline.submit_get(key, read, token)
                    }
                    _ => pipeline.submit_borrowing(&Command::Keyed { key, action, value }, recipient, may_borrow),
                }
            },
        )
    }

    /// A server gives a stale item's lease to the first meta reader, asked for or not. A plain
    /// read recomputes nothing, so it hands the lease back.
    #[cold]
    pub(super) fn return_lease(&mut self, server: usize, name: &[u8], cas: u64) {
        let operands = Operands { name, value: b"", token: Token::FIRST, may_borrow: false };
        let action = Action::Invalidate { expiration: None, cas: Some(cas) };
        if self.can_send(name) && self.queue_keyed(server, &operands, &action, None).is_ok() {
            self.instances.active.insert(server);
        }
    }

    /// Whether the protocol can carry this key. No item can be stored under one that it cannot.
    #[inline(always)]
    pub(super) fn can_send(&self, name: &[u8]) -> bool {
        !name.is_empty() && self.protocol().can_carry(self.key(name))
    }

    /// Lets the driver move a server's bytes in `advance`, and passes on what comes of it. A connection that
    /// fails is closed, and has reached its goal.
    #[inline(always)]
    pub fn exchange(
        &mut self,
        server: usize,
        observer: &mut dyn Observer,
        advance: impl FnOnce(&H, &mut H::Connection, &Address, &Settings, &mut Deliver<'_>) -> Result<Progress, Failure>,
    ) -> Progress {
        let (host, settings) = (&self.host, settings_for(&self.settings, &self.previous, server));
        let Some(instance) = self.instances.get_mut(server) else { return Progress::Reached };
        let Some(connection) = &mut instance.connection else { return Progress::Reached };
        let record = host.state().record(instance.slot).unwrap_or_else(|| {
            let record = host.state().find(&instance.address, &settings.transport, 0, host.unix_time());
            instance.slot = record.slot;
            record
        });
        let pipeline = connection.pipeline();
        if settings.state_file.is_some()
            && pipeline.has_new_batch()
            && (pipeline.has_pending_call() || pipeline.has_pending_fetch())
        {
            instance.asked_at.get_or_insert_with(|| host.now());
        }
        let (repair, shortage, mut has_answers) = (&mut instance.repair, ShortageWatch::start(), false);
        let outcome = advance(host, connection, &instance.address, settings, &mut |recipient, answer| {
            has_answers = true;
            // Each refusal takes memory until its operation's next step.
            if let Answer::Refused(_) = answer {
                shortage.check()?;
            }
            match repair {
                Some(job) if recipient == Repair::RECIPIENT => {
                    job.on_answer(answer, record, host.unix_time()).then(|| *repair = None);
                    Ok(())
                }
                _ => observer.on_answer(server, recipient, answer, settings),
            }
        });
        let tally = mem::take(&mut connection.pipeline_mut().tally);
        record.add_tally(&tally);
        let mut has_replied = tally.bytes_received > 0;
        if let Some(asked_at) = instance.asked_at.take_if(|_| has_answers) {
            record.add_latency(host.now() - asked_at);
        }
        if has_answers && instance.health().is_hung() {
            instance.update_health(Health::note_reply);
        }
        let progress = match outcome {
            Ok(Progress::Connected) => {
                instance.update_health(Health::note_connection);
                record.add(Counter::Connects, 1);
                has_replied |= instance.trial.take().is_some();
                Progress::Connected
            }
            Ok(progress) => progress,
            Err(failure) => {
                observer.on_loss(self.note_failure(server, failure));
                return Progress::Reached;
            }
        };
        if has_replied {
            settings.retry.circuit_breaker.then(|| record.note_reply_at(host.unix_time()));
            if !mem::replace(&mut instance.has_answered, true) || record.status() != Status::Up {
                self.note_answer(server);
            }
        }
        progress
    }
}
