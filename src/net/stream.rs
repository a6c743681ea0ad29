//! A connected socket, plain or under TLS, that remembers what it is ready for.

use std::io::{self, ErrorKind, IoSlice, Write};
use std::time::{Duration, Instant};

use socket2::Socket;

use super::progress::ProgressTimer;
use super::tls;
use crate::config::{Address, Transport};
use crate::error::{Code, Error, Result};
use crate::memory::Buffer;
use crate::sys::{is_interposed, socket};

/// The kernel times a blocking `recv` coarsely, so it gets at most half of the time left, and
/// `poll` gets the rest. A shorter timeout than this could overshoot. In milliseconds.
const SHORTEST_BLOCK: u32 = 10;
const LONGEST_BLOCK: u32 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Input {
    /// Nothing to read until `poll` says otherwise.
    Drained,
    Ready,
    /// The next `recv` may block.
    Awaited,
}

/// A call with one server to wait for sleeps in `recv` itself, and saves a `poll`. For that the
/// socket goes into blocking mode, and all other calls pass `MSG_DONTWAIT`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// Switching costs more than it saves on a connection that waits only once.
    New,
    NonBlocking,
    Blocking {
        timeout: u32,
    },
}

pub(super) struct Stream {
    pub socket: Socket,
    pub timer: ProgressTimer,
    tls: Option<Box<tls::Session>>,
    input: Input,
    writable: bool,
    /// An edge-triggered poll says so only once, however much is left to read before the close.
    has_hung_up: bool,
    /// Anything beside TLS's own messages.
    has_received: bool,
    /// Not while earlier requests go unanswered, or a stream of new ones would put the timeout off for ever.
    pub sending_is_progress: bool,
    /// How many bytes one exchange may read before it pauses.
    pub read_limit: u64,
    mode: Mode,
}

struct Sender<'a>(&'a Socket);

impl Write for Sender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        socket::send(self.0, parts)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[track_caller]
fn closed() -> Error {
    Error::new(Code::ConnectionFailure, "the server closed the connection")
}

