//! The system calls that move bytes or wait.

use std::ffi::c_int;
use std::fs::File;
use std::io::{self, ErrorKind, IoSlice};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;
use std::{mem, ptr};

use socket2::{SockAddr, Socket};

use super::interposition as system;
use crate::memory::Buffer;

#[inline]
fn checked(result: isize) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

pub fn connect(socket: &Socket, target: &SockAddr) -> io::Result<()> {
    // SAFETY: the pointer and the length describe `target`.
    checked(unsafe { system::connect(socket.as_raw_fd(), target.as_ptr().cast(), target.len()) } as isize).map(drop)
}

/// Sends without blocking, and without SIGPIPE.
#[inline]
pub fn send(socket: &Socket, parts: &[IoSlice<'_>]) -> io::Result<usize> {
    const FLAGS: c_int = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;
    if let [only] = parts {
        // SAFETY: the pointer and the length describe the slice.
        return checked(unsafe { system::send(socket.as_raw_fd(), only.as_ptr().cast(), only.len(), FLAGS) });
    }
    // SAFETY: zeros are an empty message, an `IoSlice` is an `iovec`, and the call only reads them.
    checked(unsafe {
        let mut message: libc::msghdr = mem::zeroed();
        (message.msg_iov, message.msg_iovlen) = (parts.as_ptr().cast_mut().cast(), parts.len() as _);
        system::sendmsg(socket.as_raw_fd(), &raw const message, FLAGS)
    })
}

/// Appends what has arrived to the unused room of `buffer`.
#[inline]
pub fn receive(socket: &Socket, buffer: &mut Buffer, flags: c_int) -> io::Result<usize> {
    // SAFETY: `recv` writes within the room, and initialises as many bytes as it reports.
    unsafe {
        buffer.fill(|room| checked(system::recv(socket.as_raw_fd(), room.as_mut_ptr().cast(), room.len(), flags)))
    }
}

/// Sleeps until this many bytes have arrived, at most for `limit`. A `recv` would not do: it takes
/// the first bytes out of the queue, and then waits for the queue to reach the threshold.
#[inline(never)]
pub fn wait_for_bytes(socket: &Socket, bytes: usize, limit: Duration) -> io::Result<()> {
    if set_wake_threshold(socket, bytes).is_err() {
        return Ok(());
    }
    let polled = poll(&mut [interest(socket, true, false)], Some(limit));
    set_wake_threshold(socket, 1).and(polled)
}

fn set_wake_threshold(socket: &Socket, bytes: usize) -> io::Result<usize> {
    let bytes = bytes as c_int;
    let (value, size) = (ptr::from_ref(&bytes).cast(), size_of_val(&bytes) as libc::socklen_t);
    // SAFETY: the pointer and the size describe `bytes`.
    checked(unsafe { libc::setsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, libc::SO_RCVLOWAT, value, size) } as isize)
}

/// How long ago the kernel last sent new data, which goes on after `send` has taken a large value.
pub fn since_last_sent(socket: &Socket) -> Option<Duration> {
    // SAFETY: zeros are a valid answer, and the pointer and the size describe it.
    let info = unsafe {
        let (mut info, mut size) = (mem::zeroed::<libc::tcp_info>(), size_of::<libc::tcp_info>() as libc::socklen_t);
        (libc::getsockopt(socket.as_raw_fd(), libc::IPPROTO_TCP, libc::TCP_INFO, (&raw mut info).cast(), &mut size)
            == 0)
            .then_some(info)
    };
    info.filter(|info| info.tcpi_retransmits == 0).map(|info| Duration::from_millis(info.tcpi_last_data_sent.into()))
}

/// Tells a socket from any other that has had its descriptor.
pub type Identity = (u64, u64);

pub fn identity(socket: &Socket) -> Option<Identity> {
    // SAFETY: the file is never dropped, so the descriptor stays the socket's. Asking about a closed one only fails.
    let file = ManuallyDrop::new(unsafe { File::from_raw_fd(socket.as_raw_fd()) });
    file.metadata().ok().map(|status| (status.dev(), status.ino()))
}

pub fn interest(socket: &impl AsRawFd, read: bool, write: bool) -> libc::pollfd {
    let events = if read { libc::POLLIN } else { 0 } | if write { libc::POLLOUT } else { 0 };
    libc::pollfd { fd: socket.as_raw_fd(), events, revents: 0 }
}

/// A signal ends the wait early with no events, and the caller works out what time is left.
pub fn poll(sockets: &mut [libc::pollfd], limit: Option<Duration>) -> io::Result<()> {
    let milliseconds = limit.map_or(-1, |limit| limit.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(c_int::MAX));
    // SAFETY: the pointer and the count describe the slice.
    match checked(unsafe { system::poll(sockets.as_mut_ptr(), sockets.len() as libc::nfds_t, milliseconds) } as isize) {
        Err(error) if error.kind() != ErrorKind::Interrupted => Err(error),
        _ => Ok(()),
    }
}
