//! One connection's life, from connecting to its last reply. It waits only where a driver lets it.

use std::mem;
use std::os::fd::IntoRawFd;
use std::time::{Duration, Instant};

use socket2::Socket;

use super::connector::Connector;
use super::login::LoginSetup;
use super::names::NameCache;
use super::profile::Profile;
use super::stream::Stream;
use super::transfer::{catch_up, send_datagram, transfer};
use crate::config::{Address, Settings, Transport};
use crate::error::{Code, Error, Result, Source};
use crate::pipeline::{Deliver, Failure, Goal, Handshake, Pipeline, Progress, Stage, Wait};
use crate::protocol::Version;
use crate::sys::socket::Identity;
use crate::sys::{coarse_milliseconds, random};

/// After this long unused, a connection is read before it is written: that finds stray bytes or
/// a close before the request can be confused with them. A busy one is spared the system call.
const IDLE_MILLISECONDS: u64 = 20;

/// Whatever the watermark says, unwanted replies are read before this many are pending.
const MAX_UNREAD: u32 = 4096;

pub struct Context<'a> {
    pub address: &'a Address,
    pub settings: &'a Settings,
    pub names: &'a NameCache,
    /// The value of a request that was queued without a copy of it.
    pub borrowed: &'a [u8],
}

enum State {
    New,
    Connecting(Connector),
    Handshaking(Stream, Option<Box<Handshake>>),
    Ready(Stream),
}

pub struct Connection {
    pub pipeline: Pipeline,
    pub version: Option<Version>,
    state: State,
    /// When the latest batch began to go out.
    last_batch: u64,
    opened_at: u64,
    /// How many thousandths of the lifetime it gets, so that a host's connections do not end together.
    lifetime_share: u32,
    /// Under SASL, if a thread has made it.
    login: Option<LoginSetup>,
    /// This takes over from a connection that the server closed.
    is_replacement: bool,
    /// Why the latest wait came to nothing.
    wait_error: Option<Error>,
    timed_out: Option<Wait>,
    /// How long the server has to answer a probe, and until when.
    trial: Option<(Duration, Instant)>,
    datagram_id: u16,
    /// The settings that it was made with, if it may be kept.
    pub(super) profile: Option<Profile>,
    pub(super) identity: Option<Identity>,
    /// An event loop has been told of all its present descriptors.
    pub is_watched: bool,
}

impl Connection {
    /// Requests can be queued at once. [`advance`](Self::advance) does the connecting.
    pub fn new(transport: &Transport, trial: Option<Duration>) -> Box<Self> {
        // Meta writes opaques in decimal, so small ones are cheaper.
        let pipeline = Pipeline::new(transport.protocol(), random(1_000_000));
        let state = State::New;
        Box::new(Self {
            pipeline,
            version: None,
            state,
            last_batch: 0,
            opened_at: 0,
            lifetime_share: 0,
            login: None,
            is_replacement: false,
            wait_error: None,
            timed_out: None,
            trial: trial.map(|length| (length, Instant::now() + length)),
            datagram_id: 0,
            profile: None,
            identity: None,
            is_watched: false,
        })
    }

    /// Once it is connected and logged in.
    #[inline]
    pub fn socket(&self) -> Option<&Socket> {
        if let State::Ready(stream) = &self.state { Some(&stream.socket) } else { None }
    }

    pub fn has_sent_all(&self) -> bool {
        self.pipeline.unsent() == 0 && matches!(&self.state, State::Ready(stream) if stream.is_writable())
    }

    /// Whether another handle could take it over.
    pub fn is_reusable(&self) -> bool {
        self.may_be_kept() && self.pipeline.is_at_rest() && self.has_sent_all() && self.wait_error.is_none()
    }

    pub fn may_be_kept(&self) -> bool {
        self.profile.is_some()
    }

    pub(super) fn change_hands(&mut self) {
        self.is_watched = false;
        if let State::Ready(stream) = &mut self.state {
            // The server may have closed it meanwhile, which has to show before a request goes out.
            stream.expect_input();
            stream.read_limit = u64::MAX;
        }
    }

    /// Makes [`advance`](Self::advance) pause when it has read about this many bytes.
    pub fn limit_reading(&mut self, bytes: u64) {
        if let State::Ready(stream) = &mut self.state {
            stream.read_limit = bytes;
        }
    }

