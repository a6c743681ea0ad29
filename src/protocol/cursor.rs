//! Reading the fields of a reply line in place.

use super::key::{is_delimiter, low_bytes};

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
        self.0.split_first_chunk().filter(|(next, _)| *next == text).map(|(_, rest)| self.0 = rest).is_some()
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
            number = number.checked_mul(10)?.checked_add((digit - b'0').into())?;
            self.0 = rest;
        }
        Some(number)
    }

    /// A space and a number.
    #[inline(always)]
    pub(super) fn field(&mut self) -> Option<u64> {
        self.skip(b" ").then(|| self.number())?
    }

    /// All up to the next byte that no key in a line can hold.
    #[inline(always)]
    pub(super) fn key(&mut self) -> Option<&'a [u8]> {
        let mut length = 0;
        while let Some(word) = self.0[length..].first_chunk() {
            match low_bytes(word) {
                0 => length += word.len(),
                found => {
                    length += found.trailing_zeros() as usize / 8;
                    break;
                }
            }
        }
        length += self.0[length..].iter().position(|&byte| is_delimiter(byte))?;
        self.0.split_off(..length)
    }
}
