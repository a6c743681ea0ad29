//! The four functions that a caller may put in the place of libc's.

use std::ffi::c_void;
use std::ptr;

use super::structs::memcached_st;

/// Allocates `size` bytes for the handle `ptr`, or returns NULL.
pub type MallocFn =
    Option<unsafe extern "C-unwind" fn(ptr: *const memcached_st, size: usize, context: *mut c_void) -> *mut c_void>;
/// Releases a block that came from the same set of functions.
pub type FreeFn = Option<unsafe extern "C-unwind" fn(ptr: *const memcached_st, mem: *mut c_void, context: *mut c_void)>;
/// Resizes `mem`, or returns NULL and leaves it as it was.
pub type ReallocFn = Option<
    unsafe extern "C-unwind" fn(
        ptr: *const memcached_st,
        mem: *mut c_void,
        size: usize,
        context: *mut c_void,
    ) -> *mut c_void,
>;
/// Allocates `nelem` zeroed elements of `elsize` bytes, or returns NULL.
pub type CallocFn = Option<
    unsafe extern "C-unwind" fn(
        ptr: *const memcached_st,
        nelem: usize,
        elsize: usize,
        context: *mut c_void,
    ) -> *mut c_void,
>;

/// A missing function stands for libc's.
#[derive(Clone, Copy)]
pub struct Hooks {
    pub malloc: MallocFn,
    pub free: FreeFn,
    pub realloc: ReallocFn,
    pub calloc: CallocFn,
    pub context: *mut c_void,
}

impl Hooks {
    pub const LIBC: Self = Self { malloc: None, free: None, realloc: None, calloc: None, context: ptr::null_mut() };
}

/// A block remembers this, so that it goes back to the functions that made it. All zeros are libc's.
#[derive(Clone, Copy)]
pub struct Allocator {
    malloc: MallocFn,
    free: FreeFn,
    context: *mut c_void,
    owner: *const memcached_st,
}

impl Allocator {
    pub const LIBC: Self = Self::new(Hooks::LIBC, ptr::null());

    #[inline]
    pub const fn new(Hooks { malloc, free, context, .. }: Hooks, owner: *const memcached_st) -> Self {
        Self { malloc, free, context, owner }
    }

    #[inline]
    pub fn is_libc(&self) -> bool {
        self.free.is_none()
    }

    /// Whether a caller would release the blocks of both in the same way.
    #[inline]
    pub fn is_same(&self, other: &Self) -> bool {
        match (self.free, other.free) {
            (Some(ours), Some(theirs)) => {
                ptr::fn_addr_eq(ours, theirs) && self.context == other.context && self.owner == other.owner
            }
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        }
    }

    /// # Safety
    /// The functions must still be good. They are the caller's code: see the rules of `capi`.
    pub unsafe fn allocate<T>(self, size: usize) -> *mut T {
        // SAFETY: either is a `malloc`, called as its type says.
        unsafe { self.malloc.map_or_else(|| libc::malloc(size), |malloc| malloc(self.owner, size, self.context)) }
            .cast()
    }

    /// # Safety
    /// As for [`allocate`](Self::allocate), and `block` must be NULL or this allocator's, and not be used again.
    #[inline]
    pub unsafe fn release<T>(self, block: *mut T) {
        // SAFETY: either is the `free` that belongs to the block.
        unsafe {
            match self.free {
                _ if block.is_null() => {}
                Some(free) => free(self.owner, block.cast(), self.context),
                None => libc::free(block.cast()),
            }
        }
    }
}

/// An object for C, and after it the allocator that its block goes back to. The object comes
/// first, so callers may also pass it straight to their own `free`.
#[repr(C)]
pub struct Boxed<T> {
    object: T,
    allocator: Allocator,
}

impl<T> Boxed<T> {
    /// Storage for an object, or NULL.
    ///
    /// # Safety
    /// As for [`Allocator::allocate`].
    pub unsafe fn allocate(allocator: Allocator) -> *mut T {
        // SAFETY: the contract is the same, and a block that is not NULL has room for both fields.
        unsafe {
            let boxed: *mut Self = allocator.allocate(size_of::<Self>());
            if !boxed.is_null() {
                (&raw mut (*boxed).allocator).write(allocator);
            }
            boxed.cast()
        }
    }

    /// # Safety
    /// As for [`Allocator::release`], with `object` from [`allocate`](Self::allocate).
    pub unsafe fn release(object: *mut T) {
        // SAFETY: `allocate` put the block's allocator behind the object.
        unsafe { (*object.cast::<Self>()).allocator.release(object) }
    }
}
