//! The meta commands, with the flags that the library sends.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::exchange::{Exchange, LINE_END, NOT_A_NUMBER, Served, TOO_LARGE, Unserved, Words, parse_number, put_number};
use super::store::{Count, CountError, Mode, Write, WriteError};
use super::witness::Change;

#[derive(Default)]
struct Request<'a> {
    key: Cow<'a, [u8]>,
    /// The whole flag, or nothing.
    opaque: &'a [u8],
    mode: &'a [u8],
    is_quiet: bool,
    wants_value: bool,
    invalidates: bool,
    client_flags: u32,
    cas: Option<u64>,
    expiration: Option<u32>,
    /// The expiration of an item that is created on a miss.
    vivify: Option<u32>,
    refresh_within: Option<u32>,
    delta: Option<u64>,
    initial: u64,
}

fn decoded(base64: &[u8]) -> Result<Vec<u8>, Unserved> {
    let mut key = vec![0; base64.len()];
    let length = STANDARD.decode_slice(base64, &mut key).map_err(|_| Unserved::Malformed)?;
    key.truncate(length);
    Ok(key)
}

impl<'a> Request<'a> {
    fn parse(key: &'a [u8], flags: Words<'a>) -> Result<Self, Unserved> {
        let mut request = Self { key: key.into(), ..Self::default() };
        for flag in flags {
            let argument = &flag[1..];
            match flag[0] {
                b'b' => request.key = decoded(key)?.into(),
                b'O' => request.opaque = flag,
                b'M' => request.mode = argument,
                b'q' => request.is_quiet = true,
                b'v' => request.wants_value = true,
                b'I' => request.invalidates = true,
                b'F' => request.client_flags = parse_number(argument)?,
                b'C' => request.cas = Some(parse_number(argument)?),
                b'T' => request.expiration = Some(parse_number(argument)?),
                b'N' => request.vivify = Some(parse_number(argument)?),
                b'R' => request.refresh_within = Some(parse_number(argument)?),
                b'D' => request.delta = Some(parse_number(argument)?),
                b'J' => request.initial = parse_number(argument)?,
                b'f' | b'c' | b'u' => {}
                _ => return Err(Unserved::Malformed),
            }
        }
        Ok(request)
    }

    fn put_opaque(&self, out: &mut Vec<u8>) {
        if !self.opaque.is_empty() {
            out.push(b' ');
            out.extend_from_slice(self.opaque);
        }
    }

    fn answer(&self, code: &[u8], out: &mut Vec<u8>) {
        out.extend_from_slice(code);
        self.put_opaque(out);
        out.extend_from_slice(LINE_END);
    }

    fn answer_unless_quiet(&self, code: &[u8], out: &mut Vec<u8>) {
        if !self.is_quiet {
            self.answer(code, out);
        }
    }
}

pub fn read(exchange: &mut Exchange<'_>, mut words: Words<'_>) -> Result<(), Unserved> {
    let request = Request::parse(words.word()?, words.clone())?;
    if exchange.refuse_in_text(&request.key) {
        return Ok(());
    }
    let Exchange { store, witness, replies: out, .. } = exchange;
    let refresh_before = request.refresh_within.and_then(|seconds| store.time_of(seconds));
    let (entry, is_new) = match (store.read(&request.key, request.expiration, *witness), request.vivify) {
        (Some(entry), _) => (entry, false),
        (None, Some(lifetime)) => (store.create(Change::Stored, &request.key, b"", lifetime, *witness), true),
        (None, None) => {
            request.answer_unless_quiet(b"EN", out);
            return Ok(());
        }
    };
    let item = &entry.item;
    if request.wants_value {
        put_number(b"VA ", item.value.len(), out);
    } else {
        out.extend_from_slice(b"HD");
    }
    for flag in words {
        match flag[0] {
            b'f' => put_number(b" f", item.flags, out),
            b'c' => put_number(b" c", item.cas, out),
            b'O' => request.put_opaque(out),
            _ => {}
        }
    }
    let expires_soon = item.expires.zip(refresh_before).is_some_and(|(expires, limit)| expires < limit);
    let wins_lease = !entry.is_leased && (is_new || entry.is_stale || expires_soon);
    for (applies, flag) in [(entry.is_leased, b" Z"), (entry.is_stale, b" X"), (wins_lease, b" W")] {
        if applies {
            out.extend_from_slice(flag);
        }
    }
    entry.is_leased |= wins_lease;
    out.extend_from_slice(LINE_END);
    if request.wants_value {
        out.extend_from_slice(&item.value);
        out.extend_from_slice(LINE_END);
    }
    Ok(())
}

