//! Stands in for TLS in a build without it: no session can exist, so nothing goes out in the clear.

use std::io::{self, IoSlice, Write};

use crate::config::{Address, TlsOptions};
use crate::error::{Error, Result};
use crate::memory::Buffer;

pub(super) enum Session {}

impl Session {
    pub(super) fn new(_: &TlsOptions, _: &Address) -> Result<Box<Self>> {
        Err(Error::unsupported("this build of the library has no TLS"))
    }

    pub(super) fn deserves_another_try(&self) -> bool {
        match *self {}
    }

    pub(super) fn is_handshaking(&self) -> bool {
        match *self {}
    }

    pub(super) fn has_ended(&self) -> bool {
        match *self {}
    }

    pub(super) fn wants_write(&self) -> bool {
        match *self {}
    }

    pub(super) fn encrypt(&mut self, _: &[IoSlice<'_>]) -> io::Result<usize> {
        match *self {}
    }

    pub(super) fn write_to(&mut self, _: &mut dyn Write) -> io::Result<usize> {
        match *self {}
    }

    pub(super) fn send_close_notify(&mut self) {
        match *self {}
    }

    pub(super) fn ciphertext(&mut self) -> &mut Buffer {
        match *self {}
    }

    pub(super) fn decrypt(&mut self, _: &mut Buffer) -> Result {
        match *self {}
    }
}
