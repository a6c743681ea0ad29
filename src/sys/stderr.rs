//! The host's standard error.

use std::io;

/// Writes nothing if that could block.
pub fn write_to_stderr(line: &str) -> io::Result<usize> {
    let mut stderr = libc::pollfd { fd: libc::STDERR_FILENO, events: libc::POLLOUT, revents: 0 };
    // SAFETY: each pointer comes with its count, and the calls fail cleanly on a closed descriptor.
    let written = unsafe {
        // If the host closed it, a connection of ours may have the number. Those all close on exec.
        let is_stderr = libc::fcntl(stderr.fd, libc::F_GETFD) == 0;
        let has_room = is_stderr && libc::poll(&mut stderr, 1, 0) == 1 && stderr.revents == libc::POLLOUT;
        if has_room { libc::write(stderr.fd, line.as_ptr().cast(), line.len()) } else { 0 }
    };
    usize::try_from(written).map_err(|_| io::Error::last_os_error())
}
