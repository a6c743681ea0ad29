//! The built-in hashes, with 1.1.4's seeds and its treatment of bytes over 0x7f.

use std::ffi::c_char;
use std::hash::Hasher;

pub use super::md5::md5_words;
use crate::memory::backports::as_chunks;
use crate::sys::cpu::with_wide_vectors;

/// How many keys are hashed side by side.
pub const LANES: usize = 8;

/// A byte as C's `char` widens: with its sign on x86, without on ARM.
#[inline]
fn widen(byte: u8) -> u32 {
    byte as c_char as u32
}

#[inline(always)]
fn one_more(hash: u32, byte: u32) -> u32 {
    let hash = hash.wrapping_add(byte);
    let hash = hash.wrapping_add(hash << 10);
    hash ^ (hash >> 6)
}

#[inline(always)]
fn finish_one_at_a_time(hash: u32, rest: &[u8]) -> u32 {
    let mut hash = rest.iter().fold(hash, |hash, &byte| one_more(hash, widen(byte)));
    hash = hash.wrapping_add(hash << 3);
    hash ^= hash >> 11;
    hash.wrapping_add(hash << 15)
}

#[inline]
pub fn one_at_a_time(key: &[u8]) -> u32 {
    finish_one_at_a_time(0, key)
}

/// Each step of this hash waits for the one before, so several keys go through it side by side,
/// in a form that the compiler turns into vector instructions.
#[inline(never)]
pub fn one_at_a_time_each(keys: &[&[u8]; LANES]) -> [u32; LANES] {
    with_wide_vectors(
        #[inline(always)]
        || one_at_a_time_in_lanes(keys),
    )
}

#[inline(always)]
fn one_at_a_time_in_lanes(keys: &[&[u8]; LANES]) -> [u32; LANES] {
    let shared = keys.iter().map(|key| key.len()).min().unwrap_or(0) / 4;
    let words = keys.map(|key| &as_chunks::<4>(key).0[..shared]);
    let mut hashes = [0; LANES];
    for position in 0..shared {
        let mut next = words.map(|words| u32::from_le_bytes(words[position]));
        for _ in 0..4 {
            for (hash, word) in hashes.iter_mut().zip(&mut next) {
                (*hash, *word) = (one_more(*hash, widen(*word as u8)), *word >> 8);
            }
        }
    }
    std::array::from_fn(|lane| finish_one_at_a_time(hashes[lane], &keys[lane][4 * shared..]))
}

/// Only the first word is worked out, which spares the last three steps.
#[inline(never)]
pub fn md5(key: &[u8]) -> u32 {
    md5_words(key)[0]
}

pub fn crc(key: &[u8]) -> u32 {
    (crc32fast::hash(key) >> 16) & 0x7fff
}

/// Basis and prime. The low half of a 64-bit FNV depends only on the low halves of both.
const FNV_64: (u32, u32) = (0x8422_2325, 0x1b3);
const FNV_32: (u32, u32) = (0x811c_9dc5, 0x0100_0193);

fn fnv1(key: &[u8], (basis, prime): (u32, u32)) -> u32 {
    key.iter().fold(basis, |hash, &byte| hash.wrapping_mul(prime) ^ widen(byte))
}

fn fnv1a(key: &[u8], (basis, prime): (u32, u32)) -> u32 {
    key.iter().fold(basis, |hash, &byte| (hash ^ widen(byte)).wrapping_mul(prime))
}

pub fn fnv1_64(key: &[u8]) -> u32 {
    fnv1(key, FNV_64)
}

pub fn fnv1a_64(key: &[u8]) -> u32 {
    // The standard function agrees unless a byte is widened with its sign.
    if c_char::MIN != 0 && !key.is_ascii() {
        return fnv1a(key, FNV_64);
    }
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(key);
    hasher.finish() as u32
}

pub fn fnv1_32(key: &[u8]) -> u32 {
    fnv1(key, FNV_32)
}

pub fn fnv1a_32(key: &[u8]) -> u32 {
    fnv1a(key, FNV_32)
}

/// Up to four bytes as a number.
#[inline]
fn little_endian(bytes: &[u8]) -> u32 {
    bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte))
}

