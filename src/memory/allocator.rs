//! The four functions that a caller may put in the place of libc's.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ptr::{self, NonNull};

use allocator_api2::alloc::AllocError;

use crate::process::Uncancellable;

/// The C handle that allocator functions are told about. Only its address is known here.
///
/// cbindgen:ignore
pub enum Owner {}

/// Allocates `size` bytes for the handle `ptr`, or returns NULL.
pub type MallocFn = Option<unsafe extern "C" fn(ptr: *const Owner, size: usize, context: *mut c_void) -> *mut c_void>;
/// Releases a block that came from the same set of functions.
pub type FreeFn = Option<unsafe extern "C" fn(ptr: *const Owner, mem: *mut c_void, context: *mut c_void)>;
/// Resizes `mem`, or returns NULL and leaves it as it was.
pub type ReallocFn =
    Option<unsafe extern "C" fn(ptr: *const Owner, mem: *mut c_void, size: usize, context: *mut c_void) -> *mut c_void>;
/// Allocates `nelem` zeroed elements of `elsize` bytes, or returns NULL.
pub type CallocFn =
    Option<unsafe extern "C" fn(ptr: *const Owner, nelem: usize, elsize: usize, context: *mut c_void) -> *mut c_void>;

/// A missing function stands for libc's.
#[derive(Clone, Copy)]
pub struct Hooks {
    pub malloc: MallocFn,
    pub free: FreeFn,
    pub realloc: ReallocFn,
    pub calloc: CallocFn,
    pub context: *mut c_void,
}

/// Every block carries a copy of this, so it goes back to the functions that made it.
#[derive(Clone, Copy)]
pub struct Allocator {
    hooks: Hooks,
    owner: *const Owner,
}

impl Default for Hooks {
    fn default() -> Self {
        Self { malloc: None, free: None, realloc: None, calloc: None, context: std::ptr::null_mut() }
    }
}

impl Default for Allocator {
    fn default() -> Self {
        Self { hooks: Hooks::default(), owner: std::ptr::null() }
    }
}

// SAFETY: the pointers are only handed back to the hooks, which `new` requires to work on
// whichever thread uses the handle.
unsafe impl Send for Allocator {}

impl Allocator {
    /// # Safety
    /// The hooks must behave like their libc namesakes when given `owner` and their context,
    /// on any thread, for as long as a block from them lives.
    pub unsafe fn new(hooks: Hooks, owner: *const Owner) -> Self {
        Self { hooks, owner }
    }

    pub fn hooks(&self) -> Hooks {
        self.hooks
    }

    /// Whether a caller would release the blocks of both in the same way.
    #[inline]
    pub fn is_same(&self, other: &Self) -> bool {
        match (self.hooks.free, other.hooks.free) {
            (None, None) => true,
            (Some(ours), Some(theirs)) => {
                ptr::fn_addr_eq(ours, theirs) && self.hooks.context == other.hooks.context && self.owner == other.owner
            }
            _ => false,
        }
    }
}

/// Unlike libc's functions, a caller's may reach a cancellation point.
#[inline(never)]
fn uncancelled<R>(hook: impl FnOnce() -> R) -> R {
    let _uncancellable = Uncancellable::enter();
    hook()
}

fn block(start: *mut c_void, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
    let start = NonNull::new(start.cast::<u8>()).ok_or(AllocError)?;
    Ok(NonNull::slice_from_raw_parts(start, layout.size()))
}

// SAFETY: blocks stay valid until freed, and copies of an `Allocator` call the same functions.
// `Buffer`, the only user, asks for no empty block and no more alignment than `malloc` gives.
unsafe impl allocator_api2::alloc::Allocator for Allocator {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: `new` vouches for the hook.
        let start = unsafe {
            match self.hooks.malloc {
                Some(malloc) => uncancelled(|| malloc(self.owner, layout.size(), self.hooks.context)),
                None => libc::malloc(layout.size()),
            }
        };
        block(start, layout)
    }

    unsafe fn grow(&self, old: NonNull<u8>, _: Layout, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        let old = old.as_ptr().cast();
        // SAFETY: `new` vouches for the hook, and our caller that `old` came from its set.
        let start = unsafe {
            match self.hooks.realloc {
                Some(realloc) => uncancelled(|| realloc(self.owner, old, layout.size(), self.hooks.context)),
                None => libc::realloc(old, layout.size()),
            }
        };
        block(start, layout)
    }

    unsafe fn deallocate(&self, start: NonNull<u8>, _: Layout) {
        let start = start.as_ptr().cast();
        // SAFETY: `new` vouches for the hook, and our caller that `start` came from its set.
        unsafe {
            match self.hooks.free {
                Some(free) => uncancelled(|| free(self.owner, start, self.hooks.context)),
                None => libc::free(start),
            }
        }
    }
}