    /// Ends it without closing its descriptor, which the host has closed and may have reused.
    pub(super) fn forget_socket(self) {
        if let State::Ready(stream) = self.state {
            let _ = stream.socket.into_raw_fd();
        }
    }

    fn is_dialling(&self) -> bool {
        matches!(&self.state, State::Connecting(connector) if !connector.is_resolving())
    }

    /// Does all that can be done towards the goal without waiting.
    #[inline]
    pub fn advance(
        &mut self,
        goal: Goal,
        context: &Context<'_>,
        deliver: &mut Deliver<'_>,
    ) -> Result<Progress, Failure> {
        match self.exchange(goal, context, deliver) {
            Ok(Some(progress)) => Ok(progress),
            Ok(None) => self.open(context),
            Err(error) => self.recover(error, goal, context),
        }
    }

    /// `None` if the connection is not ready.
    #[inline]
    fn exchange(&mut self, goal: Goal, context: &Context<'_>, deliver: &mut Deliver<'_>) -> Result<Option<Progress>> {
        let (State::Ready(stream), pipeline) = (&mut self.state, &mut self.pipeline) else { return Ok(None) };
        let transport = &context.settings.transport;
        self.wait_error.take().map_or(Ok(()), Err)?;
        stream.heed_interposition()?;
        let progress = if transport.udp {
            send_datagram(stream, pipeline, &mut self.datagram_id, context.borrowed)?
        } else if goal == Goal::Buffered && pipeline.has_new_batch() && !pipeline.is_full() {
            Progress::Reached
        } else {
            if pipeline.has_new_batch() {
                let now = coarse_milliseconds();
                let was_idle = now.wrapping_sub(mem::replace(&mut self.last_batch, now)) > IDLE_MILLISECONDS;
                let has_news = (stream.may_receive() && pipeline.is_first_in_line()) || pipeline.has_unclaimed_input();
                if was_idle || has_news || pipeline.unread >= transport.message_watermark.clamp(1, MAX_UNREAD) {
                    catch_up(stream, pipeline, deliver)?;
                }
                let lifetime = u64::from(transport.lifetime()) * u64::from(self.lifetime_share);
                if lifetime > 0 && now.wrapping_sub(self.opened_at) >= lifetime && pipeline.move_if_idle() {
                    stream.send_close_notify();
                    (self.state, self.is_replacement) = (State::New, true);
                    return Ok(None);
                }
            }
            transfer(stream, pipeline, goal, context.borrowed, deliver)?
        };
        if progress == Progress::Reached {
            if goal == Goal::Closed {
                stream.send_close_notify();
            }
            pipeline.tidy();
        }
        Ok(Some(progress))
    }

    #[cold]
    fn recover(&mut self, error: Error, goal: Goal, context: &Context<'_>) -> Result<Progress, Failure> {
        let was_closed = error.code() == Code::ConnectionFailure;
        if goal == Goal::Closed && was_closed && self.pipeline.pending_replies() == 0 && self.pipeline.unsent() == 0 {
            return Ok(Progress::Reached);
        }
        let is_unanswered = matches!(&self.state, State::Ready(stream) if !stream.has_received());
        let error = if is_unanswered { suggest_mismatch(error, &context.settings.transport) } else { error };
        let stage = if self.pipeline.unsent() > 0 { Stage::Send } else { Stage::Reply };
        if let Some(error) = self.pipeline.stated_cause() {
            return Err(Failure { error, stage, wait: self.timed_out });
        }
        let is_servers_fault = !matches!(error.code(), Code::Timeout | Code::MemoryAllocationFailure);
        if !is_servers_fault || context.settings.transport.udp || !self.pipeline.rewind(was_closed) {
            return Err(Failure { error, stage, wait: self.timed_out });
        }
        (self.state, self.is_replacement) = (State::New, true);
        self.open(context)
    }

