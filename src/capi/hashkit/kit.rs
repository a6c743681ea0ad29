//! Hashkit objects.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use crate::capi::boundary::{bytes, number, put};
use crate::hashkit::{Algorithm, Hash, HashFn, Hashkit, HashkitCode};

/// Two hash functions and an encryption key. It may live in the caller's memory; the fields are private.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct hashkit_st {
    _private: [*mut c_void; 6],
}

const _: () = assert!(size_of::<Hashkit>() <= size_of::<hashkit_st>());
const _: () = assert!(align_of::<Hashkit>() <= align_of::<hashkit_st>());
#[cfg(target_pointer_width = "64")]
const _: () = assert!(size_of::<hashkit_st>() == 48);

impl hashkit_st {
    /// # Safety
    /// `kit` must be NULL, or a hashkit that nothing changes during `'a`.
    pub unsafe fn get<'a>(kit: *const Self) -> Option<&'a Hashkit> {
        // SAFETY: the caller's promise.
        unsafe { kit.cast::<Hashkit>().as_ref() }
    }

    /// # Safety
    /// `kit` must be NULL, or a hashkit that nothing else uses during `'a`.
    pub unsafe fn get_mut<'a>(kit: *mut Self) -> Option<&'a mut Hashkit> {
        // SAFETY: the caller's promise.
        unsafe { kit.cast::<Hashkit>().as_mut() }
    }

    /// # Safety
    /// `storage` must be NULL or writable.
    unsafe fn install(storage: *mut Self, mut kit: Hashkit) -> *mut Self {
        kit.on_heap = storage.is_null();
        // SAFETY: the block is ours or the caller's to write, and is large enough.
        unsafe {
            let storage = if kit.on_heap { libc::calloc(1, size_of::<Self>()).cast() } else { storage };
            put(storage.cast(), kit);
            storage
        }
    }
}

/// Sets up a hashkit with the default hash, in the caller's `storage` or, if that is NULL, on the
/// heap. Either way the caller ends it with `hashkit_free`. Returns NULL if memory runs out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_create(storage: *mut hashkit_st) -> *mut hashkit_st {
    // SAFETY: the caller's contract.
    unsafe { hashkit_st::install(storage, Hashkit::default()) }
}

/// Like `hashkit_create`, but with the functions and the key of `source`, which is borrowed.
/// The caller ends the copy with `hashkit_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_clone(storage: *mut hashkit_st, source: *const hashkit_st) -> *mut hashkit_st {
    // SAFETY: the caller's contract; the borrow of `source` ends before `storage` is written.
    unsafe { hashkit_st::install(storage, hashkit_st::get(source).cloned().unwrap_or_default()) }
}

/// Ends `kit` and wipes its key. Storage that the caller provided stays the caller's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_free(kit: *mut hashkit_st) {
    // SAFETY: the caller's contract; `on_heap` is set only for a block from `calloc`.
    unsafe {
        if hashkit_st::get_mut(kit).is_some_and(|kit| std::mem::take(kit).on_heap) {
            libc::free(kit.cast());
        }
    }
}

/// Whether the library allocated `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_is_allocated(kit: *const hashkit_st) -> bool {
    // SAFETY: the caller's contract.
    unsafe { hashkit_st::get(kit) }.is_some_and(|kit| kit.on_heap)
}

/// Whether both have the same two functions and contexts; keys are not compared. Both are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_compare(first: *const hashkit_st, second: *const hashkit_st) -> bool {
    // SAFETY: the caller's contract.
    let pair = unsafe { hashkit_st::get(first).zip(hashkit_st::get(second)) };
    pair.is_some_and(|(a, b)| a.key_hash == b.key_hash && a.distribution_hash == b.distribution_hash)
}

/// Hashes `key` with the key hash of `kit`. Both are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_digest(kit: *const hashkit_st, key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract; the hash is copied out before a custom one can reach `kit`.
    unsafe { hashkit_st::get(kit).map(|kit| kit.key_hash).map_or(0, |hash| hash.digest(bytes(key, key_length))) }
}

