//! Atomic words in a mapping of their own.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::ptr::{self, NonNull};
use std::slice;
use std::sync::atomic::{AtomicPtr, AtomicU64, Ordering};

/// Its pages cost memory only once they are used.
pub struct Mapping {
    start: NonNull<AtomicU64>,
    words: usize,
}

// SAFETY: it only lends out atomics.
unsafe impl Send for Mapping {}

// SAFETY: as for `Send`.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Zeros, of which a child process gets a copy.
    pub fn anonymous(words: usize) -> io::Result<Self> {
        Self::new(words, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE, -1)
    }

    /// The start of a file. If that is ever shorter, or its disk has no room for it, using it raises `SIGBUS`.
    pub fn shared(file: &File, words: usize) -> io::Result<Self> {
        Self::new(words, libc::MAP_SHARED, file.as_raw_fd())
    }

    /// Like [`shared`](Self::shared), but no write reaches the file.
    pub fn private(file: &File, words: usize) -> io::Result<Self> {
        Self::new(words, libc::MAP_PRIVATE | libc::MAP_NORESERVE, file.as_raw_fd())
    }

    fn new(words: usize, flags: libc::c_int, descriptor: libc::c_int) -> io::Result<Self> {
        let size = words.checked_mul(size_of::<AtomicU64>()).ok_or(io::ErrorKind::OutOfMemory)?;
        // SAFETY: the mapping is new, so neither it nor the advice concerns any other memory.
        unsafe {
            let start = libc::mmap(ptr::null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, descriptor, 0);
            let start =
                NonNull::new(start).filter(|_| start != libc::MAP_FAILED).ok_or_else(io::Error::last_os_error)?;
            // One word would otherwise cost a huge page or megabytes of read-ahead, and a core file would hold keys.
            for advice in [libc::MADV_NOHUGEPAGE, libc::MADV_RANDOM, libc::MADV_DONTDUMP] {
                libc::madvise(start.as_ptr(), size, advice);
            }
            Ok(Self { start: start.cast(), words })
        }
    }
}

impl Deref for Mapping {
    type Target = [AtomicU64];

    #[inline]
    fn deref(&self) -> &[AtomicU64] {
        // SAFETY: that many are mapped, any bytes are an atomic word, and other processes change them only as such.
        unsafe { slice::from_raw_parts(self.start.as_ptr(), self.words) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and nothing borrows it any more.
        unsafe { libc::munmap(self.start.as_ptr().cast(), self.words * size_of::<AtomicU64>()) };
    }
}

/// An anonymous mapping of `N` words that is made when it is first needed, with no use of `malloc`, and never ends.
#[derive(Default)]
pub struct LazyMapping<const N: usize>(AtomicPtr<AtomicU64>);

impl<const N: usize> LazyMapping<N> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    #[inline]
    pub fn get(&self) -> Option<&[AtomicU64]> {
        let start = self.0.load(Ordering::Acquire);
        // SAFETY: it is null, or a mapping of this size that was forgotten and so stays.
        (!start.is_null()).then(|| unsafe { slice::from_raw_parts(start, N) })
    }

    #[cold]
    pub fn get_or_map(&self) -> Option<&[AtomicU64]> {
        self.get().or_else(|| {
            let mapping = Mapping::anonymous(N).ok()?;
            let start = mapping.start.as_ptr();
            if self.0.compare_exchange(ptr::null_mut(), start, Ordering::AcqRel, Ordering::Acquire).is_ok() {
                std::mem::forget(mapping);
            }
            self.get()
        })
    }
}
