//! Reading the fields of a reply line in place.

use crate::memory::short;

/// The bytes not yet read.
pub(super) struct Cursor<'a>(pub &'a [u8]);

/// Plain decimal digits, and nothing else.
pub fn parse_number(digits: &[u8]) -> Option<u64> {
    any_number(digits).filter(|&(_, length)| length == digits.len()).map(|(number, _)| number)
}

/// The number that `text` starts with, and how many digits it has.
#[inline(never)]
fn any_number(text: &[u8]) -> Option<(u64, usize)> {
    let (mut number, mut length) = (0u64, 0);
    while let Some(digit @ b'0'..=b'9') = text.get(length) {
        (number, length) = (number.checked_mul(10)?.checked_add((digit - b'0').into())?, length + 1);
    }
    (length > 0).then_some((number, length))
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
        let (&first, rest) = self.0.split_first()?;
        self.0 = rest;
        Some(first)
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
        let (number, length) = any_number(self.0)?;
        self.0 = &self.0[length..];
        Some(number)
    }

    /// A space and a number.
    #[inline(always)]
    pub(super) fn field(&mut self) -> Option<u64> {
        if self.skip(b" ") { self.number() } else { None }
    }

    #[inline(always)]
    pub(super) fn exactly(&mut self, expected: &[u8]) -> Option<&'a [u8]> {
        let (found, rest) = self.0.split_at_checked(expected.len())?;
        self.0 = rest;
        short::equal(found, expected).then_some(found)
    }

    /// All up to the next space or the end of the line.
    #[inline(always)]
    pub(super) fn word(&mut self) -> Option<&'a [u8]> {
        let word;
        (word, self.0) = self.0.split_at(memchr::memchr2(b' ', b'\n', self.0)?);
        Some(word)
    }
}
