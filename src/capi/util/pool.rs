//! The pool of handles.

use std::ffi::c_char;
use std::ptr::{self, NonNull};
use std::time::Duration;

use crate::sys::timespec;

use crate::capi::boundary::{Enum, Out, Ptr, code, guard};
use crate::capi::memcached::behaviors::{known, read};
use crate::capi::memcached::lifecycle::{complete_clone, destroy, duplicate, memcached, memcached_free, wind_down};
use crate::capi::memcached::state::structs::memcached_st;
use crate::config::Behavior;
use crate::error::{Code, Outcome};
use crate::memory::ShortageWatch;
use crate::pool::{Fetched, Pool, Turn};
use crate::sys::{Inherit, PerProcess};

const BLOCKING_POP_LIMIT: Duration = Duration::from_secs(5);

/// Clones of one handle, which any number of threads may fetch and release.
pub struct memcached_pool_st {
    pool: Pool<Ptr<memcached_st>>,
    master: Ptr<memcached_st>,
    owns_master: bool,
}

impl memcached_pool_st {
    /// Adds a clone, and ends the turn. `None` if another has taken its place.
    #[cold]
    fn grow(&self, turn: Turn, is_lent: bool) -> Outcome<Option<Ptr<memcached_st>>> {
        // SAFETY: NULL asks for a block on the heap.
        let clone = unsafe { duplicate(ptr::null_mut(), *self.master) };
        let is_admitted = !clone.is_null() && {
            let changes = self.pool.hold(clone);
            complete_clone(clone, *self.master);
            self.pool.admit(clone, changes, is_lent)
        };
        self.pool.end_turn(turn);
        if clone.is_null() {
            return Err(Code::MemoryAllocationFailure);
        }
        if !is_admitted {
            self.free_held(clone);
        }
        Ok(is_admitted.then_some(clone))
    }

    fn free_held(&self, handle: Ptr<memcached_st>) {
        wind_down(handle);
        self.pool.forget(handle);
        // SAFETY: the pool had the only reference, and has given it up.
        unsafe { destroy(handle) };
    }

    /// Returns false, and frees nothing, while handles are out.
    fn free_all(&self) -> bool {
        loop {
            match self.pool.next_to_free() {
                Ok(Some(handle)) => self.free_held(handle),
                end => return end.is_ok(),
            }
        }
    }

    #[inline]
    fn fetch(&self, limit: Option<Duration>) -> Outcome<*mut memcached_st> {
        loop {
            let lent = match guard(|| self.pool.fetch(limit)).ok_or(Code::Failure)?? {
                Fetched::Lent(handle) => Some(handle),
                Fetched::Room(turn) => self.grow(turn, true)?,
            };
            if let Some(handle) = lent {
                return Ok(handle.raw());
            }
        }
    }

    #[inline]
    fn release(&self, handle: Ptr<memcached_st>) -> Outcome {
        if handle.is_null() || handle == self.master {
            return Err(Code::InvalidArguments);
        }
        if !guard(|| self.pool.release(handle)).ok_or(Code::Failure)?? {
            self.replace(handle);
        }
        Ok(())
    }

    #[cold]
    fn replace(&self, outdated: Ptr<memcached_st>) {
        // Its sockets close first, in case the clone callback never returns.
        let _ = outdated.enter(|client| client.quit());
        let turn = self.pool.take_turn();
        if self.pool.has_room() {
            // Without the memory now, the next fetch tries again.
            let _ = self.grow(turn, false);
        } else {
            self.pool.end_turn(turn);
        }
        self.free_held(outdated);
    }
}

/// Only a pool whose first clone callbacks jumped out still has handles, and its master frees it.
impl Drop for memcached_pool_st {
    fn drop(&mut self) {
        while let Ok(Some(handle)) = self.pool.next_to_free() {
            self.pool.forget(handle);
            // SAFETY: the pool had the only reference, and has given it up.
            unsafe { destroy(handle) };
        }
    }
}

/// Threads may make pools from one master at the same time.
fn with_masters_stash<T>(action: impl FnOnce() -> T) -> T {
    #[derive(Default)]
    struct Stashes;
    impl Inherit for Stashes {}
    static STASHES: PerProcess<Stashes> = PerProcess::new();
    let _locked = STASHES.lock();
    action()
}

fn create(master: Ptr<memcached_st>, initial: u32, max: u32, owns_master: bool) -> Option<NonNull<memcached_pool_st>> {
    let shortage = ShortageWatch::start();
    let pool = Pool::new(initial as usize, max as usize).filter(|_| !master.is_null())?;
    let ticket = with_masters_stash(|| master.stash(memcached_pool_st { pool, master, owns_master }));
    // SAFETY: the master's stash keeps the pool until it is reclaimed.
    let this = unsafe { ticket.object().as_ref() };
    let is_complete = (0..initial).all(|_| this.grow(this.pool.take_turn(), false).is_ok());
    if !is_complete {
        this.free_all();
    }
    let pool = Box::new(with_masters_stash(|| master.reclaim(ticket))?);
    (is_complete && shortage.check().is_ok()).then(|| Box::leak(pool).into())
}

impl Ptr<memcached_pool_st> {
    #[inline]
    fn get(&self) -> Outcome<&memcached_pool_st> {
        // SAFETY: it is NULL or a live pool, which threads share through its own lock.
        unsafe { self.raw().as_ref() }.ok_or(Code::InvalidArguments)
    }
}

/// Makes a pool of `initial` clones of `master`, which grows on demand to `max`. `master` stays the
/// caller's, and must outlive the pool. The caller owns the pool, and ends it with
/// `memcached_pool_destroy`. Returns NULL unless 1 <= `initial` <= `max`.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_pool_create(
    master: Ptr<memcached_st>,
    initial: u32,
    max: u32,
) -> *mut memcached_pool_st {
    create(master, initial, max, false).map_or(ptr::null_mut(), NonNull::as_ptr)
}

