//! How one handle tells the process what it sees of a server, and hears what the others have seen.

use std::sync::Arc;

use super::counters::{Counter, Shard};
use super::fault::Fault;
use super::peer::{OpenCircuit, Peer};
use crate::config::{Address, Settings};
use crate::error::{Code, Error};
use crate::log::{self, Event};
use crate::pipeline::Tally;

pub struct Link {
    peer: Arc<Peer>,
    shard: Arc<Shard>,
}

impl Link {
    pub fn new(address: &Arc<Address>) -> Self {
        let peer = Peer::of(address);
        Self { shard: peer.add_shard(), peer }
    }

    #[inline]
    pub fn note_traffic(&self, tally: &Tally) {
        self.shard.add_tally(tally);
    }

    #[inline]
    pub fn note_reply(&self, settings: &Settings) {
        self.peer.note_reply(settings);
    }

    pub fn note_connection(&self) {
        self.shard.add(Counter::Connects, 1);
    }

    /// For an error reply, which the tally has counted.
    pub fn note_refusal(&self, error: &Error) {
        self.peer.note_error(error, false);
    }

    /// For a call that was not let through.
    pub fn note_pause(&self) {
        self.shard.add(Counter::Errors, 1);
    }

    /// Gives the circuit if this failure has opened it.
    pub fn note_failure(
        &self,
        address: &Address,
        error: &Error,
        fault: Fault,
        settings: &Settings,
    ) -> Option<OpenCircuit> {
        self.shard.add(if error.code() == Code::Timeout { Counter::Timeouts } else { Counter::Errors }, 1);
        let event = match fault {
            Fault::Unreachable | Fault::Broken => Some(Event::ServerDown),
            Fault::Rejected => Some(Event::LoginFailed),
            Fault::Refused | Fault::Local => None,
        };
        if let Some((target, event)) = settings.log.as_ref().zip(event) {
            log::report(target, &address.to_string(), event, &error.redacted());
        }
        self.peer.note_error(error, fault.is_outage());
        (fault == Fault::Unreachable && settings.has_breaker()).then(|| self.peer.strike(error, settings))?
    }

    /// Why calls are to fail at once, if they are.
    #[inline]
    pub fn open_circuit(&self, settings: &Settings) -> Option<Error> {
        settings.has_breaker().then(|| self.peer.open_circuit(settings))?
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.peer.remove_shard(&self.shard);
    }
}
