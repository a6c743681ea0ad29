//! Encrypting and decrypting with a hashkit's key.

use std::ffi::c_char;
use std::ptr;

use super::state::hashkit_st;
use crate::capi::boundary::{Enum, Ptr, bytes, guard, value_bytes};
use crate::error::Result;
use crate::hashkit::{Cipher, EncryptionFormat, HashkitCode};
use crate::memory::Buffer;

/// The output of `hashkit_encrypt` or `hashkit_decrypt`.
pub struct hashkit_string_st(Buffer);

fn transform(
    kit: Ptr<hashkit_st>,
    source: Option<&[u8]>,
    apply: impl FnOnce(Cipher<'_>, &[u8]) -> Result<Buffer>,
) -> *mut hashkit_string_st {
    let transformed = guard(|| {
        let mut output = apply(kit.get()?.cipher()?, source?).ok()?;
        output.terminate().ok()?;
        Some(Box::new(hashkit_string_st(output)))
    });
    transformed.flatten().map_or(ptr::null_mut(), Box::into_raw)
}

/// Gives `kit` a key derived from `key`, and returns true. A NULL `key` removes the key, and
/// gives false. Both pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_key(mut kit: Ptr<hashkit_st>, key: *const c_char, key_length: usize) -> bool {
    // SAFETY: `key` has `key_length` bytes.
    let (Some(kit), Some(passphrase)) = (kit.get_mut(), unsafe { bytes(key, key_length) }) else { return false };
    guard(|| kit.set_passphrase((!key.is_null()).then_some(passphrase))).is_some() && !key.is_null()
}

/// Selects the format that `kit`, which is borrowed, writes and reads. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_set_encryption_format(
    mut kit: Ptr<hashkit_st>,
    format: Enum<EncryptionFormat>,
) -> HashkitCode {
    match (kit.get_mut(), EncryptionFormat::from_repr(format.number() as usize)) {
        (Some(kit), Some(format)) => kit.set_format(format),
        _ => return HashkitCode::InvalidArgument,
    }
    HashkitCode::Success
}

/// Encrypts `source`. Both pointers are borrowed. The caller owns the result, and ends it with
/// `hashkit_string_free`. Returns NULL if `kit` has no key or memory runs out.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_encrypt(
    kit: Ptr<hashkit_st>,
    source: *const c_char,
    source_length: usize,
) -> *mut hashkit_string_st {
    // SAFETY: `source` has `source_length` bytes.
    transform(kit, unsafe { value_bytes(source, source_length) }.ok(), |cipher, text| cipher.encrypt(text))
}

/// Decrypts `source`. Both pointers are borrowed. The caller owns the result, and ends it with
/// `hashkit_string_free`. Returns NULL if `kit` has no key, or the length or padding is wrong.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn hashkit_decrypt(
    kit: Ptr<hashkit_st>,
    source: *const c_char,
    source_length: usize,
) -> *mut hashkit_string_st {
    // SAFETY: `source` has `source_length` bytes.
    transform(kit, unsafe { value_bytes(source, source_length) }.ok(), |cipher, text| {
        let mut copy = Buffer::new();
        copy.append(text)?;
        cipher.decrypt(&mut copy).map(|()| copy)
    })
}

/// The number of bytes in `string`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_string_length(string: Option<&hashkit_string_st>) -> usize {
    string.map_or(0, |string| string.0.len())
}

/// The bytes of `string`, followed by a NUL. They belong to `string`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_string_c_str(string: Option<&hashkit_string_st>) -> *const c_char {
    string.map_or(ptr::null(), |string| string.0.as_terminated_ptr().cast())
}

/// Takes `string` from the caller, and frees it. NULL is ignored.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn hashkit_string_free(string: Option<Box<hashkit_string_st>>) {
    drop(string);
}
