//! What each protocol serves its requests with, and the words and lines that text and meta share.

use super::store::Store;
use super::witness::Witness;

pub const BACKEND_FAILURE: &[u8] = b"SERVER_ERROR backend failure\r\n";
pub const TOO_LARGE: &[u8] = b"SERVER_ERROR object too large for cache\r\n";
pub const NOT_A_NUMBER: &[u8] = b"CLIENT_ERROR cannot increment or decrement non-numeric value\r\n";
pub const LINE_END: &[u8] = b"\r\n";

pub struct Exchange<'a> {
    pub store: &'a mut Store,
    pub witness: &'a mut dyn Witness,
    pub replies: &'a mut Vec<u8>,
    pub has_quit: bool,
}

/// Why a text or meta request was not served.
pub enum Unserved {
    /// Its value has not all arrived.
    Incomplete,
    Malformed,
}

/// How many bytes the request takes after its line.
pub type Served = Result<usize, Unserved>;

impl Exchange<'_> {
    pub fn put(&mut self, bytes: &[u8]) {
        self.replies.extend_from_slice(bytes);
    }

    /// Answers with the proxy's error, even to a quiet request, if the witness refuses `key`.
    pub fn refuse_in_text(&mut self, key: &[u8]) -> bool {
        let is_refused = self.witness.refuses(key);
        if is_refused {
            self.put(BACKEND_FAILURE);
        }
        is_refused
    }

    /// The value that follows a line, or `None` if it is too large, which a server says without waiting for it.
    pub fn value_in<'v>(&self, rest: &'v [u8], length: usize) -> Result<Option<&'v [u8]>, Unserved> {
        if !self.store.has_room_for(length) {
            return Ok(None);
        }
        let block = rest.get(..length + LINE_END.len()).ok_or(Unserved::Incomplete)?;
        block.strip_suffix(LINE_END).map(Some).ok_or(Unserved::Malformed)
    }
}

pub fn put_number(prefix: &[u8], number: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(prefix);
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

pub fn parse_number<T: TryFrom<u64>>(digits: &[u8]) -> Result<T, Unserved> {
    super::store::decimal(digits).and_then(|number| number.try_into().ok()).ok_or(Unserved::Malformed)
}

/// The rest of a request's line.
#[derive(Clone)]
pub struct Words<'a>(pub &'a [u8]);

impl<'a> Words<'a> {
    pub fn word(&mut self) -> Result<&'a [u8], Unserved> {
        self.next().ok_or(Unserved::Malformed)
    }

    pub fn number<T: TryFrom<u64>>(&mut self) -> Result<T, Unserved> {
        parse_number(self.word()?)
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = &self.0[self.0.iter().position(|&byte| byte != b' ')?..];
        let word;
        (word, self.0) = rest.split_at(rest.iter().position(|&byte| byte == b' ').unwrap_or(rest.len()));
        Some(word)
    }
}
