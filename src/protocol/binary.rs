//! Requests and replies in the binary protocol.

use super::expiration::Expiration;
use super::key::Key;
use super::lines::connection_limit;
use super::reply::{Content, ItemHead, ItemReply, MAX_VALUE, Metadata, Reply, Status, checked_size};
use super::request::{Action, Command, Direction, Read, StoreMode, Tag};
use crate::config::MAX_KEY;
use crate::error::{Code, Error, Result};
use crate::memory::{Buffer, short};

const HEADER: usize = 24;
const FLAGS: usize = 4;
const REQUEST_MAGIC: u8 = 0x80;
const REPLY_MAGIC: u8 = 0x81;

/// The limit for a reply that is not an item. SASL challenges are the largest.
const MAX_BODY: usize = 64 * 1024;

/// Tells a counter not to create a missing key.
const NOT_ADD: [u8; 4] = [0xff; 4];

mod opcode {
    pub const SET: u8 = 0x01;
    pub const ADD: u8 = 0x02;
    pub const REPLACE: u8 = 0x03;
    pub const DELETE: u8 = 0x04;
    pub const INCREMENT: u8 = 0x05;
    pub const DECREMENT: u8 = 0x06;
    pub const QUIT: u8 = 0x07;
    pub const FLUSH: u8 = 0x08;
    pub const NOOP: u8 = 0x0a;
    pub const VERSION: u8 = 0x0b;
    pub const GETK: u8 = 0x0c;
    pub const GETKQ: u8 = 0x0d;
    pub const APPEND: u8 = 0x0e;
    pub const PREPEND: u8 = 0x0f;
    pub const STAT: u8 = 0x10;
    pub const APPENDQ: u8 = 0x19;
    pub const PREPENDQ: u8 = 0x1a;
    pub const TOUCH: u8 = 0x1c;
    pub const SASL_LIST_MECHS: u8 = 0x20;
    pub const SASL_AUTH: u8 = 0x21;
    pub const SASL_STEP: u8 = 0x22;
    pub const GATK: u8 = 0x23;
    pub const GATKQ: u8 = 0x24;

    #[inline]
    pub fn quiet(opcode: u8) -> u8 {
        match opcode {
            SET..=FLUSH => opcode + 0x10,
            APPEND => APPENDQ,
            PREPEND => PREPENDQ,
            GETK => GETKQ,
            GATK => GATKQ,
            _ => opcode,
        }
    }
}

struct Packet<'a> {
    opcode: u8,
    extras: &'a [&'a [u8]],
    key: Key<'a>,
    value_length: usize,
    cas: u64,
}

impl<'a> Packet<'a> {
    fn keyed(opcode: u8, key: Key<'a>) -> Self {
        Self { opcode, extras: &[], key, value_length: 0, cas: 0 }
    }

    fn named(opcode: u8, name: &'a [u8]) -> Self {
        Self::keyed(opcode, Key { namespace: b"", name })
    }

    #[inline(always)]
    fn put(&self, tag: Tag, out: &mut Buffer) {
        let extras_length: usize = self.extras.iter().map(|extra| extra.len()).sum();
        let body_length = extras_length + self.key.length() + self.value_length;
        let mut header = [0; HEADER];
        header[0] = REQUEST_MAGIC;
        header[1] = if tag.quiet { opcode::quiet(self.opcode) } else { self.opcode };
        header[2..4].copy_from_slice(&(self.key.length() as u16).to_be_bytes());
        header[4] = extras_length as u8;
        header[8..12].copy_from_slice(&(body_length as u32).to_be_bytes());
        header[12..16].copy_from_slice(&tag.opaque.to_be_bytes());
        header[16..].copy_from_slice(&self.cas.to_be_bytes());
        out.put(&header);
        self.extras.iter().for_each(|extra| out.put(extra));
        self.key.put(out);
    }
}

fn time(expiration: Expiration) -> [u8; 4] {
    expiration.on_wire().to_be_bytes()
}

#[inline(always)]
pub(super) fn encode_get(key: Key<'_>, read: Read, tag: Tag, out: &mut Buffer) {
    match read.touch {
        None => Packet::keyed(opcode::GETK, key).put(tag, out),
        Some(expiration) => Packet { extras: &[&time(expiration)], ..Packet::keyed(opcode::GATK, key) }.put(tag, out),
    }
}

