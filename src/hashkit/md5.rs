//! MD5, as little-endian words.
//!
//! A key's server waits on the 64 steps of its one block, so those are written out here, in an
//! order that keeps each step's wait short. Longer input goes to the `md-5` crate.

use ::md5::{Digest, Md5};

use crate::memory::backports::as_chunks;
use crate::sys::cpu::opaque;

const MAX_IN_ONE_BLOCK: usize = 55;

/// The whole part of 2^32 * |sin(step + 1)|.
#[rustfmt::skip]
const SINES: [[u32; 16]; 4] = [
    [
        0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
        0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
    ],
    [
        0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
        0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
    ],
    [
        0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
        0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
    ],
    [
        0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
        0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391,
    ],
];

#[inline(always)]
pub fn md5_words(input: &[u8]) -> [u32; 4] {
    if input.len() > MAX_IN_ONE_BLOCK {
        return of_any_length(input);
    }
    // Whole words are written, since reading one that was written in parts stalls the processor.
    let (mut block, (words, rest)) = ([[0; 4]; 16], as_chunks(input));
    block[..words.len()].copy_from_slice(words);
    block[words.len()] = rest.iter().rfold(0x80, |word, &byte| word << 8 | u32::from(byte)).to_le_bytes();
    block[14] = (8 * input.len() as u32).to_le_bytes();

    let start = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];
    let mut state = start;
    state =
        round(state, &block, &SINES[0], [0, 1], [7, 12, 17, 22], |sum, b, c, d| sum.wrapping_add(d ^ (b & (c ^ d))));
    state = round(state, &block, &SINES[1], [1, 5], [5, 9, 14, 20], |sum, b, c, d| {
        sum.wrapping_add(c & !d).wrapping_add(b & d)
    });
    state = round(state, &block, &SINES[2], [5, 3], [4, 11, 16, 23], |sum, b, c, d| sum.wrapping_add(b ^ (c ^ d)));
    state = round(state, &block, &SINES[3], [0, 7], [6, 10, 15, 21], |sum, b, c, d| sum.wrapping_add(c ^ (b | !d)));
    std::array::from_fn(|word| start[word].wrapping_add(state[word]))
}

/// Sixteen steps, which take the block's words from `first` in strides of `stride`.
#[inline(always)]
fn round(
    [mut a, mut b, mut c, mut d]: [u32; 4],
    block: &[[u8; 4]; 16],
    sines: &[u32; 16],
    [first, stride]: [usize; 2],
    rotations: [u32; 4],
    mix: impl Fn(u32, u32, u32, u32) -> u32,
) -> [u32; 4] {
    // The compiler would leave a loop as it is.
    macro_rules! steps {
        ($($step:literal)*) => {$(
            // These three are known early, and the compiler must not add them after the wait for `b`.
            let word = u32::from_le_bytes(block[(first + stride * $step) % 16]);
            let sum = opaque(a.wrapping_add(sines[$step]).wrapping_add(word));
            (a, b, c, d) = (d, b.wrapping_add(mix(sum, b, c, d).rotate_left(rotations[$step % 4])), b, c);
        )*};
    }
    steps!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
    [a, b, c, d]
}

#[inline(never)]
fn of_any_length(input: &[u8]) -> [u32; 4] {
    let digest = Md5::digest(input);
    std::array::from_fn(|word| u32::from_le_bytes(as_chunks(&digest).0[word]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_block_agrees_with_the_crate() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (0..=MAX_IN_ONE_BLOCK + 1).cycle().take(1000) {
            let input: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
            assert_eq!(md5_words(&input), of_any_length(&input));
        }
    }
}
