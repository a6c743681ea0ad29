//! Encrypting and decrypting with a hashkit's key.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr;

use super::hashkit_st;
use crate::capi::boundary::{bytes, guard, number, value_bytes};
use crate::error::Result;
use crate::hashkit::{Cipher, EncryptionFormat, HashkitCode};
use crate::memory::{Allocator, Buffer};

/// The output of `hashkit_encrypt` or `hashkit_decrypt`.
pub struct hashkit_string_st(Buffer);

/// Gives `kit` a key derived from `key`, and returns true. A NULL `key` removes the key, and
/// gives false. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_key(kit: *mut hashkit_st, key: *const c_char, key_length: usize) -> bool {
    // SAFETY: the caller's contract.
    let (kit, passphrase) = unsafe { (hashkit_st::get_mut(kit), (!key.is_null()).then(|| bytes(key, key_length))) };
    kit.and_then(|kit| guard(|| kit.set_passphrase(passphrase))).and(passphrase).is_some()
}

/// Selects the format that `kit`, which is borrowed, writes and reads. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_set_encryption_format(
    kit: *mut hashkit_st,
    format: MaybeUninit<EncryptionFormat>,
) -> HashkitCode {
    // SAFETY: the caller's contract.
    match unsafe { (hashkit_st::get_mut(kit), EncryptionFormat::from_repr(number(format) as usize)) } {
        (Some(kit), Some(format)) => kit.set_format(format),
        _ => return HashkitCode::InvalidArgument,
    }
    HashkitCode::Success
}

unsafe fn transform(
    kit: *mut hashkit_st,
    source: Option<&[u8]>,
    apply: impl FnOnce(Cipher<'_>, &[u8]) -> Result<Buffer>,
) -> *mut hashkit_string_st {
    let transformed = guard(|| {
        // SAFETY: the caller's contract.
        let mut output = apply(unsafe { hashkit_st::get(kit) }?.cipher()?, source?).ok()?;
        output.terminate().ok()?;
        Some(Box::new(hashkit_string_st(output)))
    });
    transformed.flatten().map_or(ptr::null_mut(), Box::into_raw)
}

/// Encrypts `source`. Both pointers are borrowed. The caller owns the result, and ends it with
/// `hashkit_string_free`. Returns NULL if `kit` has no key or memory runs out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_encrypt(
    kit: *mut hashkit_st,
    source: *const c_char,
    source_length: usize,
) -> *mut hashkit_string_st {
    // SAFETY: the caller's contract.
    unsafe {
        transform(kit, value_bytes(source, source_length), |cipher, text| cipher.encrypt(text, Allocator::default()))
    }
}

/// Decrypts `source`. Both pointers are borrowed. The caller owns the result, and ends it with
/// `hashkit_string_free`. Returns NULL if `kit` has no key, or the length or padding is wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_decrypt(
    kit: *mut hashkit_st,
    source: *const c_char,
    source_length: usize,
) -> *mut hashkit_string_st {
    let decrypt = |cipher: Cipher<'_>, text: &[u8]| {
        let mut copy = Buffer::new(Allocator::default());
        copy.append(text)?;
        cipher.decrypt(&mut copy).map(|()| copy)
    };
    // SAFETY: the caller's contract.
    unsafe { transform(kit, value_bytes(source, source_length), decrypt) }
}

/// The number of bytes in `string`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_string_length(string: *const hashkit_string_st) -> usize {
    // SAFETY: the caller's contract.
    unsafe { string.as_ref() }.map_or(0, |string| string.0.len())
}

/// The bytes of `string`, followed by a NUL. They belong to `string`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_string_c_str(string: *const hashkit_string_st) -> *const c_char {
    // SAFETY: the caller's contract.
    unsafe { string.as_ref() }.map_or(ptr::null(), |string| string.0.as_terminated_ptr().cast())
}

/// Takes `string` from the caller, and frees it. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hashkit_string_free(string: *mut hashkit_string_st) {
    if !string.is_null() {
        // SAFETY: by the caller's contract, it is a box from `transform`.
        drop(unsafe { Box::from_raw(string) });
    }
}
