//! One turn of an event loop: starting requests, moving bytes, and stepping the operations that have their answers.

use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::order::KeyOrder;
use super::requests::Requests;
use super::timeouts::Timeouts;
use super::waits::Waits;
use crate::driver::discovery::following::{self, News};
use crate::driver::system::{Client, advance};
use crate::engine::{Cause, Deadline, Delivery, KeyedOperation, Lists, Loss, Observer, Overlap, ServerSet};
use crate::error::{Code, Error, Record, Source};
use crate::memory::ShortageWatch;
use crate::pipeline::{Goal, Progress, Stage};
use crate::sys::{Poller, Wakeup};

/// A new list of members is taken once nothing is under way. Servers get this long to finish.
const GRACE: Duration = Duration::from_millis(500);

/// A turn reads about this much, so that the host's other work goes on. Each server gets the second number at least.
const READ_BYTES: [u64; 2] = [4 << 20, 64 << 10];

pub(super) struct Turns {
    pub poller: Poller,
    pub requests: Requests,
    order: KeyOrder,
    waits: Waits,
    pub timeouts: Timeouts,
    /// The servers that have more to say than this turn may read.
    unread: ServerSet,
    /// Started with each turn.
    shortage: ShortageWatch,
    /// Set when a first list of members may have come.
    wakeup: Option<Arc<Wakeup>>,
    /// A list to take, and when the servers that hold it up are cut off.
    next_members: Option<(Lists, Option<Instant>)>,
}

impl Turns {
    pub(super) fn new(poller: Poller) -> Self {
        let (requests, order, waits, timeouts, unread) = Default::default();
        Self {
            poller,
            requests,
            order,
            waits,
            timeouts,
            unread,
            shortage: ShortageWatch::start(),
            wakeup: None,
            next_members: None,
        }
    }

    /// Does all that is possible without waiting.
    pub(super) fn turn(&mut self, client: &mut Client) {
        let now = Instant::now();
        self.shortage = ShortageWatch::start();
        self.poller.poll(|server, events| {
            client.instances.connection(server).into_iter().for_each(|connection| connection.wake(events));
            if self.waits.is_blocked(server) {
                client.instances.active.insert(server);
            }
        });
        self.unread.as_slice().iter().for_each(|&server| client.instances.active.insert(server as usize));
        self.unread.clear();
        self.start_clocks(client, now);
        let alarm = loop {
            let held_until = self.admit(client, now);
            let was_holding = self.next_members.is_some();
            self.step_all(client, now);
            self.advance_all(client, now);
            if !self.requests.runnable.is_empty()
                || !client.instances.active.is_empty()
                || (was_holding && self.is_drained())
            {
                continue;
            }
            while let Some((_, slot)) = self.timeouts.first(&self.requests).filter(|&(end, _)| end <= now) {
                self.abandon(client, slot, Error::new(Code::Timeout, "no answer within the request's own time"), now);
            }
            let own = self.timeouts.first(&self.requests).map(|(end, _)| end);
            let next = self.waits.expire(client, &mut self.requests, now).into_iter().chain(own).min();
            if client.instances.active.is_empty() && self.requests.runnable.is_empty() {
                break next.into_iter().chain(held_until).min();
            }
        };
        self.poller.set_alarm(alarm, now);
    }

    /// Whether a turn has something to do that no descriptor will announce.
    #[inline]
    pub(super) fn has_work(&self, client: &Client) -> bool {
        !self.unread.is_empty() || !client.instances.active.is_empty() || !self.requests.runnable.is_empty()
    }

    /// Whether nothing is owed to the host, or by a server.
    #[inline]
    pub(super) fn is_idle(&self, client: &Client) -> bool {
        self.requests.outstanding() == 0 && self.is_drained() && !self.has_work(client)
    }

    /// Completes a request with `error` at once. Its connection stays, and its reply is discarded.
    #[cold]
    pub(super) fn abandon(&mut self, client: &mut Client, slot: u32, error: Error, now: Instant) {
        let request = &mut self.requests[slot];
        let Some(operation) = &request.operation else {
            self.order.withdraw(request.key(), slot);
            self.requests.submitted.retain(|&submitted| submitted != slot);
            let code = client.errors.record(error);
            return self.fail(client, slot, code);
        };
        let awaited = SmallVec::<[_; 4]>::from_iter(operation.awaited());
        // With no time left, a write only leaves its marks.
        (request.abandoned, request.deadline) =
            (Some(error), Some(Deadline { has_passed: true, ..Deadline::default() }));
        for server in awaited {
            self.requests.lose(slot, Loss { server, code: Code::Timeout, stage: Stage::Reply, cause: Cause::Local });
        }
        self.step_all(client, now);
    }