    #[cold]
    fn open(&mut self, context: &Context<'_>) -> Result<Progress, Failure> {
        self.is_watched = false;
        let mut stage = if self.is_replacement { Stage::Reconnect } else { Stage::Connect };
        let mut outcome = self.open_further(context, &mut stage);
        let is_silent =
            outcome.as_ref().map_or_else(|error| error.code() == Code::Timeout, |it| *it == Progress::Blocked);
        let mut ran_out = context.settings.transport.connect_limit().filter(|_| is_silent && self.is_dialling());
        // The time that a login's set-up takes is not the server's.
        if let State::New = self.state {
            self.trial = self.trial.map(|(length, _)| (length, Instant::now() + length));
        }
        if let Some((length, _)) = self.trial.filter(|&(_, end)| is_silent && Instant::now() >= end) {
            let why = format!("no answer to a probe within {} ms", length.as_millis());
            (outcome, ran_out, self.timed_out) = (Err(Error::new(Code::Timeout, why)), Some(length), None);
        }
        let wait = self.timed_out.or(ran_out.map(|length| Wait { length, silence: length }));
        outcome.map_err(|error| Failure { error, stage, wait })
    }

    fn open_further(&mut self, context: &Context<'_>, stage: &mut Stage) -> Result<Progress> {
        let Context { address, settings, names, .. } = *context;
        let transport = &settings.transport;
        loop {
            let waited = self.wait_error.take().map_or(Ok(()), Err);
            self.state = match &mut self.state {
                State::New => {
                    waited?;
                    if !LoginSetup::advance(&mut self.login, address, transport) {
                        return Ok(Progress::Blocked);
                    }
                    (self.profile, self.identity) = (Profile::of(transport), None);
                    State::Connecting(Connector::new(address, settings, names)?)
                }
                State::Connecting(connector) => {
                    match waited.and_then(|()| connector.advance(address, transport, names))? {
                        Some(socket) => {
                            let mut handshake = Handshake::new(transport, self.trial.is_some());
                            if let Some((login, handshake)) = self.login.take().zip(handshake.as_mut()) {
                                login.hand_to(handshake);
                            }
                            State::Handshaking(Stream::new(socket, address, transport)?, handshake)
                        }
                        None => return Ok(Progress::Blocked),
                    }
                }
                State::Handshaking(stream, handshake) => {
                    match waited.and_then(|()| shake_hands(stream, handshake.as_deref_mut(), context)) {
                        Ok(false) => return Ok(Progress::Blocked),
                        Ok(true) => self.version = handshake.as_ref().and_then(|handshake| handshake.version),
                        Err(_) if stream.deserves_another_try() => {
                            self.state = State::New;
                            continue;
                        }
                        Err(error) => {
                            if handshake.as_ref().is_some_and(|handshake| handshake.is_past_login()) {
                                *stage = Stage::Reply;
                            }
                            return Err(explain(error, stream, handshake.as_deref(), transport));
                        }
                    }
                    let State::Handshaking(stream, _) = mem::replace(&mut self.state, State::New) else {
                        unreachable!()
                    };
                    State::Ready(stream)
                }
                State::Ready(_) => {
                    (self.last_batch, self.is_replacement, self.trial) = (coarse_milliseconds(), false, None);
                    (self.opened_at, self.lifetime_share) = (self.last_batch, 1000 - random(250));
                    return Ok(Progress::Connected);
                }
            };
        }
    }

    /// What to wait for, after `Blocked`.
    pub fn interests(&self, transport: &Transport, sockets: &mut impl Extend<libc::pollfd>) {
        match &self.state {
            State::Handshaking(stream, _) | State::Ready(stream) => sockets.extend([stream.interest(transport)]),
            State::Connecting(connector) => sockets.extend(connector.interests()),
            State::New => sockets.extend(self.login.as_ref().and_then(|login| login.interest())),
        }
    }

    /// Until when to wait. `began` is when the current call first had to.
    pub fn deadline(&mut self, transport: &Transport, began: Instant, now: Instant) -> Option<Instant> {
        let deadline = match &mut self.state {
            State::Handshaking(stream, _) | State::Ready(stream) => {
                transport.poll_limit().map(|timeout| stream.timer.deadline(timeout, began, now))
            }
            State::Connecting(connector) => connector.deadline(transport, now),
            State::New => self.login.as_ref().and_then(|login| login.interest()).is_none().then_some(now),
        };
        deadline.into_iter().chain(self.trial.map(|(_, end)| end)).min()
    }

