//! Telling a call that a signal handler has jumped out of from one that the handler has only interrupted.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr;

use super::fork::thread_id;
use super::interposition::has_libcs_own_calls;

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

    /// Whether this thread was the caller, and has since come back up its stack. That shows nothing if a
    /// host with coroutines could have switched stacks meanwhile, as it may inside any socket call of its own.
    pub fn has_been_left(self) -> bool {
        let (now, mut stack) = (Self::current(), MaybeUninit::<libc::stack_t>::zeroed());
        // SAFETY: this only asks, and zeros are a valid answer if it fails.
        let flags = unsafe {
            libc::sigaltstack(ptr::null(), stack.as_mut_ptr());
            stack.assume_init().ss_flags
        };
        let is_higher =
            now.thread == self.thread && now.frame + SIGNAL_FRAME > self.frame && flags & libc::SS_ONSTACK == 0;
        is_higher
            && has_libcs_own_calls()
            && own_stack().is_none_or(|it| it.contains(&now.frame) && it.contains(&self.frame))
    }
}

fn own_stack() -> Option<Range<usize>> {
    let (mut attributes, mut start, mut size) = (MaybeUninit::uninit(), ptr::null_mut(), 0);
    // SAFETY: the attributes are read and destroyed only once they have been initialised.
    unsafe {
        (libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0).then(|| {
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
            start.addr()..start.addr() + size
        })
    }
}
