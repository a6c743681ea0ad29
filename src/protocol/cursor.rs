//! Reading the fields of a reply line in place.

use std::hint::cold_path;

use crate::memory::short;

/// The bytes not yet read.
pub(super) struct Cursor<'a>(pub &'a [u8]);

/// Plain decimal digits, and nothing else.
pub fn parse_number(digits: &[u8]) -> Option<u64> {
    let mut cursor = Cursor(digits);
    cursor.number().filter(|_| cursor.0.is_empty())
}

impl<'a> Cursor<'a> {
    /// Moves past `text` if it comes next.
    #[inline(always)]
    pub(super) fn skip<const N: usize>(&mut self, text: &[u8; N]) -> bool {
        let Some(rest) = self.0.strip_prefix(text) else { return false };
        self.0 = rest;
        true
    }

    #[inline(always)]
    pub(super) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    #[inline(always)]
    pub(super) fn number(&mut self) -> Option<u64> {
        let mut number = u64::from(self.byte()?.wrapping_sub(b'0'));
        (number < 10).then_some(())?;
        while let [digit @ b'0'..=b'9', rest @ ..] = self.0 {
            let digit = u64::from(digit - b'0');
            number = if number <= u64::from(u32::MAX) {
                number * 10 + digit
            } else {
                cold_path();
                number.checked_mul(10)?.checked_add(digit)?
            };
            self.0 = rest;
        }
        Some(number)
    }

    /// A space and a number.
    #[inline(always)]
    pub(super) fn field(&mut self) -> Option<u64> {
        if self.skip(b" ") { self.number() } else { None }
    }

    /// The next word. If `likely` is right, that spares a search for its end.
    #[inline(always)]
    pub(super) fn word(&mut self, likely: &[u8]) -> Option<&'a [u8]> {
        match self.0.split_at_checked(likely.len()) {
            Some((word, rest @ [b' ', ..])) if short::equal(word, likely) => {
                self.0 = rest;
                Some(word)
            }
            _ => self.0.split_off(..word_length(self.0)?),
        }
    }
}

#[inline(never)]
fn word_length(bytes: &[u8]) -> Option<usize> {
    memchr::memchr2(b' ', b'\n', bytes)
}
