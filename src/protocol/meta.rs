//! Requests in the meta protocol, using only flags that memcached 1.6.18 has.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::text::put_number;
use super::{Command, Direction, Expiration, Key, MAX_KEY, StoreMode, Tag};
use crate::memory::Buffer;

/// The longest key that needs base64: servers apply their limit before they decode it.
pub(super) const MAX_ENCODED_KEY: usize = MAX_KEY / 4 * 3;

#[inline]
fn put_key(key: Key<'_>, is_token: bool, out: &mut Buffer) {
    if is_token {
        return key.put(out);
    }
    let (mut joined, mut encoded) = ([0; MAX_ENCODED_KEY], [0; MAX_KEY]);
    let (namespace, name) = joined[..key.length()].split_at_mut(key.namespace.len());
    namespace.copy_from_slice(key.namespace);
    name.copy_from_slice(key.name);
    let length = STANDARD.encode_slice(&joined[..key.length()], &mut encoded).expect("the key was checked");
    out.put(&encoded[..length]);
}

fn put_expiration(flag: &[u8], expiration: Option<Expiration>, out: &mut Buffer) {
    if let Some(expiration) = expiration {
        put_number(flag, expiration.decimal(), out);
    }
}

pub(super) fn encode(command: &Command<'_>, tag: Tag, out: &mut Buffer) {
    let Some(key) = command.key() else {
        return out.put(b"mn\r\n");
    };
    out.put(match command {
        Command::Store { .. } => b"ms ",
        Command::Delete { .. } | Command::Invalidate { .. } => b"md ",
        Command::Count { .. } => b"ma ",
        _ => b"mg ",
    });
    let is_token = key.is_token();
    put_key(key, is_token, out);
    put_flags(command, tag.quiet, out);
    if !is_token {
        out.put(b" b");
    }
    if tag.quiet {
        out.put(b" q");
    }
    put_number(b" O", tag.opaque, out);
    out.put(b"\r\n");
}

/// Every `mg` asks for the CAS token: any of them can win a stale item's lease, and giving it
/// back takes the token.
fn put_flags(command: &Command<'_>, quiet: bool, out: &mut Buffer) {
    match *command {
        Command::Get { read, .. } => {
            out.put(b" v f c");
            put_expiration(b" T", read.touch, out);
        }
        Command::Lease { lifetime, refresh_within, .. } => {
            put_expiration(b" v f c N", Some(lifetime), out);
            put_expiration(b" R", (refresh_within.0 > 0).then_some(refresh_within), out);
        }
        Command::Touch { expiration, .. } => put_expiration(b" c T", Some(expiration), out),
        Command::Exist { .. } => out.put(b" c u"),
        Command::Store { mode, flags, expiration, value, .. } => {
            put_number(b" ", value.len(), out);
            put_number(b" F", flags, out);
            put_expiration(b" T", Some(expiration), out);
            match mode {
                StoreMode::Set => {}
                StoreMode::Add => out.put(b" ME"),
                StoreMode::Replace => out.put(b" MR"),
                StoreMode::Append => out.put(b" MA"),
                StoreMode::Prepend => out.put(b" MP"),
                StoreMode::Cas(cas) => put_number(b" C", cas, out),
            }
        }
        Command::Invalidate { expiration, cas, .. } => {
            out.put(b" I");
            put_expiration(b" T", expiration, out);
            if let Some(cas) = cas {
                put_number(b" C", cas, out);
            }
        }
        Command::Count { direction, delta, initial, .. } => {
            put_number(if direction == Direction::Increment { b" D" } else { b" MD D" }, delta, out);
            if let Some((initial, expiration)) = initial {
                put_number(b" J", initial, out);
                put_expiration(b" N", Some(expiration), out);
            }
            if !quiet {
                out.put(b" v");
            }
        }
        _ => {}
    }
}