fn must_wait(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Stream {
    pub(super) fn new(socket: Socket, address: &Address, transport: &Transport) -> Result<Self> {
        let tls = transport.tls.as_ref().map(|options| tls::Session::new(options, address)).transpose()?;
        let timer = ProgressTimer::new(Instant::now());
        // An event loop may have had the news of input while the socket was still connecting.
        let input = if transport.never_blocks { Input::Ready } else { Input::Drained };
        Ok(Self {
            socket,
            timer,
            tls,
            input,
            writable: true,
            has_hung_up: false,
            has_received: false,
            sending_is_progress: true,
            read_limit: u64::MAX,
            mode: Mode::New,
        })
    }

    pub(super) fn is_handshaking(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.is_handshaking())
    }

    /// Returns whether it is over. Its last message stays queued, and leaves with the first request.
    pub(super) fn finish_tls_handshake(&mut self) -> Result<bool> {
        // A server has nothing to say before it is asked.
        let mut unrequested = Buffer::new();
        while self.is_handshaking() && self.flush()? && self.may_receive() {
            self.receive(&mut unrequested)?;
        }
        if !unrequested.is_empty() {
            return Err(Error::new(Code::UnknownReadFailure, "the server sent a reply that no request asked for"));
        }
        Ok(!self.is_handshaking())
    }

    pub(super) fn deserves_another_try(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.deserves_another_try())
    }

    /// A host may take over the socket calls at any time between two of ours.
    #[inline]
    pub(super) fn heed_interposition(&mut self) -> Result {
        if matches!(self.mode, Mode::Blocking { .. }) && is_interposed() {
            self.socket.set_nonblocking(true)?;
            self.mode = Mode::NonBlocking;
        }
        Ok(())
    }

    /// Returns how many bytes were taken, which is 0 if the caller has to wait.
    #[inline]
    pub(super) fn send(&mut self, parts: &[IoSlice<'_>]) -> Result<usize> {
        match &mut self.tls {
            _ if !self.writable => Ok(0),
            Some(_) => self.encrypt(parts),
            None => self.count_sent(socket::send(&self.socket, parts)),
        }
    }

    #[cold]
    fn encrypt(&mut self, parts: &[IoSlice<'_>]) -> Result<usize> {
        loop {
            let taken = self.tls.as_mut().map_or(Ok(0), |tls| tls.encrypt(parts))?;
            if taken > 0 || !self.tls.as_ref().is_some_and(|tls| tls.wants_write()) || !self.flush_records()? {
                return Ok(taken);
            }
        }
    }

    /// Returns whether all that [`send`](Self::send) took has reached the kernel.
    #[inline]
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
            Ok(bytes) => self.timer.note(if self.sending_is_progress { bytes } else { 0 }),
            Err(ref error) if must_wait(error) => self.writable = false,
            Err(error) => return Err(error.into()),
        }
        Ok(sent.unwrap_or(0))
    }

    /// For how long no byte has moved.
    pub(super) fn silence(&mut self, now: Instant) -> Duration {
        let since_sent = socket::since_last_sent(&self.socket).filter(|_| self.sending_is_progress);
        self.timer.silence(now).min(since_sent.unwrap_or(Duration::MAX))
    }

    pub(super) fn is_writable(&self) -> bool {
        self.writable
    }

    #[inline]
    pub(super) fn may_receive(&self) -> bool {
        self.input != Input::Drained
    }

    /// Makes the next [`receive`](Self::receive) look, although `poll` has not said so.
    pub(super) fn expect_input(&mut self) {
        self.input = Input::Ready;
    }

    /// Appends what has arrived, and returns whether anything had. `buffer` must have room.
    #[inline]
    pub(super) fn receive(&mut self, buffer: &mut Buffer) -> Result<bool> {
        let flags = if self.input == Input::Awaited { 0 } else { libc::MSG_DONTWAIT };
        self.input = Input::Drained;
        let target = match &mut self.tls {
            // Its socket may stay open for long after that.
            Some(tls) if tls.has_ended() => return Err(closed()),
            Some(tls) => tls.ciphertext(),
            None => &mut *buffer,
        };
        match socket::receive(&self.socket, target, flags) {
            Ok(0) => return Err(closed()),
            Ok(bytes) => self.timer.note(bytes),
            Err(error) if must_wait(&error) => return Ok(false),
            Err(error) => return Err(error.into()),
        }
        if target.room() == 0 || self.has_hung_up {
            self.input = Input::Ready;
        }
        if let Some(tls) = &mut self.tls {
            tls.decrypt(buffer)?;
            if tls.has_ended() {
                self.input = Input::Ready;
            }
        }
        self.has_received |= !buffer.is_empty();
        Ok(true)
    }

    pub(super) fn has_received(&self) -> bool {
        self.has_received
    }

    /// Best effort: nothing depends on the server seeing this.
    pub(super) fn send_close_notify(&mut self) {
        if let Some(tls) = &mut self.tls {
            tls.send_close_notify();
            let _ = self.flush();
        }
    }

    pub(super) fn interest(&self, transport: &Transport) -> libc::pollfd {
        socket::interest(&self.socket, !transport.udp, !self.writable)
    }

    /// Lets the next `receive` do the waiting, if it is sure to return within `left`. If the server
    /// is sure to send `enough` bytes, the thread sleeps here until they are there, and so is woken once.
    #[inline]
    pub(super) fn block_in_receive(
        &mut self,
        transport: &Transport,
        left: Option<Duration>,
        enough: usize,
    ) -> Result<bool> {
        let timeout =
            LONGEST_BLOCK.min(transport.poll_timeout as u32 / 2).min(transport.call_timeout.wrapping_sub(1) / 8);
        if !self.writable
            || timeout < SHORTEST_BLOCK
            || left.is_some_and(|left| left.as_millis() < (2 * timeout).into())
        {
            return Ok(false);
        }
        if enough > 1 {
            self.input = Input::Ready;
            socket::wait_for_bytes(&self.socket, enough, Duration::from_millis(SHORTEST_BLOCK.into()))?;
        } else if self.mode == (Mode::Blocking { timeout }) || self.start_blocking(timeout)? {
            self.input = Input::Awaited;
        }
        Ok(self.may_receive())
    }

    #[cold]
    fn start_blocking(&mut self, timeout: u32) -> Result<bool> {
        if self.mode == Mode::New || is_interposed() {
            self.mode = Mode::NonBlocking;
            return Ok(false);
        }
        self.socket.set_read_timeout(Some(Duration::from_millis(timeout.into())))?;
        self.socket.set_nonblocking(false)?;
        self.mode = Mode::Blocking { timeout };
        Ok(true)
    }

    pub(super) fn wake(&mut self, events: i16) {
        // An error or a hang-up shows in whichever call comes next.
        self.writable |= events & !libc::POLLIN != 0;
        self.has_hung_up |= events & (libc::POLLRDHUP | libc::POLLHUP | libc::POLLERR) != 0;
        if events & !libc::POLLOUT != 0 {
            self.input = Input::Ready;
        }
    }
}
