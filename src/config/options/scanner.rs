//! The tokens of an option string.

use std::borrow::Cow;
use std::net::Ipv6Addr;

use crate::config::number::parse_number;
use crate::config::url;
use crate::error::{Code, Error, printable};

/// Words that 1.1.4 takes for keywords wherever they stand, so that a value has to quote them.
const RESERVED: &str = "END CSL_ERROR RESET DEBUG INCLUDE SERVERS TRUE FALSE CONSISTENT MODULA RANDOM \
    MD5 CRC FNV1_64 FNV1A_64 FNV1_32 FNV1A_32 HSIEH MURMUR JENKINS";

/// What is wrong, and where in its line.
pub(super) struct Fault {
    pub what: String,
    pub offset: usize,
}

pub(super) type Scanned<T> = Result<T, Fault>;

pub(super) struct Scanner<'a> {
    text: &'a [u8],
    offset: usize,
    /// The name of the statement being read.
    keyword: &'a [u8],
}

/// Text that was pasted from a web page has non-breaking spaces. Outside quotes each becomes two plain ones,
/// which keeps the positions in messages.
pub(super) fn with_plain_spaces(line: &[u8]) -> Cow<'_, [u8]> {
    const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();
    if line.is_ascii() {
        return line.into();
    }
    let (mut plain, mut open_quote, mut at) = (Cow::Borrowed(line), None, 0);
    while let Some(&byte) = line.get(at) {
        match (open_quote, byte) {
            (Some(b'"'), b'\\') => at += 1,
            (Some(quote), _) if quote == byte => open_quote = None,
            (None, b'"' | b'\'') => open_quote = Some(byte),
            (None, _) if line[at..].starts_with(NO_BREAK_SPACE) => {
                plain.to_mut()[at..][..NO_BREAK_SPACE.len()].fill(b' ')
            }
            _ => {}
        }
        at += 1;
    }
    plain
}

/// 1.1.4 lets a quote stand inside a word.
fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-' | b'"')
}

fn is_number(word: &[u8]) -> bool {
    word.iter().all(u8::is_ascii_digit)
}

fn is_weight(word: &[u8]) -> bool {
    let ([b'"', digits @ .., b'"'] | digits) = word;
    is_number(digits)
}

fn is_name(word: &[u8]) -> bool {
    [word.first(), word.last()].iter().all(|end| end.is_some_and(u8::is_ascii_alphanumeric))
        && !is_number(word)
        && !RESERVED.split(' ').any(|reserved| word.eq_ignore_ascii_case(reserved.as_bytes()))
}

