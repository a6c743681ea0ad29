//! Hashkit objects.

use std::ffi::{c_char, c_void};

use super::state::hashkit_st;
use crate::capi::boundary::{ConstPtr, Enum, Ptr, bytes};
use crate::hashkit::{Algorithm, CustomHash, Hash, HashFn, Hashkit, HashkitCode};

/// # Safety
/// `storage` must be NULL or writable.
unsafe fn install(storage: *mut hashkit_st, mut kit: Hashkit) -> *mut hashkit_st {
    kit.on_heap = storage.is_null();
    // SAFETY: the block is ours or the caller's to write, and is large enough.
    unsafe {
        let storage = if kit.on_heap { libc::calloc(1, size_of::<hashkit_st>()).cast() } else { storage };
        if !storage.is_null() {
            storage.cast::<Hashkit>().write(kit);
        }
        storage
    }
}

fn select(hash: Option<&mut Hash>, number: u32) -> HashkitCode {
    hash.map_or(HashkitCode::InvalidArgument, |hash| hash.select(number))
}

fn customise(hash: Option<&mut Hash>, function: HashFn, context: *mut c_void) -> HashkitCode {
    match (hash, function) {
        (None, _) => HashkitCode::InvalidArgument,
        (_, None) => HashkitCode::Failure,
        (Some(hash), Some(function)) => {
            *hash = Hash::Custom(CustomHash { function, context: context.expose_provenance() });
            HashkitCode::Success
        }
    }
}

/// Sets up a hashkit with the default hash, in the caller's `storage` or, if that is NULL, on the
/// heap. Either way the caller ends it with `hashkit_free`. Returns NULL if memory runs out.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_create(storage: *mut hashkit_st) -> *mut hashkit_st {
    // SAFETY: the storage is NULL, or the caller's to fill.
    unsafe { install(storage, Hashkit::default()) }
}

/// Like `hashkit_create`, but with the functions and the key of `source`, which is borrowed.
/// The caller ends the copy with `hashkit_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_clone(
    storage: *mut hashkit_st,
    source: ConstPtr<hashkit_st>,
) -> *mut hashkit_st {
    let copy = source.get().cloned().unwrap_or_default();
    // SAFETY: the storage is NULL, or the caller's to fill, and the borrow of `source` has ended.
    unsafe { install(storage, copy) }
}

/// Ends `kit` and wipes its key. Storage that the caller provided stays the caller's.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_free(mut kit: Ptr<hashkit_st>) {
    if kit.get_mut().is_some_and(|kit| std::mem::take(kit).on_heap) {
        // SAFETY: `on_heap` is set only for a block from `calloc`, which the caller gives up.
        unsafe { libc::free(kit.raw().cast()) };
    }
}

/// Whether the library allocated `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_is_allocated(kit: ConstPtr<hashkit_st>) -> bool {
    kit.get().is_some_and(|kit| kit.on_heap)
}

/// Whether both have the same two functions and contexts; keys are not compared. Both are borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_compare(first: ConstPtr<hashkit_st>, second: ConstPtr<hashkit_st>) -> bool {
    first
        .get()
        .zip(second.get())
        .is_some_and(|(a, b)| a.key_hash == b.key_hash && a.distribution_hash == b.distribution_hash)
}

/// Hashes `key` with the key hash of `kit`. Both are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_digest(
    kit: ConstPtr<hashkit_st>,
    key: *const c_char,
    key_length: usize,
) -> u32 {
    // SAFETY: `key` has `key_length` bytes. A custom hash is the kit's own, and is copied out before it runs.
    unsafe {
        match kit.get().map(|kit| kit.key_hash).zip(bytes(key, key_length)) {
            Some((Hash::BuiltIn(algorithm), key)) => algorithm.digest(key),
            Some((Hash::Custom(hash), key)) => hash.digest(key),
            None => 0,
        }
    }
}

/// Another name for `hashkit_digest`. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_value(kit: ConstPtr<hashkit_st>, key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the contract is the same.
    unsafe { hashkit_digest(kit, key, key_length) }
}

/// Selects a built-in key hash for `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_set_function(mut kit: Ptr<hashkit_st>, algorithm: Enum<Algorithm>) -> HashkitCode {
    select(kit.get_mut().map(|kit| &mut kit.key_hash), algorithm.number())
}

/// Makes `function` the key hash. `kit` is borrowed. `context` stays the caller's, and must live
/// as long as `kit` and its copies.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_set_custom_function(
    mut kit: Ptr<hashkit_st>,
    function: HashFn,
    context: *mut c_void,
) -> HashkitCode {
    customise(kit.get_mut().map(|kit| &mut kit.key_hash), function, context)
}

/// The key hash of `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_get_function(kit: ConstPtr<hashkit_st>) -> Algorithm {
    kit.get().map_or(Algorithm::Default, |kit| kit.key_hash.algorithm())
}

/// Selects a built-in distribution hash for `kit`, which is borrowed. It has no effect on placement.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_set_distribution_function(
    mut kit: Ptr<hashkit_st>,
    algorithm: Enum<Algorithm>,
) -> HashkitCode {
    select(kit.get_mut().map(|kit| &mut kit.distribution_hash), algorithm.number())
}

/// Makes `function` the distribution hash, which has no effect on placement. `kit` is borrowed,
/// and `context` stays the caller's.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_set_custom_distribution_function(
    mut kit: Ptr<hashkit_st>,
    function: HashFn,
    context: *mut c_void,
) -> HashkitCode {
    customise(kit.get_mut().map(|kit| &mut kit.distribution_hash), function, context)
}

/// The distribution hash of `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_get_distribution_function(kit: ConstPtr<hashkit_st>) -> Algorithm {
    kit.get().map_or(Algorithm::Default, |kit| kit.distribution_hash.algorithm())
}

/// The text of a code, as a static string. `kit` is not used, and may be NULL.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_strerror(kit: Ptr<hashkit_st>, code: Enum<HashkitCode>) -> *const c_char {
    let _ = kit;
    let text = match HashkitCode::from_repr(code.number() as usize) {
        Some(HashkitCode::Success) => c"SUCCESS",
        Some(HashkitCode::Failure) => c"FAILURE",
        Some(HashkitCode::MemoryAllocationFailure) => c"MEMORY ALLOCATION FAILURE",
        Some(HashkitCode::InvalidHash) => c"INVALID hashkit_hash_algorithm_t",
        Some(HashkitCode::InvalidArgument) => c"INVALID ARGUMENT",
        Some(HashkitCode::MaximumReturn) | None => c"INVALID hashkit_return_t",
    };
    text.as_ptr()
}
