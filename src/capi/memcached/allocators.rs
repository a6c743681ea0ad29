//! The caller's own allocator.

use std::ffi::c_void;
use std::ptr;

use super::state::allocator::{CallocFn, FreeFn, Hooks, MallocFn, ReallocFn};
use super::state::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Out, Ptr};
use crate::error::{Code, Error};

unsafe extern "C-unwind" fn libc_malloc(_: *const memcached_st, size: usize, _: *mut c_void) -> *mut c_void {
    // SAFETY: `malloc` has no preconditions.
    unsafe { libc::malloc(size) }
}

unsafe extern "C-unwind" fn libc_free(_: *const memcached_st, block: *mut c_void, _: *mut c_void) {
    // SAFETY: the caller passes NULL or a block from libc.
    unsafe { libc::free(block) }
}

unsafe extern "C-unwind" fn libc_realloc(
    _: *const memcached_st,
    block: *mut c_void,
    size: usize,
    _: *mut c_void,
) -> *mut c_void {
    // SAFETY: the caller passes NULL or a block from libc.
    unsafe { libc::realloc(block, size) }
}

unsafe extern "C-unwind" fn libc_calloc(
    _: *const memcached_st,
    count: usize,
    size: usize,
    _: *mut c_void,
) -> *mut c_void {
    // SAFETY: `calloc` has no preconditions.
    unsafe { libc::calloc(count, size) }
}

/// Makes the handle `ptr`, which is borrowed, take values, results and statistics from these functions.
/// Give all four, or none to go back to libc's. A block always returns to the functions that made it,
/// so `context`, which stays the caller's, must outlive the handle, its clones and their results.
///
/// The functions run while the handle is at rest: they may use it, `longjmp` or throw.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_set_memory_allocators(
    ptr: Ptr<memcached_st>,
    mem_malloc: MallocFn,
    mem_free: FreeFn,
    mem_realloc: ReallocFn,
    mem_calloc: CallocFn,
    context: *mut c_void,
) -> Code {
    if ptr.is_null() {
        return Code::InvalidArguments;
    }
    ptr.set_hooks(match (mem_malloc, mem_free, mem_realloc, mem_calloc) {
        (Some(_), Some(_), Some(_), Some(_)) => {
            Hooks { malloc: mem_malloc, free: mem_free, realloc: mem_realloc, calloc: mem_calloc, context }
        }
        (None, None, None, None) => Hooks::LIBC,
        _ => return ptr.refuse(Error::invalid("an allocator needs all four functions")),
    });
    Code::Success
}

/// Writes out the allocator functions of `ptr`. By default they are wrappers around libc's, and
/// never NULL. All pointers are borrowed, and each of the last four may be NULL.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_get_memory_allocators(
    ptr: ConstPtr<memcached_st>,
    mem_malloc: Out<MallocFn>,
    mem_free: Out<FreeFn>,
    mem_realloc: Out<ReallocFn>,
    mem_calloc: Out<CallocFn>,
) {
    let Some(hooks) = ptr.handle().map(|handle| handle.hooks.get()) else { return };
    mem_malloc.put(hooks.malloc.or(Some(libc_malloc)));
    mem_free.put(hooks.free.or(Some(libc_free)));
    mem_realloc.put(hooks.realloc.or(Some(libc_realloc)));
    mem_calloc.put(hooks.calloc.or(Some(libc_calloc)));
}

/// The context that the allocator functions of `ptr` get, which stays the caller's. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_get_memory_allocators_context(ptr: ConstPtr<memcached_st>) -> *mut c_void {
    ptr.handle().map_or(ptr::null_mut(), |handle| handle.hooks.get().context)
}
