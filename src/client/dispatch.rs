//! Getting requests onto connections, moving those on, and keeping score of the servers' health.

use std::mem;

use super::operation::{Loss, Observer};
use super::state::{Client, Outcome};
use crate::cluster::{Health, Node, Verdict};
use crate::error::{Code, Error};
use crate::net::{Connection, Context, Failure, Goal, Progress, Stage};
use crate::pipeline::Recipient;
use crate::process::unix_time;
use crate::protocol::{Action, Command, Key};

impl Client {
    /// Makes sure that there is a connection to queue requests on, unless the server's health forbids it.
    #[inline]
    pub fn open(&mut self, server: usize) -> Outcome {
        if self.cluster.connection(server).is_some() { Ok(()) } else { self.open_new(server) }
    }

    #[cold]
    fn open_new(&mut self, server: usize) -> Outcome {
        let (policy, call, node) = (self.settings.retry, self.call, self.node_mut(server));
        if node.failed_in.0 == call {
            return Err(node.failed_in.1);
        }
        let code = match node.update_health(|health| health.admit(&policy, unix_time())) {
            Verdict::Try => {
                self.node_mut(server).connection = Some(Connection::new(&self.settings.transport));
                return Ok(());
            }
            Verdict::Disabled => Code::ServerTemporarilyDisabled,
            Verdict::Dead => {
                self.cluster.eject(&self.settings);
                Code::ServerMarkedDead
            }
        };
        self.note_disconnected(server);
        Err(self.blame_pause(server, code))
    }

    /// Queues a command that names no key. With no recipient, it is quiet.
    pub fn submit(&mut self, server: usize, command: &Command<'_>, recipient: Option<Recipient>) -> Outcome {
        self.open(server)?;
        self.active.insert(server);
        let queued = self.cluster.connection(server).map_or(Ok(()), |it| it.pipeline.submit(command, recipient));
        self.checked(queued)
    }

    /// Queues an action on the caller's `name`, but does not make the server active.
    #[inline]
    pub(super) fn submit_keyed(
        &mut self,
        server: usize,
        (name, value): (&[u8], &[u8]),
        action: &Action,
        recipient: Option<Recipient>,
        may_borrow: bool,
    ) -> Outcome {
        self.open(server)?;
        let command =
            Command::Keyed { key: Key { namespace: self.settings.namespace().to_bytes(), name }, action, value };
        let connection = self.cluster.connection(server).expect("it is open");
        let queued = connection.pipeline.submit_borrowing(&command, recipient, may_borrow);
        self.checked(queued)
    }

    /// A server gives a stale item's lease to the first meta reader, asked for or not. A plain
    /// read recomputes nothing, so it hands the lease back.
    #[cold]
    pub(super) fn return_lease(&mut self, server: usize, name: &[u8], cas: u64) {
        let action = Action::Invalidate { expiration: None, cas: Some(cas) };
        if self.can_send(name) && self.submit_keyed(server, (name, b""), &action, None, false).is_ok() {
            self.active.insert(server);
        }
    }

    /// Whether the protocol can carry this key. No item can be stored under one that it cannot.
    #[inline]
    pub(super) fn can_send(&self, name: &[u8]) -> bool {
        !name.is_empty() && self.protocol().can_carry(Key { namespace: self.settings.namespace().to_bytes(), name })
    }

    /// Makes active each server for which buffering has held requests back.
    pub fn release_buffered(&mut self) {
        self.has_buffered = false;
        for (server, node) in self.cluster.used_nodes() {
            if node.connection.as_ref().is_some_and(|connection| connection.pipeline.unsent() > 0) {
                self.active.insert(server);
            }
        }
    }

    /// Queues `quit` on each connection that is ready for it.
    pub fn begin_closing(&mut self) {
        (self.fetch, self.has_buffered) = Default::default();
        for (server, node) in self.cluster.used_nodes().filter(|_| !self.settings.transport.udp) {
            let Some(connection) = node.connection.as_mut().filter(|it| it.socket().is_some()) else { continue };
            // Without memory for the command, held requests must still go out.
            if connection.pipeline.submit_quit().is_ok() || connection.pipeline.unsent() > 0 {
                self.active.insert(server);
            }
        }
    }

    /// Takes a server's connection as far towards `goal` as it goes without waiting. One that fails
    /// is closed, and has reached its goal. `borrowed` is a value that was queued without a copy.
    #[inline]
    pub fn advance(&mut self, server: usize, goal: Goal, borrowed: &[u8], observer: &mut dyn Observer) -> Progress {
        let Some((node, names)) = self.cluster.node_and_names(server) else { return Progress::Reached };
        let Some(connection) = &mut node.connection else { return Progress::Reached };
        let (settings, mut has_answered) = (&self.settings, false);
        let context = Context { address: &node.address, settings, names, borrowed };
        let outcome = connection.advance(goal, &context, &mut |recipient, answer| {
            has_answered = true;
            observer.on_answer(server, recipient, answer, settings)
        });
        if has_answered && node.health().is_hung() {
            node.update_health(Health::note_reply);
        }
        match outcome {
            Ok(Progress::Connected) => node.update_health(Health::note_connection),
            Ok(_) => {}
            Err(failure) => {
                observer.on_loss(self.note_failure(server, failure));
                return Progress::Reached;
            }
        }
        outcome.unwrap_or(Progress::Reached)
    }

    #[cold]
    fn note_failure(&mut self, server: usize, Failure { error, stage }: Failure) -> Loss {
        let is_unreachable = match stage {
            _ if error.code() == Code::MemoryAllocationFailure => false,
            Stage::Connect => true,
            // A closed UDP port shows only when sending.
            Stage::Send => self.settings.transport.udp && error.errno() != libc::EMSGSIZE,
            Stage::Reconnect | Stage::Reply => false,
        };
        let (policy, call, mut code) = (self.settings.retry, self.call, self.blame(server, error.clone()));
        let node = self.node_mut(server);
        let lost_results = mem::take(&mut node.connection).is_some_and(|it| it.pipeline.has_pending_fetch());
        (node.cause, node.failed_in) = (Some(error), (call, code));
        if is_unreachable {
            node.update_health(|health| health.note_connect_failure(&policy, unix_time()));
            if node.health().is_on_probation() {
                code = self.blame_pause(server, Code::ServerTemporarilyDisabled);
            }
            self.note_disconnected(server);
        } else if code == Code::Timeout && policy.timeout_limit > 0 {
            node.update_health(|health| health.note_timeout(&policy, unix_time()));
            self.note_disconnected(server);
        }
        if lost_results {
            self.fetch.failure = Some(code);
        }
        Loss { server, code, stage }
    }

    /// Repeats why the server was paused, since most logs hold only the later errors.
    fn blame_pause(&mut self, server: usize, code: Code) -> Code {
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
