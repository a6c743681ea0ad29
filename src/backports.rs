//! What the standard library gained after Rust 1.85, under its names there.

use std::mem::MaybeUninit;
use std::{ptr, slice};

/// Tells the compiler that the calling branch is rare.
#[cold]
#[inline(always)]
pub fn cold_path() {}

/// The whole chunks of `N` bytes, and the rest.
#[inline(always)]
pub fn as_chunks<const N: usize>(bytes: &[u8]) -> (&[[u8; N]], &[u8]) {
    let count = bytes.len() / N;
    let (whole, rest) = bytes.split_at(count * N);
    // SAFETY: `whole` holds `count` arrays, which need no alignment.
    (unsafe { slice::from_raw_parts(whole.as_ptr().cast(), count) }, rest)
}

/// Panics unless the lengths are equal.
#[inline(always)]
pub fn write_copy_of_slice<T: Copy>(target: &mut [MaybeUninit<T>], source: &[T]) {
    // SAFETY: `MaybeUninit<T>` has the layout of `T`, and the slice is only read.
    target.copy_from_slice(unsafe { &*(ptr::from_ref(source) as *const [MaybeUninit<T>]) });
}
