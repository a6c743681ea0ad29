//! What Rust allocates from when `malloc` fails.
//!
//! A `Box`, an `Arc` or a message cannot fail softly: it would abort the host. So small blocks come
//! from a fixed reserve until the call has noticed the shortage, given up and freed them. Whatever
//! grows with keys, values or servers is a [`Buffer`](super::Buffer), or reserves fallibly.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::error::{Code, Result};

const ALIGNMENT: usize = 128;

/// Blocks of one size, 32 to a word of `taken`. Pages that are never used cost no memory.
#[repr(C, align(128))]
struct Slab<const SIZE: usize, const WORDS: usize> {
    blocks: UnsafeCell<MaybeUninit<[[[u8; SIZE]; 32]; WORDS]>>,
    taken: [AtomicU32; WORDS],
}

// SAFETY: a block belongs to whichever thread set its bit.
unsafe impl<const SIZE: usize, const WORDS: usize> Sync for Slab<SIZE, WORDS> {}

impl<const SIZE: usize, const WORDS: usize> Slab<SIZE, WORDS> {
    const fn new() -> Self {
        const { assert!(SIZE % ALIGNMENT == 0) };
        Self { blocks: UnsafeCell::new(MaybeUninit::uninit()), taken: [const { AtomicU32::new(0) }; WORDS] }
    }

    fn take(&self, size: usize) -> Option<*mut u8> {
        let set_lowest_free = |taken: u32| (taken != u32::MAX && size <= SIZE).then(|| taken | (taken + 1));
        self.taken.iter().enumerate().find_map(|(word, taken)| {
            let before = taken.fetch_update(Ordering::Acquire, Ordering::Relaxed, set_lowest_free).ok()?;
            Some(self.blocks.get().cast::<u8>().wrapping_add((word * 32 + before.trailing_ones() as usize) * SIZE))
        })
    }

    /// Returns whether the block was one of this slab's.
    fn give_back(&self, block: *mut u8) -> bool {
        let index = block.addr().wrapping_sub(self.blocks.get().addr()) / SIZE;
        self.taken.get(index / 32).map(|taken| taken.fetch_and(!(1 << (index % 32)), Ordering::Release)).is_some()
    }
}

struct Reserve {
    small: Slab<256, 32>,
    medium: Slab<4096, 4>,
    /// A TLS record, with its overhead.
    large: Slab<{ 20 * 1024 }, 1>,
}

#[global_allocator]
static RESERVE: Reserve = Reserve { small: Slab::new(), medium: Slab::new(), large: Slab::new() };

static SHORTAGES: AtomicU32 = AtomicU32::new(0);

impl Reserve {
    #[cold]
    fn take(&self, layout: Layout) -> *mut u8 {
        SHORTAGES.fetch_add(1, Ordering::Relaxed);
        let size = if layout.align() <= ALIGNMENT { layout.size() } else { usize::MAX };
        let block = self.small.take(size).or_else(|| self.medium.take(size)).or_else(|| self.large.take(size));
        block.unwrap_or(ptr::null_mut())
    }

    #[inline]
    fn holds(&self, block: *mut u8) -> bool {
        block.addr().wrapping_sub(ptr::from_ref(self).addr()) < size_of::<Self>()
    }
}

// SAFETY: each block is the system's or a slab's, as its address tells, and fits its layout.
unsafe impl GlobalAlloc for Reserve {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        let block = unsafe { System.alloc(layout) };
        if block.is_null() { self.take(layout) } else { block }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if self.holds(block) {
            let _ = self.small.give_back(block) || self.medium.give_back(block) || self.large.give_back(block);
        } else {
            // SAFETY: the block is not the reserve's, so the system made it.
            unsafe { System.dealloc(block, layout) }
        }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: our caller vouches for `old` and for the new size, and the system gets only its own blocks.
        unsafe {
            let mut new = if self.holds(old) { ptr::null_mut() } else { System.realloc(old, layout, size) };
            if new.is_null() {
                new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !new.is_null() {
                    new.copy_from_nonoverlapping(old, size.min(layout.size()));
                    self.dealloc(old, layout);
                }
            }
            new
        }
    }
}

/// Tells whether `malloc` has failed since it was started. What is to last must not be built on the reserve.
#[derive(Clone, Copy)]
pub struct ShortageWatch(u32);

impl ShortageWatch {
    #[inline]
    pub fn start() -> Self {
        Self(SHORTAGES.load(Ordering::Relaxed))
    }

    #[inline]
    pub fn has_occurred(self) -> bool {
        SHORTAGES.load(Ordering::Relaxed) != self.0
    }

    #[inline]
    pub fn check(self) -> Result {
        if self.has_occurred() { Err(Code::MemoryAllocationFailure.into()) } else { Ok(()) }
    }
}
