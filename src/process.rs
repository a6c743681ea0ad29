//! Facts about the host process: forks, thread cancellation, privileges and the time of day.

use std::ffi::{OsString, c_int};
use std::mem;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use crossbeam_utils::Backoff;
use parking_lot::Mutex;

/// The value is the same in glibc and musl; the `libc` crate lacks it.
const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C" {
    fn pthread_setcancelstate(state: c_int, old_state: *mut c_int) -> c_int;
}

static FORKS: AtomicU32 = AtomicU32::new(0);

/// A number that differs between a process and its children, once [`watch_forks`] has run.
pub fn fork_generation() -> u32 {
    FORKS.load(Ordering::Relaxed)
}

pub fn watch_forks() {
    static WATCHING: AtomicBool = AtomicBool::new(false);
    extern "C" fn before() {
        mem::forget(Gate::enter());
    }
    extern "C" fn in_parent() {
        drop(Gate);
    }
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Ordering::Relaxed);
        in_parent();
    }
    // Not a `Once`: a child must never wait for a thread that it did not inherit.
    if !WATCHING.load(Ordering::Relaxed) && !WATCHING.swap(true, Ordering::Relaxed) {
        // SAFETY: the handlers touch only atomics, and the library is never unmapped.
        if unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) } != 0 {
            WATCHING.store(false, Ordering::Relaxed);
        }
    }
}

/// A lock for process-wide state. A child must not inherit it from a thread that holds it, so
/// `fork` waits until all of these are free.
pub struct ForkSafeMutex<T>(Mutex<T>);

/// Passed before any `ForkSafeMutex`. Waiters spin, because a child could not wake sleepers.
struct Gate;

static GATE_TAKEN: AtomicBool = AtomicBool::new(false);

impl Gate {
    fn enter() -> Self {
        let backoff = Backoff::new();
        while GATE_TAKEN.swap(true, Ordering::Acquire) {
            backoff.snooze();
        }
        Self
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        GATE_TAKEN.store(false, Ordering::Release);
    }
}

impl<T> ForkSafeMutex<T> {
    pub const fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    /// `action` must be short, and must neither fork nor take another of these locks.
    pub fn with<R>(&self, action: impl FnOnce(&mut T) -> R) -> R {
        watch_forks();
        let _gate = Gate::enter();
        action(&mut self.0.lock())
    }
}

/// Defers `pthread_cancel` while it lives, because cancellation cannot unwind through Rust.
pub struct Uncancellable(c_int);

impl Uncancellable {
    pub fn enter() -> Self {
        let mut state = 0;
        // SAFETY: `state` is a valid place for the old state.
        unsafe { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut state) };
        Self(state)
    }
}

impl Drop for Uncancellable {
    fn drop(&mut self) {
        // SAFETY: the state came from the same call, and the pointer is valid.
        unsafe { pthread_setcancelstate(self.0, &mut 0) };
    }
}

/// Whether the program is setuid or the like, so that its environment is not to be trusted.
pub fn is_privileged() -> bool {
    // SAFETY: `getauxval` has no preconditions.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
}

/// An environment variable, unless it is blank or the program is privileged.
pub fn trusted_variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !is_privileged() && !value.as_encoded_bytes().trim_ascii().is_empty())
}

/// Whole seconds since 1970, the unit of retry times in the API.
pub fn unix_time() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs() as i64)
}

/// Milliseconds on a monotonic clock that ticks only every few, and costs next to nothing to read.
#[inline]
pub fn coarse_milliseconds() -> u64 {
    let mut time = libc::timespec::default();
    // SAFETY: `time` is a valid place, and Linux always has this clock.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC_COARSE, &mut time) };
    time.tv_sec as u64 * 1000 + time.tv_nsec as u64 / 1_000_000
}
