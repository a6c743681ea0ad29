//! Copying, comparing and testing strings as short as keys, for less than a call to libc costs.
//! Each is covered by two pieces of fixed size, which may overlap.

use std::mem::MaybeUninit;
use std::slice;

#[inline]
fn ends<const N: usize>(bytes: &[u8]) -> Option<[&[u8; N]; 2]> {
    if (N..=2 * N).contains(&bytes.len()) { Some([bytes.first_chunk()?, bytes.last_chunk()?]) } else { None }
}

#[inline]
pub(super) fn as_uninit<T>(elements: &[T]) -> &[MaybeUninit<T>] {
    // SAFETY: the layout is the same, and nothing can be written through the result.
    unsafe { slice::from_raw_parts(elements.as_ptr().cast(), elements.len()) }
}

/// Writes `source` to the start of `target`.
#[inline(always)]
pub fn copy(source: &[u8], target: &mut [MaybeUninit<u8>]) {
    let target = &mut target[..source.len()];
    if let Some(ends) = ends::<16>(source) {
        write_ends(ends, target);
    } else if let Some(ends) = ends::<8>(source) {
        write_ends(ends, target);
    } else {
        target.copy_from_slice(as_uninit(source));
    }
}

#[inline]
fn write_ends<const N: usize>([first, last]: [&[u8; N]; 2], target: &mut [MaybeUninit<u8>]) {
    let last_start = target.len() - N;
    target[..N].copy_from_slice(as_uninit(first));
    target[last_start..].copy_from_slice(as_uninit(last));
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

#[inline]
pub fn all_above(bytes: &[u8], limit: u8) -> bool {
    let least = |bytes: &[u8]| bytes.iter().fold(u8::MAX, |least, &byte| least.min(byte));
    match ends::<16>(bytes) {
        Some([first, last]) => first.iter().zip(last).fold(true, |all, (&a, &b)| all & (a.min(b) > limit)),
        None => least(bytes) > limit,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_of_every_length_counts() {
        for length in 0..70 {
            let bytes: Vec<u8> = (100..100 + length).collect();
            let mut target = [MaybeUninit::new(0); 70];
            super::copy(&bytes, &mut target);
            // SAFETY: every byte began as 0.
            let mut copy = target.map(|byte| unsafe { byte.assume_init() })[..bytes.len()].to_vec();
            assert_eq!(copy, bytes);
            assert!(equal(&copy, &bytes) && all_above(&copy, 99));
            for position in 0..bytes.len() {
                copy[position] = 99;
                assert!(!equal(&copy, &bytes) && !all_above(&copy, 99));
                copy[position] = bytes[position];
            }
        }
    }
}
