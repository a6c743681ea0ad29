//! What an event loop is waiting for, and until when.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Instant;

use smallvec::SmallVec;

use super::requests::Requests;
use crate::client::{Budget, Client};
use crate::net::Poller;

#[derive(Default)]
pub(super) struct Waits {
    /// The servers that owe something, and since when they have answered no request.
    servers: BTreeMap<usize, Instant>,
    /// Under a call timeout: the end and the start of each round, and its request. Those that are
    /// over stay until they come to the top.
    rounds: BinaryHeap<Reverse<(Instant, Instant, u32)>>,
}

impl Waits {
    /// A server's connection has gone as far as it can.
    pub(super) fn block(
        &mut self,
        client: &mut Client,
        poller: &Poller,
        server: usize,
        has_answered: bool,
        now: Instant,
    ) {
        let since = self.servers.entry(server).or_insert(now);
        if has_answered {
            *since = now;
        }
        let Some((connection, transport)) = client.connection(server).filter(|(it, _)| !it.is_watched) else { return };
        let mut sockets = SmallVec::<[_; 2]>::new();
        connection.interests(transport, &mut sockets);
        connection.is_watched = true;
        if let Err(error) = sockets.iter().try_for_each(|socket| poller.watch(socket.fd, Some(server))) {
            connection.abort(error.into());
            client.active.insert(server);
        }
    }

    pub(super) fn unblock(&mut self, server: usize) {
        self.servers.remove(&server);
    }

    pub(super) fn is_blocked(&self, server: usize) -> bool {
        self.servers.contains_key(&server)
    }

    pub(super) fn has_blocked_servers(&self) -> bool {
        !self.servers.is_empty()
    }

    /// Returns false if there is no memory to keep track of it.
    pub(super) fn limit_round(&mut self, token: u32, began: Instant, end: Instant) -> bool {
        self.rounds.try_reserve(1).map(|()| self.rounds.push(Reverse((end, began, token)))).is_ok()
    }

    /// Makes each server active whose time is up, so that it fails. Returns when to look again.
    /// `now` must be from before the sockets were last read: a host that is late is not the servers' fault.
    pub(super) fn expire(&mut self, client: &mut Client, requests: &Requests, now: Instant) -> Option<Instant> {
        let mut next = None;
        while let Some(&Reverse((end, began, token))) = self.rounds.peek() {
            let request = requests.get(token).filter(|request| request.round == Some(began));
            if let Some(operation) = request.and_then(|it| it.operation.as_ref()).filter(|it| it.is_waiting()) {
                if end > now {
                    next = Some(end);
                    break;
                }
                if let Some((connection, transport)) = client.connection(operation.server()) {
                    connection.abort(Budget::timeout(transport, now - began));
                    client.active.insert(operation.server());
                }
            }
            self.rounds.pop();
        }
        for (&server, &since) in &self.servers {
            let Some((connection, transport)) = client.connection(server) else { continue };
            match connection.deadline(transport, since, now) {
                Some(deadline) if deadline <= now => {
                    connection.wake(0, true, transport);
                    client.active.insert(server);
                }
                deadline => next = next.into_iter().chain(deadline).min(),
            }
        }
        next
    }
}
