//! Getting a connected socket without blocking. A name's addresses race, as in RFC 8305.

use std::ffi::OsStr;
use std::net::SocketAddr;
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, Instant};
use std::{io, vec};

use socket2::{SockAddr, Socket, TcpKeepalive, Type};

use super::names::NameCache;
use super::resolving::Resolving;
use crate::config::{Address, Settings, SocketOptions, Transport};
use crate::error::{Code, Error, Result};
use crate::sys::{look_up, socket};

/// How long an address has to itself before the next one joins in.
const HEAD_START: Duration = Duration::from_millis(250);

/// How soon to try again when a Unix socket's backlog is full, which `poll` cannot wait for.
const BACKLOG_PAUSE: Duration = Duration::from_millis(2);

pub(super) struct Connector {
    /// Until there are addresses.
    resolving: Option<Resolving>,
    untried: vec::IntoIter<SockAddr>,
    /// Oldest first.
    attempts: Vec<Attempt>,
}

struct Attempt {
    socket: Socket,
    target: SockAddr,
    started: Instant,
}

impl Connector {
    pub(super) fn new(address: &Address, settings: &Settings, names: &NameCache) -> Result<Self> {
        let transport = &settings.transport;
        if transport.udp {
            let refuse = |what| Err(Error::new(Code::InvalidHostProtocol, format!("UDP cannot be used with {what}")));
            match (&transport.tls, &transport.credentials) {
                (Some(_), _) => return refuse("TLS"),
                (_, Some(_)) => return refuse("authentication"),
                _ if address.is_unix() => return refuse("a Unix socket"),
                _ => {}
            }
        }
        let (mut targets, mut resolving) = (known_targets(address, settings, names)?, None);
        if targets.is_none() {
            match Resolving::start(address, settings) {
                Ok(started) => resolving = Some(started),
                Err(error) => targets = Some(with_port(without_thread(address, transport, error)?, address)),
            }
        }
        Ok(Self { resolving, untried: targets.unwrap_or_default().into_iter(), attempts: Vec::new() })
    }

    /// The socket, once one is connected.
    pub(super) fn advance(
        &mut self,
        address: &Address,
        transport: &Transport,
        names: &NameCache,
    ) -> Result<Option<Socket>> {
        if let Some(resolving) = &mut self.resolving {
            let Some(addresses) = resolving.advance()? else { return Ok(None) };
            (self.untried, self.resolving) = (with_port(addresses, address).into_iter(), None);
        }
        let (now, mut failure, mut checked) = (Instant::now(), None, 0);
        loop {
            if checked == self.attempts.len() {
                let is_due =
                    failure.is_some() || self.attempts.last().is_none_or(|last| now >= last.started + HEAD_START);
                let Some(target) = is_due.then(|| self.untried.next()).flatten() else { break };
                match open(&target, transport) {
                    Ok(socket) => self.attempts.push(Attempt { socket, target, started: now }),
                    Err(error) => {
                        failure = Some(error.into());
                        continue;
                    }
                }
                failure = None;
            }
            match self.attempts[checked].is_connected(transport, now) {
                Ok(false) => checked += 1,
                Ok(true) => {
                    let Attempt { socket, target, .. } = self.attempts.swap_remove(checked);
                    target
                        .as_socket()
                        .filter(|_| address.ip().is_none())
                        .inspect(|&winner| cache(transport, names).note_winner(address, winner));
                    return Ok(Some(socket));
                }
                Err(error) => (_, failure) = (self.attempts.remove(checked), Some(error)),
            }
        }
        if self.attempts.is_empty() { Err(failure.unwrap_or_else(|| Code::HostLookupFailure.into())) } else { Ok(None) }
    }

    pub(super) fn interests(&self) -> impl Iterator<Item = libc::pollfd> {
        let pollable = self.attempts.iter().filter(|attempt| !attempt.target.is_unix());
        let sockets = pollable.map(|attempt| socket::interest(&attempt.socket, false, true));
        sockets.chain(self.resolving.as_ref().map(Resolving::interest))
    }

    pub(super) fn is_resolving(&self) -> bool {
        self.resolving.is_some()
    }

    pub(super) fn dialling_since(&self) -> Option<Instant> {
        self.attempts.first().map(|attempt| attempt.started)
    }

