//! The quotes that Docker's and other environment files leave around a value.

use std::borrow::Cow;

fn is_quote(byte: &u8) -> bool {
    matches!(byte, b'"' | b'\'')
}

/// What is inside one pair of quotes around all of `value`, or else `value`.
pub fn without_quotes(value: &[u8]) -> &[u8] {
    match value.trim_ascii() {
        [open, inside @ .., close] if is_quote(open) && open == close => inside,
        _ => value,
    }
}

/// A server without a quote at either end. Splitting a quoted list leaves them on its first and last entries.
pub(super) fn trim_quotes(mut server: &[u8]) -> &[u8] {
    while let Some((_, rest)) = server.split_first().filter(|(first, _)| is_quote(first)) {
        server = rest.trim_ascii_start();
    }
    while let Some((_, rest)) = server.split_last().filter(|(last, _)| is_quote(last)) {
        server = rest.trim_ascii_end();
    }
    server
}

/// An option string without the quotes around it, and without the backslashes that kept inner ones from ending it.
pub(super) fn unquote_options(options: &[u8]) -> Cow<'_, [u8]> {
    let inside = without_quotes(options);
    let is_double = inside.len() < options.len() && options.trim_ascii_start().starts_with(b"\"");
    let mut inner_quotes = memchr::memchr_iter(b'"', inside).peekable();
    if !is_double || inner_quotes.peek().is_none() || !inner_quotes.all(|at| inside[..at].ends_with(b"\\")) {
        return inside.into();
    }
    let escapes_quote = |at: usize| inside[at..].starts_with(b"\\\"");
    inside.iter().enumerate().filter(|&(at, _)| !escapes_quote(at)).map(|(_, &byte)| byte).collect()
}
