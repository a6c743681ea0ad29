//! Numbers in text.

use crate::error::{Error, Result};

/// Plain decimal digits, and nothing else.
pub fn parse_number(digits: &[u8]) -> Option<u64> {
    split_number(digits).filter(|(_, rest)| rest.is_empty()).map(|(number, _)| number)
}

/// The number that `text` starts with, and what follows it.
#[inline(never)]
pub fn split_number(text: &[u8]) -> Option<(u64, &[u8])> {
    let (mut number, mut length) = (0u64, 0);
    while let Some(digit @ b'0'..=b'9') = text.get(length) {
        (number, length) = (number.checked_mul(10)?.checked_add((digit - b'0').into())?, length + 1);
    }
    (length > 0).then(|| (number, &text[length..]))
}

/// Reads as C's `strtoul` does: text without digits is 0.
pub fn leading_number(text: &[u8]) -> Result<u64> {
    let (negative, text) = match text.trim_ascii_start() {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        text => (false, text),
    };
    let number = match &text[..text.iter().take_while(|byte| byte.is_ascii_digit()).count()] {
        [] => 0,
        digits => parse_number(digits).ok_or_else(|| Error::invalid("a number is too large"))?,
    };
    Ok(if negative { number.wrapping_neg() } else { number })
}
