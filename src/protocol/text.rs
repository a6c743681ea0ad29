//! Requests in the classic text protocol.

use super::expiration::Expiration;
use super::key::Key;
use super::request::{Action, Command, Direction, Read, StoreMode};
use crate::memory::Buffer;

/// Writes `prefix` and then `number` in decimal.
#[inline]
pub(super) fn put_number(prefix: &[u8], number: impl itoa::Integer + TryInto<u8>, out: &mut Buffer) {
    out.put(prefix);
    match number.try_into() {
        Ok(digit @ ..10) => out.put(&[b'0' + digit]),
        _ => out.put(itoa::Buffer::new().format(number).as_bytes()),
    }
}

#[inline]
fn put_keyed(verb: &[u8], key: Key<'_>, out: &mut Buffer) {
    out.put(verb);
    key.put(out);
}

#[inline]
fn put_item_fields(flags: u32, expiration: Expiration, length: usize, out: &mut Buffer) {
    put_number(b" ", flags, out);
    put_number(b" ", expiration.on_wire(), out);
    put_number(b" ", length, out);
}

#[inline(always)]
fn encode_keyed(key: Key<'_>, action: &Action, value_length: usize, out: &mut Buffer) {
    match *action {
        Action::Get(read) => encode_batch_key(key, read, true, out),
        Action::Store { mode, flags, expiration } => {
            match mode {
                StoreMode::Set => out.put(b"set "),
                StoreMode::Add => out.put(b"add "),
                StoreMode::Replace => out.put(b"replace "),
                StoreMode::Append => out.put(b"append "),
                StoreMode::Prepend => out.put(b"prepend "),
                StoreMode::Cas(_) => out.put(b"cas "),
            }
            key.put(out);
            put_item_fields(flags, expiration, value_length, out);
            if let StoreMode::Cas(cas) = mode {
                put_number(b" ", cas, out);
            }
        }
        Action::Exist => {
            put_keyed(b"add ", key, out);
            put_item_fields(0, Expiration::PAST, 0, out);
            out.put(b"\r\n");
        }
        Action::Delete => put_keyed(b"delete ", key, out),
        Action::Touch(expiration) => {
            put_keyed(b"touch ", key, out);
            put_number(b" ", expiration.on_wire(), out);
        }
        Action::Count { direction, delta, .. } => {
            put_keyed(if direction == Direction::Increment { b"incr " } else { b"decr " }, key, out);
            put_number(b" ", delta, out);
        }
        Action::Lease { .. } | Action::Invalidate { .. } => unreachable!("the text protocol has no leases"),
    }
}

#[inline(always)]
pub(super) fn encode(command: &Command<'_>, quiet: bool, out: &mut Buffer) {
    match *command {
        Command::Keyed { key, action, value } => encode_keyed(key, action, value.len(), out),
        // A server without `-Y` takes this for a store, so it must expire at once.
        Command::Login(secret) => {
            out.put(b"set libmemcached-rs:login");
            put_item_fields(0, Expiration::PAST, secret.len(), out);
        }
        Command::Flush(delay) if delay.delay_on_wire() == 0 => out.put(b"flush_all"),
        Command::Flush(delay) => put_number(b"flush_all ", delay.delay_on_wire(), out),
        Command::Version | Command::Barrier => out.put(b"version"),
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
        Command::ListMembers => out.put(b"config get cluster"),
        Command::Quit => return out.put(b"quit\r\n"),
        Command::MetaProbe | Command::Describe(_) | Command::SaslMechanisms | Command::Sasl { .. } => {
            unreachable!("the text protocol has no such command")
        }
    }
    if quiet {
        out.put(b" noreply");
    }
    out.put(b"\r\n");
}

#[inline]
pub(super) fn encode_batch_key(key: Key<'_>, read: Read, first: bool, out: &mut Buffer) {
    if first {
        match read.touch {
            None if read.cas => out.put(b"gets"),
            None => out.put(b"get"),
            Some(expiration) => put_number(if read.cas { b"gats " } else { b"gat " }, expiration.on_wire(), out),
        }
    }
    put_keyed(b" ", key, out);
}
