//! One turn of an event loop: starting requests, moving bytes, and stepping the operations that have their answers.

use std::collections::VecDeque;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::order::KeyOrder;
use super::requests::Requests;
use super::waits::Waits;
use crate::client::{Budget, Client, Delivery, KeyedOperation, Loss, Membership};
use crate::config::Server;
use crate::error::{Code, Record};
use crate::net::{Goal, Progress, Stage};
use crate::sys::{Poller, Wakeup};

/// A new list of members is taken once nothing is under way. Servers get this long to finish.
const GRACE: Duration = Duration::from_millis(500);

pub(super) struct Engine {
    pub poller: Poller,
    pub requests: Requests,
    order: KeyOrder,
    /// Those that earlier requests for their keys have stopped holding back.
    released: VecDeque<u32>,
    waits: Waits,
    /// Set when a first list of members may have come.
    wakeup: Option<Arc<Wakeup>>,
    /// A list to take, and when the servers that hold it up are cut off.
    next_members: Option<(Vec<Server>, Option<Instant>)>,
}

impl Engine {
    pub(super) fn new(poller: Poller) -> Self {
        let (requests, order, released, waits) = Default::default();
        Self { poller, requests, order, released, waits, wakeup: None, next_members: None }
    }

    /// Does all that is possible without waiting.
    pub(super) fn turn(&mut self, client: &mut Client) {
        let now = Instant::now();
        self.poller.poll(|server, events| {
            let Some((connection, transport)) = client.connection(server) else { return };
            connection.wake(events, false, transport);
            if self.waits.wake(server, now) {
                client.active.insert(server);
            }
        });
        self.start_clocks(client, now);
        let alarm = loop {
            let held_until = self.admit(client, now);
            let was_holding = self.next_members.is_some();
            self.step_all(client, now);
            self.advance_all(client, now);
            if !self.requests.runnable.is_empty() || !client.active.is_empty() || (was_holding && self.is_drained()) {
                continue;
            }
            let next = self.waits.expire(client, &self.requests, now);
            if client.active.is_empty() {
                break next.into_iter().chain(held_until).min();
            }
        };
        self.poller.set_alarm(alarm, now);
    }

    fn start_clocks(&mut self, client: &Client, now: Instant) {
        let budget =
            Budget { deadline: client.settings().transport.call_limit().map(|it| now + it), ..Budget::default() };
        for index in (0..self.requests.submitted.len()).rev() {
            let token = self.requests.submitted[index];
            if self.requests[token].budget.is_some() {
                break;
            }
            self.requests[token].budget = Some(budget);
        }
    }

    fn is_drained(&self) -> bool {
        self.requests.under_way() == 0 && self.waits.blocked_servers().next().is_none()
    }

    /// Starts what has been submitted. If that has to wait for a list of members, returns when to look again.
    fn admit(&mut self, client: &mut Client, now: Instant) -> Option<Instant> {
        let is_following = client.may_have_new_members() || self.next_members.is_some();
        let has_members = !is_following || self.follow_members(client, now);
        while let Some(&token) = self.requests.submitted.front() {
            if has_members && !client.cluster.has_unhashed_points() {
                self.requests.submitted.pop_front();
                self.start(client, token, now);
                continue;
            }
            match self.requests[token].budget.and_then(|budget| budget.deadline) {
                Some(deadline) if deadline <= now => {
                    let code = client.give_up_on_members();
                    self.requests.submitted.pop_front();
                    self.fail(client, token, code);
                }
                deadline => return deadline.into_iter().chain(self.next_members.as_ref().and_then(|it| it.1)).min(),
            }
        }
        None
    }

    /// Returns whether the client has the list to go on with.
    #[cold]
    fn follow_members(&mut self, client: &mut Client, now: Instant) -> bool {
        self.wakeup.iter().for_each(|wakeup| wakeup.clear());
        while self.next_members.is_none() && !self.requests.submitted.is_empty() {
            let code = match client.membership(self.wakeup.as_ref()) {
                Ok(Membership::Current) => return true,
                Ok(Membership::Changed(members)) => {
                    self.next_members = Some((members, Some(now + GRACE)));
                    break;
                }
                Ok(Membership::Pending) if self.wakeup.is_some() => return false,
                Ok(Membership::Pending) => match client.checked(self.watch_for_members().map_err(Into::into)) {
                    Ok(()) => continue,
                    Err(code) => code,
                },
                Err(code) => code,
            };
            while let Some(token) = self.requests.submitted.pop_front() {
                self.fail(client, token, code);
            }
        }
        if self.is_drained() {
            return self.next_members.take().is_none_or(|(members, _)| self.switch_to(client, members));
        }
        let Some((_, cut_off_at)) = &mut self.next_members else { return true };
        if cut_off_at.take_if(|time| *time <= now).is_some() {
            // Failover may go on to another server that hangs.
            *cut_off_at = Some(now + GRACE);
            self.waits.blocked_servers().for_each(|server| client.cut_off(server));
        }
        false
    }

