//! The one loop: it connects to, writes to and reads from all the servers of a call at once.

use std::mem;
use std::time::Instant;

use smallvec::SmallVec;

use super::exchange::{Progress, Turn};
use super::link::Link;
use super::pipeline::Flow;
use super::{Answer, Audience, Line, Transport, socket};
use crate::error::{Error, Result};
use crate::memory::Allocator;

/// How far each connection has to get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// As far as it goes without waiting.
    Begun,
    /// Connected. Requests are sent only once enough have gathered.
    Buffered,
    Sent,
    /// The running call has all its replies.
    Answered,
    /// The fetch loop has one more item, or there are no more.
    Fetched,
    /// The server has dealt with every write, and can be hung up on.
    Closed,
}

pub struct Context<'a> {
    pub transport: &'a Transport,
    pub allocator: &'a Allocator,
    /// The value of a request that was queued with `submit_lending`.
    pub lent: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Connect,
    /// Connecting in place of a connection that the server had closed.
    Reconnect,
    Send,
    Reply,
}

/// The end of a connection, and of every request on it.
pub struct Failure {
    pub error: Error,
    pub stage: Stage,
    /// Whether the fetch loop was still owed results.
    pub lost_results: bool,
}

/// Servers are named by their position.
pub trait Listener {
    fn connected(&mut self, server: usize);
    /// An error closes the connection.
    fn answered(&mut self, server: usize, audience: Audience, answer: Answer<'_>) -> Result;
    fn failed(&mut self, server: usize, failure: Failure);
}

/// The servers that have yet to reach the goal.
#[derive(Default)]
pub struct Watchlist {
    servers: SmallVec<[u32; 4]>,
    /// Those before this one are waiting for their sockets. It outlasts a pause, so each item of
    /// a multi-get costs the same however many servers there are.
    next: usize,
}

impl Watchlist {
    #[inline]
    pub fn of(server: usize) -> Self {
        Self { servers: SmallVec::from_buf_and_len([server as u32; 4], 1), next: 0 }
    }

    /// The loop must be given each server once.
    pub fn deduplicate(&mut self) {
        self.servers.sort_unstable();
        self.servers.dedup();
    }

    pub fn push(&mut self, server: usize) {
        self.servers.push(server as u32);
    }

    pub fn clear(&mut self) {
        self.servers.clear();
        self.next = 0;
    }

    pub fn is_empty(&self) -> bool {
        self.servers.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.servers.iter().map(|&server| server as usize)
    }

    /// The server whose turn it is.
    #[inline]
    pub fn current(&self) -> Option<usize> {
        self.servers.get(self.next).map(|&server| server as usize)
    }
}

impl FromIterator<usize> for Watchlist {
    fn from_iter<I: IntoIterator<Item = usize>>(servers: I) -> Self {
        Self { servers: servers.into_iter().map(|server| server as u32).collect(), next: 0 }
    }
}

/// Runs until each server in `watchlist` has reached `goal` or failed, or the fetch loop has an item.
pub fn run(
    lines: &[impl AsRef<Line>],
    watchlist: &mut Watchlist,
    goal: Goal,
    context: &Context<'_>,
    listener: &mut dyn Listener,
) -> Flow {
    // Since the last pause, other calls may have closed or used the lines that were waiting.
    let mut looked_at_all = watchlist.next == 0;
    let mut began = None;
    loop {
        while let Some(server) = watchlist.current() {
            let may_nap = began.is_none() && watchlist.servers.len() == 1 && goal != Goal::Begun;
            let turn = Turn { goal, first_wait: may_nap.then_some(&mut began) };
            match advance(lines[server].as_ref(), server, turn, context, listener) {
                Progress::Connected => listener.connected(server),
                Progress::Paused => return Flow::Paused,
                Progress::Blocked if goal != Goal::Begun => watchlist.next += 1,
                Progress::Blocked | Progress::Reached => drop(watchlist.servers.swap_remove(watchlist.next)),
            }
        }
        watchlist.next = 0;
        if watchlist.is_empty() {
            return Flow::Exhausted;
        }
        if mem::replace(&mut looked_at_all, true) {
            let now = Instant::now();
            wait(lines, watchlist, context.transport, *began.get_or_insert(now), now);
        }
    }
}

#[inline]
fn advance(line: &Line, server: usize, turn: Turn<'_>, context: &Context<'_>, listener: &mut dyn Listener) -> Progress {
    let outcome = match line.link.borrow_mut().as_mut() {
        Some(link) => {
            link.advance(line, turn, context, &mut |audience, answer| listener.answered(server, audience, answer))
        }
        None => Ok(Progress::Reached),
    };
    outcome.unwrap_or_else(|failure| {
        line.close();
        listener.failed(server, failure);
        Progress::Reached
    })
}

fn with_link<R>(line: &impl AsRef<Line>, action: impl FnOnce(&mut Link) -> R) -> R {
    action(line.as_ref().link.borrow_mut().as_mut().expect("a blocked line is open"))
}

/// Sleeps until a socket is ready, a deadline passes or a signal arrives.
#[inline(never)]
fn wait(lines: &[impl AsRef<Line>], watchlist: &Watchlist, transport: &Transport, began: Instant, now: Instant) {
    let (mut sockets, deadlines): (SmallVec<[_; 8]>, SmallVec<[_; 8]>) =
        watchlist.iter().map(|server| with_link(&lines[server], |link| link.wait(transport, began, now))).unzip();
    let left = deadlines.iter().flatten().min().map(|deadline| deadline.saturating_duration_since(now));
    if matches!(watchlist.servers[..], [only] if with_link(&lines[only as usize], |link| link.wait_in_receive(transport, left)))
    {
        return;
    }
    let polled = socket::poll(&mut sockets, left).map_err(Error::from);
    let woken = Instant::now();
    for ((server, socket), deadline) in watchlist.iter().zip(sockets).zip(deadlines) {
        // What arrived in time is read however late this thread wakes, but the next wait is not begun.
        let overdue =
            deadline.is_some_and(|deadline| if socket.revents == 0 { deadline <= woken } else { deadline < now });
        with_link(&lines[server], |link| match &polled {
            Ok(()) => link.wake(socket.revents, overdue, transport),
            Err(error) => link.abort(error.clone()),
        });
    }
}
