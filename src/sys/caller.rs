//! Telling a call that a signal handler has jumped out of from one that the handler has only interrupted.

use std::mem::MaybeUninit;
use std::ptr;

use super::fork::thread_id;

/// A handler's frames lie further than this below those that it interrupts: the kernel's come between.
const SIGNAL_FRAME: usize = 1024;

/// A thread, and how deep in its stack it is.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Caller {
    thread: usize,
    frame: usize,
}

impl Caller {
    #[inline]
    pub fn current() -> Self {
        let local = MaybeUninit::<u8>::uninit();
        Self { thread: thread_id(), frame: local.as_ptr().addr() }
    }

    /// Whether this thread was the caller, and has since come back up its stack.
    pub fn has_been_left(self) -> bool {
        let (now, mut stack) = (Self::current(), MaybeUninit::<libc::stack_t>::zeroed());
        // SAFETY: this only asks, and zeros are a valid answer if it fails.
        let flags = unsafe {
            libc::sigaltstack(ptr::null(), stack.as_mut_ptr());
            stack.assume_init().ss_flags
        };
        now.thread == self.thread && now.frame + SIGNAL_FRAME > self.frame && flags & libc::SS_ONSTACK == 0
    }
}
