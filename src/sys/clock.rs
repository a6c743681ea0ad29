//! Clocks, and the random numbers that they seed.

use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

/// Milliseconds since 1970.
pub fn unix_time() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |time| time.as_secs() * 1000 + u64::from(time.subsec_millis()))
}

#[inline]
fn read(clock: libc::clockid_t) -> (u64, u64) {
    let mut time = MaybeUninit::<libc::timespec>::zeroed();
    // SAFETY: the place is writable, and zeros are a valid time even if the call fails.
    let time = unsafe {
        libc::clock_gettime(clock, time.as_mut_ptr());
        time.assume_init()
    };
    (time.tv_sec as u64, time.tv_nsec as u64)
}

/// Milliseconds on a monotonic clock that ticks only every few, and costs next to nothing to read.
#[inline]
pub fn coarse_milliseconds() -> u64 {
    let (seconds, nanoseconds) = read(libc::CLOCK_MONOTONIC_COARSE);
    seconds * 1000 + nanoseconds / 1_000_000
}

/// A number below `limit`, not for secrets. A generator with state would repeat itself in forked
/// children, and one in thread-local storage aborts when there is no memory for it.
pub fn random(limit: u32) -> u32 {
    static DRAWS: AtomicU32 = AtomicU32::new(0);
    let draw = u64::from(DRAWS.fetch_add(1, Ordering::Relaxed));
    fastrand::Rng::with_seed(read(libc::CLOCK_MONOTONIC).1 | (draw << 32)).u32(..limit)
}
