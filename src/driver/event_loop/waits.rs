//! What an event loop is waiting for, and until when.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Instant;

use smallvec::SmallVec;

use super::requests::Requests;
use crate::client::{Budget, Client};
use crate::sys::Poller;

/// Since when a server has answered no request, and since when its socket has had no news at all.
struct Silence {
    unanswered: Instant,
    total: Instant,
}

#[derive(Default)]
pub(super) struct Waits {
    /// The servers that owe something.
    servers: BTreeMap<usize, Silence>,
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
        let silence = self.servers.entry(server).or_insert(Silence { unanswered: now, total: now });
        if has_answered {
            silence.unanswered = now;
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

    /// Notes that a server's socket has news. Returns whether that was being waited for.
    pub(super) fn wake(&mut self, server: usize, now: Instant) -> bool {
        self.servers.get_mut(&server).map(|silence| silence.total = now).is_some()
    }

    pub(super) fn blocked_servers(&self) -> impl Iterator<Item = usize> {
        self.servers.keys().copied()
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
                    // The time before its latest news may have gone on a host that was busy.
                    let silent_since = self.servers.get(&operation.server()).map_or(now, |it| it.total.max(began));
                    connection.abort(Budget::timeout(transport, now - silent_since));
                    client.active.insert(operation.server());
                }
            }
            self.rounds.pop();
        }
        for (&server, silence) in &self.servers {
            let Some((connection, transport)) = client.connection(server) else { continue };
            match connection.deadline(transport, silence.unanswered, now) {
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