    fn start_clocks(&mut self, client: &Client, now: Instant) {
        let deadline = Deadline::after(client.settings().transport.call_limit(), || now);
        for index in (0..self.requests.submitted.len()).rev() {
            let slot = self.requests.submitted[index];
            if self.requests[slot].deadline.is_some() {
                break;
            }
            self.requests[slot].deadline = Some(deadline);
        }
    }

    fn is_drained(&self) -> bool {
        self.requests.under_way() == 0 && self.unread.is_empty() && self.waits.blocked_servers().next().is_none()
    }

    /// Starts what has been submitted. If that has to wait for a list of members, returns when to look again.
    fn admit(&mut self, client: &mut Client, now: Instant) -> Option<Instant> {
        let is_following = following::may_have_news(client) || self.next_members.is_some();
        let has_members = !is_following || self.follow_members(client, now);
        while let Some(&slot) = self.requests.submitted.front() {
            if has_members && !client.placement.has_unhashed_points() {
                self.requests.submitted.pop_front();
                self.start(client, slot, now);
                continue;
            }
            match self.requests[slot].deadline.and_then(|deadline| deadline.end) {
                Some(deadline) if deadline <= now => {
                    let code = following::give_up(client);
                    self.requests.submitted.pop_front();
                    self.fail(client, slot, code);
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
            let code = match following::news(client, self.wakeup.as_ref()) {
                Ok(News::None) => return true,
                Ok(News::Changed(lists)) => {
                    self.next_members = Some((lists, Some(now + GRACE)));
                    break;
                }
                Ok(News::Pending) if self.wakeup.is_some() => return false,
                Ok(News::Pending) => match client.errors.checked(self.watch_for_members().map_err(Into::into)) {
                    Ok(()) => continue,
                    Err(code) => code,
                },
                Err(code) => code,
            };
            while let Some(slot) = self.requests.submitted.pop_front() {
                self.fail(client, slot, code);
            }
        }
        if self.is_drained() {
            return self.next_members.take().is_none_or(|(lists, _)| self.switch_to(client, lists));
        }
        let Some((_, cut_off_at)) = &mut self.next_members else { return true };
        if cut_off_at.take_if(|time| *time <= now).is_some() {
            // Failover may go on to another server that hangs.
            *cut_off_at = Some(now + GRACE);
            self.waits.blocked_servers().for_each(|server| cut_off(client, server));
        }
        false
    }

    fn watch_for_members(&mut self) -> std::io::Result<()> {
        let wakeup = Wakeup::new()?;
        self.poller.watch(wakeup.as_raw_fd(), None).map(|()| self.wakeup = Some(wakeup.into()))
    }

    /// Events name servers by their positions, which are about to change.
    fn switch_to(&mut self, client: &mut Client, lists: Lists) -> bool {
        for connection in client.instances.used().filter_map(|(_, instance)| instance.connection.as_mut()) {
            connection.socket().inspect(|socket| self.poller.unwatch(socket.as_raw_fd()));
            connection.is_watched = false;
        }
        let Err(code) = following::adopt(client, lists) else { return true };
        while let Some(slot) = self.requests.submitted.pop_front() {
            self.fail(client, slot, code);
        }
        false
    }

    #[inline]
    fn start(&mut self, client: &mut Client, slot: u32, now: Instant) {
        let request = &mut self.requests[slot];
        if let Err(code) = request.check(client) {
            return self.fail(client, slot, code);
        }
        request.overlap = Overlap::of(client.settings(), request.key(), &request.action);
        self.requests.charge(client, slot);
        let request = &self.requests[slot];
        match self.order.enter(request.key(), slot, request.overlap) {
            Ok(true) => {
                self.step(client, slot, now);
                self.step_released(client, now);
            }
            Ok(false) => {}
            Err(_) => {
                let code = client.errors.record(Code::MemoryAllocationFailure.into());
                self.fail(client, slot, code);
            }
        }
    }

    /// A message that was made while memory was short must not last, or thousands would use up the reserve.
    #[inline]
    fn complete(&mut self, slot: u32) {
        self.requests[slot].record.take_if(|_| self.shortage.has_occurred());
        self.requests.complete(slot);
    }

    /// Completes a request that has no operation.
    #[cold]
    fn fail(&mut self, client: &Client, slot: u32, code: Code) {
        self.requests[slot].end(code, client.errors.last().filter(|record| record.error.code() == code));
        self.complete(slot);
    }

    fn step_all(&mut self, client: &mut Client, now: Instant) {
        while let Some(slot) = self.requests.runnable.pop_front() {
            self.step(client, slot, now);
            self.step_released(client, now);
        }
    }

    /// They must be queued before anything that was submitted after them.
    #[inline]
    fn step_released(&mut self, client: &mut Client, now: Instant) {
        while let Some(slot) = self.requests.released.pop_front() {
            self.step(client, slot, now);
        }
    }

    /// Makes the request's operation if it has none yet, and takes that one round further.
    #[inline]
    fn step(&mut self, client: &mut Client, slot: u32, now: Instant) {
        let request = &mut self.requests[slot];
        let mut deadline = request.deadline.unwrap_or_default();
        deadline.check(|| now);
        client.resume_with(deadline);
        client.errors.clear();
        if request.operation.is_none() && !(client.settings().local_cache.is_on() && request.read_locally(client)) {
            match KeyedOperation::new(client, request.lookup(), request.action, Delivery::Awaited) {
                Ok(operation) => request.operation = Some(operation),
                Err(code) => request.end(code, client.errors.last()),
            }
        }
        if request.step(client, slot) {
            let Some(end) = client.call.deadline.round_end(now) else { return };
            request.round = Some((end, now));
            if !self.waits.limit_round(slot, (end, now)) {
                self.waits.give_up(client, &mut self.requests, slot, now, now);
            }
            return;
        }
        request.conclude(client);
        self.requests.release_key(slot, &mut self.order);
        self.complete(slot);
    }

    fn advance_all(&mut self, client: &mut Client, now: Instant) {
        client.instances.active.deduplicate();
        let limit = READ_BYTES[1].max(READ_BYTES[0] / client.instances.active.as_slice().len().max(1) as u64);
        while let Some(server) = client.instances.active.current() {
            if self.unread.as_slice().contains(&(server as u32)) {
                client.instances.active.remove_current();
                continue;
            }
            client.instances.connection(server).into_iter().for_each(|connection| connection.limit_reading(limit));
            let before = self.requests.runnable.len();
            match advance(client, server, Goal::Answered, b"", &mut self.requests) {
                Progress::Connected => {}
                Progress::Blocked => {
                    client.instances.active.remove_current();
                    // No request waits for a replica's copy, so nothing else bounds those.
                    if client
                        .instances
                        .connection(server)
                        .is_some_and(|it| self.requests.is_excessive(it.pipeline.unsent()))
                    {
                        cut_off(client, server);
                        continue;
                    }
                    self.waits.block(client, &self.poller, server, self.requests.runnable.len() > before, now);
                }
                progress @ (Progress::Reached | Progress::Paused) => {
                    client.instances.active.remove_current();
                    (progress == Progress::Paused).then(|| self.unread.insert(server));
                    self.waits.unblock(server);
                }
            }
        }
    }

    /// Withdraws the writes that will never be answered, and lets them leave their marks. Nothing is sent.
    pub(super) fn give_up_all(&mut self, client: &mut Client) {
        for server in self.waits.blocked_servers().chain(self.unread.as_slice().iter().map(|&it| it as usize)) {
            client.give_up_connection(server);
            self.requests.on_loss(Loss {
                server,
                code: Code::ConnectionFailure,
                stage: Stage::Reply,
                cause: Cause::Local,
            });
        }
        while let Some(slot) = self.requests.runnable.pop_front() {
            client.resume_with(Deadline { has_passed: true, ..Deadline::default() });
            self.requests[slot].step(client, slot);
        }
    }

    /// Completes all that is outstanding with this error. The connections must be gone.
    pub(super) fn fail_all(&mut self, record: &Arc<Record>) {
        self.requests.fail_all(record);
        (self.order, self.waits, self.timeouts, self.unread, self.wakeup, self.next_members) = Default::default();
        self.poller.set_flag(!self.requests.completed.is_empty());
    }
}

/// Makes the requests that a server owes replies to fail, through no fault of its own.
fn cut_off(client: &mut Client, server: usize) {
    if let Some(connection) = client.instances.connection(server).filter(|it| !it.pipeline.is_at_rest()) {
        let error = Error::new(Code::ConnectionFailure, "the client could not wait for the server any longer");
        connection.abort(error.with_source(Source::Deadline));
        client.instances.active.insert(server);
    }
}
