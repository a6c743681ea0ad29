//! The pool of handles.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};
use std::time::Duration;

use libc::timespec;

use crate::capi::boundary::{code, guard, put, report};
use crate::capi::memcached::behaviors::{memcached_behavior_get, memcached_behavior_set};
use crate::capi::memcached::handle::{inspect, memcached_st};
use crate::capi::memcached::lifecycle::{memcached, memcached_clone, memcached_free};
use crate::client::Outcome;
use crate::config::Behavior;
use crate::error::Code;
use crate::pool::{Member, Pool};

const BLOCKING_POP_LIMIT: Duration = Duration::from_secs(5);

/// Clones of one handle, which any number of threads may fetch and release.
pub struct memcached_pool_st {
    pool: Pool<Pooled>,
    owns_master: bool,
}

/// A live handle, which the pool's locks keep to one thread at a time.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Pooled(NonNull<memcached_st>);

impl Member for Pooled {
    fn duplicate(self) -> Option<Self> {
        // SAFETY: the handle is live.
        NonNull::new(unsafe { memcached_clone(ptr::null_mut(), self.0.as_ptr()) }).map(Self)
    }

    fn free(self) {
        // SAFETY: the handle is live, and the pool has given up its only reference.
        unsafe { memcached_free(self.0.as_ptr()) }
    }
}

unsafe fn create(master: *mut memcached_st, initial: u32, max: u32, owns_master: bool) -> *mut memcached_pool_st {
    let pool =
        NonNull::new(master).and_then(|master| guard(|| Pool::new(Pooled(master), initial as usize, max as usize))?);
    pool.map_or(ptr::null_mut(), |pool| Box::into_raw(Box::new(memcached_pool_st { pool, owns_master })))
}

#[inline]
unsafe fn with_pool<T>(pool: *mut memcached_pool_st, action: impl FnOnce(&Pool<Pooled>) -> Outcome<T>) -> Outcome<T> {
    // SAFETY: the caller's contract; threads share the pool through its own locks.
    let pool = unsafe { pool.as_ref() }.ok_or(Code::InvalidArguments)?;
    guard(|| action(&pool.pool)).unwrap_or(Err(Code::Failure))
}

#[inline]
unsafe fn fetch(pool: *mut memcached_pool_st, patience: Option<Duration>) -> Outcome<*mut memcached_st> {
    // SAFETY: the caller's contract.
    unsafe { with_pool(pool, |pool| pool.fetch(patience)) }.map(|handle| handle.0.as_ptr())
}

/// Makes a pool of `initial` clones of `master`, which grows on demand to `max`. `master` stays the
/// caller's, and must outlive the pool. The caller owns the pool, and ends it with
/// `memcached_pool_destroy`. Returns NULL unless 1 <= `initial` <= `max`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_create(
    master: *mut memcached_st,
    initial: u32,
    max: u32,
) -> *mut memcached_pool_st {
    // SAFETY: the caller's contract.
    unsafe { create(master, initial, max, false) }
}

/// Makes a pool from an option string, which is borrowed; `--POOL-MIN` and `--POOL-MAX` give its sizes,
/// and both default to 1. The caller owns the pool, and ends it with `memcached_pool_destroy`.
/// Returns NULL if the options or the sizes are wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool(options: *const c_char, length: usize) -> *mut memcached_pool_st {
    // SAFETY: the caller's contract; the master is ours until a pool takes it.
    unsafe {
        let master = memcached(options, length);
        let sizes = inspect(master, |client| client.config().pool_sizes).unwrap_or_default();
        let pool = create(master, sizes.initial, sizes.max, true);
        if pool.is_null() {
            memcached_free(master);
        }
        pool
    }
}

