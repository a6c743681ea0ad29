//! Servers' statistics, as they were reported.

use std::sync::Arc;

use crate::config::Address;
use crate::error::{Code, Outcome, Result};
use crate::memory::Buffer;

/// Strings in one block, each after its length and before a NUL.
#[derive(Default)]
pub struct StringList(Buffer);

impl StringList {
    /// In bytes.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    pub fn try_clone(&self) -> Result<Self> {
        let mut copy = Self::default();
        copy.0.append(&self.0).map(|()| copy)
    }

    pub fn push(&mut self, word: &[u8]) -> Result {
        let length = (word.len() as u32).to_ne_bytes();
        self.0.reserve(length.len() + word.len() + 1)?;
        [&length, word, b"\0"].into_iter().for_each(|part| self.0.put(part));
        Ok(())
    }

    /// Each word, with the NUL that follows it.
    pub fn terminated(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let (length, after) = rest.split_first_chunk()?;
            let word;
            (word, rest) = after.split_at(u32::from_ne_bytes(*length) as usize + 1);
            Some(word)
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.terminated().map(|word| &word[..word.len() - 1])
    }
}

/// One server's answer to `stats`.
pub struct Report {
    pub server: Arc<Address>,
    pub code: Code,
    /// Names and values in turn. Empty after a failure.
    pub words: StringList,
}

impl Report {
    pub fn pairs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut words = self.words.iter();
        std::iter::from_fn(move || words.next().zip(words.next()))
    }

    pub fn checked(&self) -> Outcome<&Self> {
        if self.code == Code::Success { Ok(self) } else { Err(self.code) }
    }

    /// Sums up the reports of all servers.
    pub fn outcome(reports: &[Self]) -> Outcome {
        if reports.iter().any(|report| report.code == Code::InvalidArguments) {
            return Err(Code::InvalidArguments);
        }
        if reports.iter().any(|report| report.code.is_failure()) { Err(Code::SomeErrors) } else { Ok(()) }
    }
}
