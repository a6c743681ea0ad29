//! One connection's life, from dialling to its last reply. Nothing here waits but a `recv` that
//! the loop has allowed.

use std::mem;
use std::time::{Duration, Instant};

use socket2::Socket;

use super::dial::Dial;
use super::exchange::{Progress, Turn, exchange, send_datagram};
use super::greeting::Greeting;
use super::pipeline::Deliver;
use super::stream::Stream;
use super::{Context, Failure, Goal, Line, Pipeline, Stage, Transport};
use crate::backports::cold_path;
use crate::error::{Code, Error, Result};
use crate::memory::Allocator;
use crate::process::coarse_milliseconds;

enum State {
    Unopened,
    Dialing(Dial),
    Greeting(Stream, Box<Greeting>),
    Ready(Stream),
}

pub(super) struct Link {
    pub pipeline: Pipeline,
    state: State,
    last_batch: u64,
    /// This takes over from a connection that the server closed.
    replacing: bool,
    /// Why the latest wait came to nothing.
    wait_error: Option<Error>,
}

impl Link {
    pub(super) fn new(transport: &Transport, allocator: Allocator) -> Box<Self> {
        // Meta writes opaques in decimal, so small ones are cheaper.
        let pipeline = Pipeline::new(transport.protocol(), allocator, fastrand::u32(..1_000_000));
        Box::new(Self { pipeline, state: State::Unopened, last_batch: 0, replacing: false, wait_error: None })
    }

    pub(super) fn is_ready(&self) -> bool {
        matches!(self.state, State::Ready(_))
    }

    pub(super) fn socket(&self) -> Option<&Socket> {
        match &self.state {
            State::Ready(stream) => Some(stream.socket()),
            _ => None,
        }
    }

    /// Does all that can be done towards the goal without the loop.
    #[inline]
    pub(super) fn advance(
        &mut self,
        line: &Line,
        turn: Turn<'_>,
        context: &Context<'_>,
        deliver: &mut Deliver<'_>,
    ) -> Result<Progress, Failure> {
        let goal = turn.goal;
        let State::Ready(stream) = &mut self.state else {
            return self.open(line, context);
        };
        let outcome = match self.wait_error.take() {
            Some(error) => {
                cold_path();
                Err(error)
            }
            None if context.transport.udp => send_datagram(stream, &mut self.pipeline, line, context),
            None => exchange(stream, &mut self.pipeline, Some(&mut self.last_batch), turn, context, deliver),
        };
        match outcome {
            Ok(Progress::Reached) => {
                if goal == Goal::Closed {
                    stream.say_goodbye();
                }
                self.pipeline.tidy();
                Ok(Progress::Reached)
            }
            Ok(progress) => Ok(progress),
            Err(error) => self.recover(error, line, goal, context),
        }
    }

    #[cold]
    fn recover(&mut self, error: Error, line: &Line, goal: Goal, context: &Context<'_>) -> Result<Progress, Failure> {
        let lost = error.code() == Code::ConnectionFailure;
        if goal == Goal::Closed && lost && self.pipeline.ledger.len() == 0 && self.pipeline.unsent() == 0 {
            return Ok(Progress::Reached);
        }
        let stage = if self.pipeline.unsent() > 0 { Stage::Send } else { Stage::Reply };
        let peer_at_fault = !matches!(error.code(), Code::Timeout | Code::MemoryAllocationFailure);
        if !peer_at_fault || context.transport.udp || !self.pipeline.rewind(lost) {
            return Err(self.failure(error, stage));
        }
        (self.state, self.replacing) = (State::Unopened, true);
        self.open(line, context)
    }

    fn failure(&self, error: Error, stage: Stage) -> Failure {
        let stage = if self.replacing && stage == Stage::Connect { Stage::Reconnect } else { stage };
        Failure { error, stage, lost_results: self.pipeline.ledger.owes_fetch() }
    }

    #[cold]
    fn open(&mut self, line: &Line, context: &Context<'_>) -> Result<Progress, Failure> {
        let mut stage = Stage::Connect;
        self.open_further(line, context, &mut stage).map_err(|error| self.failure(error, stage))
    }

