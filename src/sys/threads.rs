//! The library's own threads.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fs, io, ptr};

use super::per_process::{Inherit, PerProcess};
use super::signals::with_signals_blocked;

/// Enough for the resolver's modules, which keep large buffers there.
const STACK_SIZE: usize = 512 * 1024;

#[derive(Default)]
struct Count(usize);

impl Inherit for Count {}

static RUNNING: PerProcess<Count> = PerProcess::new();

/// Starts a detached thread that takes none of the host's signals. On failure, `job` is dropped.
/// A thread of std's would abort the process if it found no memory for its own bookkeeping.
pub fn spawn<F: FnOnce() + Send + 'static>(job: F) -> io::Result<()> {
    extern "C" fn run<F: FnOnce()>(job: *mut c_void) -> *mut c_void {
        // SAFETY: the name is a string, and `job` is the box that `spawn` has given up to this thread.
        let job = unsafe {
            libc::prctl(libc::PR_SET_NAME, c"libmemcached".as_ptr());
            Box::from_raw(job.cast::<F>())
        };
        RUNNING.lock().0 += 1;
        let _ = catch_unwind(AssertUnwindSafe(job));
        RUNNING.lock().0 -= 1;
        ptr::null_mut()
    }
    let (job, mut attributes, mut thread) =
        (Box::into_raw(Box::new(job)), MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: the attributes are initialised before use, and the box goes to the thread or is freed here.
    with_signals_blocked(|| unsafe {
        libc::pthread_attr_init(attributes.as_mut_ptr());
        libc::pthread_attr_setdetachstate(attributes.as_mut_ptr(), libc::PTHREAD_CREATE_DETACHED);
        libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), STACK_SIZE);
        let mut status = libc::pthread_create(thread.as_mut_ptr(), attributes.as_ptr(), run::<F>, job.cast());
        // The host's thread-local storage comes out of the stack, and may not fit.
        if status == libc::EINVAL {
            libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), 32 * STACK_SIZE);
            status = libc::pthread_create(thread.as_mut_ptr(), attributes.as_ptr(), run::<F>, job.cast());
        }
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        if status != 0 {
            drop(Box::from_raw(job));
            return Err(io::Error::from_raw_os_error(status));
        }
        Ok(())
    })
}

/// Whether the process is sure to have a thread that is not ours. If not, ours may be all that keeps it alive.
pub fn has_host_threads() -> bool {
    const THREADS_AFTER_STATE: usize = 16;
    let status = fs::read("/proc/self/stat").unwrap_or_default();
    let after_name = status.rsplit(|&byte| byte == b')').next().and_then(|rest| std::str::from_utf8(rest).ok());
    let mut fields = after_name.unwrap_or_default().split_ascii_whitespace();
    match fields.next() {
        // The main thread has ended, and is still counted.
        Some("Z") => fields.nth(THREADS_AFTER_STATE).and_then(|it| it.parse().ok()) > Some(RUNNING.lock().0 + 1),
        state => state.is_some(),
    }
}
