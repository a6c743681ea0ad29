//! The system calls that `socket2` does not offer safely.

use std::ffi::{CStr, CString, c_int};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::time::Duration;
use std::{mem, ptr};

use socket2::{SockAddr, Socket, Type};

use crate::error::{Code, Error, Result};
use crate::memory::Buffer;

/// Looks a host up. The resolver has timeouts of its own, and ours do not apply.
pub(super) fn resolve(host: &[u8], port: u16, kind: Type) -> Result<Vec<SockAddr>> {
    let host = CString::new(host).unwrap_or_default();
    let service = CString::new(port.to_string()).unwrap_or_default();
    // SAFETY: all zeros are valid hints.
    let hints = libc::addrinfo { ai_flags: libc::AI_NUMERICSERV, ai_socktype: kind.into(), ..unsafe { mem::zeroed() } };
    let mut list = ptr::null_mut();
    // SAFETY: the strings are NUL-terminated, and the other two pointers are valid.
    let status = unsafe { libc::getaddrinfo(host.as_ptr(), service.as_ptr(), &hints, &mut list) };
    if status != 0 {
        return Err(lookup_error(status));
    }
    let mut addresses = Vec::new();
    // SAFETY: the list is valid until it is freed, and each address fits the storage made for all kinds.
    unsafe {
        let mut next = list;
        while let Some(entry) = next.as_ref() {
            let copied = SockAddr::try_init(|storage, length| {
                ptr::copy_nonoverlapping(entry.ai_addr.cast::<u8>(), storage.cast(), entry.ai_addrlen as usize);
                *length = entry.ai_addrlen;
                Ok(())
            });
            addresses.extend(copied.map(|((), address)| address));
            next = entry.ai_next;
        }
        libc::freeaddrinfo(list);
    }
    Ok(addresses)
}

fn lookup_error(status: c_int) -> Error {
    let code = match status {
        libc::EAI_SYSTEM => return io::Error::last_os_error().into(),
        libc::EAI_AGAIN => Code::Timeout,
        libc::EAI_MEMORY => Code::MemoryAllocationFailure,
        _ => Code::HostLookupFailure,
    };
    // SAFETY: the result is a static string.
    Error::new(code, unsafe { CStr::from_ptr(libc::gai_strerror(status)) }.to_string_lossy())
}

/// Appends what has arrived to the unused room of `buffer`.
#[inline]
pub(super) fn receive(socket: &Socket, buffer: &mut Buffer, flags: c_int) -> io::Result<usize> {
    // SAFETY: `recv` initialises as many bytes as it reports.
    unsafe { buffer.fill(|room| socket.recv_with_flags(room, flags)) }
}

/// Sleeps until this many bytes have arrived, at most for `limit`. A `recv` would not do: it takes
/// the first bytes out of the queue, and then waits for the queue to reach the threshold.
#[inline(never)]
pub(super) fn wait_for_bytes(socket: &Socket, bytes: usize, limit: Duration) -> io::Result<()> {
    if set_wake_threshold(socket, bytes).is_err() {
        return Ok(());
    }
    let polled = poll(&mut [interest(socket, true, false)], Some(limit));
    set_wake_threshold(socket, 1).and(polled)
}

fn set_wake_threshold(socket: &Socket, bytes: usize) -> io::Result<()> {
    let bytes = bytes as c_int;
    let (value, size) = (ptr::from_ref(&bytes).cast(), size_of_val(&bytes) as libc::socklen_t);
    // SAFETY: the pointer and the size describe `bytes`.
    match unsafe { libc::setsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, libc::SO_RCVLOWAT, value, size) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

pub(super) fn interest(socket: &Socket, read: bool, write: bool) -> libc::pollfd {
    let events = if read { libc::POLLIN } else { 0 } | if write { libc::POLLOUT } else { 0 };
    libc::pollfd { fd: socket.as_raw_fd(), events, revents: 0 }
}

/// A signal ends the wait early with no events, and the caller works out what time is left.
pub(super) fn poll(sockets: &mut [libc::pollfd], limit: Option<Duration>) -> io::Result<()> {
    let milliseconds = limit.map_or(-1, |limit| limit.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(c_int::MAX));
    // SAFETY: the pointer and the count describe the slice.
    if unsafe { libc::poll(sockets.as_mut_ptr(), sockets.len() as libc::nfds_t, milliseconds) } >= 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    if error.kind() == ErrorKind::Interrupted { Ok(()) } else { Err(error) }
}