    /// When to advance again, even if no socket is ready.
    pub(super) fn deadline(&self, transport: &Transport, now: Instant) -> Option<Instant> {
        let Some((oldest, newest)) = self.attempts.first().zip(self.attempts.last()) else {
            return self.resolving.as_ref()?.deadline();
        };
        if oldest.target.is_unix() {
            return Some(now + BACKLOG_PAUSE);
        }
        let next_start = (self.untried.len() > 0).then_some(newest.started + HEAD_START);
        transport.connect_limit().map(|limit| oldest.started + limit).into_iter().chain(next_start).min()
    }
}

impl Attempt {
    /// Connecting again reports how the earlier try has fared.
    fn is_connected(&self, transport: &Transport, now: Instant) -> Result<bool> {
        match socket::connect(&self.socket, &self.target).map_err(|error| (error.raw_os_error(), error)) {
            Ok(()) | Err((Some(libc::EISCONN), _)) => return Ok(true),
            Err((Some(libc::EINPROGRESS | libc::EALREADY | libc::EINTR), _)) => {}
            Err((Some(libc::EAGAIN), _)) if self.target.is_unix() => {}
            Err((_, error)) => return Err(error.into()),
        }
        if transport.connect_limit().is_some_and(|limit| now >= self.started + limit) {
            return Err(Error::new(Code::Timeout, format!("no connection within {} ms", transport.connect_timeout)));
        }
        Ok(false)
    }
}

pub(super) fn resolves_on_a_thread(transport: &Transport) -> bool {
    transport.never_blocks || transport.call_timeout > 0
}

fn cache<'a>(transport: &Transport, own: &'a NameCache) -> &'a NameCache {
    if resolves_on_a_thread(transport) { Resolving::names() } else { own }
}

/// `None` if a thread has to ask the resolver.
fn known_targets(address: &Address, settings: &Settings, names: &NameCache) -> Result<Option<Vec<SockAddr>>> {
    if address.is_unix() {
        let too_long = |_| Error::new(Code::FailUnixSocket, "the path is too long for a socket");
        return Ok(Some(vec![SockAddr::unix(OsStr::from_bytes(address.host().to_bytes())).map_err(too_long)?]));
    }
    let names = cache(&settings.transport, names);
    let numeric = address.ip().map(|ip| vec![(ip, 0).into()]);
    let addresses = match numeric.or_else(|| names.while_paused(address, settings.retry.pause())) {
        Some(addresses) => addresses,
        None if resolves_on_a_thread(&settings.transport) => return Ok(None),
        None => names.note_answer(address, look_up(address.bare_host()))?,
    };
    Ok(Some(with_port(addresses, address)))
}

/// With no thread to be had, a call waits for the resolver itself, and an event loop makes do with the last addresses.
fn without_thread(address: &Address, transport: &Transport, refusal: Error) -> Result<Vec<SocketAddr>> {
    match Resolving::names() {
        names if transport.never_blocks => names.latest(address).ok_or(refusal),
        names => names.note_answer(address, look_up(address.bare_host())),
    }
}

fn with_port(addresses: Vec<SocketAddr>, server: &Address) -> Vec<SockAddr> {
    let target = |mut target: SocketAddr| {
        target.set_port(server.port());
        target.into()
    };
    addresses.into_iter().map(target).collect()
}

fn open(target: &SockAddr, transport: &Transport) -> io::Result<Socket> {
    let kind = if transport.udp { Type::DGRAM } else { Type::STREAM };
    let socket = Socket::new(target.domain(), kind.nonblocking(), None)?;
    if target.is_unix() || transport.udp {
        return Ok(socket);
    }
    // Requests are batched here, so Nagle's algorithm could only delay them.
    socket.set_tcp_nodelay(true)?;
    // These are tuning: a connection is still of use if the kernel refuses a value.
    let SocketOptions { no_block, keepalive, keepidle, send_size, receive_size } = transport.socket;
    if no_block {
        let _ = socket.set_linger(Some(Duration::ZERO));
    }
    if keepidle > u32::from(!keepalive) {
        let _ = socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(keepidle.into())));
    } else if keepalive {
        let _ = socket.set_keepalive(true);
    }
    if send_size > 0 {
        let _ = socket.set_send_buffer_size(send_size as usize);
    }
    if receive_size > 0 {
        let _ = socket.set_recv_buffer_size(receive_size as usize);
    }
    Ok(socket)
}