fn encode_keyed(key: Key<'_>, action: &Action, value_length: usize, tag: Tag, out: &mut Buffer) {
    let mut put = |packet: Packet<'_>| packet.put(tag, out);
    match *action {
        Action::Get(read) => encode_get(key, read, tag, out),
        Action::Store { mode, flags, expiration } => {
            let item: &[&[u8]] = &[&flags.to_be_bytes(), &time(expiration)];
            let (opcode, extras, cas) = match mode {
                StoreMode::Set => (opcode::SET, item, 0),
                StoreMode::Add => (opcode::ADD, item, 0),
                StoreMode::Replace => (opcode::REPLACE, item, 0),
                StoreMode::Cas(cas) => (opcode::REPLACE, item, cas),
                StoreMode::Append => (opcode::APPEND, &[][..], 0),
                StoreMode::Prepend => (opcode::PREPEND, &[][..], 0),
            };
            put(Packet { opcode, extras, key, value_length, cas });
        }
        Action::Exist => put(Packet { extras: &[&[0; 4], &time(Expiration::PAST)], ..Packet::keyed(opcode::ADD, key) }),
        Action::Delete => put(Packet::keyed(opcode::DELETE, key)),
        Action::Touch(expiration) => put(Packet { extras: &[&time(expiration)], ..Packet::keyed(opcode::TOUCH, key) }),
        Action::Count { direction, delta, initial } => {
            let opcode = if direction == Direction::Increment { opcode::INCREMENT } else { opcode::DECREMENT };
            let (initial, expiration) =
                initial.map_or((0, NOT_ADD), |(initial, expiration)| (initial, time(expiration)));
            put(Packet {
                extras: &[&delta.to_be_bytes(), &initial.to_be_bytes(), &expiration],
                ..Packet::keyed(opcode, key)
            });
        }
        Action::Lease { .. } | Action::Invalidate { .. } => unreachable!("the binary protocol has no leases"),
    }
}

pub(super) fn encode(command: &Command<'_>, tag: Tag, out: &mut Buffer) {
    let mut put = |packet: Packet<'_>| packet.put(tag, out);
    match *command {
        Command::Keyed { key, action, value } => encode_keyed(key, action, value.len(), tag, out),
        Command::Flush(delay) => {
            put(Packet { extras: &[&delay.delay_on_wire().to_be_bytes()], ..Packet::named(opcode::FLUSH, b"") })
        }
        Command::Version => put(Packet::named(opcode::VERSION, b"")),
        Command::Stats(arguments) => put(Packet::named(opcode::STAT, arguments)),
        Command::Barrier => put(Packet::named(opcode::NOOP, b"")),
        Command::Quit => put(Packet::named(opcode::QUIT, b"")),
        Command::SaslMechanisms => put(Packet::named(opcode::SASL_LIST_MECHS, b"")),
        Command::Sasl { first, mechanism, response } => {
            let opcode = if first { opcode::SASL_AUTH } else { opcode::SASL_STEP };
            put(Packet { value_length: response.len(), ..Packet::named(opcode, mechanism) });
        }
        Command::MetaProbe
        | Command::Verbosity(_)
        | Command::MetaDump(_)
        | Command::Describe(_)
        | Command::ListMembers
        | Command::Login(_) => {
            unreachable!("the binary protocol has no such command")
        }
    }
}

#[cold]
#[track_caller]
fn malformed(what: &'static str) -> Error {
    Error::new(Code::UnknownReadFailure, what)
}

struct Header {
    opcode: u8,
    status: u16,
    extras_length: usize,
    key_length: usize,
    body_length: usize,
    opaque: u32,
    cas: u64,
    is_consistent: bool,
}

impl Header {
    /// The header, and what has arrived after it.
    #[inline]
    fn split(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (bytes, body) = bytes.split_first_chunk::<HEADER>()?;
        fn field<const N: usize>(bytes: &[u8; HEADER], offset: usize) -> [u8; N] {
            std::array::from_fn(|index| bytes[offset + index])
        }
        let (extras_length, data_type) = (usize::from(bytes[4]), bytes[5]);
        let key_length = usize::from(u16::from_be_bytes(field(bytes, 2)));
        let body_length = u32::from_be_bytes(field(bytes, 8)) as usize;
        let header = Self {
            opcode: bytes[1],
            status: u16::from_be_bytes(field(bytes, 6)),
            extras_length,
            key_length,
            body_length,
            opaque: u32::from_be_bytes(field(bytes, 12)),
            cas: u64::from_be_bytes(field(bytes, 16)),
            is_consistent: bytes[0] == REPLY_MAGIC
                && data_type == 0
                && key_length <= MAX_KEY
                && extras_length + key_length <= body_length,
        };
        Some((header, body))
    }

