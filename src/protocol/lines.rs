//! Replies in the text and meta protocols, which are lines and can share a connection.

use super::cursor::Cursor;
use super::reply::{Content, ItemHead, ItemReply, Metadata, Reply, Status, checked_size};
use crate::config::parse_number;
use crate::error::{Code, Error, Result, Source, printable};

/// The longest reply line, with its line end. memcached's longest is a `metadump` line of
/// under 1,000 bytes.
pub const MAX_LINE: usize = 8192;

/// The first word, and what follows the space after it.
fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    match text.iter().position(|&byte| byte == b' ') {
        Some(space) => (&text[..space], &text[space + 1..]),
        None => (text, b""),
    }
}

/// A server at its limit says so in plain text, whatever the client speaks, and hangs up.
#[cold]
#[track_caller]
pub fn connection_limit(bytes: &[u8]) -> Option<Error> {
    const WORDS: &str = "Too many open connections";
    let is_full = bytes.strip_prefix(b"ERROR ")?.starts_with(WORDS.as_bytes());
    is_full.then(|| Error::new(Code::Error, WORDS).with_source(Source::ConnectionLimit))
}

/// The commonest replies are known by their first bytes, without a search for the line's end.
#[inline]
pub(super) fn decode(bytes: &[u8]) -> Result<Option<Reply<'_>>> {
    let status = |status, length| Ok(Some(Reply { content: Content::Status(status), opaque: None, length }));
    if bytes.starts_with(b"STORED\r\n") {
        status(Status::Stored, 8)
    } else if bytes.starts_with(b"END\r\n") {
        status(Status::End, 5)
    } else {
        decode_line(bytes)
    }
}

#[inline(never)]
fn decode_line(bytes: &[u8]) -> Result<Option<Reply<'_>>> {
    let item = text_item(bytes, None).or_else(|| meta_item(bytes)).or_else(|| config_item(bytes));
    if let Some(item) = item.filter(|item| item.length <= MAX_LINE) {
        return checked_size(item.head.size).map(|()| Some(item.into()));
    }
    let Some(end) = memchr::memchr(b'\n', &bytes[..bytes.len().min(MAX_LINE)]) else {
        return if bytes.len() < MAX_LINE {
            Ok(None)
        } else {
            Err(Error::new(Code::ProtocolError, format!("a reply line is over the limit of {MAX_LINE} bytes")))
        };
    };
    let line = &bytes[..end];
    if let Some(error) = line.starts_with(b"ERROR").then(|| connection_limit(line)).flatten() {
        return Err(error);
    }
    let parsed = match line.strip_suffix(b"\r") {
        Some(line) => parse_line(line),
        // Only `metadump` ends its lines with a bare line feed.
        None => dumped_key(line).map(|content| (content, None)),
    };
    let Some((content, opaque)) = parsed else {
        // Text that is out of step may be part of a value, so only its first word is shown.
        let word = split_word(line.trim_ascii_end()).0;
        let word = if word.len() <= 16 && word.iter().all(u8::is_ascii_uppercase) { word } else { b"..." };
        let detail = format!("the reply \"{}\" is unknown or malformed", printable(word));
        return Err(Error::new(Code::UnknownReadFailure, detail).with_source(Source::Server));
    };

    Ok(Some(Reply { content, opaque, length: end + 1 }))
}

fn parse_line(line: &[u8]) -> Option<(Content<'_>, Option<u32>)> {
    let (word, rest) = split_word(line);
    let bare = |status| rest.trim_ascii().is_empty().then_some(Content::Status(status));
    let flags = || {
        let mut cursor = Cursor(&line[word.len()..]);
        meta_flags(&mut cursor).filter(|_| cursor.0.is_empty())
    };
    let flagged = |status| Some((Content::Status(status), flags()?.1));
    let content = match word {
        b"STORED" => bare(Status::Stored)?,
        b"END" => bare(Status::End)?,
        b"NOT_STORED" => bare(Status::NotStored)?,
        b"EXISTS" => bare(Status::Exists)?,
        b"NOT_FOUND" => bare(Status::NotFound)?,
        b"DELETED" => bare(Status::Deleted)?,
        b"TOUCHED" => bare(Status::Touched)?,
        b"OK" | b"RESET" => bare(Status::Ok)?,
        b"MN" => bare(Status::Barrier)?,
        b"BUSY" => Content::Status(Status::Busy),
        b"HD" => return flags().map(|(metadata, opaque)| (Content::Done(metadata), opaque)),
        b"EN" => return flagged(Status::Missing),
        b"NS" => return flagged(Status::NotStored),
        b"EX" => return flagged(Status::Exists),
        b"NF" => return flagged(Status::NotFound),
        b"VERSION" => Content::Version(rest),
        b"STAT" | b"ITEM" | b"PREFIX" => {
            let (name, value) = split_word(rest);
            Content::Stat { name, value }
        }
        b"ERROR" | b"BADCLASS" => Content::Refusal { code: Code::Error, words: rest },
        b"CLIENT_ERROR" => Content::Refusal { code: Code::ClientError, words: rest },
        b"SERVER_ERROR" => Content::Refusal { code: server_error(rest), words: rest },
        _ => match parse_number(line.trim_ascii_end()) {
            Some(number) => Content::Number(number),
            None => dumped_key(line)?,
        },
    };
    Some((content, None))
}

