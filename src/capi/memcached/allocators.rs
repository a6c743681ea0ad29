//! The caller's own allocator.

use std::ffi::c_void;
use std::ptr;

use super::handle::{Handle, configure, memcached_st, refuse};
use crate::capi::boundary::{code, put};
use crate::client::Outcome;
use crate::error::{Code, Error};
use crate::memory::{Allocator, CallocFn, FreeFn, Hooks, MallocFn, Owner, ReallocFn};

/// # Safety
/// The caller's contract, and that of [`Allocator::new`].
pub(super) unsafe fn install(ptr: *mut memcached_st, hooks: Hooks) -> Outcome {
    // SAFETY: the caller's promise.
    unsafe {
        let (handle, allocator) = (Handle::get(ptr).ok_or(Code::InvalidArguments)?, Allocator::new(hooks, ptr.cast()));
        configure(ptr, |client| {
            client.set_allocator(allocator);
            handle.allocator.set(allocator);
            Ok(())
        })
    }
}

/// Makes the handle `ptr`, which is borrowed, take values, results and buffers from these functions.
/// Give all four, or none to go back to libc's. A block always returns to the functions that made it,
/// so `context`, which stays the caller's, must outlive the handle, its clones and their results.
///
/// The functions may read from the handle, but an operation or a change from inside one gives
/// `MEMCACHED_IN_PROGRESS`. They must return: no `longjmp`, and no exception.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_memory_allocators(
    ptr: *mut memcached_st,
    mem_malloc: MallocFn,
    mem_free: FreeFn,
    mem_realloc: ReallocFn,
    mem_calloc: CallocFn,
    context: *mut c_void,
) -> Code {
    let hooks = Hooks { malloc: mem_malloc, free: mem_free, realloc: mem_realloc, calloc: mem_calloc, context };
    // SAFETY: the caller's contract.
    unsafe {
        match (mem_malloc, mem_free, mem_realloc, mem_calloc) {
            (Some(_), Some(_), Some(_), Some(_)) => code(install(ptr, hooks)),
            (None, None, None, None) => code(install(ptr, Hooks::default())),
            _ => refuse(ptr, Error::invalid("an allocator needs all four functions")),
        }
    }
}

unsafe extern "C" fn libc_malloc(_: *const Owner, size: usize, _: *mut c_void) -> *mut c_void {
    // SAFETY: `malloc` has no preconditions.
    unsafe { libc::malloc(size) }
}

unsafe extern "C" fn libc_free(_: *const Owner, block: *mut c_void, _: *mut c_void) {
    // SAFETY: the caller passes NULL or a block from libc.
    unsafe { libc::free(block) }
}

unsafe extern "C" fn libc_realloc(_: *const Owner, block: *mut c_void, size: usize, _: *mut c_void) -> *mut c_void {
    // SAFETY: the caller passes NULL or a block from libc.
    unsafe { libc::realloc(block, size) }
}

unsafe extern "C" fn libc_calloc(_: *const Owner, count: usize, size: usize, _: *mut c_void) -> *mut c_void {
    // SAFETY: `calloc` has no preconditions.
    unsafe { libc::calloc(count, size) }
}

/// Writes out the allocator functions of `ptr`. By default they are wrappers around libc's, and
/// never NULL. All pointers are borrowed, and each of the last four may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_get_memory_allocators(
    ptr: *const memcached_st,
    mem_malloc: *mut MallocFn,
    mem_free: *mut FreeFn,
    mem_realloc: *mut ReallocFn,
    mem_calloc: *mut CallocFn,
) {
    // SAFETY: the caller's contract.
    unsafe {
        let Some(hooks) = Handle::get(ptr).map(|handle| handle.allocator.get().hooks()) else { return };
        put(mem_malloc, hooks.malloc.or(Some(libc_malloc)));
        put(mem_free, hooks.free.or(Some(libc_free)));
        put(mem_realloc, hooks.realloc.or(Some(libc_realloc)));
        put(mem_calloc, hooks.calloc.or(Some(libc_calloc)));
    }
}

/// The context that the allocator functions of `ptr` get, which stays the caller's. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_get_memory_allocators_context(ptr: *const memcached_st) -> *mut c_void {
    // SAFETY: the caller's contract.
    unsafe { Handle::get(ptr) }.map_or(ptr::null_mut(), |handle| handle.allocator.get().hooks().context)
}
