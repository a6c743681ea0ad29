//! Stands in for `login.rs` in a build without SASL, where no login needs setting up.

use crate::config::{Address, Transport};
use crate::pipeline::Handshake;

pub(super) enum LoginSetup {}

impl LoginSetup {
    pub(super) fn advance(_: &mut Option<Self>, _: &Address, _: &Transport) -> bool {
        true
    }

    pub(super) fn interest(&self) -> Option<libc::pollfd> {
        match *self {}
    }

    pub(super) fn hand_to(self, _: &mut Handshake) {
        match self {}
    }
}
