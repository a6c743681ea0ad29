//! Getting a connected socket: each of a host's addresses in turn, without blocking.

use std::ffi::OsStr;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, Instant};
use std::vec;

use socket2::{SockAddr, Socket, TcpKeepalive, Type};

use super::{Address, Transport, socket};
use crate::error::{Code, Error, Result};

/// How soon to try again when a Unix socket's backlog is full, which `poll` cannot wait for.
const BACKLOG_PAUSE: Duration = Duration::from_millis(2);

pub(super) struct Dial {
    /// The first is the one being tried.
    targets: vec::IntoIter<SockAddr>,
    socket: Option<Socket>,
    since: Instant,
}

impl Dial {
    pub(super) fn new(address: &Address, transport: &Transport) -> Result<Self> {
        if transport.udp {
            let refuse = |what| Err(Error::new(Code::InvalidHostProtocol, format!("UDP cannot be used with {what}")));
            match (&transport.tls, &transport.credentials) {
                (Some(_), _) => return refuse("TLS"),
                (_, Some(_)) => return refuse("authentication"),
                _ if address.is_unix() => return refuse("a Unix socket"),
                _ => {}
            }
        }
        Ok(Self { targets: targets(address, transport)?.into_iter(), socket: None, since: Instant::now() })
    }

    /// The socket once it is connected, in blocking mode.
    pub(super) fn advance(&mut self, transport: &Transport) -> Result<Option<Socket>> {
        loop {
            let error = match self.attempt(transport) {
                Ok(true) => return Ok(self.socket.take()),
                Ok(false) if self.deadline(transport).is_none_or(|deadline| Instant::now() < deadline) => {
                    return Ok(None);
                }
                Ok(false) => {
                    Error::new(Code::Timeout, format!("no connection within {} ms", transport.connect_timeout))
                }
                Err(error) => error.into(),
            };
            self.targets.next();
            if self.targets.len() == 0 {
                return Err(error);
            }
            (self.socket, self.since) = (None, Instant::now());
        }
    }

    /// Connecting again reports how the earlier try has fared.
    fn attempt(&mut self, transport: &Transport) -> io::Result<bool> {
        let target = self.targets.as_slice().first().ok_or(io::ErrorKind::AddrNotAvailable)?;
        let socket = match &mut self.socket {
            Some(socket) => socket,
            none => none.insert(open(target, transport)?),
        };
        match socket.connect(target).map_err(|error| (error.raw_os_error(), error)) {
            Ok(()) | Err((Some(libc::EISCONN), _)) => socket.set_nonblocking(false).map(|()| true),
            Err((Some(libc::EINPROGRESS | libc::EALREADY | libc::EINTR), _)) => Ok(false),
            Err((Some(libc::EAGAIN), _)) if target.is_unix() => Ok(false),
            Err((_, error)) => Err(error),
        }
    }

    fn deadline(&self, transport: &Transport) -> Option<Instant> {
        transport.connect_limit().map(|limit| self.since + limit)
    }

    /// What to wait for, and until when, before advancing again.
    pub(super) fn wait(&self, transport: &Transport, now: Instant) -> (libc::pollfd, Option<Instant>) {
        match (&self.socket, self.targets.as_slice()) {
            (Some(socket), [target, ..]) if !target.is_unix() => {
                (socket::interest(socket, false, true), self.deadline(transport))
            }
            _ => (libc::pollfd { fd: -1, events: 0, revents: 0 }, Some(now + BACKLOG_PAUSE)),
        }
    }
}

fn kind(transport: &Transport) -> Type {
    if transport.udp { Type::DGRAM } else { Type::STREAM }
}

fn targets(address: &Address, transport: &Transport) -> Result<Vec<SockAddr>> {
    if address.is_unix() {
        let too_long = |_| Error::new(Code::FailUnixSocket, "the path is too long for a socket");
        return Ok(vec![SockAddr::unix(OsStr::from_bytes(address.host().to_bytes())).map_err(too_long)?]);
    }
    match std::str::from_utf8(address.bare_host()).ok().and_then(|host| host.parse::<IpAddr>().ok()) {
        Some(ip) => Ok(vec![SocketAddr::new(ip, address.port()).into()]),
        None => socket::resolve(address.bare_host(), address.port(), kind(transport)),
    }
}

fn open(target: &SockAddr, transport: &Transport) -> io::Result<Socket> {
    let socket = Socket::new(target.domain(), kind(transport).nonblocking(), None)?;
    if target.is_unix() || transport.udp {
        return Ok(socket);
    }
    // Requests are batched here, so Nagle's algorithm could only delay them.
    socket.set_tcp_nodelay(true)?;
    // These are tuning: a connection is still of use if the kernel refuses a value.
    if transport.no_block {
        let _ = socket.set_linger(Some(Duration::ZERO));
    }
    if transport.keepidle > 0 {
        let _ =
            socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(transport.keepidle.into())));
    }
    if transport.keepidle > 0 || transport.keepalive {
        let _ = socket.set_keepalive(transport.keepalive);
    }
    if transport.send_size > 0 {
        let _ = socket.set_send_buffer_size(transport.send_size as usize);
    }
    if transport.receive_size > 0 {
        let _ = socket.set_recv_buffer_size(transport.receive_size as usize);
    }
    Ok(socket)
}
