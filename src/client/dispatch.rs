//! Getting requests onto connections, and moving those on.

use std::mem;

use super::operation::Observer;
use super::state::{Client, Outcome};
use crate::cluster::{Health, Link};
use crate::net::{Connection, Context, Goal, Progress, idle};
use crate::pipeline::Recipient;
use crate::protocol::{Action, Command, Key};

impl Client {
    /// Makes sure that there is a connection to queue requests on, unless the server is not to be tried.
    #[inline]
    pub fn open(&mut self, server: usize) -> Outcome {
        let may_be_refused = self.budget.is_spent | self.settings.retry.circuit_breaker;
        if !may_be_refused && self.cluster.connection(server).is_some() { Ok(()) } else { self.admit_and_open(server) }
    }

    #[inline(never)]
    fn admit_and_open(&mut self, server: usize) -> Outcome {
        let (is_counted, node) = (self.start_errand.is_some(), self.node_mut(server));
        if is_counted && node.link.is_none() {
            node.link = Some(Link::new(&node.address));
        }
        self.admit(server)?;
        if let Some(node) = self.cluster.used_node(server).filter(|node| node.connection.is_none()) {
            let transport = &self.settings.transport;
            node.connection = Some(idle::take(&node.address, transport).unwrap_or_else(|| Connection::new(transport)));
        }
        Ok(())
    }

    /// Queues a command that names no key. With no recipient, it is quiet.
    pub fn submit(&mut self, server: usize, command: &Command<'_>, recipient: Option<Recipient>) -> Outcome {
        self.open(server)?;
        self.active.insert(server);
        let queued = self.cluster.connection(server).map_or(Ok(()), |it| it.pipeline.submit(command, recipient));
        self.checked(queued)
    }

    /// Queues an action on the caller's `name`, but does not make the server active.
    #[inline(always)]
    pub(super) fn submit_keyed(
        &mut self,
        server: usize,
        (name, value): (&[u8], &[u8]),
        action: &Action,
        recipient: Option<Recipient>,
        may_borrow: bool,
    ) -> Outcome {
        self.open(server)?;
        let key = Key { namespace: self.settings.namespace().to_bytes(), name };
        let pipeline = &mut self.cluster.connection(server).expect("it is open").pipeline;
        let queued = match (action, recipient) {
            // Whoever lends its value runs alone, and has no neighbours.
            (&Action::Get(read), Some(Recipient::Call(token))) if !may_borrow => pipeline.submit_get(key, read, token),
            _ => pipeline.submit_borrowing(&Command::Keyed { key, action, value }, recipient, may_borrow),
        };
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
        !name.is_empty() && self.protocol().can_carry(self.key(name))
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
        if let Some(link) = &node.link {
            let tally = mem::take(&mut connection.pipeline.tally);
            link.note_traffic(&tally);
            if tally.bytes_received > 0 && outcome.is_ok() {
                link.note_reply(settings);
            }
        }
        if has_answered && node.health().is_hung() {
            node.update_health(Health::note_reply);
        }
        match outcome {
            Ok(Progress::Connected) => {
                node.update_health(Health::note_connection);
                node.link.iter().for_each(Link::note_connection);
            }
            Ok(_) => {}
            Err(failure) => {
                observer.on_loss(self.note_failure(server, failure));
                return Progress::Reached;
            }
        }
        outcome.unwrap_or(Progress::Reached)
    }
}
