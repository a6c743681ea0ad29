//! What is refused before anything is sent.

use super::routing::Strings;
use super::state::{Client, Outcome};
use crate::config::{MAX_KEY, Protocol};
use crate::error::{Code, Error, Result};
use crate::memory::Buffer;
use crate::protocol::{Action, Expiration, MAX_VALUE, StoreMode};

impl Client {
    /// The checks that the API documents, which make no allowance for the namespace's length.
    #[inline]
    pub fn verify_key(&self, key: &[u8]) -> Result {
        if (1..=MAX_KEY).contains(&key.len()) && !self.settings.requests.verify_key {
            Ok(())
        } else {
            self.verify_fully(key)
        }
    }

    #[cold]
    fn verify_fully(&self, key: &[u8]) -> Result {
        let is_graphic = |text: &[u8]| text.iter().all(u8::is_ascii_graphic);
        let why = match key.len() {
            length @ (0 | 251..) => format!("a key takes 1 to {MAX_KEY} bytes, not {length}"),
            _ if !is_graphic(key) => "the key has a byte that is not graphic ASCII".into(),
            _ if self.protocol() == Protocol::Meta && !is_graphic(self.settings.namespace().to_bytes()) => {
                "the namespace has a byte that is not graphic ASCII".into()
            }
            _ => return Ok(()),
        };
        Err(Error::new(Code::BadKeyProvided, why))
    }

    #[inline(never)]
    pub(super) fn check_keys(&mut self, keys: &(impl Strings + ?Sized)) -> Outcome {
        let mut each = (0..keys.count()).map(|index| keys.at(index));
        if !self.settings.requests.verify_key && each.clone().all(|key| (1..=MAX_KEY).contains(&key.len())) {
            return Ok(());
        }
        self.checked(each.try_for_each(|key| self.verify_fully(key)))
    }

    pub(super) fn check_count(&mut self, count: usize) -> Outcome {
        if (1..(isize::MAX as usize / size_of::<usize>()).min(u32::MAX as usize)).contains(&count) {
            return Ok(());
        }
        Err(self.record(Error::invalid(format!("a batch cannot have {count} keys"))))
    }

    /// Whether the handle can do this kind of thing to this key. One that cannot be sent is a miss for a read.
    #[inline(always)]
    pub fn check_operands(&mut self, name: &[u8], action: &Action) -> Outcome {
        let is_read = matches!(action, Action::Get(_) | Action::Exist);
        if is_read || action.needs_meta() {
            self.refuse_udp()?;
        }
        match action {
            Action::Count { .. } => self.refuse_encryption("an encrypted value cannot be counted")?,
            _ if action.needs_meta() && self.protocol() == Protocol::Binary => {
                return Err(self.record(Error::unsupported("the binary protocol has no leases")));
            }
            _ => {}
        }
        if !matches!(action, Action::Exist) {
            self.checked(self.verify_key(name))?;
        }
        if !self.can_send(name) {
            return Err(if is_read { Code::NotFound } else { self.unsendable(name) });
        }
        if let Action::Store { mode: StoreMode::Append | StoreMode::Prepend, .. } = action {
            self.refuse_encryption("an encrypted value cannot be extended")?;
        }
        Ok(())
    }

    /// All the checks for a request whose reply is awaited. Returns the value if it had to be encrypted.
    #[inline]
    pub fn check_request(&mut self, name: &[u8], action: &mut Action, value: &[u8]) -> Outcome<Option<Buffer>> {
        self.check_operands(name, action)?;
        self.check_arguments(action)?;
        if let Action::Store { .. } = action { self.encode_value(value) } else { Ok(None) }
    }

    /// Checks the rest of an action, and drops an initial value that is not wanted.
    #[inline]
    pub fn check_arguments(&mut self, action: &mut Action) -> Outcome {
        match action {
            Action::Count { initial: Some(_), .. } if self.protocol() == Protocol::Text => {
                Err(self.record(Error::invalid("an initial value needs the binary or the meta protocol")))
            }
            Action::Count { initial, .. } => {
                *initial = initial.and_then(|(value, expiration)| Some((value, expiration.for_new_counter()?)));
                Ok(())
            }
            Action::Lease { lifetime, refresh_within } => {
                self.check_lifetime(*lifetime)?;
                if !(0..=Expiration::MAX_RELATIVE.0).contains(&refresh_within.0) {
                    return Err(self.record(Error::invalid("the refresh time must be from 0 to 2,592,000 seconds")));
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Servers read a longer time as a date, and 0 as for ever.
    pub fn check_lifetime(&mut self, lifetime: Expiration) -> Outcome {
        if (1..=Expiration::MAX_RELATIVE.0).contains(&lifetime.0) {
            return Ok(());
        }
        Err(self.record(Error::invalid("the lifetime must be from 1 to 2,592,000 seconds")))
    }

    /// Checks a value's size, and encrypts it if the handle has a key.
    #[inline]
    pub fn encode_value(&mut self, value: &[u8]) -> Outcome<Option<Buffer>> {
        if value.len() > MAX_VALUE {
            return Err(self.record(Error::value_too_large()));
        }
        match self.settings.hashkit.cipher() {
            Some(cipher) => self.checked(cipher.encrypt(value).map(Some)),
            None => Ok(None),
        }
    }

    pub fn require_replies(&mut self) -> Outcome {
        if self.settings.requests.buffer_requests || self.settings.requests.noreply {
            return Err(self.record(Error::invalid("a delete trigger cannot work with buffering or noreply")));
        }
        Ok(())
    }

    fn refuse_encryption(&mut self, why: &'static str) -> Outcome {
        if self.settings.hashkit.cipher().is_some() { Err(self.record(Error::unsupported(why))) } else { Ok(()) }
    }

    #[cold]
    fn unsendable(&mut self, name: &[u8]) -> Code {
        let why = match self.protocol() {
            _ if self.settings.namespace().count_bytes() + name.len() > MAX_KEY => {
                "the key and the namespace together are over 250 bytes"
            }
            Protocol::Meta => "a key with a space, a line end or a NUL byte takes at most 186 bytes",
            _ => "the text protocol cannot carry a key with a space, a line end or a NUL byte",
        };
        self.record(Error::new(Code::BadKeyProvided, why))
    }
}