/// Paul Hsieh's SuperFastHash, started from 0 rather than from the length.
pub fn hsieh(key: &[u8]) -> u32 {
    let (words, tail) = as_chunks::<4>(key);
    let mut hash = words.iter().fold(0u32, |hash, word| {
        let hash = hash.wrapping_add(little_endian(&word[..2]));
        let hash = (hash << 16) ^ (little_endian(&word[2..]) << 11) ^ hash;
        hash.wrapping_add(hash >> 11)
    });
    let mix = |hash: u32, left: u32, extra: u32, right: u32| {
        let hash = hash ^ (hash << left) ^ extra;
        hash.wrapping_add(hash >> right)
    };
    hash = hash.wrapping_add(little_endian(&tail[..tail.len().min(2)]));
    hash = match *tail {
        [_, _, last] => mix(hash, 16, widen(last) << 18, 11),
        [_, _] => mix(hash, 11, 0, 17),
        [_] => mix(hash, 10, 0, 1),
        _ => hash,
    };
    [(3, 5), (4, 17), (25, 6)].into_iter().fold(hash, |hash, (left, right)| mix(hash, left, 0, right))
}

fn murmur_seed(key: &[u8]) -> u32 {
    0xdead_beef_u32.wrapping_mul(key.len() as u32)
}

pub fn murmur2(key: &[u8]) -> u32 {
    const M: u32 = 0x5bd1_e995;
    let (words, tail) = as_chunks::<4>(key);
    let mut hash = words.iter().fold(murmur_seed(key) ^ key.len() as u32, |hash, &word| {
        let word = u32::from_le_bytes(word).wrapping_mul(M);
        hash.wrapping_mul(M) ^ (word ^ (word >> 24)).wrapping_mul(M)
    });
    if !tail.is_empty() {
        hash = (hash ^ little_endian(tail)).wrapping_mul(M);
    }
    hash = (hash ^ (hash >> 13)).wrapping_mul(M);
    hash ^ (hash >> 15)
}

pub fn murmur3(key: &[u8]) -> u32 {
    let scramble = |word: u32| word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
    let (words, tail) = as_chunks::<4>(key);
    let mut hash = words.iter().fold(murmur_seed(key), |hash, &word| {
        (hash ^ scramble(u32::from_le_bytes(word))).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
    });
    hash ^= scramble(little_endian(tail)) ^ key.len() as u32;
    hash = (hash ^ (hash >> 16)).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ (hash >> 13)).wrapping_mul(0xc2b2_ae35);
    hash ^ (hash >> 16)
}

/// Bob Jenkins's lookup3 `hashlittle`, with 13 as its initial value.
pub fn lookup3(key: &[u8]) -> u32 {
    let mut state = [0xdead_beef_u32.wrapping_add(key.len() as u32).wrapping_add(13); 3];
    let mut blocks = key.chunks(12).peekable();
    while let Some(block) = blocks.next() {
        for (word, bytes) in state.iter_mut().zip(block.chunks(4)) {
            *word = word.wrapping_add(little_endian(bytes));
        }
        if blocks.peek().is_some() {
            for (step, rotation) in [4, 6, 8, 16, 19, 4].into_iter().enumerate() {
                let [x, y, z] = [step % 3, (step + 1) % 3, (step + 2) % 3];
                state[x] = state[x].wrapping_sub(state[z]) ^ state[z].rotate_left(rotation);
                state[z] = state[z].wrapping_add(state[y]);
            }
        } else {
            for (step, rotation) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
                let [x, y] = [(step + 2) % 3, (step + 1) % 3];
                state[x] = (state[x] ^ state[y]).wrapping_sub(state[y].rotate_left(rotation));
            }
        }
    }
    state[2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_side_by_side_hash_as_they_do_alone() {
        let mut random = fastrand::Rng::with_seed(1);
        for shortest in 0..200 {
            let keys: [Vec<u8>; LANES] =
                std::array::from_fn(|_| (0..shortest + random.usize(..9)).map(|_| random.u8(..)).collect());
            let keys = keys.each_ref().map(Vec::as_slice);
            assert_eq!(one_at_a_time_each(&keys), keys.map(one_at_a_time));
        }
    }
}