    fn watch_for_members(&mut self) -> std::io::Result<()> {
        let wakeup = Wakeup::new()?;
        self.poller.watch(wakeup.as_raw_fd(), None).map(|()| self.wakeup = Some(wakeup.into()))
    }

    /// Events name servers by their positions, which are about to change.
    fn switch_to(&mut self, client: &mut Client, members: Vec<Server>) -> bool {
        for connection in client.cluster.used_nodes().filter_map(|(_, node)| node.connection.as_mut()) {
            connection.socket().inspect(|socket| self.poller.unwatch(socket.as_raw_fd()));
            connection.is_watched = false;
        }
        let Err(code) = client.adopt(members) else { return true };
        while let Some(token) = self.requests.submitted.pop_front() {
            self.fail(client, token, code);
        }
        false
    }

    #[inline]
    fn start(&mut self, client: &mut Client, token: u32, now: Instant) {
        let request = &mut self.requests[token];
        if let Err(code) = request.check(client) {
            return self.fail(client, token, code);
        }
        request.overlap = KeyedOperation::overlap(client, request.key(), &request.action);
        if !self.order.reserve(request.overlap) {
            let code = client.record(Code::MemoryAllocationFailure.into());
            return self.fail(client, token, code);
        }
        if self.order.enter(request.key(), token, request.overlap) {
            self.step(client, token, now);
            self.step_released(client, now);
        }
    }

    /// Completes a request that has no operation.
    #[cold]
    fn fail(&mut self, client: &Client, token: u32, code: Code) {
        self.requests[token].end(code, client.last_error().filter(|record| record.error.code() == code));
        self.requests.completed.push_back(token);
    }

    fn step_all(&mut self, client: &mut Client, now: Instant) {
        while let Some(token) = self.requests.runnable.pop_front() {
            self.step(client, token, now);
            self.step_released(client, now);
        }
    }

    /// They must be queued before anything that was submitted after them.
    #[inline]
    fn step_released(&mut self, client: &mut Client, now: Instant) {
        while let Some(token) = self.released.pop_front() {
            self.step(client, token, now);
        }
    }

    /// Makes the request's operation if it has none yet, and takes that one round further.
    #[inline]
    fn step(&mut self, client: &mut Client, token: u32, now: Instant) {
        let request = &mut self.requests[token];
        let mut budget = request.budget.unwrap_or_default();
        budget.is_spent |= budget.deadline.is_some_and(|deadline| deadline <= now);
        client.resume_with(budget);
        client.forget_errors();
        if request.operation.is_none() {
            match KeyedOperation::new(client, request.lookup(), request.action, Delivery::Awaited) {
                Ok(operation) => request.operation = Some(operation),
                Err(code) => request.end(code, client.last_error()),
            }
        }
        if request.step(client, token) {
            let Some(end) = client.budget.round_end(now) else { return };
            request.round = Some(now);
            if !self.waits.limit_round(token, now, end) {
                request.operation.iter().for_each(|operation| client.cut_off(operation.server()));
            }
            return;
        }
        request.conclude(client);
        self.order.leave(request.key(), request.overlap, &mut self.released);
        self.requests.completed.push_back(token);
    }

    fn advance_all(&mut self, client: &mut Client, now: Instant) {
        client.active.deduplicate();
        while let Some(server) = client.active.current() {
            let before = self.requests.runnable.len();
            match client.advance(server, Goal::Answered, b"", &mut self.requests) {
                Progress::Connected => {}
                Progress::Blocked => {
                    client.active.remove_current();
                    // No request waits for a replica's copy, so nothing else bounds those.
                    if client
                        .cluster
                        .connection(server)
                        .is_some_and(|it| self.requests.is_excessive(it.pipeline.unsent()))
                    {
                        client.cut_off(server);
                        continue;
                    }
                    self.waits.block(client, &self.poller, server, self.requests.runnable.len() > before, now);
                }
                Progress::Reached | Progress::Paused => {
                    client.active.remove_current();
                    self.waits.unblock(server);
                }
            }
        }
    }

    /// Lets failover record the writes that will never be answered. Nothing is sent.
    pub(super) fn note_unanswered(&mut self, client: &mut Client) {
        self.requests.lose(|server| Loss { server, code: Code::ConnectionFailure, stage: Stage::Reply });
        while let Some(token) = self.requests.runnable.pop_front() {
            client.resume_with(Budget { is_spent: true, ..Budget::default() });
            self.requests[token].step(client, token);
        }
    }

    /// Completes all that is outstanding with this error. The connections must be gone.
    pub(super) fn fail_all(&mut self, record: &Arc<Record>) {
        self.requests.fail_all(record);
        (self.order, self.released, self.waits, self.wakeup, self.next_members) = Default::default();
        self.poller.set_flag(!self.requests.completed.is_empty());
    }
}
