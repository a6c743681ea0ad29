//! The binary protocol.

use super::exchange::Exchange;
use super::store::{Count, CountError, Mode, VERSION, Write, WriteError};

pub const REQUEST_MAGIC: u8 = 0x80;
const REPLY_MAGIC: u8 = 0x81;
const HEADER: usize = 24;
/// As a counter's expiration, leaves a missing key alone.
const DO_NOT_CREATE: u32 = u32::MAX;

/// A status, and the body that goes with it.
type Failure = (u16, &'static [u8]);

const NOT_FOUND: Failure = (0x01, b"Not found");
const EXISTS: Failure = (0x02, b"Data exists for key.");
const TOO_LARGE: Failure = (0x03, b"Too large.");
const NOT_STORED: Failure = (0x05, b"Not stored.");
const NOT_A_NUMBER: Failure = (0x06, b"Non-numeric server-side value for incr or decr");
const UNKNOWN_COMMAND: Failure = (0x81, b"Unknown command");
const BACKEND_FAILURE: Failure = (0x84, b"backend failure");

#[derive(Clone, Copy)]
enum Command {
    Get,
    GetAndTouch,
    Touch,
    Write(Mode),
    Delete,
    Increment,
    Decrement,
    Flush,
    Noop,
    Version,
    Stats,
    Quit,
    Unknown,
}

impl Command {
    fn of(opcode: u8) -> Self {
        match opcode {
            0x01 | 0x11 => Self::Write(Mode::Set),
            0x02 | 0x12 => Self::Write(Mode::Add),
            0x03 | 0x13 => Self::Write(Mode::Replace),
            0x04 | 0x14 => Self::Delete,
            0x05 | 0x15 => Self::Increment,
            0x06 | 0x16 => Self::Decrement,
            0x07 | 0x17 => Self::Quit,
            0x08 | 0x18 => Self::Flush,
            0x0a => Self::Noop,
            0x0b => Self::Version,
            0x0c | 0x0d => Self::Get,
            0x0e | 0x19 => Self::Write(Mode::Append),
            0x0f | 0x1a => Self::Write(Mode::Prepend),
            0x10 => Self::Stats,
            0x1c => Self::Touch,
            0x23 | 0x24 => Self::GetAndTouch,
            _ => Self::Unknown,
        }
    }

    fn is_keyed(self) -> bool {
        !matches!(self, Self::Flush | Self::Noop | Self::Version | Self::Stats | Self::Quit | Self::Unknown)
    }
}

/// The bytes at `offset`, or zeros if the request leaves them out.
fn field<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    bytes.get(offset..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
}

struct Request<'a> {
    header: &'a [u8; HEADER],
    extras: &'a [u8],
    key: &'a [u8],
    /// `None` if it is too large, which a server says without waiting for it.
    value: Option<&'a [u8]>,
}

#[derive(Default)]
struct Reply<'a> {
    status: u16,
    cas: u64,
    extras: &'a [u8],
    key: &'a [u8],
    value: &'a [u8],
}

impl Request<'_> {
    fn is_quiet(&self) -> bool {
        matches!(self.header[1], 0x0d | 0x11..=0x1a | 0x24)
    }

    fn extra_u32(&self, offset: usize) -> u32 {
        u32::from_be_bytes(field(self.extras, offset))
    }

    fn extra_u64(&self, offset: usize) -> u64 {
        u64::from_be_bytes(field(self.extras, offset))
    }

    fn answer(&self, Reply { status, cas, extras, key, value }: Reply<'_>, out: &mut Vec<u8>) {
        let mut header = *self.header;
        header[0] = REPLY_MAGIC;
        header[2..4].copy_from_slice(&(key.len() as u16).to_be_bytes());
        header[4] = extras.len() as u8;
        header[6..8].copy_from_slice(&status.to_be_bytes());
        header[8..12].copy_from_slice(&((extras.len() + key.len() + value.len()) as u32).to_be_bytes());
        header[16..].copy_from_slice(&cas.to_be_bytes());
        [&header, extras, key, value].iter().for_each(|part| out.extend_from_slice(part));
    }

    fn answer_unless_quiet(&self, reply: Reply<'_>, out: &mut Vec<u8>) {
        if !self.is_quiet() {
            self.answer(reply, out);
        }
    }
}

/// Serves the request that `input` starts with, and gives its length; or `None` if more must arrive.
pub fn serve(exchange: &mut Exchange<'_>, input: &[u8]) -> Option<usize> {
    let (header, body) = input.split_first_chunk::<HEADER>()?;
    let (extras_length, key_length) = (usize::from(header[4]), usize::from(u16::from_be_bytes(field(header, 2))));
    let body_length = u32::from_be_bytes(field(header, 8)) as usize;
    if header[0] != REQUEST_MAGIC || body_length < extras_length + key_length {
        exchange.has_quit = true;
        return None;
    }
    let (extras, rest) = body.split_at_checked(extras_length)?;
    let (key, rest) = rest.split_at_checked(key_length)?;
    let value_length = body_length - extras_length - key_length;
    let value = if exchange.store.has_room_for(value_length) { Some(rest.get(..value_length)?) } else { None };
    let request = Request { header, extras, key, value };
    if let Err((status, value)) = dispatch(exchange, &request) {
        request.answer(Reply { status, value, ..Reply::default() }, exchange.replies);
    }
    Some(HEADER + body_length)
}

