//! The built-in hashes, without a hashkit object. Each has two names, because 1.1.4 exports one
//! and documents the other.

use std::ffi::{c_char, c_uchar};
use std::mem::MaybeUninit;

use crate::capi::boundary::{bytes, number, put};
use crate::hashkit::{Algorithm, functions};

/// Hashes `key`, which is borrowed, with a built-in function. Gives 1 if `algorithm` names none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_digest(
    key: *const c_char,
    key_length: usize,
    algorithm: MaybeUninit<Algorithm>,
) -> u32 {
    // SAFETY: the caller's contract.
    unsafe { Algorithm::from_number(number(algorithm)).digest(bytes(key, key_length)) }
}

/// Whether the library has `algorithm`. It has them all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_has_algorithm(algorithm: MaybeUninit<Algorithm>) -> bool {
    // SAFETY: the caller's contract.
    let algorithm = Algorithm::from_number(unsafe { number(algorithm) });
    algorithm != Algorithm::Max && !algorithm.is_left_out()
}

/// The name of `algorithm`, as a static string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_string_hash(algorithm: MaybeUninit<Algorithm>) -> *const c_char {
    // SAFETY: the caller's contract.
    Algorithm::from_number(unsafe { number(algorithm) }).name().as_ptr()
}

/// Writes the 16 bytes of the MD5 digest of `key` to `result`. Both are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_md5_signature(key: *const c_uchar, length: usize, result: *mut c_uchar) {
    // SAFETY: the caller's contract, which here gives `result` room for 16 bytes.
    unsafe { put(result.cast(), functions::md5_words(bytes(key.cast(), length)).map(u32::to_le_bytes)) }
}

/// Jenkins's one-at-a-time hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_one_at_a_time(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Default.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_one_at_a_time`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_default(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Default.digest(unsafe { bytes(key, key_length) })
}

/// The low half of the 64-bit FNV-1 hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_fnv1_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1_64.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_fnv1_64`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_fnv1_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1_64.digest(unsafe { bytes(key, key_length) })
}

/// The low half of the 64-bit FNV-1a hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_fnv1a_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1a64.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_fnv1a_64`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_fnv1a_64(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1a64.digest(unsafe { bytes(key, key_length) })
}

/// The 32-bit FNV-1 hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_fnv1_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1_32.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_fnv1_32`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_fnv1_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1_32.digest(unsafe { bytes(key, key_length) })
}

/// The 32-bit FNV-1a hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_fnv1a_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1a32.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_fnv1a_32`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_fnv1a_32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Fnv1a32.digest(unsafe { bytes(key, key_length) })
}

/// Bits 16 to 30 of the CRC-32 of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_crc32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Crc.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_crc32`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_crc32(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Crc.digest(unsafe { bytes(key, key_length) })
}

/// Hsieh's SuperFastHash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_hsieh(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Hsieh.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_hsieh`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_hsieh(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Hsieh.digest(unsafe { bytes(key, key_length) })
}

/// The MurmurHash2 of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_murmur(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Murmur.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_murmur`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_murmur(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Murmur.digest(unsafe { bytes(key, key_length) })
}

/// The 32-bit MurmurHash3 of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_murmur3(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Murmur3.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_murmur3`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_murmur3(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Murmur3.digest(unsafe { bytes(key, key_length) })
}

/// Jenkins's lookup3 hash of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_jenkins(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Jenkins.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_jenkins`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_jenkins(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Jenkins.digest(unsafe { bytes(key, key_length) })
}

/// The first little-endian word of the MD5 digest of `key`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libhashkit_md5(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Md5.digest(unsafe { bytes(key, key_length) })
}

/// Another name for `libhashkit_md5`. `key` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_md5(key: *const c_char, key_length: usize) -> u32 {
    // SAFETY: the caller's contract.
    Algorithm::Md5.digest(unsafe { bytes(key, key_length) })
}
