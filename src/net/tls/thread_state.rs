//! Keeping `fork` away from AWS-LC's process-wide locks, which a child would inherit taken.
//!
//! It takes them to draw random numbers, and to make or end a thread's generator and error queue.

use std::ffi::c_int;

use crate::sys::outside_forks;

unsafe extern "C" {
    /// Makes the thread's error queue, if it has none.
    #[link_name = concat!(env!("AWS_LC_PREFIX"), "ERR_clear_error")]
    safe fn empty_error_queue();

    #[link_name = concat!(env!("AWS_LC_PREFIX"), "AWSLC_thread_local_clear")]
    fn end_thread_state() -> c_int;
}

/// Dropped as its thread exits, before AWS-LC would end the state itself with nothing to hold `fork` off.
struct ThreadState;

impl Drop for ThreadState {
    fn drop(&mut self) {
        // SAFETY: no call into AWS-LC is under way on this thread, and a later one makes its state anew.
        outside_forks(|| unsafe { end_thread_state() });
    }
}

thread_local! {
    static STATE: ThreadState = outside_forks(|| {
        aws_lc_rs::init();
        empty_error_queue();
        ThreadState
    });
}

/// Comes before any use of a public key: merely parsing one adds to the error queue.
pub(super) fn prepare_thread() {
    // This fails only for a handshake in a thread's last destructors, which can still go ahead.
    let _ = STATE.try_with(|_| ());
}

/// Runs a `job` that draws AWS-LC's random numbers, while `fork` waits.
pub(super) fn between_forks<T>(job: impl FnOnce() -> T) -> T {
    prepare_thread();
    outside_forks(job)
}
