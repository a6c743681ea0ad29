//! What an event loop is waiting for, and until when.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::mem;
use std::time::Instant;

use smallvec::SmallVec;

use super::requests::Requests;
use crate::config::Settings;
use crate::driver::system::Client;
use crate::engine::Deadline;
use crate::sys::Poller;

/// A server that owes something.
struct Blocked {
    /// Since when it has answered no request.
    since: Instant,
    /// Some of its replies have been given up.
    has_given_up: bool,
}

#[derive(Default)]
pub(super) struct Waits {
    servers: BTreeMap<usize, Blocked>,
    /// Under a call timeout: the end and the start of each round, and its request. Those that are
    /// over stay until they come to the top.
    rounds: BinaryHeap<Reverse<((Instant, Instant), u32)>>,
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
        let blocked = self.servers.entry(server).or_insert(Blocked { since: now, has_given_up: false });
        if has_answered {
            blocked.since = now;
        }
        let Some((connection, settings)) = client.connection(server).filter(|(it, _)| !it.is_watched) else { return };
        let mut sockets = SmallVec::<[_; 2]>::new();
        connection.interests(&settings.transport, &mut sockets);
        connection.is_watched = true;
        if let Err(error) = sockets.iter().try_for_each(|socket| poller.watch(socket.fd, Some(server))) {
            connection.abort(error.into());
            client.instances.active.insert(server);
        }
    }

    pub(super) fn unblock(&mut self, server: usize) {
        self.servers.remove(&server);
    }

    pub(super) fn is_blocked(&self, server: usize) -> bool {
        self.servers.contains_key(&server)
    }

    pub(super) fn blocked_servers(&self) -> impl Iterator<Item = usize> {
        self.servers.keys().copied()
    }

    /// Returns false if there is no memory to keep track of it.
    pub(super) fn limit_round(&mut self, slot: u32, round: (Instant, Instant)) -> bool {
        self.rounds.try_reserve(1).map(|()| self.rounds.push(Reverse((round, slot)))).is_ok()
    }

    /// Ends a request's wait. Its neighbours lose their connection only if the server is to blame.
    pub(super) fn give_up(
        &mut self,
        client: &mut Client,
        requests: &mut Requests,
        slot: u32,
        began: Instant,
        now: Instant,
    ) {
        let servers = SmallVec::<[_; 4]>::from_iter(requests[slot].operation.iter().flat_map(|it| it.awaited()));
        for server in servers {
            let Some(wait) = client.instances.connection(server).map(|it| it.wait(began, now)) else { continue };
            match (client.give_up_reply(server, wait), client.connection(server)) {
                (Some(loss), _) => {
                    requests.lose(slot, loss);
                    self.servers.entry(server).or_insert(Blocked { since: now, has_given_up: true }).has_given_up =
                        true;
                }
                (None, Some((connection, settings))) => {
                    connection.time_out(Deadline::error(&settings.transport), wait);
                    client.instances.active.insert(server);
                }
                (None, None) => {}
            }
        }
    }

    /// Makes each request runnable and each server active whose time is up. Returns when to look again.
    /// `now` must be from before the sockets were last read: a host that is late is not the servers' fault.
    pub(super) fn expire(&mut self, client: &mut Client, requests: &mut Requests, now: Instant) -> Option<Instant> {
        let mut next = None;
        while let Some(&Reverse((round @ (end, began), slot))) = self.rounds.peek() {
            let request = requests.get(slot).filter(|request| request.round == Some(round));
            if request.and_then(|it| it.operation.as_ref()).is_some_and(|it| it.is_waiting()) {
                if end > now {
                    next = Some(end);
                    break;
                }
                self.give_up(client, requests, slot, began, now);
            }
            self.rounds.pop();
        }
        self.servers.retain(|&server, blocked| {
            if mem::take(&mut blocked.has_given_up) && !requests.is_any_waiting_for(server) {
                client.give_up_connection(server);
            }
            let Some((connection, Settings { transport, .. })) = client.connection(server) else { return false };
            match connection.deadline(transport, blocked.since, now) {
                Some(deadline) if deadline <= now => {
                    let wait = connection.wait(blocked.since, now);
                    connection.expire(transport, wait);
                    client.instances.active.insert(server);
                }
                deadline => next = next.into_iter().chain(deadline).min(),
            }
            true
        });
        next
    }
}
