//! Requests in the classic text protocol.

use super::{Command, Direction, Expiration, Key, Read, StoreMode};
use crate::memory::Buffer;

/// Writes `prefix` and then `number` in decimal.
#[inline(always)]
pub(super) fn put_number(prefix: &[u8], number: impl itoa::Integer + TryInto<u8>, out: &mut Buffer) {
    out.put(prefix);
    match number.try_into() {
        Ok(digit @ ..10) => out.put(&[b'0' + digit]),
        _ => out.put(itoa::Buffer::new().format(number).as_bytes()),
    }
}

#[inline(always)]
fn put_keyed(verb: &[u8], key: Key<'_>, out: &mut Buffer) {
    out.put(verb);
    key.put(out);
}

#[inline(always)]
fn put_item_fields(flags: u32, expiration: Expiration, length: usize, out: &mut Buffer) {
    put_number(b" ", flags, out);
    put_number(b" ", expiration.decimal(), out);
    put_number(b" ", length, out);
}

#[inline(always)]
pub(super) fn encode(command: &Command<'_>, quiet: bool, out: &mut Buffer) {
    match *command {
        Command::Get { key, read } => encode_batch_key(key, read, true, out),
        Command::Store { key, mode, flags, expiration, value } => {
            let verb: &[u8] = match mode {
                StoreMode::Set => b"set ",
                StoreMode::Add => b"add ",
                StoreMode::Replace => b"replace ",
                StoreMode::Append => b"append ",
                StoreMode::Prepend => b"prepend ",
                StoreMode::Cas(_) => b"cas ",
            };
            put_keyed(verb, key, out);
            put_item_fields(flags, expiration, value.len(), out);
            if let StoreMode::Cas(cas) = mode {
                put_number(b" ", cas, out);
            }
        }
        Command::Exist { key } => {
            put_keyed(b"add ", key, out);
            put_item_fields(0, Expiration::PAST, 0, out);
            out.put(b"\r\n");
        }
        // A server without `-Y` takes this for a store, so it must expire at once.
        Command::Login(secret) => {
            out.put(b"set libmemcached-rs:login");
            put_item_fields(0, Expiration::PAST, secret.len(), out);
        }
        Command::Delete { key } => put_keyed(b"delete ", key, out),
        Command::Touch { key, expiration } => {
            put_keyed(b"touch ", key, out);
            put_number(b" ", expiration.decimal(), out);
        }
        Command::Count { key, direction, delta, .. } => {
            put_keyed(if direction == Direction::Increment { b"incr " } else { b"decr " }, key, out);
            put_number(b" ", delta, out);
        }
        Command::Flush(Expiration(0)) => out.put(b"flush_all"),
        Command::Flush(expiration) => put_number(b"flush_all ", expiration.decimal(), out),
        Command::Version => out.put(b"version"),
        Command::Verbosity(level) => put_number(b"verbosity ", level, out),
        Command::Stats([]) => out.put(b"stats"),
        Command::Stats(arguments) => {
            out.put(b"stats ");
            out.put(arguments);
        }
        Command::MetaDump(walk) => {
            out.put(b"lru_crawler metadump ");
            out.put(walk.as_bytes());
        }
        Command::Quit => return out.put(b"quit\r\n"),
        Command::Lease { .. }
        | Command::Invalidate { .. }
        | Command::Barrier
        | Command::SaslMechanisms
        | Command::Sasl { .. } => {
            unreachable!("the text protocol has no such command")
        }
    }
    if quiet {
        out.put(b" noreply");
    }
    out.put(b"\r\n");
}

#[inline(always)]
pub(super) fn encode_batch_key(key: Key<'_>, read: Read, first: bool, out: &mut Buffer) {
    if first {
        match read.touch {
            None if read.cas => out.put(b"gets"),
            None => out.put(b"get"),
            Some(expiration) => put_number(if read.cas { b"gats " } else { b"gat " }, expiration.decimal(), out),
        }
    }
    put_keyed(b" ", key, out);
}
