//! What the standard library gained after Rust 1.85, under its names there.

use std::slice;

/// The whole chunks of `N` bytes, and the rest.
#[inline]
pub fn as_chunks<const N: usize>(bytes: &[u8]) -> (&[[u8; N]], &[u8]) {
    let count = bytes.len() / N;
    let (whole, rest) = bytes.split_at(count * N);
    // SAFETY: `whole` holds `count` arrays, which need no alignment.
    (unsafe { slice::from_raw_parts(whole.as_ptr().cast(), count) }, rest)
}
