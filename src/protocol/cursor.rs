//! Reading the fields of a reply line in place.

use crate::config::split_number;
use crate::memory::short;

/// The bytes not yet read.
pub(super) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    /// Moves past `text` if it comes next.
    #[inline]
    pub(super) fn skip<const N: usize>(&mut self, text: &[u8; N]) -> bool {
        let Some(rest) = self.0.strip_prefix(text) else { return false };
        self.0 = rest;
        true
    }

    #[inline]
    pub(super) fn byte(&mut self) -> Option<u8> {
        let (&byte, rest) = self.0.split_first()?;
        self.0 = rest;
        Some(byte)
    }

    #[inline(always)]
    pub(super) fn number(&mut self) -> Option<u64> {
        // A number that ends within eight bytes needs no check for overflow or for the end.
        if let Some(bytes) = self.0.first_chunk::<8>() {
            let mut number = 0;
            for (length, byte) in bytes.iter().enumerate() {
                let digit = byte.wrapping_sub(b'0');
                if digit > 9 {
                    self.0 = &self.0[length..];
                    return (length > 0).then_some(number);
                }
                number = number * 10 + u64::from(digit);
            }
        }
        let number;
        (number, self.0) = split_number(self.0)?;
        Some(number)
    }

    /// Moves past one space or more.
    #[inline]
    pub(super) fn spaces(&mut self) -> bool {
        let found = self.skip(b" ");
        while self.skip(b" ") {}
        found
    }

    /// Spaces and a number.
    #[inline(always)]
    pub(super) fn field(&mut self) -> Option<u64> {
        if self.spaces() { self.number() } else { None }
    }

    #[inline(always)]
    pub(super) fn exactly(&mut self, expected: &[u8]) -> Option<&'a [u8]> {
        let (found, rest) = self.0.split_at_checked(expected.len())?;
        self.0 = rest;
        short::equal(found, expected).then_some(found)
    }

    pub(super) fn skip_word(&mut self) {
        if self.word().is_none() {
            self.0 = b"";
        }
    }

    /// All up to the next space or the end of the line.
    #[inline]
    pub(super) fn word(&mut self) -> Option<&'a [u8]> {
        let word;
        (word, self.0) = self.0.split_at(memchr::memchr3(b' ', b'\r', b'\n', self.0)?);
        Some(word)
    }
}
