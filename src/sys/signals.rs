//! Keeping signals from the library's threads, and the library's signals from the host.

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::{io, ptr};

/// Runs `action` with all signals blocked in this thread.
pub(super) fn with_signals_blocked<T>(action: impl FnOnce() -> T) -> T {
    struct Restore(libc::sigset_t);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the set is initialised, and the old one is not asked for.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
        }
    }
    let (mut all, mut old) = (MaybeUninit::zeroed(), MaybeUninit::zeroed());
    // SAFETY: both places are writable, and zeros are a valid set.
    let _restore = Restore(unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_BLOCK, all.as_ptr(), old.as_mut_ptr());
        old.assume_init()
    });
    action()
}

/// Runs a `write` that would raise a signal on a broken pipe or a file at its size limit.
pub fn without_signals<T>(write: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    with_signals_blocked(|| {
        write().inspect_err(|error| match error.raw_os_error() {
            Some(libc::EPIPE) => discard(libc::SIGPIPE),
            Some(libc::EFBIG) => discard(libc::SIGXFSZ),
            _ => {}
        })
    })
}

fn discard(signal: c_int) {
    let (mut set, no_time) = (MaybeUninit::zeroed(), MaybeUninit::zeroed());
    // SAFETY: zeros are an empty set and a valid time, and the signal's details are not asked for.
    unsafe {
        libc::sigaddset(set.as_mut_ptr(), signal);
        libc::sigtimedwait(set.as_ptr(), ptr::null_mut(), no_time.as_ptr());
    }
}