fn is_dotted_quad(word: &[u8]) -> bool {
    let groups = || word.split(|&byte| byte == b'.');
    groups().count() == 4 && groups().all(|group| (1..=3).contains(&group.len()) && is_number(group))
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        Self { text, offset: 0, keyword: b"" }
    }

    fn rest(&self) -> &'a [u8] {
        &self.text[self.offset..]
    }

    fn peek_while(&self, belongs: impl Fn(u8) -> bool) -> &'a [u8] {
        &self.rest()[..self.rest().iter().take_while(|&&byte| belongs(byte)).count()]
    }

    fn take(&mut self, token: &'a [u8]) -> &'a [u8] {
        self.offset += token.len();
        token
    }

    fn take_while(&mut self, belongs: impl Fn(u8) -> bool) -> &'a [u8] {
        self.take(self.peek_while(belongs))
    }

    /// Tabs and line ends may stand between the tokens of a statement. Spaces may not.
    fn skip_breaks(&mut self) {
        self.take_while(|byte| matches!(byte, b'\t' | b'\r' | b'\n'));
    }

    /// All up to the next white space, for a message.
    fn upcoming(&self) -> &'a [u8] {
        self.peek_while(|byte| !byte.is_ascii_whitespace())
    }

    /// Skips white space and comments, and returns where the next statement starts.
    pub(super) fn next_statement(&mut self) -> Option<usize> {
        loop {
            self.take_while(|byte| byte.is_ascii_whitespace());
            match self.rest().first()? {
                b'#' => self.take_while(|byte| byte != b'\n'),
                _ => return Some(self.offset),
            };
        }
    }

    /// 1.1.4 stops at this word even if punctuation follows it.
    pub(super) fn is_at_end_word(&self) -> bool {
        let Some((word, after)) = self.peek_while(is_word_byte).split_at_checked(3) else { return false };
        word.eq_ignore_ascii_case(b"END") && !after.iter().any(u8::is_ascii_alphanumeric)
    }

    /// The statement's name in capitals, with its `=` if it has one.
    pub(super) fn keyword(&mut self) -> String {
        let start = self.offset;
        self.keyword = self.take_while(|byte| byte != b'=' && byte != b'"' && !byte.is_ascii_whitespace());
        self.offset += usize::from(self.rest().starts_with(b"="));
        String::from_utf8_lossy(&self.text[start..self.offset]).to_ascii_uppercase()
    }

    pub(super) fn end_statement(&self) -> Scanned<()> {
        match self.rest().first() {
            Some(byte) if !byte.is_ascii_whitespace() => Err(self.expected("a space")),
            _ => Ok(()),
        }
    }

    pub(super) fn skip(&mut self, mark: &str) -> bool {
        let start = self.offset;
        self.skip_breaks();
        let found = self.rest().starts_with(mark.as_bytes());
        self.offset = if found { self.offset + mark.len() } else { start };
        found
    }

    pub(super) fn skip_spaces(&mut self) {
        self.take_while(|byte| byte.is_ascii_whitespace());
    }

    /// Like C's `atoi`, on which the meaning of an absurd number rests. In quotes it may be negative.
    pub(super) fn number(&mut self) -> Scanned<u64> {
        self.skip_breaks();
        let word = self.peek_while(is_word_byte);
        let (sign, digits) = match word {
            [b'"', b'-', digits @ .., b'"'] => (-1, digits),
            [b'"', digits @ .., b'"'] | digits => (1, digits),
        };
        if digits.is_empty() || !is_number(digits) {
            return Err(self.expected("a number"));
        }
        self.take(word);
        Ok((sign * parse_number(digits).unwrap_or(u64::MAX).min(std::ffi::c_long::MAX as u64) as i64) as i32 as u64)
    }

    /// A port or a weight, if `mark` introduces one.
    pub(super) fn number_after(&mut self, mark: &str, what: &str) -> Scanned<u32> {
        if !self.skip(mark) {
            return Ok(0);
        }
        let word = self.peek_while(is_word_byte);
        let ([b'"', digits @ .., b'"'] | digits) = word;
        let number = parse_number(digits).filter(|_| digits.len() <= 5);
        let number = number.ok_or_else(|| self.expected(&format!("{what} of 1 to 5 digits")))?;
        self.take(word);
        Ok(number as u32)
    }

    pub(super) fn choice<T: Copy>(&mut self, choices: &[(&str, T)]) -> Scanned<T> {
        self.skip_breaks();
        let word = self.peek_while(is_word_byte);
        let Some((_, chosen)) = choices.iter().find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes())) else {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            return Err(self.expected(&format!("one of {}", names.join(", "))));
        };
        self.take(word);
        Ok(*chosen)
    }

    /// In double quotes, a backslash protects the next character, and stays in the value.
    fn quoted(&mut self) -> Scanned<Option<&'a [u8]>> {
        self.skip_breaks();
        if let [b'\'', inside @ ..] = self.rest() {
            let length = memchr::memchr2(b'\'', 0, inside).filter(|&end| inside[end] != 0);
            let length = length.ok_or_else(|| self.expected("a closing quote"))?;
            self.offset += length + 2;
            return Ok(Some(&inside[..length]));
        }
        let ([b'"', inside @ ..] | [b'L' | b'l', b'"', inside @ ..]) = self.rest() else { return Ok(None) };
        let mut length = 0;
        loop {
            match inside.get(length) {
                Some(b'"') => break,
                Some(b'\\') => length += 2,
                Some(0) | None => return Err(self.expected("a closing quote")),
                Some(_) => length += 1,
            }
        }
        self.offset = self.text.len() - inside.len() + length + 1;
        Ok(Some(&inside[..length]))
    }

    /// A plain word, or anything in quotes.
    pub(super) fn string(&mut self) -> Scanned<&'a [u8]> {
        match (self.quoted()?, self.peek_while(is_word_byte)) {
            (Some(text), _) => Ok(text),
            (None, word) if word.len() >= 3 && is_name(word) && !is_dotted_quad(word) => Ok(self.take(word)),
            _ => Err(self.expected("a plain word of three or more characters, or a value in double quotes")),
        }
    }

    /// Anything, in quotes if it has white space.
    pub(super) fn free_text(&mut self) -> Scanned<&'a [u8]> {
        let text = match self.quoted()? {
            Some(text) => text,
            None => self.take_while(|byte| byte != 0 && !byte.is_ascii_whitespace()),
        };
        if text.is_empty() { Err(self.expected("a value")) } else { Ok(text) }
    }

    /// Like [`free_text`](Self::free_text), but quotes may be empty.
    pub(super) fn prefix(&mut self) -> Scanned<&'a [u8]> {
        self.quoted()?.map_or_else(|| self.free_text(), Ok)
    }

    /// A URL or a host with a login, up to any weight.
    pub(super) fn url(&mut self) -> Option<&'a [u8]> {
        let upcoming = self.upcoming();
        let weight = memchr::memmem::rfind(upcoming, b"/?").filter(|&at| is_weight(&upcoming[at + 2..]));
        let url = &upcoming[..weight.unwrap_or(upcoming.len())];
        let is_quoted = matches!(url, [b'"' | b'\'', ..] | [b'L' | b'l', b'"', ..]);
        (!is_quoted && (url::has_scheme(url) || url::has_login(url))).then(|| self.take(url))
    }

    pub(super) fn host(&mut self) -> Scanned<&'a [u8]> {
        if let Some(host) = self.quoted()? {
            return if host.is_empty() { Err(self.expected("a host")) } else { Ok(host) };
        }
        let is_ipv6 = |text: &[u8]| {
            let without_zone = text.split(|&byte| byte == b'%').next().unwrap_or_default();
            std::str::from_utf8(without_zone).is_ok_and(|text| text.parse::<Ipv6Addr>().is_ok())
        };
        let upcoming = self.upcoming();
        match (upcoming.split_inclusive(|&byte| byte == b']').next(), self.peek_while(is_word_byte)) {
            (Some(literal @ [b'[', inside @ .., b']']), _) if is_ipv6(inside) => Ok(self.take(literal)),
            _ if memchr::memchr_iter(b':', upcoming).count() > 1 && !upcoming.contains(&b',') => {
                Err(self.expected("host:port, or an IPv6 address in brackets such as [::1]:11211"))
            }
            // The name of a service, as SRV records have it, starts with an underscore.
            (_, word @ [b'_', name @ ..]) if is_name(name) => Ok(self.take(word)),
            (_, word) if is_name(word) => Ok(self.take(word)),
            _ => Err(self.expected("a host name or an address")),
        }
    }

    /// Whether the word at hand, taken from its start, could hold a password.
    fn may_show_secret(&self) -> bool {
        let start = self.text[..self.offset].iter().rposition(u8::is_ascii_whitespace).map_or(0, |space| space + 1);
        url::may_hold_secret(&self.text[start..self.offset + self.upcoming().len()])
    }

    fn expected(&self, what: &str) -> Fault {
        let found = match (self.upcoming(), self.rest()) {
            (_, []) => "the end".into(),
            ([], _) => "white space".into(),
            _ if self.may_show_secret() => "what may be a URL".into(),
            (word, _) => format!("\"{}\"", printable(word)),
        };
        Fault { what: format!("{}: expected {what}, found {found}", printable(self.keyword)), offset: self.offset }
    }

    /// Names the statement but not its value, which for an unknown option may be a password.
    pub(super) fn reject(&self, start: usize, why: &str) -> Fault {
        if !self.keyword.starts_with(b"--") && self.may_show_secret() || url::may_hold_secret(self.keyword) {
            return Fault { what: "a URL is not an option; write --SERVER= before it".into(), offset: start };
        }
        if matches!(self.text[start], b'"' | b'\'') {
            let what = "a quote cannot start an option; put quotes around a value, or one pair around all the options";
            return Fault { what: what.into(), offset: start };
        }
        let shown = if self.keyword.is_empty() { &self.text[start..=start] } else { self.keyword };
        Fault { what: format!("\"{}\" {why}", printable(shown)), offset: start }
    }

    /// For a statement that reads well, but cannot be applied.
    pub(super) fn refusal(&self, start: usize, error: &Error) -> Fault {
        let cause = if error.code() == Code::Errno { error.to_string() } else { error.detail().into() };
        Fault { what: format!("{}: {cause}", printable(self.keyword)), offset: start }
    }

    /// The name of the latest statement, as it was written.
    pub(super) fn latest_keyword(&self) -> &'a [u8] {
        self.keyword
    }

    pub(super) fn offset(&self) -> usize {
        self.offset
    }
}
