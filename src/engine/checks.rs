//! What is refused before anything is sent.

use super::client::Client;
use super::host::Host;
use crate::config::{MAX_KEY, Protocol, Settings};
use crate::error::{Code, Error, Outcome, Result};
use crate::memory::Buffer;
use crate::protocol::{Action, Expiration, MAX_VALUE, StoreMode};
use crate::routing::Strings;

/// The checks that the API documents, which make no allowance for the namespace's length.
#[inline]
pub fn verify_key(settings: &Settings, key: &[u8]) -> Result {
    if (1..=MAX_KEY).contains(&key.len()) && !settings.requests.verify_key {
        Ok(())
    } else {
        verify_fully(settings, key)
    }
}

#[cold]
fn verify_fully(settings: &Settings, key: &[u8]) -> Result {
    let is_graphic = |text: &[u8]| text.iter().all(u8::is_ascii_graphic);
    let why = match key.len() {
        length @ (0 | 251..) => format!("a key takes 1 to {MAX_KEY} bytes, not {length}"),
        _ if !is_graphic(key) => "the key has a byte that is not graphic ASCII".into(),
        _ if settings.transport.protocol() == Protocol::Meta && !is_graphic(settings.namespace().to_bytes()) => {
            "the namespace has a byte that is not graphic ASCII".into()
        }
        _ => return Ok(()),
    };
    Err(Error::new(Code::BadKeyProvided, why))
}

#[inline(never)]
pub(super) fn check_keys(settings: &Settings, keys: &(impl Strings + ?Sized)) -> Result {
    check_count(keys.count())?;
    let mut each = (0..keys.count()).map(|index| keys.at(index));
    if !settings.requests.verify_key && each.clone().all(|key| (1..=MAX_KEY).contains(&key.len())) {
        return Ok(());
    }
    each.try_for_each(|key| verify_fully(settings, key))
}

pub(super) fn check_count(count: usize) -> Result {
    let is_possible = (1..(isize::MAX as usize / size_of::<usize>()).min(u32::MAX as usize)).contains(&count);
    if is_possible { Ok(()) } else { Err(Error::invalid(format!("a batch cannot have {count} keys"))) }
}

/// Whether the handle can do this kind of thing to this key. One that cannot be sent is a miss for a read.
#[inline(always)]
pub fn check_operands<H: Host>(client: &mut Client<H>, name: &[u8], action: &Action) -> Outcome {
    let (is_read, is_encrypted) =
        (matches!(action, Action::Get(_) | Action::Exist), client.settings.hashkit.cipher().is_some());
    if is_read || action.needs_meta() {
        client.refuse_udp()?;
    }
    client.errors.checked(match action {
        Action::Count { .. } if is_encrypted => Err(Error::unsupported("an encrypted value cannot be counted")),
        _ if action.needs_meta() && client.protocol() == Protocol::Binary => {
            Err(Error::unsupported("the binary protocol has no leases"))
        }
        Action::Exist => Ok(()),
        _ => verify_key(&client.settings, name),
    })?;
    if !client.can_send(name) {
        return Err(if is_read { Code::NotFound } else { client.errors.record(unsendable(&client.settings, name)) });
    }
    if is_encrypted && matches!(action, Action::Store { mode: StoreMode::Append | StoreMode::Prepend, .. }) {
        return Err(client.errors.record(Error::unsupported("an encrypted value cannot be extended")));
    }
    Ok(())
}

/// All the checks for a request whose reply is awaited. Returns the value if it had to be encrypted.
#[inline]
pub fn check_request<H: Host>(
    client: &mut Client<H>,
    name: &[u8],
    action: &mut Action,
    value: &[u8],
) -> Outcome<Option<Buffer>> {
    check_operands(client, name, action)?;
    client.errors.checked(check_arguments(&client.settings, action))?;
    if let Action::Store { .. } = action {
        client.errors.checked(encode_value(&client.settings, value))
    } else {
        Ok(None)
    }
}

/// Checks the rest of an action, and drops an initial value that is not wanted.
#[inline]
pub fn check_arguments(settings: &Settings, action: &mut Action) -> Result {
    match action {
        Action::Count { initial: Some(_), .. } if settings.transport.protocol() == Protocol::Text => {
            return Err(Error::invalid("an initial value needs the binary or the meta protocol"));
        }
        Action::Count { initial, .. } => {
            *initial = initial.and_then(|(value, expiration)| Some((value, expiration.for_new_counter()?)));
        }
        Action::Lease { lifetime, refresh_within } => {
            check_lifetime(*lifetime)?;
            if !(0..=Expiration::MAX_RELATIVE.0).contains(&refresh_within.0) {
                return Err(Error::invalid("the refresh time must be from 0 to 2,592,000 seconds"));
            }
        }
        _ => {}
    }
    Ok(())
}

/// Servers read a longer time as a date, and 0 as for ever.
pub fn check_lifetime(lifetime: Expiration) -> Result {
    let is_relative = (1..=Expiration::MAX_RELATIVE.0).contains(&lifetime.0);
    if is_relative { Ok(()) } else { Err(Error::invalid("the lifetime must be from 1 to 2,592,000 seconds")) }
}

/// Checks a value's size, and encrypts it if the handle has a key.
#[inline]
pub fn encode_value(settings: &Settings, value: &[u8]) -> Result<Option<Buffer>> {
    if value.len() > MAX_VALUE {
        return Err(Error::value_too_large());
    }
    settings.hashkit.cipher().map(|cipher| cipher.encrypt(value)).transpose()
}

pub fn require_replies(settings: &Settings) -> Result {
    let has_replies = !settings.requests.buffer_requests && !settings.requests.noreply;
    if has_replies { Ok(()) } else { Err(Error::invalid("a delete trigger cannot work with buffering or noreply")) }
}

#[cold]
fn unsendable(settings: &Settings, name: &[u8]) -> Error {
    let why = match settings.transport.protocol() {
        _ if settings.namespace().count_bytes() + name.len() > MAX_KEY => {
            "the key and the namespace together are over 250 bytes"
        }
        Protocol::Meta => "a key with a space, a line end or a NUL byte takes at most 186 bytes",
        _ => "the text protocol cannot carry a key with a space, a line end or a NUL byte",
    };
    Error::new(Code::BadKeyProvided, why)
}
