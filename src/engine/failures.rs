//! Whom a failure is due to, and what follows for the server's health.

use std::time::Duration;

use super::admission::patience;
use super::client::{Client, settings_for};
use super::deadline::Deadline;
use super::host::{Cause, Connection, Event, Host, Loss};
use crate::error::{Code, Error, Source};
use crate::pipeline::{Failure, Stage, Wait};
use crate::state::{Counter, Status};

/// Whether a wait that ran out was the server's own silence. If not, it was sending or taking a large value, or
/// the call's time had gone on other things.
fn is_silence(Wait { length, silence }: Wait, patience: Duration) -> bool {
    silence >= patience || (silence >= patience / 5 && silence >= length / 2)
}

impl<H: Host> Client<H> {
    /// Closes the server's connection.
    #[cold]
    pub(super) fn note_failure(&mut self, server: usize, Failure { mut error, stage, wait }: Failure) -> Loss {
        let (address, settings) = (self.address(server).clone(), settings_for(&self.settings, &self.previous, server));
        let instance = self.instances.get_mut(server).expect("it had a connection");
        let (trial, repair) = (instance.trial, instance.repair.take());
        let mut connection = instance.disconnect().expect("it had a connection");
        if connection.pipeline().should_withdraw(settings.tracks_writes()) {
            connection.withdraw();
        }
        let limit = settings.transport.patience(matches!(stage, Stage::Connect | Stage::Reconnect));
        let limit = trial.map_or(limit, |trial| trial.min(limit));
        if wait.is_some_and(|wait| !is_silence(wait, limit)) {
            error = error.with_source(Source::Deadline);
        }
        let (record, now, mut cause) = (self.record(server), self.host.unix_time(), Cause::of(&error, stage));
        if repair.is_some_and(|repair| repair.is_refused(cause, record, now)) {
            cause = Cause::Refused;
        }
        connection.pipeline_mut().count_items(false);
        record.add_tally(&connection.pipeline().tally);
        self.report(server, &error, cause);
        if settings.has_breaker() {
            self.tell_circuit(server, cause, wait.map(|wait| (wait, limit)), trial.is_some());
        }

        let mut loss = Loss { server, code: self.record_error(server, error.clone()), stage, cause };
        // 1.1.4 holds even a lack of descriptors against the server.
        let is_ours = error.source() == Source::Deadline || (cause == Cause::Local && self.settings.tracks_writes());
        let (policy, counts) = (self.settings.retry, self.heeds_own_health(server) && !is_ours);
        let is_unreachable = match stage {
            _ if loss.code == Code::MemoryAllocationFailure => false,
            Stage::Connect => true,
            // A closed UDP port shows only when sending.
            Stage::Send => self.settings.transport.udp && error.errno() != libc::EMSGSIZE,
            Stage::Reconnect | Stage::Reply => false,
        };
        let instance = self.instances.get_mut(server).expect("it had a connection");
        (instance.failed_in, instance.has_answered) = (Some((self.call.number, loss)), false);
        instance.cause = (loss.code != Code::MemoryAllocationFailure).then_some(error);
        let is_strike = loss.code == Code::Timeout && policy.timeout_limit > 0 && counts;
        match is_unreachable {
            true if counts => instance.update_health(|health| health.note_connect_failure(&policy, now)),
            false if is_strike => instance.update_health(|health| health.note_timeout(&policy, now)),
            _ => {}
        }
        if (is_unreachable && counts && instance.health().is_on_probation())
            || (trial.is_some() && cause == Cause::Unreachable)
        {
            loss.code = self.note_pause(server, Code::ServerTemporarilyDisabled).code;
        }
        if is_unreachable || is_strike {
            self.instances.note_disconnected(&address);
        }
        if connection.pipeline().has_pending_fetch() {
            self.results.failure = Some(loss.code);
        }
        self.call.deadline.check(|| self.host.now());
        loss
    }

    /// The counters, the log and discovery all hear of a failure.
    fn report(&self, server: usize, error: &Error, cause: Cause) {
        let record = self.record(server);
        record.add(if error.code() == Code::Timeout { Counter::Timeouts } else { Counter::Errors }, 1);
        if error.code() != Code::MemoryAllocationFailure {
            record.set_last_error(&error.redacted());
        }
        match cause {
            Cause::Unreachable | Cause::Broken => record.set_status(Status::Down),
            Cause::Refused => self.note_answer(server),
            Cause::Rejected | Cause::Local => {}
        }
        self.host.notify(self.address(server), self.settings_for(server), Event::Failed(error, cause));
    }

    /// A timeout comes with its `wait`, and the most that its caller would have waited.
    fn tell_circuit(&self, server: usize, cause: Cause, wait: Option<(Wait, Duration)>, was_trial: bool) {
        let (record, now) = (self.record(server), self.host.unix_time());
        // If it has answered others meanwhile, the trouble is this connection's, or the client is overloaded.
        let unanswered = Duration::from_millis(now.abs_diff(record.replied_at()));
        let needs_probe = match cause {
            Cause::Unreachable if wait.is_none_or(|(wait, _)| unanswered >= wait.silence * 3 / 4) => {
                let patience = wait.map_or(u8::MAX, |(_, limit)| patience(limit));
                record.note_failure_at(self.address(server));
                let has_opened =
                    record.update_health(|health| health.note_outage(&self.settings_for(server).retry, patience, now));
                record.add(Counter::CircuitsOpened, has_opened.into());
                has_opened || was_trial
            }
            Cause::Unreachable | Cause::Local => false,
            // Such a failure costs a call no wait, so there is nothing for a circuit to spare.
            Cause::Broken | Cause::Rejected | Cause::Refused => {
                (was_trial || cause == Cause::Refused).then(|| record.note_reply_at(now));
                false
            }
        };
        if needs_probe {
            self.host.notify(self.address(server), self.settings_for(server), Event::NeedsProbe);
        }
    }

    #[cold]
    pub(super) fn note_answer(&self, server: usize) {
        let record = self.record(server);
        let was_down = record.status() == Status::Down;
        record.set_status(Status::Up);
        self.host.notify(self.address(server), self.settings_for(server), Event::Answered { was_down });
    }

    /// Logs an error that left the connection open, and returns its code.
    #[cold]
    pub(super) fn note_refusal(&mut self, server: usize, error: Error) -> Code {
        self.record(server).set_last_error(&error.redacted());
        self.record_error(server, error)
    }

    /// For a request that has run out of time while others may share its connection. If the server is not to
    /// blame, only the reply is given up, and this gives the loss to tell that request.
    pub fn give_up_reply(&mut self, server: usize, wait: Wait) -> Option<Loss> {
        let error = Deadline::error(&self.settings.transport).with_source(Source::Deadline);
        (!is_silence(wait, self.settings_for(server).transport.patience(false))).then(|| {
            self.report(server, &error, Cause::Local);
            Loss { server, code: self.record_error(server, error), stage: Stage::Reply, cause: Cause::Local }
        })
    }

    /// Ends a connection whose replies nobody is waiting for any more, and withdraws its writes.
    pub fn give_up_connection(&mut self, server: usize) {
        let connection = self.instances.get_mut(server).and_then(|instance| instance.disconnect());
        let tracks_writes = self.settings.tracks_writes();
        connection
            .filter(|it| it.pipeline().should_withdraw(tracks_writes))
            .into_iter()
            .for_each(|mut it| it.withdraw());
    }
}
