//! Whether a server is worth trying: the call's time, the handle's own pauses, and the circuit breaker.

use std::time::Duration;

use super::client::Client;
use super::deadline::Deadline;
use super::host::{Cause, Connection, Event, Host, Loss};
use crate::error::{Code, Error, Result, Source};
use crate::memory::ShortageWatch;
use crate::state::{Counter, Verdict};

/// A server that has failed a caller with less patience than this, in milliseconds, may only be slow.
const CONVINCING_WAIT: u8 = 200;

/// How long a probe has to be overdue before a call makes it. A thread gets the first chance.
const OVERDUE: u64 = 250;

/// How long a call waits for its probe. One in four waits longer, in case the server is far away.
const TRIALS: [u64; 4] = [40, 40, 40, 250];

pub enum Probe {
    /// The circuit is closed.
    Needless,
    DueIn(Duration),
    Begun,
}

/// In milliseconds, as [`Health`](crate::state::Health) keeps it.
pub(super) fn patience(limit: Duration) -> u8 {
    limit.as_millis().try_into().unwrap_or(u8::MAX)
}

impl<H: Host> Client<H> {
    /// Makes sure that there is a connection to queue requests on, unless the server is not to be tried.
    #[inline]
    pub fn open(&mut self, server: usize) -> Result<(), Loss> {
        let is_connected = self.instances.connection(server).is_some();
        let is_shut_off =
            || self.settings_for(server).retry.circuit_breaker && self.record(server).health().is_paused();
        if is_connected && !self.call.deadline.has_passed && !is_shut_off() { Ok(()) } else { self.admit(server) }
    }

    #[inline(never)]
    fn admit(&mut self, server: usize) -> Result<(), Loss> {
        let (shortage, is_new) = (ShortageWatch::start(), self.instances.get(server).is_none());
        let instance = self.instance_of(server).expect("the server is listed");
        let (is_connected, failed_in) = (instance.connection.is_some(), instance.failed_in);
        if let Err(error) = shortage.check() {
            is_new.then(|| self.instances.forget(server));
            return Err(Loss::unsent(server, self.errors.record(error), Cause::Local));
        }
        if let Some((_, loss)) = failed_in.filter(|&(call, _)| call == self.call.number && !is_connected) {
            return Err(Loss::unsent(server, loss.code, loss.cause));
        }
        if self.call.deadline.has_passed {
            let error = Deadline::error(&self.settings.transport).with_source(Source::Deadline);
            return Err(Loss::unsent(server, self.errors.record(error), Cause::Local));
        }
        self.find_slot(server);
        match if is_connected { Verdict::Try } else { self.own_verdict(server) } {
            Verdict::Try => {}
            Verdict::Disabled => return Err(self.turn_away(server, Code::ServerTemporarilyDisabled)),
            Verdict::Dead => {
                self.eject();
                return Err(self.turn_away(server, Code::ServerMarkedDead));
            }
        }
        match self.ask_circuit(server)? {
            None if is_connected => Ok(()),
            trial => self.connect(server, trial),
        }
    }

    /// A circuit breaker takes the place of the handle's own pauses, unless those have to eject servers.
    pub(super) fn heeds_own_health(&self, server: usize) -> bool {
        !self.settings_for(server).has_breaker() || self.settings_for(server).retry.ejects()
    }

    fn own_verdict(&self, server: usize) -> Verdict {
        let instance = self.instances.get(server).filter(|_| self.heeds_own_health(server));
        instance.map_or(Verdict::Try, |it| it.update_health(|it| it.admit(&self.settings.retry, self.host.unix_time())))
    }

    /// An open circuit lets a call through only on a trial, whose length this gives.
    fn ask_circuit(&mut self, server: usize) -> Result<Option<Duration>, Loss> {
        let (record, instance) = (self.record(server), self.instances.get(server).expect("it has an instance"));
        let (health, settings) = (record.health(), self.settings_for(server));
        let policy = &settings.retry;
        if !settings.has_breaker() || !health.is_paused() || instance.trial.is_some() {
            return Ok(None);
        }
        let now = self.host.unix_time();
        let is_free = instance.connection.as_ref().is_none_or(|connection| connection.pipeline().is_at_rest());
        let was_hasty = health.patience < CONVINCING_WAIT.min(patience(settings.transport.patience(true)));
        if was_hasty || !record.has_failed_at(self.address(server)) {
            return Ok(is_free.then_some(Duration::from_millis(CONVINCING_WAIT.into())));
        }
        if is_free && record.update_health(|health| health.claim_probe(policy, now, OVERDUE, 0)) {
            return Ok(Some(Duration::from_millis(TRIALS[self.host.random(TRIALS.len() as u32) as usize])));
        }
        if self.heeds_own_health(server) {
            instance.update_health(|health| health.note_connect_failure(policy, now));
        }
        let cause = Error::new(Code::ServerTemporarilyDisabled, format!("after {}", record.last_error()));
        self.instances.get_mut(server).expect("it has an instance").cause = Some(cause);
        Err(self.turn_away(server, Code::ServerTemporarilyDisabled))
    }

    fn connect(&mut self, server: usize, trial: Option<Duration>) -> Result<(), Loss> {
        let (shortage, instance) =
            (ShortageWatch::start(), self.instances.get_mut(server).expect("it has an instance"));
        instance.disconnect();
        let connection = self.host.connect(&instance.address, &self.settings.transport, trial);
        match connection.and_then(|connection| shortage.check().map(|()| connection)) {
            Ok(connection) => (instance.connection, instance.trial) = (Some(connection), trial),
            Err(error) => return Err(Loss::unsent(server, self.errors.record(error), Cause::Local)),
        }
        Ok(())
    }

    fn turn_away(&mut self, server: usize, code: Code) -> Loss {
        let address = self.address(server).clone();
        self.record(server).add(Counter::Errors, 1);
        self.host.notify(&address, &self.settings, Event::TurnedAway);
        self.instances.note_disconnected(&address);
        self.note_pause(server, code)
    }

    /// Repeats why the server was paused, since most logs hold only the later errors.
    pub(super) fn note_pause(&mut self, server: usize, code: Code) -> Loss {
        let (loss, instance) = (Loss::unsent(server, code, Cause::Unreachable), self.instances.get_mut(server));
        let cause = instance.and_then(|instance| {
            instance.failed_in = Some((self.call.number, loss));
            instance.cause.clone()
        });
        let explain = |cause: Error| if cause.code() == code { cause } else { Error::caused_by(code, &cause) };
        self.record_error(server, cause.map_or_else(|| code.into(), explain));
        self.call.deadline.check(|| self.host.now());
        loss
    }

    /// For a client that nobody waits for: makes the server active on a trial of `length`, if a probe is due.
    pub fn begin_probe(&mut self, server: usize, length: Duration) -> Probe {
        self.instance_of(server);
        let (record, policy, now) = (self.record(server), &self.settings.retry, self.host.unix_time());
        if !record.update_health(|health| health.claim_probe(policy, now, 0, length.as_millis() as u64)) {
            let health = record.health();
            let left = Duration::from_millis(health.retry_at.saturating_sub(now));
            return if health.is_paused() { Probe::DueIn(left) } else { Probe::Needless };
        }
        if self.connect(server, Some(length)).is_ok() {
            self.instances.active.insert(server);
        }
        Probe::Begun
    }
}
