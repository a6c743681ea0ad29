//! Thread cancellation, which cannot unwind through the engine.

use std::ffi::c_int;

/// The value is the same in glibc and musl; the `libc` crate lacks it.
const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C" {
    fn pthread_setcancelstate(state: c_int, old_state: *mut c_int) -> c_int;
}

/// Defers `pthread_cancel` while it lives.
pub struct Uncancellable(c_int);

impl Uncancellable {
    #[inline]
    pub fn enter() -> Self {
        let mut state = 0;
        // SAFETY: `state` is a valid place for the old state.
        unsafe { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut state) };
        Self(state)
    }
}

impl Drop for Uncancellable {
    #[inline]
    fn drop(&mut self) {
        // Greenlets leave in any order, so one that found it disabled must not disable it again.
        if self.0 != PTHREAD_CANCEL_DISABLE {
            // SAFETY: the state came from the same call, and the pointer is to a live temporary.
            unsafe { pthread_setcancelstate(self.0, &mut 0) };
        }
    }
}
