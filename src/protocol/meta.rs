//! Requests in the meta protocol, using only flags that memcached 1.6.10 has.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::expiration::Expiration;
use super::key::Key;
use super::request::{Action, Command, Direction, StoreMode, Tag};
use super::text::put_number;
use crate::config::MAX_KEY;
use crate::memory::Buffer;

/// The longest key that needs base64: servers apply their limit before they decode it.
pub(super) const MAX_ENCODED_KEY: usize = MAX_KEY / 4 * 3;

#[cold]
fn put_encoded_key(key: Key<'_>, out: &mut Buffer) {
    let (mut joined, mut encoded) = ([0; MAX_ENCODED_KEY], [0; MAX_KEY]);
    let (namespace, name) = joined[..key.length()].split_at_mut(key.namespace.len());
    namespace.copy_from_slice(key.namespace);
    name.copy_from_slice(key.name);
    let length = STANDARD.encode_slice(&joined[..key.length()], &mut encoded).expect("the key was checked");
    out.put(&encoded[..length]);
}

#[inline]
fn put_expiration(flag: &[u8], expiration: Option<Expiration>, out: &mut Buffer) {
    if let Some(expiration) = expiration {
        put_number(flag, expiration.on_wire(), out);
    }
}

pub(super) fn encode(command: &Command<'_>, tag: Tag, out: &mut Buffer) {
    match *command {
        Command::Keyed { key, action, value } => encode_keyed(key, action, value.len(), tag, out),
        Command::Describe(key) => encode_describe(key, tag, out),
        Command::Barrier => out.put(b"mn\r\n"),
        Command::MetaProbe => {
            put_number(b"ms libmemcached-rs:probe 0 MR O", tag.opaque, out);
            out.put(b"\r\n\r\nmn\r\n");
        }
        _ => unreachable!("the meta protocol has no such command"),
    }
}

#[cold]
fn encode_describe(key: Key<'_>, tag: Tag, out: &mut Buffer) {
    out.put(b"mg ");
    if key.is_token() {
        key.put(out);
    } else {
        put_encoded_key(key, out);
        out.put(b" b");
    }
    // The zeros make it as long as a binary header, which a binary-only server awaits before it hangs up.
    put_number(b" s f t c u O00000", tag.opaque, out);
    out.put(b"\r\n");
}

#[inline]
pub(super) fn encode_keyed(key: Key<'_>, action: &Action, value_length: usize, tag: Tag, out: &mut Buffer) {
    out.put(match action {
        Action::Store { .. } => b"ms ",
        Action::Delete | Action::Invalidate { .. } => b"md ",
        Action::Count { .. } => b"ma ",
        _ => b"mg ",
    });
    let is_token = key.is_token();
    if is_token {
        key.put(out);
    } else {
        put_encoded_key(key, out);
    }
    put_flags(action, value_length, tag.quiet, out);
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
#[inline]
fn put_flags(action: &Action, value_length: usize, quiet: bool, out: &mut Buffer) {
    match *action {
        Action::Get(read) => {
            out.put(b" v f c");
            put_expiration(b" T", read.touch, out);
        }
        Action::Lease { lifetime, refresh_within } => {
            put_expiration(b" v f c N", Some(lifetime), out);
            put_expiration(b" R", (refresh_within.0 > 0).then_some(refresh_within), out);
        }
        Action::Touch(expiration) => put_expiration(b" c T", Some(expiration), out),
        Action::Exist => out.put(b" c u"),
        Action::Store { mode, flags, expiration } => {
            put_number(b" ", value_length, out);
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
        Action::Invalidate { expiration, cas } => {
            out.put(b" I");
            put_expiration(b" T", expiration, out);
            if let Some(cas) = cas {
                put_number(b" C", cas, out);
            }
        }
        Action::Count { direction, delta, initial } => {
            put_number(if direction == Direction::Increment { b" D" } else { b" MD D" }, delta, out);
            if let Some((initial, expiration)) = initial {
                put_number(b" J", initial, out);
                put_expiration(b" N", Some(expiration), out);
            }
            if !quiet {
                out.put(b" v");
            }
        }
        Action::Delete => {}
    }
}
