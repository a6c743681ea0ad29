//! A connected socket, plain or under TLS, that remembers what it is ready for.
//!
//! The socket is in blocking mode and most calls pass `MSG_DONTWAIT`. That lets a call with
//! one server to wait for sleep in `recv` itself, and save a `poll`.

use std::io::{self, ErrorKind, IoSlice, Write};
use std::time::{Duration, Instant};

use socket2::Socket;

use super::patience::Patience;
use super::{Address, Transport, socket, tls};
use crate::backports::cold_path;
use crate::error::{Code, Error, Result};
use crate::memory::Buffer;

/// The kernel times a blocking `recv` coarsely, so it gets at most half of the time left, and
/// `poll` gets the rest. A shorter nap than this could overshoot. In milliseconds.
const SHORTEST_NAP: u32 = 10;
const LONGEST_NAP: u32 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Input {
    /// Nothing to read until `poll` says otherwise.
    Drained,
    Ready,
    /// The next `recv` may block.
    Awaited,
}

pub(super) struct Stream {
    socket: Socket,
    tls: Option<Box<tls::Session>>,
    input: Input,
    writable: bool,
    /// The socket's receive timeout, or 0.
    nap: u32,
    patience: Patience,
}

/// Sends without blocking, and without SIGPIPE.
struct Sender<'a>(&'a Socket);

const SEND_FLAGS: i32 = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;

impl Write for Sender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send_with_flags(bytes, SEND_FLAGS)
    }

    fn write_vectored(&mut self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        match parts {
            [only] => self.write(only),
            _ => self.0.send_vectored_with_flags(parts, SEND_FLAGS),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn must_wait(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Stream {
    pub(super) fn new(socket: Socket, address: &Address, transport: &Transport) -> Result<Self> {
        let tls = transport.tls.as_ref().map(|tls| tls::Session::new(tls, address)).transpose()?;
        Ok(Self { socket, tls, input: Input::Drained, writable: true, nap: 0, patience: Patience::new(Instant::now()) })
    }

    pub(super) fn socket(&self) -> &Socket {
        &self.socket
    }

    pub(super) fn is_handshaking(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.is_handshaking())
    }

    pub(super) fn deserves_another_try(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.deserves_another_try())
    }

    /// Returns how many bytes were taken, which is 0 if the caller has to wait.
    #[inline(always)]
    pub(super) fn send(&mut self, parts: &[IoSlice<'_>]) -> Result<usize> {
        if !self.flush()? || !self.writable {
            cold_path();
            return Ok(0);
        }
        match &mut self.tls {
            Some(tls) => Ok(tls.encrypt(parts)?),
            None => {
                let sent = Sender(&self.socket).write_vectored(parts);
                self.count_sent(sent)
            }
        }
    }

    /// Returns whether all that [`send`](Self::send) took has reached the kernel.
    #[inline(always)]
    pub(super) fn flush(&mut self) -> Result<bool> {
        if self.tls.is_none() { Ok(true) } else { self.flush_records() }
    }

    #[cold]
    fn flush_records(&mut self) -> Result<bool> {
        while let Some(tls) = self.tls.as_mut().filter(|tls| tls.wants_write()) {
            if !self.writable {
                return Ok(false);
            }
            let sent = tls.write_to(&mut Sender(&self.socket));
            self.count_sent(sent)?;
        }
        Ok(true)
    }

    #[inline]
    fn count_sent(&mut self, sent: io::Result<usize>) -> Result<usize> {
        match sent {
            Ok(bytes) => {
                self.patience.note(bytes);
                Ok(bytes)
            }
            Err(error) if must_wait(&error) => {
                self.writable = false;
                Ok(0)
            }
            Err(error) => Err(error.into()),
        }
    }

    pub(super) fn may_receive(&self) -> bool {
        self.input != Input::Drained
    }

    /// Makes the next [`receive`](Self::receive) look, although `poll` has not said so.
    pub(super) fn expect_input(&mut self) {
        self.input = Input::Ready;
    }

    /// Appends what has arrived, which may be nothing. `buffer` must have room.
    #[inline(always)]
    pub(super) fn receive(&mut self, buffer: &mut Buffer) -> Result {
        let flags = if self.input == Input::Awaited { 0 } else { libc::MSG_DONTWAIT };
        self.input = Input::Drained;
        let target = match &mut self.tls {
            Some(tls) => tls.ciphertext(),
            None => &mut *buffer,
        };
        match socket::receive(&self.socket, target, flags) {
            Ok(0) => return Err(Error::new(Code::ConnectionFailure, "the server closed the connection")),
            Ok(bytes) => self.patience.note(bytes),
            Err(error) if must_wait(&error) => return Ok(()),
            Err(error) => return Err(error.into()),
        }
        if target.room() == 0 {
            self.input = Input::Ready;
        }
        self.tls.as_mut().map_or(Ok(()), |tls| tls.decrypt(buffer))
    }

    /// Best effort: nothing depends on the server seeing this.
    pub(super) fn say_goodbye(&mut self) {
        if let Some(tls) = &mut self.tls {
            tls.say_goodbye();
            let _ = self.flush();
        }
    }

    /// What to wait for, and until when.
    pub(super) fn wait(
        &mut self,
        transport: &Transport,
        began: Instant,
        now: Instant,
    ) -> (libc::pollfd, Option<Instant>) {
        let deadline = transport.poll_limit().map(|timeout| self.patience.deadline(timeout, began, now));
        (socket::interest(&self.socket, !transport.udp, !self.writable), deadline)
    }

    /// Lets the next `receive` do the waiting, if it is sure to return within `left`.
    #[inline]
    pub(super) fn wait_in_receive(&mut self, transport: &Transport, left: Option<Duration>) -> bool {
        let nap = LONGEST_NAP.min(transport.poll_timeout as u32 / 2);
        if !self.writable || nap < SHORTEST_NAP || left.is_some_and(|left| left.as_millis() < (2 * nap).into()) {
            return false;
        }
        if self.nap != nap && self.socket.set_read_timeout(Some(Duration::from_millis(nap.into()))).is_err() {
            return false;
        }
        (self.nap, self.input) = (nap, Input::Awaited);
        true
    }

    /// The same for a call's first wait. If the server is sure to send `enough` bytes, the thread
    /// first naps until they are all there, and so is woken once.
    #[inline]
    pub(super) fn begin_waiting_in_receive(
        &mut self,
        transport: &Transport,
        now: Instant,
        enough: usize,
    ) -> Result<bool> {
        self.patience.clock(now);
        let naps = self.wait_in_receive(transport, None);
        if naps && enough > 1 {
            self.input = Input::Ready;
            socket::wait_for_bytes(&self.socket, enough, Duration::from_millis(SHORTEST_NAP.into()))?;
        }
        Ok(naps)
    }

    pub(super) fn wake(&mut self, events: i16) {
        // An error or a hang-up shows in whichever call comes next.
        self.writable |= events & !libc::POLLIN != 0;
        if events & !libc::POLLOUT != 0 {
            self.input = Input::Ready;
        }
    }
}
