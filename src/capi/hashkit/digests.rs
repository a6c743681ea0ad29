//! The built-in hashes, without a hashkit object. Each has two names, because 1.1.4 exports one
//! and documents the other.

use std::ffi::{c_char, c_uchar};

use crate::capi::boundary::{Enum, bytes};
use crate::hashkit::{Algorithm, functions};

/// Gives 0 for a length that no object can have.
///
/// # Safety
/// `key` must be NULL, or have `length` bytes.
unsafe fn digest(algorithm: Algorithm, key: *const c_char, length: usize) -> u32 {
    // SAFETY: the contract is the same.
    unsafe { bytes(key, length) }.map_or(0, |key| algorithm.digest(key))
}

/// Hashes `key`, which is borrowed, with a built-in function. Gives 1 if `algorithm` names none.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_digest(
    key: *const c_char,
    key_length: usize,
    algorithm: Enum<Algorithm>,
) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::from_number(algorithm.number()), key, key_length) }
}

/// Whether the library has `algorithm`. A 32-bit build lacks the 64-bit FNVs.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libhashkit_has_algorithm(algorithm: Enum<Algorithm>) -> bool {
    let algorithm = Algorithm::from_number(algorithm.number());
    algorithm != Algorithm::Max && !algorithm.is_left_out()
}

/// The name of `algorithm`, as a static string.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libhashkit_string_hash(algorithm: Enum<Algorithm>) -> *const c_char {
    Algorithm::from_number(algorithm.number()).name().as_ptr()
}

/// Writes the 16 bytes of the MD5 digest of `key` to `result`. Both are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_md5_signature(key: *const c_uchar, length: usize, result: *mut c_uchar) {
    // SAFETY: `key` has `length` bytes, and a `result` that is not NULL has room for 16.
    unsafe {
        if let Some(key) = bytes(key.cast(), length).filter(|_| !result.is_null()) {
            result.cast::<[[u8; 4]; 4]>().write(functions::md5_words(key).map(u32::to_le_bytes));
        }
    }
}

/// Jenkins's one-at-a-time hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_one_at_a_time(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Default, key, key_length) }
}

/// Another name for `libhashkit_one_at_a_time`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_default(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Default, key, key_length) }
}

/// The low half of the 64-bit FNV-1 hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_fnv1_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1_64, key, key_length) }
}

/// Another name for `libhashkit_fnv1_64`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_fnv1_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1_64, key, key_length) }
}

/// The low half of the 64-bit FNV-1a hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_fnv1a_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1a64, key, key_length) }
}

/// Another name for `libhashkit_fnv1a_64`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_fnv1a_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1a64, key, key_length) }
}

/// The 32-bit FNV-1 hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_fnv1_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1_32, key, key_length) }
}

/// Another name for `libhashkit_fnv1_32`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_fnv1_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1_32, key, key_length) }
}

/// The 32-bit FNV-1a hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_fnv1a_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1a32, key, key_length) }
}

/// Another name for `libhashkit_fnv1a_32`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_fnv1a_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Fnv1a32, key, key_length) }
}

/// Bits 16 to 30 of the CRC-32 of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_crc32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Crc, key, key_length) }
}

/// Another name for `libhashkit_crc32`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_crc32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Crc, key, key_length) }
}

/// Hsieh's SuperFastHash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_hsieh(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Hsieh, key, key_length) }
}

/// Another name for `libhashkit_hsieh`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_hsieh(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Hsieh, key, key_length) }
}

/// The MurmurHash2 of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_murmur(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Murmur, key, key_length) }
}

/// Another name for `libhashkit_murmur`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_murmur(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Murmur, key, key_length) }
}

/// The 32-bit MurmurHash3 of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_murmur3(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Murmur3, key, key_length) }
}

/// Another name for `libhashkit_murmur3`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_murmur3(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Murmur3, key, key_length) }
}

/// Jenkins's lookup3 hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_jenkins(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Jenkins, key, key_length) }
}

/// Another name for `libhashkit_jenkins`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_jenkins(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Jenkins, key, key_length) }
}

/// The first little-endian word of the MD5 digest of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libhashkit_md5(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Md5, key, key_length) }
}

/// Another name for `libhashkit_md5`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_md5(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { digest(Algorithm::Md5, key, key_length) }
}
