//! Keeping score of the servers' health, and turning calls away from those that have failed.

use std::time::Duration;

use super::budget::Budget;
use super::errand::Errand;
use super::operation::Loss;
use super::state::{Client, Outcome};
use crate::cluster::{Fault, Node, Subscription, Verdict};
use crate::error::{Code, Error, Source};
use crate::net::{Failure, Stage};
use crate::sys::unix_time;

impl Client {
    /// Whether the call has time left, and the server is worth trying.
    pub(super) fn admit(&mut self, server: usize) -> Outcome {
        let (policy, call, is_spent) = (self.settings.retry, self.call, self.budget.is_spent);
        let heeds_health = self.heeds_own_health();
        let (settings, node) = (&self.settings, self.cluster.used_node(server).expect("it has a node"));
        let is_new = node.connection.is_none();
        if is_new && node.failed_in.0 == call {
            return Err(node.failed_in.1);
        }
        if is_spent {
            return Err(self.record(Budget::timeout(&self.settings.transport, Duration::ZERO)));
        }
        let verdict =
            if is_new && heeds_health { node.update_health(|it| it.admit(&policy, unix_time())) } else { Verdict::Try };
        let code = match verdict {
            Verdict::Try => {
                let Some(cause) = node.link.as_ref().and_then(|link| link.open_circuit(settings)) else {
                    return Ok(());
                };
                node.cause = Some(cause);
                if heeds_health {
                    node.update_health(|health| health.note_connect_failure(&policy, unix_time()));
                }
                Code::ServerTemporarilyDisabled
            }
            Verdict::Disabled => Code::ServerTemporarilyDisabled,
            Verdict::Dead => {
                self.cluster.eject(&self.settings);
                Code::ServerMarkedDead
            }
        };
        self.node_mut(server).link.iter().for_each(|link| link.note_pause());
        self.note_disconnected(server);
        Err(self.blame_pause(server, code))
    }

    /// A circuit breaker takes the place of the handle's own pauses, unless those have to eject servers.
    fn heeds_own_health(&self) -> bool {
        !self.settings.has_breaker() || self.settings.retry.ejects()
    }

    /// Closes the server's connection.
    #[cold]
    pub(super) fn note_failure(&mut self, server: usize, Failure { error, stage }: Failure) -> Loss {
        let counts = self.heeds_own_health() && error.source() != Source::Deadline;
        let is_unreachable = match stage {
            _ if error.code() == Code::MemoryAllocationFailure => false,
            Stage::Connect => true,
            // A closed UDP port shows only when sending.
            Stage::Send => self.settings.transport.udp && error.errno() != libc::EMSGSIZE,
            Stage::Reconnect | Stage::Reply => false,
        };
        self.tell_process(server, &error, Fault::of(&error, stage));
        let (policy, call, mut code) = (self.settings.retry, self.call, self.blame(server, error.clone()));
        let node = self.node_mut(server);
        let lost_results = node.connection.take().is_some_and(|it| it.pipeline.has_pending_fetch());
        (node.cause, node.failed_in) = (Some(error), (call, code));
        if is_unreachable {
            if counts {
                node.update_health(|health| health.note_connect_failure(&policy, unix_time()));
            }
            if counts && node.health().is_on_probation() {
                code = self.blame_pause(server, Code::ServerTemporarilyDisabled);
            }
            self.note_disconnected(server);
        } else if code == Code::Timeout && policy.timeout_limit > 0 && counts {
            node.update_health(|health| health.note_timeout(&policy, unix_time()));
            self.note_disconnected(server);
        }
        if lost_results {
            self.fetch.failure = Some(code);
        }
        Loss { server, code, stage }
    }

    /// The counters, the log, the circuit breaker and discovery all hear of a failure.
    fn tell_process(&mut self, server: usize, error: &Error, fault: Fault) {
        let Some(Node { address, connection, link: Some(link), .. }) = self.cluster.used_node(server) else { return };
        if let Some(connection) = connection {
            connection.pipeline.count_items(false);
            link.note_traffic(&connection.pipeline.tally);
        }
        if fault == Fault::Refused {
            link.note_reply(&self.settings);
        }
        if let Some(circuit) = link.note_failure(address, error, fault, &self.settings) {
            if let (Some(start), Ok(settings)) = (self.start_errand, self.settings.for_errand(address)) {
                start(Errand::Probe(circuit, settings));
            }
        }
        if fault.is_outage() {
            self.subscription.iter().for_each(Subscription::hurry);
        }
    }

    /// Records an error that left the connection open, and returns its code.
    #[cold]
    pub(super) fn note_refusal(&mut self, server: usize, error: Error) -> Code {
        self.node_mut(server).link.iter().for_each(|link| link.note_refusal(&error));
        self.blame(server, error)
    }

    /// Repeats why the server was paused, since most logs hold only the later errors.
    fn blame_pause(&mut self, server: usize, code: Code) -> Code {
        self.subscription.iter().for_each(Subscription::hurry);
        let (call, node) = (self.call, self.node_mut(server));
        node.failed_in = (call, code);
        let error = node.cause.as_ref().map_or_else(|| code.into(), |cause| Error::caused_by(code, cause));
        self.blame(server, error)
    }

    fn note_disconnected(&mut self, server: usize) {
        let address = self.servers()[server].address.clone();
        if self.last_disconnected.as_ref().is_none_or(|last| last.address != address) {
            self.last_disconnected = Some(Node::new(address));
        }
    }
}