    #[inline]
    fn is_item(&self) -> bool {
        self.status == 0 && matches!(self.opcode, opcode::GETK | opcode::GETKQ | opcode::GATK | opcode::GATKQ)
    }

    #[inline]
    fn value_length(&self) -> usize {
        self.body_length - self.extras_length - self.key_length
    }
}

#[inline(always)]
pub(super) fn decode_item<'a>(bytes: &'a [u8], expected: Option<&[u8]>) -> Option<ItemReply<'a>> {
    let (header, body) = Header::split(bytes)?;
    let (flags, key) = body.split_first_chunk::<FLAGS>()?;
    if !header.is_consistent || !header.is_item() || header.extras_length != FLAGS || header.value_length() > MAX_VALUE
    {
        return None;
    }
    let metadata = Metadata { cas: header.cas, flags: u32::from_be_bytes(*flags), ..Metadata::default() };
    let key = key.get(..header.key_length)?;
    if expected.is_some_and(|expected| !short::equal(key, expected)) {
        return None;
    }
    let head = ItemHead { key: Some(key), size: header.value_length(), metadata };
    Some(ItemReply { head, opaque: Some(header.opaque), length: HEADER + FLAGS + header.key_length })
}

pub(super) fn decode(bytes: &[u8]) -> Result<Option<Reply<'_>>> {
    if let Some(item) = decode_item(bytes, None) {
        return Ok(Some(item.into()));
    }
    if bytes.first().is_some_and(|&magic| magic != REPLY_MAGIC) {
        return Err(connection_limit(bytes).unwrap_or_else(|| malformed("the reply is not in the binary protocol")));
    }
    let Some((header, body)) = Header::split(bytes) else {
        return Ok(None);
    };
    if !header.is_consistent || (header.is_item() && header.extras_length != FLAGS) {
        return Err(malformed("the reply's header is inconsistent"));
    }
    if header.is_item() {
        return checked_size(header.value_length()).map(|()| None);
    }
    if header.body_length > MAX_BODY {
        return Err(Error::new(
            Code::ProtocolError,
            format!("a reply without an item is over the limit of {MAX_BODY} bytes"),
        ));
    }
    let Some(body) = body.get(..header.body_length) else {
        return Ok(None);
    };
    let (key, value) = body[header.extras_length..].split_at(header.key_length);
    let content = if header.status == 0 { success(header.opcode, key, value)? } else { failure(header.status, value) };
    Ok(Some(Reply { content, opaque: Some(header.opaque), length: HEADER + header.body_length }))
}

fn success<'a>(opcode: u8, key: &'a [u8], value: &'a [u8]) -> Result<Content<'a>> {
    Ok(match opcode {
        opcode::SET | opcode::ADD | opcode::REPLACE | opcode::APPEND | opcode::PREPEND => {
            Content::Status(Status::Stored)
        }
        opcode::DELETE => Content::Status(Status::Deleted),
        opcode::TOUCH => Content::Status(Status::Touched),
        opcode::FLUSH | opcode::QUIT => Content::Status(Status::Ok),
        opcode::NOOP => Content::Status(Status::Barrier),
        opcode::INCREMENT | opcode::DECREMENT => Content::Number(u64::from_be_bytes(
            value.try_into().map_err(|_| malformed("the counter is not 8 bytes long"))?,
        )),
        opcode::VERSION => Content::Version(value),
        opcode::STAT if key.is_empty() => Content::Status(Status::End),
        opcode::STAT => Content::Stat { name: key, value },
        opcode::SASL_LIST_MECHS | opcode::SASL_AUTH | opcode::SASL_STEP => Content::Sasl { data: value, more: false },
        _ => return Err(malformed("the reply has an unknown opcode")),
    })
}

fn failure(status: u16, words: &[u8]) -> Content<'_> {
    let code = match status {
        0x01 => return Content::Status(Status::NotFound),
        0x02 => return Content::Status(Status::Exists),
        0x05 => return Content::Status(Status::NotStored),
        0x21 => return Content::Sasl { data: words, more: true },
        0x03 => Code::E2big,
        0x06 => Code::ClientError,
        0x20 => Code::AuthFailure,
        0x82 => Code::MemoryAllocationFailure,
        _ => Code::UnknownReadFailure,
    };
    Content::Refusal { code, words }
}