/// Takes `pool` from the caller, frees it and its handles, and returns the master, which is still
/// the caller's. A pool from `memcached_pool` frees its master too, and gives NULL.
///
/// While handles are out it frees nothing and gives NULL: release them, and call it again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_destroy(pool: *mut memcached_pool_st) -> *mut memcached_st {
    // SAFETY: by the caller's contract it is a box from `create`, which no other thread is using.
    unsafe {
        if with_pool(pool, |pool| Ok(pool.has_loans())) != Ok(false) {
            return ptr::null_mut();
        }
        let memcached_pool_st { pool, owns_master } = *Box::from_raw(pool);
        let master = pool.master();
        guard(|| drop(pool));
        if !owns_master {
            return master.0.as_ptr();
        }
        master.free();
        ptr::null_mut()
    }
}

/// Lends a handle, which still belongs to `pool` and goes back with `memcached_pool_release`. If all
/// are out, it waits for `relative_time` and then gives NULL and `MEMCACHED_TIMEOUT`; with a NULL or
/// zero time, it gives NULL and `MEMCACHED_NOTFOUND` at once. The arguments are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_fetch(
    pool: *mut memcached_pool_st,
    relative_time: *mut timespec,
    error: *mut Code,
) -> *mut memcached_st {
    // SAFETY: the caller's contract.
    unsafe {
        let outcome = match relative_time.as_ref().map_or((0, 0), |time| (time.tv_sec, time.tv_nsec)) {
            (0, 0) => fetch(pool, None),
            (seconds, nanoseconds @ 0..1_000_000_000) => {
                let patience = seconds.try_into().map(|seconds| Duration::new(seconds, nanoseconds as u32));
                fetch(pool, Some(patience.unwrap_or_default()))
            }
            _ => fetch(pool, None).map_err(|code| if code == Code::NotFound { Code::Errno } else { code }),
        };
        report(error, outcome).unwrap_or(std::ptr::null_mut())
    }
}

/// Like `memcached_pool_fetch`, with a wait of 5 seconds if `block` is true, and none if not. The
/// handle still belongs to `pool`. The arguments are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_pop(
    pool: *mut memcached_pool_st,
    block: bool,
    error: *mut Code,
) -> *mut memcached_st {
    // SAFETY: the caller's contract.
    unsafe { report(error, fetch(pool, block.then_some(BLOCKING_POP_LIMIT))) }.unwrap_or(std::ptr::null_mut())
}

/// Gives `handle` back to `pool`, which is borrowed, with its settings and connections as they are.
/// One that is already back, or one too many, is refused and stays the caller's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_release(pool: *mut memcached_pool_st, handle: *mut memcached_st) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { with_pool(pool, |pool| pool.release(Pooled(NonNull::new(handle).ok_or(Code::InvalidArguments)?))) })
}

/// Another name for `memcached_pool_release`: `pool` is borrowed, and takes `handle` back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_push(pool: *mut memcached_pool_st, handle: *mut memcached_st) -> Code {
    // SAFETY: the caller's contract.
    unsafe { memcached_pool_release(pool, handle) }
}

/// Changes a setting of the master and of the idle handles. One that is out is replaced by a new
/// clone when it comes back. `pool` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_behavior_set(
    pool: *mut memcached_pool_st,
    behavior: MaybeUninit<Behavior>,
    value: u64,
) -> Code {
    // SAFETY: the caller's contract; the pool passes only handles that no thread is using.
    unsafe {
        let change = |handle: Pooled| match memcached_behavior_set(handle.0.as_ptr(), behavior, value) {
            Code::Success => Ok(()),
            refusal => Err(refusal),
        };
        code(with_pool(pool, |pool| pool.change(change)))
    }
}

/// Writes a setting of the master to `value`. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_pool_behavior_get(
    pool: *mut memcached_pool_st,
    behavior: MaybeUninit<Behavior>,
    value: *mut u64,
) -> Code {
    if value.is_null() {
        return Code::InvalidArguments;
    }
    // SAFETY: the caller's contract; the pool keeps other threads from the master meanwhile.
    unsafe {
        let setting =
            with_pool(pool, |pool| Ok(pool.read_master(|master| memcached_behavior_get(master.0.as_ptr(), behavior))));
        code(setting.map(|setting| put(value, setting)))
    }
}
