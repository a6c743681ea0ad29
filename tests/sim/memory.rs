//! A `malloc` that can be told to fail, in the place of libc's.

use std::sync::atomic::{AtomicBool, Ordering};

static IS_REFUSING: AtomicBool = AtomicBool::new(false);

pub fn is_refusing() -> bool {
    IS_REFUSING.load(Ordering::Relaxed)
}

/// Runs `job`, with no memory to be had if `is_refused`.
pub fn with_refusal<T>(is_refused: bool, job: impl FnOnce() -> T) -> T {
    let before = IS_REFUSING.swap(is_refused, Ordering::Relaxed);
    let outcome = job();
    IS_REFUSING.store(before, Ordering::Relaxed);
    outcome
}

#[cfg(target_env = "gnu")]
mod glibc {
    use std::ffi::c_void;
    use std::ptr;

    unsafe extern "C" {
        fn __libc_malloc(size: usize) -> *mut c_void;
        fn __libc_realloc(block: *mut c_void, size: usize) -> *mut c_void;
    }

    #[unsafe(no_mangle)]
    extern "C" fn malloc(size: usize) -> *mut c_void {
        // SAFETY: it has no preconditions.
        if super::is_refusing() { ptr::null_mut() } else { unsafe { __libc_malloc(size) } }
    }

    #[unsafe(no_mangle)]
    unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
        // SAFETY: the contract is the same.
        if super::is_refusing() { ptr::null_mut() } else { unsafe { __libc_realloc(block, size) } }
    }
}