    fn open_further(&mut self, line: &Line, context: &Context<'_>, stage: &mut Stage) -> Result<Progress> {
        let (address, transport) = (line.address(), context.transport);
        loop {
            self.state = match mem::replace(&mut self.state, State::Unopened) {
                State::Unopened => State::Dialing(Dial::new(address, transport)?),
                State::Dialing(mut dial) => {
                    match self.wait_error.take().map_or_else(|| dial.advance(transport), Err)? {
                        Some(socket) => {
                            State::Greeting(Stream::new(socket, address, transport)?, Greeting::new(transport))
                        }
                        None => {
                            self.state = State::Dialing(dial);
                            return Ok(Progress::Blocked);
                        }
                    }
                }
                State::Greeting(mut stream, mut greeting) => {
                    let greeted =
                        self.wait_error.take().map_or_else(|| greet(&mut stream, &mut greeting, line, context), Err);
                    if greeted.is_err() && stream.deserves_another_try() {
                        continue;
                    }
                    if greeting.is_past_login() {
                        *stage = Stage::Reply;
                    }
                    if !greeted.map_err(|error| explain(error, &stream, &greeting))? {
                        self.state = State::Greeting(stream, greeting);
                        return Ok(Progress::Blocked);
                    }
                    line.set_version(greeting.version);
                    State::Ready(stream)
                }
                ready @ State::Ready(_) => {
                    (self.state, self.last_batch, self.replacing) = (ready, coarse_milliseconds(), false);
                    return Ok(Progress::Connected);
                }
            };
        }
    }

    /// What to wait for, and until when, after `Blocked`.
    pub(super) fn wait(
        &mut self,
        transport: &Transport,
        began: Instant,
        now: Instant,
    ) -> (libc::pollfd, Option<Instant>) {
        match &mut self.state {
            State::Greeting(stream, _) | State::Ready(stream) => stream.wait(transport, began, now),
            State::Dialing(dial) => dial.wait(transport, now),
            State::Unopened => unreachable!("an unopened link is never blocked"),
        }
    }

    /// Whether the next `advance` can do the waiting itself.
    pub(super) fn wait_in_receive(&mut self, transport: &Transport, left: Option<Duration>) -> bool {
        match &mut self.state {
            State::Ready(stream) => stream.wait_in_receive(transport, left),
            _ => false,
        }
    }

    /// Takes note of how a wait ended. Dialling keeps its own time.
    pub(super) fn wake(&mut self, events: i16, overdue: bool, transport: &Transport) {
        if let State::Greeting(stream, _) | State::Ready(stream) = &mut self.state {
            stream.wake(events);
            if overdue {
                self.wait_error = Some(Error::new(
                    Code::Timeout,
                    format!("the server made no progress in {} ms", transport.poll_timeout),
                ));
            }
        }
    }

    pub(super) fn abort(&mut self, error: Error) {
        self.wait_error = Some(error);
    }
}

/// Returns whether the greeting is over.
fn greet(stream: &mut Stream, greeting: &mut Greeting, line: &Line, context: &Context<'_>) -> Result<bool> {
    while stream.flush()? && stream.is_handshaking() && stream.may_receive() {
        greeting.pipeline.receive_with(|buffer| stream.receive(buffer))?;
    }
    if stream.is_handshaking() {
        return Ok(false);
    }
    loop {
        let Greeting { pipeline, heard, .. } = greeting;
        let turn = Turn { goal: Goal::Answered, first_wait: None };
        if pipeline.ledger.owes_call()
            && exchange(stream, pipeline, None, turn, context, &mut |_, answer| heard.take(answer))?
                == Progress::Blocked
        {
            return Ok(false);
        }
        if !greeting.proceed(line.address(), context.transport)? {
            return Ok(true);
        }
    }
}

fn explain(error: Error, stream: &Stream, greeting: &Greeting) -> Error {
    // A plaintext memcached waits for the end of the line, or hangs up.
    let unexplained = error.code() == Code::Timeout || !error.detail().starts_with("TLS");
    if stream.is_handshaking() && unexplained {
        return error.with_detail("TLS: the handshake got no reply; the server may be plaintext");
    }
    greeting.explain(error)
}
