//! Copying, comparing and testing strings as short as keys, for less than a call to libc costs.
//! Each is covered by two pieces of fixed size, which may overlap.

use std::mem::MaybeUninit;
use std::ops::Deref;

use crate::backports::write_copy_of_slice;

#[inline(always)]
fn ends<const N: usize>(bytes: &[u8]) -> Option<[&[u8; N]; 2]> {
    if (N..=2 * N).contains(&bytes.len()) { Some([bytes.first_chunk()?, bytes.last_chunk()?]) } else { None }
}

/// Writes `source` to the start of `target`.
#[inline(always)]
pub(super) fn copy(source: &[u8], target: &mut [MaybeUninit<u8>]) {
    let target = &mut target[..source.len()];
    if let Some(ends) = ends::<16>(source) {
        write_ends(ends, target);
    } else if let Some(ends) = ends::<8>(source) {
        write_ends(ends, target);
    } else {
        write_copy_of_slice(target, source);
    }
}

#[inline(always)]
fn write_ends<const N: usize>([first, last]: [&[u8; N]; 2], target: &mut [MaybeUninit<u8>]) {
    let last_start = target.len() - N;
    write_copy_of_slice(&mut target[..N], first);
    write_copy_of_slice(&mut target[last_start..], last);
}

#[inline(always)]
pub fn equal(left: &[u8], right: &[u8]) -> bool {
    left.len() == right.len()
        && match (ends::<16>(left), ends::<8>(left)) {
            (ours @ Some(_), _) => ours == ends(right),
            (_, ours @ Some(_)) => ours == ends(right),
            _ => left == right,
        }
}

#[inline(always)]
pub fn all_above(bytes: &[u8], limit: u8) -> bool {
    let least = |bytes: &[u8]| bytes.iter().fold(u8::MAX, |least, &byte| least.min(byte));
    match ends::<16>(bytes) {
        Some([first, last]) => first.iter().zip(last).fold(true, |all, (&a, &b)| all & (a.min(b) > limit)),
        None => least(bytes) > limit,
    }
}

/// Up to 255 bytes and a NUL, in a space of `N` that is never cleared.
pub struct ShortString<const N: usize> {
    length: u8,
    bytes: [MaybeUninit<u8>; N],
}

impl<const N: usize> ShortString<N> {
    #[inline(always)]
    pub fn set(&mut self, bytes: &[u8]) {
        const { assert!(N <= 256) };
        self.bytes[bytes.len()].write(0);
        copy(bytes, &mut self.bytes);
        self.length = bytes.len() as u8;
    }

    /// Unlike the slice's pointer, this one may read the terminator too.
    pub fn as_terminated_ptr(&self) -> *const u8 {
        self.bytes.as_ptr().cast()
    }
}

impl<const N: usize> Default for ShortString<N> {
    #[inline]
    fn default() -> Self {
        let mut string = Self { length: 0, bytes: [MaybeUninit::uninit(); N] };
        string.set(b"");
        string
    }
}

impl<const N: usize> Deref for ShortString<N> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `set` wrote that many bytes.
        unsafe { std::slice::from_raw_parts(self.bytes.as_ptr().cast(), self.length.into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::{Allocator, Buffer};

    #[test]
    fn every_byte_of_every_length_counts() {
        for length in 0..70 {
            let bytes: Vec<u8> = (100..100 + length).collect();
            let mut copy = Buffer::with_capacity(Allocator::default(), 70).unwrap();
            copy.put_short(&bytes);
            assert_eq!(*copy, *bytes);
            assert!(equal(&copy, &bytes) && all_above(&copy, 99));
            for position in 0..bytes.len() {
                copy[position] = 99;
                assert!(!equal(&copy, &bytes) && !all_above(&copy, 99));
                copy[position] = bytes[position];
            }
        }
    }
}