pub fn write(exchange: &mut Exchange<'_>, mut words: Words<'_>, rest: &[u8]) -> Served {
    let (key, length) = (words.word()?, words.number()?);
    let request = Request::parse(key, words)?;
    let mode = match (request.mode, request.cas) {
        (b"", Some(cas)) => Mode::Cas(cas),
        (b"", None) => Mode::Set,
        (b"E", None) => Mode::Add,
        (b"R", None) => Mode::Replace,
        (b"A", None) => Mode::Append,
        (b"P", None) => Mode::Prepend,
        _ => return Err(Unserved::Malformed),
    };
    let (key, flags, expiration) = (&*request.key, request.client_flags, request.expiration.unwrap_or(0));
    let value = exchange.value_in(rest, length)?;
    if !exchange.refuse_in_text(key) {
        let write = value.map(|value| Write { mode, key, value, flags, expiration });
        match write.map(|write| exchange.store.write(write, exchange.witness)) {
            Some(Ok(_)) => request.answer_unless_quiet(b"HD", exchange.replies),
            Some(Err(WriteError::NotStored)) => request.answer(b"NS", exchange.replies),
            Some(Err(WriteError::Exists)) => request.answer(b"EX", exchange.replies),
            Some(Err(WriteError::NotFound)) => request.answer(b"NF", exchange.replies),
            // Unlike the classic commands, this drops the old item in every mode.
            None => {
                exchange.store.delete(key, exchange.witness);
                exchange.put(TOO_LARGE);
            }
        }
    }
    Ok(length + LINE_END.len())
}

pub fn delete(exchange: &mut Exchange<'_>, mut words: Words<'_>) -> Result<(), Unserved> {
    let request = Request::parse(words.word()?, words)?;
    if exchange.refuse_in_text(&request.key) {
        return Ok(());
    }
    let Exchange { store, witness, replies, .. } = exchange;
    match store.find(&request.key) {
        None => request.answer(b"NF", replies),
        Some(entry) if request.cas.is_some_and(|cas| cas != entry.item.cas) => request.answer(b"EX", replies),
        Some(_) => {
            if request.invalidates {
                store.mark_stale(&request.key, request.expiration, *witness);
            } else {
                store.delete(&request.key, *witness);
            }
            request.answer_unless_quiet(b"HD", replies);
        }
    }
    Ok(())
}

pub fn count(exchange: &mut Exchange<'_>, mut words: Words<'_>) -> Result<(), Unserved> {
    let request = Request::parse(words.word()?, words)?;
    if exchange.refuse_in_text(&request.key) {
        return Ok(());
    }
    let count = Count {
        is_increment: request.mode != b"D",
        delta: request.delta.unwrap_or(1),
        initial: request.vivify.map(|expiration| (request.initial, expiration)),
    };
    let out = &mut *exchange.replies;
    match exchange.store.count(&request.key, count, exchange.witness) {
        // memcached reports a new counter even to a quiet request.
        Ok(counter) if request.is_quiet && !counter.is_new => {}
        Ok(counter) if request.wants_value => {
            let mut digits = itoa::Buffer::new();
            let digits = digits.format(counter.value).as_bytes();
            put_number(b"VA ", digits.len(), out);
            request.put_opaque(out);
            [LINE_END, digits, LINE_END].iter().for_each(|part| out.extend_from_slice(part));
        }
        Ok(_) => request.answer(b"HD", out),
        Err(CountError::NotFound) => request.answer(b"NF", out),
        Err(CountError::NotANumber) => out.extend_from_slice(NOT_A_NUMBER),
    }
    Ok(())
}