    /// Whether the next `advance` can do the waiting itself, within `left`. With no `left`, this is
    /// a call's first wait, and no deadline is near.
    #[inline]
    pub fn block_in_receive(&mut self, transport: &Transport, now: Instant, left: Option<Duration>) -> bool {
        let State::Ready(stream) = &mut self.state else { return false };
        stream.timer.clock(now);
        let enough = if left.is_none() { self.pipeline.least_to_come() } else { 0 };
        stream.block_in_receive(transport, left, enough).unwrap_or_else(|error| {
            self.wait_error = Some(error);
            true
        })
    }

    /// Takes note of what a wait has brought.
    pub fn wake(&mut self, events: i16) {
        if let State::Handshaking(stream, _) | State::Ready(stream) = &mut self.state {
            stream.wake(events);
        }
    }

    /// The wait that `began` then, as it stands.
    pub fn wait(&mut self, began: Instant, now: Instant) -> Wait {
        let length = now.saturating_duration_since(began);
        let silence = match &mut self.state {
            State::Handshaking(stream, _) | State::Ready(stream) => stream.silence(now),
            State::Connecting(connector) => {
                connector.dialling_since().map_or(length, |it| now.saturating_duration_since(it))
            }
            State::New => Duration::ZERO,
        };
        Wait { length, silence: silence.min(length) }
    }

    /// Its own [`deadline`](Self::deadline) has passed. Connecting keeps its own time.
    pub fn expire(&mut self, transport: &Transport, wait: Wait) {
        if let State::Handshaking(..) | State::Ready(_) = self.state {
            let why = format!("the server made no progress in {} ms", transport.poll_timeout);
            self.time_out(Error::new(Code::Timeout, why), wait);
        }
    }

    pub fn time_out(&mut self, error: Error, wait: Wait) {
        (self.wait_error, self.timed_out) = (Some(error), Some(wait));
    }

    /// Makes the next `advance` fail.
    pub fn abort(&mut self, error: Error) {
        self.wait_error.get_or_insert(error);
    }

    pub fn reset_on_close(&self) {
        // If this fails, it closes as usual.
        self.socket().map(|socket| socket.set_linger(Some(Duration::ZERO)));
    }
}

/// Returns whether both TLS's handshake and ours are over.
fn shake_hands(stream: &mut Stream, handshake: Option<&mut Handshake>, context: &Context<'_>) -> Result<bool> {
    if !stream.finish_tls_handshake()? {
        return Ok(false);
    }
    let Some(handshake) = handshake else { return Ok(true) };
    loop {
        let Handshake { pipeline, reply, .. } = handshake;
        if pipeline.has_pending_call()
            && transfer(stream, pipeline, Goal::Answered, b"", &mut |_, answer| reply.take(answer))?
                == Progress::Blocked
        {
            return Ok(false);
        }
        if !handshake.proceed(context.address, &context.settings.transport)? {
            return Ok(true);
        }
    }
}

fn explain(error: Error, stream: &Stream, handshake: Option<&Handshake>, transport: &Transport) -> Error {
    // A plaintext memcached waits for the end of the line, or hangs up.
    if stream.is_handshaking() && error.source() == Source::Library {
        return error.with_detail("TLS: the handshake got no reply; the server may be plaintext");
    }
    let error = if stream.has_received() { error } else { suggest_mismatch(error, transport) };
    match handshake {
        Some(handshake) => handshake.explain(handshake.pipeline.stated_cause().unwrap_or(error)),
        None => error,
    }
}

/// For a server that has sent nothing on this connection. That is all that one does which expects
/// another protocol, or TLS.
fn suggest_mismatch(error: Error, transport: &Transport) -> Error {
    let was_closed = error.code() == Code::ConnectionFailure || error.errno() == libc::ECONNRESET;
    let needs = match (transport.binary, transport.tls.is_some()) {
        _ if error.source() != Source::Library || transport.udp => return error,
        (true, _) if error.code() == Code::Timeout => "may not speak the binary protocol",
        _ if !was_closed => return error,
        (true, false) => "may need TLS, or not speak the binary protocol",
        (true, true) => "may not speak the binary protocol",
        (false, false) => "may need TLS, or the binary protocol",
        (false, true) => "may need the binary protocol",
    };
    let detail = format!("{}; it has not answered yet, and {needs}", error.detail());
    error.with_detail(detail)
}
