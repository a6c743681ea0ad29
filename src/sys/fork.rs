//! Telling a child process from its parent, with no lock, and before any fork handler has run.

use std::ptr;
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// Holds the generation, in a page that the kernel zeroes in a child.
static MARK: AtomicPtr<AtomicU32> = AtomicPtr::new(ptr::from_ref(&UNWIPED_MARK).cast_mut());
static UNWIPED_MARK: AtomicU32 = AtomicU32::new(0);

/// Old kernels and qemu-user do not wipe the page. So from our prepare handler until our handler
/// after the fork, while the host's own handlers may call in, the process id decides.
static FORKS_UNDER_WAY: AtomicU32 = AtomicU32::new(0);
static PROCESS_ID: AtomicU32 = AtomicU32::new(0);

/// Inherited, so that no process has the generation of an ancestor.
static LATEST_GENERATION: AtomicU32 = AtomicU32::new(0);

/// The threads in [`outside_forks`], and the thread that forked last.
static THREADS_INSIDE: AtomicU32 = AtomicU32::new(0);
static FORKING_THREAD: AtomicUsize = AtomicUsize::new(0);

/// Registering later could happen inside a fork handler, where glibc before 2.36 deadlocks.
#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = watch_forks;

#[inline]
fn mark() -> &'static AtomicU32 {
    // SAFETY: it points to a static, or to a zero-filled page that is never unmapped.
    unsafe { &*MARK.load(Ordering::Relaxed) }
}

/// A number that differs between a process and each of its ancestors.
#[inline]
pub fn fork_generation() -> u32 {
    match mark().load(Ordering::Relaxed) {
        generation @ 1.. if FORKS_UNDER_WAY.load(Ordering::Relaxed) == 0 => generation,
        _ => check_process(),
    }
}

#[cold]
fn check_process() -> u32 {
    let (seen, id) = (mark().load(Ordering::Relaxed), std::process::id());
    if seen != 0 && PROCESS_ID.load(Ordering::Relaxed) == id {
        return seen;
    }
    let next = LATEST_GENERATION.fetch_add(1, Ordering::Relaxed) + 1;
    PROCESS_ID.store(id, Ordering::Relaxed);
    FORKS_UNDER_WAY.store(0, Ordering::Relaxed);
    THREADS_INSIDE.store(0, Ordering::Relaxed);
    mark().compare_exchange(seen, next, Ordering::Relaxed, Ordering::Relaxed).map_or_else(|winner| winner, |_| next)
}

/// Runs a short `job` that takes a lock which no child can do without, at a time when none would inherit it.
/// Neither side waits for long, since the host's fork handlers may need a lock that the other holds.
pub fn outside_forks<T>(job: impl FnOnce() -> T) -> T {
    fork_generation();
    let enter = || {
        THREADS_INSIDE.fetch_add(1, Ordering::SeqCst);
        let is_clear =
            FORKS_UNDER_WAY.load(Ordering::SeqCst) == 0 || FORKING_THREAD.load(Ordering::Relaxed) == thread_id();
        THREADS_INSIDE.fetch_sub(u32::from(!is_clear), Ordering::SeqCst);
        is_clear
    };
    if !wait_briefly(enter) {
        THREADS_INSIDE.fetch_add(1, Ordering::SeqCst);
    }
    let outcome = job();
    THREADS_INSIDE.fetch_sub(1, Ordering::SeqCst);
    outcome
}

fn wait_briefly(is_over: impl Fn() -> bool) -> bool {
    const LIMIT: Duration = Duration::from_millis(250);
    let mut started = None;
    while !is_over() {
        if started.get_or_insert_with(Instant::now).elapsed() > LIMIT {
            return false;
        }
        std::thread::yield_now();
    }
    true
}

extern "C" fn before_fork() {
    fork_generation();
    FORKING_THREAD.store(thread_id(), Ordering::Relaxed);
    FORKS_UNDER_WAY.fetch_add(1, Ordering::SeqCst);
    wait_briefly(|| THREADS_INSIDE.load(Ordering::SeqCst) == 0);
}

extern "C" fn in_parent() {
    FORKS_UNDER_WAY.fetch_sub(1, Ordering::Relaxed);
}

extern "C" fn in_child() {
    // Unless an earlier handler has called in. In a new PID namespace, the id may be the parent's.
    if FORKS_UNDER_WAY.load(Ordering::Relaxed) > 0 {
        mark().store(0, Ordering::Relaxed);
        check_process();
    }
}

extern "C" fn watch_forks() {
    let (size, access) = (size_of::<AtomicU32>(), libc::PROT_READ | libc::PROT_WRITE);
    // SAFETY: the mapping is new, so the advice concerns nothing else. The handlers touch only
    // atomics, and the library is never unmapped.
    unsafe {
        let page = libc::mmap(ptr::null_mut(), size, access, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0);
        if page != libc::MAP_FAILED {
            libc::madvise(page, size, libc::MADV_WIPEONFORK);
            // In a static program, another constructor may have made a handle already.
            page.cast::<u32>().write(check_process());
            MARK.store(page.cast(), Ordering::Relaxed);
        }
        libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child));
    }
}

/// Unlike std's, this needs no thread-local storage.
pub fn thread_id() -> usize {
    // SAFETY: `pthread_self` has no preconditions.
    unsafe { libc::pthread_self() as usize }
}