/// Makes a pool from an option string, which is borrowed; `--POOL-MIN` and `--POOL-MAX` give its sizes,
/// and both default to 1. The caller owns the pool, and ends it with `memcached_pool_destroy`.
/// Returns NULL if the options or the sizes are wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_pool(options: *const c_char, length: usize) -> *mut memcached_pool_st {
    // SAFETY: `options` has `length` bytes, and the result is NULL or a new handle.
    let master = unsafe { Ptr::new(memcached(options, length)) };
    let sizes = master.inspect(|client, _| client.settings().pool_sizes).unwrap_or_default();
    create(master, sizes.initial, sizes.max, true).map_or_else(
        || {
            // SAFETY: no pool has taken the master.
            unsafe { memcached_free(master) };
            ptr::null_mut()
        },
        NonNull::as_ptr,
    )
}

/// Takes `pool` from the caller, frees it and its handles, and returns the master, which is still
/// the caller's. A pool from `memcached_pool` frees its master too, and gives NULL.
///
/// While handles are out it frees nothing and gives NULL: release them, and call it again.
/// No other thread may be in a call on the pool.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_pool_destroy(pool: Ptr<memcached_pool_st>) -> *mut memcached_st {
    let Ok(this @ &memcached_pool_st { master, owns_master, .. }) = pool.get() else { return ptr::null_mut() };
    if !this.free_all() {
        return ptr::null_mut();
    }
    // SAFETY: it is the box from `create`, which the caller gives up, and with it a master that it owns.
    unsafe {
        drop(Box::from_raw(pool.raw()));
        memcached_free(if owns_master { master } else { Ptr::NULL });
    }
    if owns_master { ptr::null_mut() } else { master.raw() }
}

/// Lends a handle, which still belongs to `pool` and goes back with `memcached_pool_release`. If all
/// are out, it waits for `relative_time` and then gives NULL and `MEMCACHED_TIMEOUT`; with a NULL or
/// zero time, it gives NULL and `MEMCACHED_NOTFOUND` at once. The arguments are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_pool_fetch(
    pool: Ptr<memcached_pool_st>,
    relative_time: *mut timespec,
    error: Out<Code>,
) -> *mut memcached_st {
    // SAFETY: the time is NULL or a whole `timespec`, which is only copied.
    let time = unsafe { relative_time.as_ref() }.map_or((0, 0), |time| (time.tv_sec, time.tv_nsec));
    let outcome = pool.get().and_then(|pool| match time {
        (0, 0) => pool.fetch(None),
        (seconds, nanoseconds @ 0..1_000_000_000) => {
            let limit = seconds.try_into().map(|seconds| Duration::new(seconds, nanoseconds as u32));
            pool.fetch(Some(limit.unwrap_or_default()))
        }
        _ => pool.fetch(None).map_err(|code| if code == Code::NotFound { Code::Errno } else { code }),
    });
    if outcome == Err(Code::Errno) {
        // SAFETY: the place is this thread's own `errno`.
        unsafe { *libc::__errno_location() = libc::EINVAL };
    }
    error.report(outcome).unwrap_or(ptr::null_mut())
}

/// Like `memcached_pool_fetch`, with a wait of 5 seconds if `block` is true, and none if not. The
/// handle still belongs to `pool`. The arguments are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_pool_pop(
    pool: Ptr<memcached_pool_st>,
    block: bool,
    error: Out<Code>,
) -> *mut memcached_st {
    error.report(pool.get().and_then(|pool| pool.fetch(block.then_some(BLOCKING_POP_LIMIT)))).unwrap_or(ptr::null_mut())
}

/// Gives `handle` back to `pool`, which is borrowed, with its settings and connections as they are.
/// One that is already back, or one too many, is refused and stays the caller's.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_pool_release(pool: Ptr<memcached_pool_st>, handle: Ptr<memcached_st>) -> Code {
    code(pool.get().and_then(|pool| pool.release(handle)))
}

/// Another name for `memcached_pool_release`: `pool` is borrowed, and takes `handle` back.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_pool_push(pool: Ptr<memcached_pool_st>, handle: Ptr<memcached_st>) -> Code {
    memcached_pool_release(pool, handle)
}

/// Changes a setting of the master and of the idle handles. One that is out is replaced by a new
/// clone when it comes back. `pool` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_pool_behavior_set(
    pool: Ptr<memcached_pool_st>,
    behavior: Enum<Behavior>,
    value: u64,
) -> Code {
    let Ok(this) = pool.get() else { return Code::InvalidArguments };
    // A ring that needs the caller's hash gets its points at its first key, outside the turn.
    let change =
        |handle: Ptr<memcached_st>| handle.enter_to_change(|client| client.set_behavior(known(behavior), value));
    let turn = this.pool.take_turn();
    let outcome = change(this.master).map(|()| this.pool.change(|handle| change(handle).is_ok()));
    this.pool.end_turn(turn);
    code(outcome)
}

/// Writes a setting of the master to `value`. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_pool_behavior_get(
    pool: Ptr<memcached_pool_st>,
    behavior: Enum<Behavior>,
    value: Out<u64>,
) -> Code {
    let (Ok(this), false) = (pool.get(), value.is_null()) else { return Code::InvalidArguments };
    let turn = this.pool.take_turn();
    value.put(read(this.master, known(behavior), || {
        // Only the SASL callbacks may outlast the turn, and not the connecting that follows.
        this.pool.limit_turn();
        this.master.prepare_login();
        let _ = this.pool.take_turn();
    }));
    this.pool.end_turn(turn);
    Code::Success
}
