//! Getting a line to its target. One that would block or fail loses the line.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::Path;

use super::queue;
use crate::config::LogTarget;
use crate::sys::{without_signals, write_to_stderr};

pub(super) fn send(target: &LogTarget, line: String) {
    let _ = match target {
        LogTarget::File(path) => without_signals(|| append(path, &(line + "\n"))),
        LogTarget::Stderr => without_signals(|| write_to_stderr(&(line + "\n"))),
        LogTarget::Syslog => without_signals(|| send_to_syslog(&line)),
        LogTarget::Queue(name) => return queue::push(*name, line),
    };
}

/// Lines are rare, so opening the file for each is the simplest way to follow its rotation.
fn append(path: &Path, line: &str) -> io::Result<usize> {
    let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
    OpenOptions::new().append(true).create(true).mode(0o640).custom_flags(flags).open(path)?.write(line.as_bytes())
}

/// `syslog(3)` would take a lock that a fork could catch, and may block.
fn send_to_syslog(line: &str) -> io::Result<usize> {
    const PRIORITY: i32 = libc::LOG_USER | libc::LOG_WARNING;
    let socket = UnixDatagram::unbound()?;
    socket.set_nonblocking(true)?;
    socket.send_to(format!("<{PRIORITY}>libmemcached[{}]: {line}", std::process::id()).as_bytes(), "/dev/log")
}
