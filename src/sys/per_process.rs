//! State that threads share, behind a lock that no child process inherits.
//!
//! The lock is pthread's, so that helgrind and ThreadSanitizer see it in the host's own tests. A mutex would
//! double the cost of a pool's loan, so it is a spin lock, whose waiters yield and then sleep.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::time::Duration;

use crossbeam_utils::Backoff;

use super::cancellation::Uncancellable;
use super::fork::fork_generation;

const ATTEMPTS_AWAKE: usize = 3;
const SNOOZES_PER_ATTEMPT: usize = 8;
const FIRST_SLEEP: Duration = Duration::from_micros(20);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// What a child starts with. If a vanished thread held the lock, that is the default.
pub trait Inherit: Default {
    fn inherit(_parents: &mut Self) -> Self {
        Self::default()
    }
}

/// A lock with a condition variable. A child leaves its parent's where it is, and makes its own.
pub struct PerProcess<T> {
    current: AtomicPtr<Monitor<T>>,
    _owned: PhantomData<std::sync::Mutex<T>>,
}

struct Monitor<T> {
    generation: u32,
    /// The one that it took the place of, or null.
    parents: *mut Self,
    lock: UnsafeCell<libc::pthread_spinlock_t>,
    /// A waiter holds it from before it unlocks until it sleeps, and so misses no notice.
    mutex: UnsafeCell<libc::pthread_mutex_t>,
    condition: UnsafeCell<libc::pthread_cond_t>,
    value: UnsafeCell<T>,
}

/// Holds the lock. The `Monitor` in it keeps it on the thread that locked.
pub struct Locked<'a, T>(&'a Monitor<T>);

impl<T> Monitor<T> {
    fn new(generation: u32, parents: *mut Self, value: T) -> Box<Self> {
        let (mutex, condition) = (libc::PTHREAD_MUTEX_INITIALIZER.into(), libc::PTHREAD_COND_INITIALIZER.into());
        let monitor = Box::new(Self { generation, parents, lock: 0.into(), mutex, condition, value: value.into() });
        let mut attributes = MaybeUninit::uninit();
        // SAFETY: the attributes are initialised before use, and the monitor is at its final address.
        unsafe {
            libc::pthread_spin_init(monitor.lock.get(), libc::PTHREAD_PROCESS_PRIVATE);
            libc::pthread_condattr_init(attributes.as_mut_ptr());
            libc::pthread_condattr_setclock(attributes.as_mut_ptr(), libc::CLOCK_MONOTONIC);
            libc::pthread_cond_init(monitor.condition.get(), attributes.as_ptr());
            libc::pthread_condattr_destroy(attributes.as_mut_ptr());
        }
        monitor
    }

    #[inline]
    fn try_lock(&self) -> Option<Locked<'_, T>> {
        self.try_acquire().then(|| Locked(self))
    }

    #[inline]
    fn lock(&self) -> Locked<'_, T> {
        if !self.try_acquire() {
            self.acquire_contended();
        }
        Locked(self)
    }

    #[inline]
    fn try_acquire(&self) -> bool {
        // SAFETY: the lock is initialised, and stays in its box.
        unsafe { libc::pthread_spin_trylock(self.lock.get()) == 0 }
    }

    /// Each attempt takes the lock's cache line from its holder, hence the long pauses.
    #[cold]
    fn acquire_contended(&self) {
        let backoff = Backoff::new();
        for _ in 0..ATTEMPTS_AWAKE {
            (0..SNOOZES_PER_ATTEMPT).for_each(|_| backoff.snooze());
            if self.try_acquire() {
                return;
            }
        }
        // Only a sleep lets a holder of lower priority run.
        let (_uncancellable, mut sleep) = (Uncancellable::enter(), FIRST_SLEEP);
        while !self.try_acquire() {
            std::thread::sleep(sleep);
            sleep = LONGEST_SLEEP.min(2 * sleep);
        }
    }
}

impl<T: Inherit> PerProcess<T> {
    pub const fn new() -> Self {
        Self { current: AtomicPtr::new(ptr::null_mut()), _owned: PhantomData }
    }

    /// The thread must not hold this lock already.
    #[inline]
    pub fn lock(&self) -> Locked<'_, T> {
        let generation = fork_generation();
        loop {
            let current = self.current.load(Ordering::Acquire);
            // SAFETY: a monitor that has been published is freed only with `self`.
            match unsafe { current.as_ref() } {
                Some(ours) if ours.generation == generation => return ours.lock(),
                parents => self.replace(current, parents, generation),
            }
        }
    }

    #[cold]
    fn replace(&self, current: *mut Monitor<T>, parents: Option<&Monitor<T>>, generation: u32) {
        let fresh = Box::into_raw(Monitor::new(generation, current, T::default()));
        // SAFETY: the box is ours until it is published, and is freed here only if that fails.
        unsafe {
            // Other threads wait at the new lock until the inheritance is in place.
            let mut locked = (*fresh).lock();
            if self.current.compare_exchange(current, fresh, Ordering::Release, Ordering::Relaxed).is_err() {
                drop(locked);
                return drop(Box::from_raw(fresh));
            }
            if let Some(mut parents) = parents.and_then(Monitor::try_lock) {
                *locked = T::inherit(&mut parents);
            }
        }
    }
}

impl<T: Inherit> Default for PerProcess<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        let mut next = *self.current.get_mut();
        // SAFETY: each is null or a box, which `&mut self` keeps from every thread of this process. If it
        // is locked all the same, a thread of the parent was changing the value, which is left alone.
        unsafe {
            while next.as_ref().is_some_and(|monitor| monitor.try_lock().is_some()) {
                next = Box::from_raw(next).parents;
            }
        }
    }
}

impl<T> Locked<'_, T> {
    /// Unlocks until there is a notice, `limit` has passed, or for no reason.
    pub fn wait(&mut self, limit: Duration) {
        let (_uncancellable, limit) = (Uncancellable::enter(), limit.min(Duration::from_secs(3600)));
        let mut until = MaybeUninit::<libc::timespec>::zeroed();
        // SAFETY: zeros are a valid time, and this thread holds the mutex for the wait. It has the lock
        // again before it returns, and `&mut self` ends all borrows of the value meanwhile.
        unsafe {
            libc::clock_gettime(libc::CLOCK_MONOTONIC, until.as_mut_ptr());
            let until = until.assume_init_mut();
            let sum = Duration::new(until.tv_sec as u64, until.tv_nsec as u32) + limit;
            (until.tv_sec, until.tv_nsec) = (sum.as_secs() as _, sum.subsec_nanos() as _);
            libc::pthread_mutex_lock(self.0.mutex.get());
            libc::pthread_spin_unlock(self.0.lock.get());
            libc::pthread_cond_timedwait(self.0.condition.get(), self.0.mutex.get(), until);
            libc::pthread_mutex_unlock(self.0.mutex.get());
        }
        std::mem::forget(self.0.lock());
    }

    pub fn notify(&self, everyone: bool) {
        let notify = if everyone { libc::pthread_cond_broadcast } else { libc::pthread_cond_signal };
        // SAFETY: the mutex and the condition are initialised, and stay in their box.
        unsafe {
            libc::pthread_mutex_lock(self.0.mutex.get());
            notify(self.0.condition.get());
            libc::pthread_mutex_unlock(self.0.mutex.get());
        }
    }
}

impl<T> Deref for Locked<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the lock is held.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Locked<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the lock is held, and this is its only guard.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Locked<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this thread locked it.
        unsafe { libc::pthread_spin_unlock(self.0.lock.get()) };
    }
}