fn dispatch(exchange: &mut Exchange<'_>, request: &Request<'_>) -> Result<(), Failure> {
    let command = Command::of(request.header[1]);
    if command.is_keyed() && exchange.witness.refuses(request.key) {
        return Err(BACKEND_FAILURE);
    }
    match command {
        Command::Get => return read(exchange, request, None),
        Command::GetAndTouch => return read(exchange, request, Some(request.extra_u32(0))),
        Command::Touch => return touch(exchange, request),
        Command::Write(mode) => return write(exchange, request, mode),
        Command::Increment => return count(exchange, request, true),
        Command::Decrement => return count(exchange, request, false),
        Command::Version => {
            request.answer(Reply { value: VERSION, ..Reply::default() }, exchange.replies);
            return Ok(());
        }
        Command::Unknown => return Err(UNKNOWN_COMMAND),
        Command::Delete => exchange.store.delete(request.key, exchange.witness).then_some(()).ok_or(NOT_FOUND)?,
        Command::Flush => exchange.store.flush(request.extra_u32(0), exchange.witness),
        Command::Stats if !request.key.is_empty() => return Err(NOT_FOUND),
        Command::Stats => exchange
            .store
            .stats(|key, value| request.answer(Reply { key, value, ..Reply::default() }, exchange.replies)),
        Command::Quit => exchange.has_quit = true,
        Command::Noop => {}
    }
    request.answer_unless_quiet(Reply::default(), exchange.replies);
    Ok(())
}

fn read(exchange: &mut Exchange<'_>, request: &Request<'_>, touch: Option<u32>) -> Result<(), Failure> {
    let (key, out) = (request.key, &mut *exchange.replies);
    match exchange.store.read(key, touch, exchange.witness).map(|entry| &entry.item) {
        Some(item) => {
            let extras = &item.flags.to_be_bytes();
            request.answer(Reply { status: 0, cas: item.cas, extras, key, value: &item.value }, out);
        }
        None => request.answer_unless_quiet(Reply { status: NOT_FOUND.0, key, ..Reply::default() }, out),
    }
    Ok(())
}

fn touch(exchange: &mut Exchange<'_>, request: &Request<'_>) -> Result<(), Failure> {
    let item = &exchange.store.read(request.key, Some(request.extra_u32(0)), exchange.witness).ok_or(NOT_FOUND)?.item;
    request.answer(Reply { cas: item.cas, extras: &item.flags.to_be_bytes(), ..Reply::default() }, exchange.replies);
    Ok(())
}

fn write(exchange: &mut Exchange<'_>, request: &Request<'_>, mode: Mode) -> Result<(), Failure> {
    let Some(value) = request.value else {
        if mode == Mode::Set {
            exchange.store.delete(request.key, exchange.witness);
        }
        return Err(TOO_LARGE);
    };
    let mode = match (mode, u64::from_be_bytes(field(request.header, 16))) {
        // Without CAS, binary ignores the token and stores, where text and meta refuse.
        (Mode::Set | Mode::Replace, cas @ 1..) if exchange.store.has_cas() => Mode::Cas(cas),
        _ => mode,
    };
    let write = Write { mode, key: request.key, value, flags: request.extra_u32(0), expiration: request.extra_u32(4) };
    let cas = exchange.store.write(write, exchange.witness).map_err(|error| match (error, mode) {
        (WriteError::Exists, _) | (WriteError::NotStored, Mode::Add) => EXISTS,
        (WriteError::NotFound, _) | (WriteError::NotStored, Mode::Replace) => NOT_FOUND,
        (WriteError::NotStored, _) => NOT_STORED,
    })?;
    request.answer_unless_quiet(Reply { cas, ..Reply::default() }, exchange.replies);
    Ok(())
}

fn count(exchange: &mut Exchange<'_>, request: &Request<'_>, is_increment: bool) -> Result<(), Failure> {
    let expiration = request.extra_u32(16);
    let initial = (expiration != DO_NOT_CREATE).then_some((request.extra_u64(8), expiration));
    let count = Count { is_increment, delta: request.extra_u64(0), initial };
    let counter = exchange.store.count(request.key, count, exchange.witness).map_err(|error| match error {
        CountError::NotFound => NOT_FOUND,
        CountError::NotANumber => NOT_A_NUMBER,
    })?;
    let reply = Reply { cas: counter.cas, value: &counter.value.to_be_bytes(), ..Reply::default() };
    request.answer_unless_quiet(reply, exchange.replies);
    Ok(())
}
