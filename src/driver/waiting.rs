//! The blocking loop: it connects to, writes to and reads from all the servers of a call at once.

use std::time::{Duration, Instant};
use std::{mem, slice};

use smallvec::SmallVec;

use super::system::{Client, advance};
use crate::config::Settings;
use crate::engine::{Deadline, Observer, Operation, ServerSet};
use crate::error::{Error, Source};
use crate::pipeline::{Goal, Progress};
use crate::sys::socket;

const STOPPED: Duration = Duration::from_millis(500);

/// A round's time, from when it first has to wait.
#[derive(Clone, Copy)]
struct Round {
    began: Instant,
    /// Where the call's deadline ends it.
    end: Option<Instant>,
}

/// `borrowed` is a value that the operation may queue without a copy.
#[inline(always)]
pub(super) fn run(client: &mut Client, operation: &mut impl Operation, borrowed: &[u8]) {
    while let Some(goal) = operation.step(client) {
        if goal == Goal::Fetched || !client.instances.active.is_empty() {
            drive(client, goal, borrowed, operation);
        }
        client.call.deadline.is_shared = false;
    }
}

#[inline]
fn servers_for(client: &mut Client, goal: Goal) -> &mut ServerSet {
    if goal == Goal::Fetched { &mut client.results.servers } else { &mut client.instances.active }
}

/// Runs until each server has reached `goal` or failed, or the fetch loop has an item.
pub(super) fn drive(client: &mut Client, goal: Goal, borrowed: &[u8], observer: &mut dyn Observer) {
    client.instances.active.deduplicate();
    // Since the last pause, other calls may have closed or used the connections that were waiting.
    let mut has_seen_all = servers_for(client, goal).next == 0;
    let mut round = None;
    loop {
        while let Some(server) = servers_for(client, goal).current() {
            if client.call.deadline.end.is_some() {
                stop_connecting_late(client, server);
            }
            match advance(client, server, goal, borrowed, observer) {
                Progress::Connected => {}
                Progress::Paused => return,
                Progress::Blocked if goal != Goal::Begun => servers_for(client, goal).next += 1,
                Progress::Blocked | Progress::Reached => servers_for(client, goal).remove_current(),
            }
        }
        servers_for(client, goal).next = 0;
        if servers_for(client, goal).is_empty() {
            return;
        }
        if mem::replace(&mut has_seen_all, true) {
            let (now, is_first) = (Instant::now(), round.is_none());
            let round = *round.get_or_insert_with(|| Round { began: now, end: client.call.deadline.round_end(now) });
            if !is_first
                || !block_in_receive(client, goal, now, round.end.map(|end| end.saturating_duration_since(now)))
            {
                wait(client, goal, round, now);
            }
        }
    }
}

/// Dialling a large fleet takes time even if nothing has to be waited for.
fn stop_connecting_late(client: &mut Client, server: usize) {
    let is_connecting = client.instances.connection(server).is_some_and(|it| it.socket().is_none());
    if is_connecting && client.call.deadline.check(Instant::now) {
        let error = Deadline::error(&client.settings().transport).with_source(Source::Deadline);
        client.instances.connection(server).into_iter().for_each(|connection| connection.abort(error.clone()));
    }
}

/// With one server to wait for, its next `recv` may do that, which saves a system call.
#[inline]
fn block_in_receive(client: &mut Client, goal: Goal, now: Instant, left: Option<Duration>) -> bool {
    let &[only] = servers_for(client, goal).as_slice() else { return false };
    client
        .connection(only as usize)
        .is_some_and(|(connection, settings)| connection.block_in_receive(&settings.transport, now, left))
}

/// Sleeps until a socket is ready, a deadline passes or a signal arrives.
#[inline(never)]
fn wait(client: &mut Client, goal: Goal, Round { began, end }: Round, now: Instant) {
    let (mut sockets, mut waiters) = (SmallVec::<[_; 8]>::new(), SmallVec::<[_; 8]>::new());
    for index in 0..servers_for(client, goal).as_slice().len() {
        let (server, start) = (servers_for(client, goal).as_slice()[index] as usize, sockets.len());
        let (connection, Settings { transport, .. }) = client.connection(server).expect("a blocked connection is open");
        connection.interests(transport, &mut sockets);
        waiters.push((server, start..sockets.len(), connection.deadline(transport, began, now)));
    }
    let deadline = waiters.iter().filter_map(|(_, _, deadline)| *deadline).chain(end).min();
    let left_at = |time| deadline.map(|deadline| deadline.saturating_duration_since(time));
    let mut left = left_at(now);
    if now > began && block_in_receive(client, goal, now, left.or(Some(Duration::MAX))) {
        return;
    }
    if goal == Goal::Fetched && mem::take(&mut client.results.is_new) {
        wait_for_last(&mut sockets, left);
        left = left_at(Instant::now());
    }
    let polled = socket::poll(&mut sockets, left).map_err(Error::from);
    let woken = Instant::now();
    client.call.deadline.check(|| woken);
    // A thread that wakes this late was stopped, and its servers may have been too.
    let began = if deadline.is_some_and(|deadline| woken > deadline + STOPPED) { woken } else { began };
    for (server, range, deadline) in waiters {
        let events = sockets[range].iter().fold(0, |events, socket| events | socket.revents);
        // What arrived in time is read however late this thread wakes, but the next wait is not begun.
        let is_overdue = deadline.is_some_and(|deadline| if events == 0 { deadline <= woken } else { deadline < now });
        let (connection, Settings { transport, .. }) = client.connection(server).expect("a blocked connection is open");
        match &polled {
            Ok(()) if events == 0 && end.is_some_and(|end| end <= woken) => {
                let wait = connection.wait(began, woken);
                connection.time_out(Deadline::error(transport), wait);
            }
            Ok(()) if is_overdue => {
                let wait = connection.wait(began, woken);
                connection.expire(transport, wait);
            }
            Ok(()) => connection.wake(events),
            Err(error) => connection.abort(error.clone()),
        }
    }
}

/// The servers of a multi-get answer at about the same time, and a sleep costs as much as hundreds
/// of items. So the first one lasts, within a limit, until the server that was asked last has answered.
fn wait_for_last(sockets: &mut [libc::pollfd], left: Option<Duration>) {
    const LIMIT: Duration = Duration::from_millis(2);
    if let [_, .., last] = sockets {
        // The wait for all of them follows, and reports what went wrong.
        let _ = socket::poll(slice::from_mut(last), Some(left.map_or(LIMIT, |left| left.min(LIMIT))));
    }
}

/// Sleeps in `poll`, where a host with greenlets can switch to another.
pub(super) fn pause(duration: Duration) {
    let until = Instant::now() + duration;
    while let Some(left) = until.checked_duration_since(Instant::now()) {
        let _ = socket::poll(&mut [], Some(left));
    }
}
