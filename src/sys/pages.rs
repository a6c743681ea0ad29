//! Zeroed words that cost memory only where they are used.

use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering};
use std::{ptr, slice};

/// `N` words, mapped when they are first needed and never unmapped. A child process gets a copy.
pub struct LazyWords<const N: usize>(AtomicPtr<AtomicU64>);

impl<const N: usize> LazyWords<N> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    #[inline]
    pub fn get(&self) -> Option<&[AtomicU64]> {
        let start = self.0.load(Ordering::Acquire);
        // SAFETY: it is null, or a mapping of this size that stays, and any bytes are atomic words.
        (!start.is_null()).then(|| unsafe { slice::from_raw_parts(start, N) })
    }

    #[cold]
    pub fn get_or_map(&self) -> Option<&[AtomicU64]> {
        self.get().or_else(|| {
            let (size, flags) =
                (N * size_of::<AtomicU64>(), libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE);
            // SAFETY: the mapping is new, and is unmapped only if nobody else has seen it.
            unsafe {
                let start = libc::mmap(ptr::null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
                if start != libc::MAP_FAILED {
                    // One word would otherwise cost a huge page.
                    libc::madvise(start, size, libc::MADV_NOHUGEPAGE);
                    if self
                        .0
                        .compare_exchange(ptr::null_mut(), start.cast(), Ordering::AcqRel, Ordering::Acquire)
                        .is_err()
                    {
                        libc::munmap(start, size);
                    }
                }
            }
            self.get()
        })
    }
}

impl<const N: usize> Default for LazyWords<N> {
    fn default() -> Self {
        Self::new()
    }
}