#[inline(always)]
pub(super) fn text_item<'a>(bytes: &'a [u8], expected: Option<&[u8]>) -> Option<ItemReply<'a>> {
    let mut cursor = Cursor(bytes.strip_prefix(b"VALUE ")?);
    let key = match expected {
        Some(expected) => cursor.exactly(expected)?,
        None => cursor.word()?,
    };
    let (flags, size) = (cursor.field()?.try_into().ok()?, cursor.field()?);
    let cas = if cursor.spaces() && !cursor.0.starts_with(b"\r") { cursor.number()? } else { 0 };
    cursor.spaces();
    end_item(bytes, cursor, Some(key), size, (Metadata { cas, flags, ..Metadata::default() }, None))
}

#[inline]
pub(super) fn meta_item(bytes: &[u8]) -> Option<ItemReply<'_>> {
    let mut cursor = Cursor(bytes.strip_prefix(b"VA")?);
    let (size, flags) = (cursor.field()?, meta_flags(&mut cursor)?);
    end_item(bytes, cursor, None, size, flags)
}

fn config_item(bytes: &[u8]) -> Option<ItemReply<'_>> {
    let mut cursor = Cursor(bytes.strip_prefix(b"CONFIG ")?);
    let (key, _flags, size) = (cursor.exactly(b"cluster")?, cursor.field()?, cursor.field()?);
    cursor.spaces();
    end_item(bytes, cursor, Some(key), size, Default::default())
}

#[inline]
fn end_item<'a>(
    bytes: &[u8],
    mut cursor: Cursor<'_>,
    key: Option<&'a [u8]>,
    size: u64,
    (metadata, opaque): (Metadata, Option<u32>),
) -> Option<ItemReply<'a>> {
    let head = ItemHead { key, size: size.try_into().unwrap_or(usize::MAX), metadata };
    cursor.skip(b"\r\n").then_some(ItemReply { head, opaque, length: bytes.len() - cursor.0.len() })
}

#[inline]
fn meta_flags(cursor: &mut Cursor<'_>) -> Option<(Metadata, Option<u32>)> {
    let (mut metadata, mut opaque) = (Metadata::default(), None);
    // Some versions of memcached double a space, or leave one at the end.
    while cursor.spaces() && !matches!(cursor.0, [] | [b'\r', ..]) {
        match cursor.byte()? {
            b'O' => opaque = Some(cursor.number()?.try_into().ok()?),
            b'f' => metadata.flags = cursor.number()?.try_into().ok()?,
            b'c' => metadata.cas = cursor.number()?,
            b'W' => metadata.won = true,
            b'Z' => metadata.leased = true,
            b'X' => metadata.stale = true,
            // What a proxy asked for on its own account: the key, the size, the times.
            b'b' | b'h' | b'k' | b'l' | b's' | b't' => cursor.skip_word(),
            _ => return None,
        }
    }
    Some((metadata, opaque))
}

fn dumped_key(line: &[u8]) -> Option<Content<'_>> {
    split_word(line).0.strip_prefix(b"key=").map(Content::DumpedKey)
}

fn server_error(words: &[u8]) -> Code {
    if words.starts_with(b"object too large") {
        Code::E2big
    } else if words.get(..13).is_some_and(|start| start.eq_ignore_ascii_case(b"out of memory")) {
        Code::ServerMemoryAllocationFailure
    } else {
        Code::ServerError
    }
}
