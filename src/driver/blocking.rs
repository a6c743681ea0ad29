//! The one loop: it connects to, writes to and reads from all the servers of a call at once.

use std::mem;
use std::ops::{Deref, DerefMut};
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use crate::client::{Client, Observer, Operation, ServerSet, Unobserved};
use crate::error::Error;
use crate::net::{Goal, Progress, socket};

pub struct BlockingClient(Client);

impl From<Client> for BlockingClient {
    fn from(client: Client) -> Self {
        Self(client)
    }
}

impl BlockingClient {
    /// `borrowed` is a value that the operation may queue without a copy.
    #[inline]
    pub(super) fn run(&mut self, operation: &mut impl Operation, borrowed: &[u8]) {
        while let Some(goal) = operation.step(self) {
            if goal == Goal::Fetched || !self.active.is_empty() {
                self.drive(goal, borrowed, operation);
            }
        }
    }

    /// Takes the active servers to `goal`, and returns whether none was lost.
    pub(super) fn drive_unobserved(&mut self, goal: Goal) -> bool {
        let mut observer = Unobserved::default();
        self.drive(goal, b"", &mut observer);
        !observer.has_losses
    }

    #[inline]
    fn servers_for(&mut self, goal: Goal) -> &mut ServerSet {
        if goal == Goal::Fetched { &mut self.0.fetch.servers } else { &mut self.0.active }
    }

    /// Runs until each server has reached `goal` or failed, or the fetch loop has an item.
    pub(super) fn drive(&mut self, goal: Goal, borrowed: &[u8], observer: &mut dyn Observer) {
        self.active.deduplicate();
        // Since the last pause, other calls may have closed or used the connections that were waiting.
        let mut has_seen_all = self.servers_for(goal).next == 0;
        let mut began = None;
        loop {
            while let Some(server) = self.servers_for(goal).current() {
                match self.advance(server, goal, borrowed, observer) {
                    Progress::Connected => {}
                    Progress::Paused => return,
                    Progress::Blocked if goal != Goal::Begun => self.servers_for(goal).next += 1,
                    Progress::Blocked | Progress::Reached => self.servers_for(goal).remove_current(),
                }
            }
            self.servers_for(goal).next = 0;
            if self.servers_for(goal).is_empty() {
                return;
            }
            if mem::replace(&mut has_seen_all, true) {
                let now = Instant::now();
                if began.is_some() || !self.block_in_receive(goal, now, None) {
                    self.wait(goal, began.unwrap_or(now), now);
                }
                began.get_or_insert(now);
            }
        }
    }

    /// With one server to wait for, its next `recv` may do that, which saves a system call.
    #[inline]
    fn block_in_receive(&mut self, goal: Goal, now: Instant, left: Option<Duration>) -> bool {
        let &[only] = self.servers_for(goal).as_slice() else { return false };
        self.connection(only as usize)
            .is_some_and(|(connection, transport)| connection.block_in_receive(transport, now, left))
    }

    /// Sleeps until a socket is ready, a deadline passes or a signal arrives.
    #[inline(never)]
    fn wait(&mut self, goal: Goal, began: Instant, now: Instant) {
        let (mut sockets, mut waiters) = (SmallVec::<[_; 8]>::new(), SmallVec::<[_; 8]>::new());
        for index in 0..self.servers_for(goal).as_slice().len() {
            let (server, start) = (self.servers_for(goal).as_slice()[index] as usize, sockets.len());
            let (connection, transport) = self.connection(server).expect("a blocked connection is open");
            connection.interests(transport, &mut sockets);
            waiters.push((server, start..sockets.len(), connection.deadline(transport, began, now)));
        }
        let deadline = waiters.iter().filter_map(|(_, _, deadline)| *deadline).min();
        let left = deadline.map(|deadline| deadline.saturating_duration_since(now));
        if now > began && self.block_in_receive(goal, now, left.or(Some(Duration::MAX))) {
            return;
        }
        let polled = socket::poll(&mut sockets, left).map_err(Error::from);
        let woken = Instant::now();
        for (server, range, deadline) in waiters {
            let events = sockets[range].iter().fold(0, |events, socket| events | socket.revents);
            // What arrived in time is read however late this thread wakes, but the next wait is not begun.
            let is_overdue =
                deadline.is_some_and(|deadline| if events == 0 { deadline <= woken } else { deadline < now });
            let (connection, transport) = self.connection(server).expect("a blocked connection is open");
            match &polled {
                Ok(()) => connection.wake(events, is_overdue, transport),
                Err(error) => connection.abort(error.clone()),
            }
        }
    }

    /// Sleeps in `poll`, where a host with greenlets can switch to another.
    pub(super) fn pause(&mut self, duration: Duration) {
        let until = Instant::now() + duration;
        while let Some(left) = until.checked_duration_since(Instant::now()) {
            let _ = socket::poll(&mut [], Some(left));
        }
    }

    /// Sends what is held back, waits until the servers have dealt with it, and closes.
    pub fn disconnect(&mut self) {
        self.resume();
        self.return_leases();
        self.begin_closing();
        self.drive_unobserved(Goal::Closed);
        self.finish_closing();
    }
}

impl Drop for BlockingClient {
    fn drop(&mut self) {
        self.disconnect();
    }
}

impl Deref for BlockingClient {
    type Target = Client;

    #[inline]
    fn deref(&self) -> &Client {
        &self.0
    }
}

impl DerefMut for BlockingClient {
    #[inline]
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.0
    }
}
