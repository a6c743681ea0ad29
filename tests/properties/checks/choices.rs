//! Reads input as a series of decisions, so that a fuzzer's small change makes a small difference.

/// Once the input is used up, every decision is 0.
pub struct Choices<'a>(pub &'a [u8]);

impl<'a> Choices<'a> {
    pub fn below(&mut self, limit: usize) -> usize {
        let Some((&byte, rest)) = self.0.split_first() else { return 0 };
        self.0 = rest;
        usize::from(byte) % limit
    }

    pub fn flip(&mut self) -> bool {
        self.below(2) == 1
    }

    /// As likely to be small as large.
    pub fn number(&mut self) -> u64 {
        self.bytes(9).iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn bytes(&mut self, limit: usize) -> &'a [u8] {
        let length = self.below(limit).min(self.0.len());
        let taken;
        (taken, self.0) = self.0.split_at(length);
        taken
    }
}
