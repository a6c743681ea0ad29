//! Replies in the text and meta protocols, which are lines and can share a connection.

use super::reply::checked_size;
use super::{Content, ItemHead, Marks, Reply, Status};
use crate::error::{Code, Error, Result, printable};

/// The longest reply line, with its line end. memcached's longest is a `metadump` line of
/// under 1,000 bytes.
pub const MAX_LINE: usize = 8192;

/// Plain decimal digits, and nothing else.
#[inline]
pub fn parse_number(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u64, |number, byte| {
        let digit = byte.wrapping_sub(b'0');
        (digit < 10).then_some(())?;
        number.checked_mul(10)?.checked_add(digit.into())
    })
}

/// The first word, and what follows the space after it.
fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    match text.iter().position(|&byte| byte == b' ') {
        Some(space) => (&text[..space], &text[space + 1..]),
        None => (text, b""),
    }
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b' ').filter(|word| !word.is_empty())
}

pub(super) fn decode(bytes: &[u8]) -> Result<Option<Reply<'_>>> {
    let Some(end) = memchr::memchr(b'\n', &bytes[..bytes.len().min(MAX_LINE)]) else {
        return if bytes.len() < MAX_LINE {
            Ok(None)
        } else {
            Err(Error::new(Code::ProtocolError, format!("a reply line is over the limit of {MAX_LINE} bytes")))
        };
    };
    let line = &bytes[..end];
    let parsed = match line.strip_suffix(b"\r") {
        Some(line) => parse_line(line),
        // Only `metadump` ends its lines with a bare line feed.
        None => dumped_key(line).map(|content| (content, None)),
    };
    let Some((content, opaque)) = parsed else {
        // Text that is out of step may be part of a value, so only its first word is shown.
        let word = split_word(line.trim_ascii_end()).0;
        let word = if word.len() <= 16 && word.iter().all(u8::is_ascii_uppercase) { word } else { b"..." };
        return Err(Error::new(
            Code::UnknownReadFailure,
            format!("the reply \"{}\" is unknown or malformed", printable(word)),
        ));
    };
    if let Content::Item(head) = content {
        checked_size(head.size as u64)?;
    }
    Ok(Some(Reply { content, opaque, length: end + 1 }))
}

fn parse_line(line: &[u8]) -> Option<(Content<'_>, Option<u32>)> {
    let (word, rest) = split_word(line);
    let bare = |status| rest.is_empty().then_some(Content::Status(status));
    let flagged = |status| Some((Content::Status(status), meta_flags(rest)?.1));
    let content = match word {
        b"VALUE" => text_item(rest)?,
        b"END" => bare(Status::End)?,
        b"STORED" => bare(Status::Stored)?,
        b"NOT_STORED" => bare(Status::NotStored)?,
        b"EXISTS" => bare(Status::Exists)?,
        b"NOT_FOUND" => bare(Status::NotFound)?,
        b"DELETED" => bare(Status::Deleted)?,
        b"TOUCHED" => bare(Status::Touched)?,
        b"OK" | b"RESET" => bare(Status::Ok)?,
        b"MN" => bare(Status::Barrier)?,
        b"BUSY" => Content::Status(Status::Busy),
        b"VA" => {
            let (size, flags) = split_word(rest);
            let (marks, opaque) = meta_flags(flags)?;
            return Some((Content::Item(ItemHead { key: None, size: size_field(size)?, marks }), opaque));
        }
        b"HD" => return meta_flags(rest).map(|(marks, opaque)| (Content::Done(marks), opaque)),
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

fn size_field(digits: &[u8]) -> Option<usize> {
    parse_number(digits).map(|size| usize::try_from(size).unwrap_or(usize::MAX))
}

fn text_item(fields: &[u8]) -> Option<Content<'_>> {
    let mut fields = words(fields);
    let key = fields.next()?;
    let flags = parse_number(fields.next()?)?.try_into().ok()?;
    let size = size_field(fields.next()?)?;
    let cas = fields.next().map_or(Some(0), parse_number)?;
    let head = ItemHead { key: Some(key), size, marks: Marks { cas, flags, ..Marks::default() } };
    fields.next().is_none().then_some(Content::Item(head))
}

fn meta_flags(flags: &[u8]) -> Option<(Marks, Option<u32>)> {
    let (mut marks, mut opaque) = (Marks::default(), None);
    for flag in words(flags) {
        match flag {
            [b'O', digits @ ..] => opaque = Some(parse_number(digits)?.try_into().ok()?),
            [b'f', digits @ ..] => marks.flags = parse_number(digits)?.try_into().ok()?,
            [b'c', digits @ ..] => marks.cas = parse_number(digits)?,
            b"W" => marks.won = true,
            b"Z" => marks.leased = true,
            b"X" => marks.stale = true,
            b"b" => {}
            _ => return None,
        }
    }
    Some((marks, opaque))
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