/// Another name for `hashkit_digest`. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_value(kit: *const hashkit_st, key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    unsafe { hashkit_digest(kit, key, key_length) }
}

fn select(hash: Option<&mut Hash>, number: u32) -> HashkitCode {
    hash.map_or(HashkitCode::InvalidArgument, |hash| hash.select(number))
}

fn customise(hash: Option<&mut Hash>, function: HashFn, context: *mut c_void) -> HashkitCode {
    match (hash, function) {
        (None, _) => HashkitCode::InvalidArgument,
        (_, None) => HashkitCode::Failure,
        (Some(hash), Some(function)) => {
            *hash = Hash::Custom { function, context: context.expose_provenance() };
            HashkitCode::Success
        }
    }
}

/// Selects a built-in key hash for `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_set_function(kit: *mut hashkit_st, algorithm: MaybeUninit<Algorithm>) -> HashkitCode {
    // SAFETY: the caller's contract.
    unsafe { select(hashkit_st::get_mut(kit).map(|kit| &mut kit.key_hash), number(algorithm)) }
}

/// Makes `function` the key hash. `kit` is borrowed. `context` stays the caller's, and must live
/// as long as `kit` and its copies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_set_custom_function(
    kit: *mut hashkit_st,
    function: HashFn,
    context: *mut c_void,
) -> HashkitCode {
    // SAFETY: the caller's contract.
    customise(unsafe { hashkit_st::get_mut(kit) }.map(|kit| &mut kit.key_hash), function, context)
}

/// The key hash of `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_get_function(kit: *const hashkit_st) -> Algorithm {
    // SAFETY: the caller's contract.
    unsafe { hashkit_st::get(kit) }.map_or(Algorithm::Default, |kit| kit.key_hash.algorithm())
}

/// Selects a built-in distribution hash for `kit`, which is borrowed. It has no effect on placement.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_set_distribution_function(
    kit: *mut hashkit_st,
    algorithm: MaybeUninit<Algorithm>,
) -> HashkitCode {
    // SAFETY: the caller's contract.
    unsafe { select(hashkit_st::get_mut(kit).map(|kit| &mut kit.distribution_hash), number(algorithm)) }
}

/// Makes `function` the distribution hash, which has no effect on placement. `kit` is borrowed,
/// and `context` stays the caller's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_set_custom_distribution_function(
    kit: *mut hashkit_st,
    function: HashFn,
    context: *mut c_void,
) -> HashkitCode {
    // SAFETY: the caller's contract.
    customise(unsafe { hashkit_st::get_mut(kit) }.map(|kit| &mut kit.distribution_hash), function, context)
}

/// The distribution hash of `kit`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_get_distribution_function(kit: *const hashkit_st) -> Algorithm {
    // SAFETY: the caller's contract.
    unsafe { hashkit_st::get(kit) }.map_or(Algorithm::Default, |kit| kit.distribution_hash.algorithm())
}

/// The text of a code, as a static string. `kit` is not used, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_strerror(kit: *mut hashkit_st, code: MaybeUninit<HashkitCode>) -> *const c_char {
    let _ = kit;
    // SAFETY: the caller's contract.
    let text = match HashkitCode::from_repr(unsafe { number(code) } as usize) {
        Some(HashkitCode::Success) => c"SUCCESS",
        Some(HashkitCode::Failure) => c"FAILURE",
        Some(HashkitCode::MemoryAllocationFailure) => c"MEMORY ALLOCATION FAILURE",
        Some(HashkitCode::InvalidHash) => c"INVALID hashkit_hash_algorithm_t",
        Some(HashkitCode::InvalidArgument) => c"INVALID ARGUMENT",
        Some(HashkitCode::MaximumReturn) | None => c"INVALID hashkit_return_t",
    };
    text.as_ptr()
}
