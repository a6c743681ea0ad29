//! How a thread wakes whoever is polling for its result.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::sync::{Arc, Weak};

/// A descriptor that is readable from [`set`](Self::set) until [`clear`](Self::clear).
pub struct Wakeup(File);

impl Wakeup {
    pub fn new() -> io::Result<Self> {
        // SAFETY: `eventfd` has no preconditions, and a descriptor that it gives is ours alone.
        unsafe {
            match libc::eventfd(0, libc::EFD_CLOEXEC | libc::EFD_NONBLOCK) {
                -1 => Err(io::Error::last_os_error()),
                descriptor => Ok(Self(File::from_raw_fd(descriptor))),
            }
        }
    }

    pub fn set(&self) {
        // It fails only if the count is at its limit, and so is set.
        let _ = (&self.0).write(&1u64.to_ne_bytes());
    }

    pub fn clear(&self) {
        // It fails only if it is clear.
        let _ = (&self.0).read(&mut [0; 8]);
    }
}

impl AsRawFd for Wakeup {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

/// Each waiter owns its descriptor, so one that gives up leaves none behind.
#[derive(Default)]
pub struct Waiters(Vec<Weak<Wakeup>>);

impl Waiters {
    pub fn add(&mut self, wakeup: &Arc<Wakeup>) {
        self.0.retain(|known| known.strong_count() > 0 && known.as_ptr() != Arc::as_ptr(wakeup));
        self.0.push(Arc::downgrade(wakeup));
    }

    pub fn wake_all(&mut self) {
        self.0.drain(..).filter_map(|wakeup| wakeup.upgrade()).for_each(|wakeup| wakeup.set());
    }
}
