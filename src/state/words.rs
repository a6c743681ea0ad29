//! Words, and the few things that are kept in them.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

pub(super) trait Word {
    fn get(&self) -> u64;
    fn set(&self, value: u64);
    fn replace(&self, old: u64, new: u64) -> bool;
    fn raise(&self, value: u64);
    /// Takes a job for `duration`, unless another has it. A claim that would last longer is from a clock that was set back.
    fn claim(&self, now: u64, duration: u64) -> bool;
}

impl Word for AtomicU64 {
    #[inline]
    fn get(&self) -> u64 {
        self.load(SeqCst)
    }

    /// Helgrind would take a plain store for a race.
    #[inline]
    fn set(&self, value: u64) {
        if self.get() != value {
            self.swap(value, SeqCst);
        }
    }

    fn replace(&self, old: u64, new: u64) -> bool {
        self.compare_exchange(old, new, SeqCst, SeqCst).is_ok()
    }

    fn raise(&self, value: u64) {
        if self.get() < value {
            self.fetch_max(value, SeqCst);
        }
    }

    fn claim(&self, now: u64, duration: u64) -> bool {
        let until = self.get();
        !(now + 1..=now + 2 * duration).contains(&until) && self.replace(until, now + duration)
    }
}

/// FNV-1a of the joined `parts`, stirred so that every bit counts. It is part of the state file's format.
pub fn hash(seed: u64, parts: &[&[u8]]) -> u64 {
    use std::hash::Hasher;
    let mut hasher = fnv::FnvHasher::with_key(stir(seed ^ 0xcbf2_9ce4_8422_2325));
    parts.iter().for_each(|part| hasher.write(part));
    stir(hasher.finish())
}

pub(super) fn stir(number: u64) -> u64 {
    let number = (number ^ (number >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93);
    let number = (number ^ (number >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93);
    number ^ (number >> 32)
}

pub(super) fn pack(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.chunks(8).map(|chunk| chunk.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)))
}

/// Keeps as much of `text` as fits, behind its length and a checksum.
pub(super) fn write_text(words: &[AtomicU64], text: &str) {
    let bytes = &text.as_bytes()[..text.len().min((words.len() - 1) * 8)];
    words[1..].iter().zip(pack(bytes)).for_each(|(word, packed)| word.set(packed));
    words[0].set(hash(0, &[bytes]) << 16 | bytes.len() as u64);
}

/// Empty if it is damaged, or is being written.
pub(super) fn read_text(words: &[AtomicU64]) -> String {
    let header = words[0].get();
    let bytes = words[1..].iter().flat_map(|word| word.get().to_le_bytes()).take((header & 0xffff) as usize);
    let bytes = Some(Vec::from_iter(bytes)).filter(|bytes| hash(0, &[bytes]) << 16 == header & !0xffff);
    String::from_utf8_lossy(&bytes.unwrap_or_default()).replace(char::is_control, " ")
}
