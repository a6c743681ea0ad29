//! Handing out the items of a multi-get one by one.

use std::mem;

use super::client::Client;
use super::host::Host;
use super::item::{Sink, hand_over};
use super::operation::{Observer, Operation};
use crate::config::Settings;
use crate::error::{Error, Outcome, Result};
use crate::pipeline::{Answer, Found, Goal, Recipient};

impl<H: Host> Client<H> {
    /// Passes the next item to `sink` if it is at hand, with no system call. Returns whether it did.
    #[inline(always)]
    pub fn fetch_arrived(&mut self, sink: impl FnOnce(Found<'_>) -> Result) -> bool {
        let (source, wants_cas) = (self.results.short_cut, self.results.wants_cas);
        let taken = match (source.and_then(|server| self.instances.pipeline(server)), &mut self.results.stored) {
            (Some(pipeline), _) => pipeline.take_next_item(
                #[inline(always)]
                |found| sink(with_cas_if(wants_cas, found)),
            ),
            (None, Some(stored)) => stored.take_next(sink),
            (None, None) => None,
        };
        taken.is_some_and(|taken| taken.map_err(|error| self.results.failure = Some(self.errors.record(error))).is_ok())
    }

    /// Whether a new read has to discard results, hand leases back or send what buffering has held.
    #[inline]
    pub fn has_leftovers(&self) -> bool {
        let results = &self.results;
        self.instances.has_buffered | results.has_items() | results.failure.is_some() | !results.leases.is_empty()
    }

    pub fn abandon_results(&mut self) {
        for &server in self.results.servers.as_slice() {
            self.instances.pipeline(server as usize).into_iter().for_each(|pipeline| pipeline.abandon_fetch());
        }
        self.results.servers.clear();
        self.results.stored.iter_mut().for_each(|stored| stored.clear());
        (self.results.short_cut, self.results.failure) = (None, None);
    }

    /// Queues the return of the leases that came unasked with a multi-get's items.
    pub fn return_leases(&mut self) {
        for (server, key, cas) in mem::take(&mut self.results.leases) {
            self.return_lease(server, &key, cas);
        }
    }
}

/// Meta always brings the token, but reports it as text would.
#[inline]
fn with_cas_if(is_wanted: bool, mut found: Found<'_>) -> Found<'_> {
    found.metadata.cas = if is_wanted { found.metadata.cas } else { 0 };
    found
}

/// Takes the answers to a multi-get, until there is an item.
#[derive(Default)]
pub(super) struct Reader {
    wants_cas: bool,
    /// The server that the item came from.
    pub source: Option<usize>,
    /// To be logged at the next step: one for each server.
    pub errors: Vec<(usize, Error)>,
    lease: Option<(usize, Vec<u8>, u64)>,
}

impl Reader {
    pub(super) fn new<H: Host>(client: &Client<H>) -> Self {
        Self { wants_cas: client.results.wants_cas, ..Self::default() }
    }

    pub(super) fn on_answer(&mut self, server: usize, answer: Answer<'_>, settings: &Settings, sink: &mut Sink<'_>) {
        let taken = match answer {
            Answer::Item(found) => {
                self.lease = found.metadata.won.then(|| (server, found.key.into(), found.metadata.cas));
                hand_over(with_cas_if(self.wants_cas, found), settings.hashkit.cipher(), sink)
            }
            Answer::Refused(error) => Some(Err(error)),
            _ => None,
        };
        match taken {
            Some(Ok(())) => self.source = Some(server),
            Some(Err(error)) if self.errors.iter().all(|(known, _)| *known != server) => {
                self.errors.push((server, error))
            }
            _ => {}
        }
    }

    #[inline]
    pub(super) fn settle<H: Host>(&mut self, client: &mut Client<H>) {
        for (server, error) in self.errors.drain(..) {
            client.results.failure = Some(client.note_refusal(server, error));
        }
        client.results.leases.extend(self.lease.take());
        client.results.short_cut = self.source.filter(|_| client.settings.hashkit.cipher().is_none());
    }

    /// Handing a lease back changes the CAS token, so a caller who has that gets to use it first.
    #[inline]
    pub(super) fn return_leases<H: Host>(&self, client: &mut Client<H>) -> Option<Goal> {
        (!self.wants_cas && !client.results.leases.is_empty()).then(|| {
            client.return_leases();
            Goal::Sent
        })
    }
}

/// Waits for the next item.
pub struct Fetch<'a, 'b> {
    sink: &'a mut Sink<'b>,
    reader: Reader,
    /// Of handing out an item that had been read already.
    stored: Option<Outcome>,
}

impl<'a, 'b> Fetch<'a, 'b> {
    pub fn new<H: Host>(client: &mut Client<H>, sink: &'a mut Sink<'b>) -> Self {
        let stored = client.results.stored.as_mut().and_then(|stored| stored.take_next(&mut *sink));
        Self { stored: stored.map(|taken| client.errors.checked(taken)), reader: Reader::new(client), sink }
    }

    /// Whether there was an item. After the last, the failure that some result met with.
    pub fn outcome<H: Host>(&self, client: &mut Client<H>) -> Outcome<bool> {
        self.stored.or(self.reader.source.map(|_| Ok(()))).map(|outcome| outcome.map(|()| true)).unwrap_or_else(|| {
            client.results.stored.iter_mut().for_each(|stored| stored.clear());
            client.results.failure.take().map_or(Ok(false), Err)
        })
    }
}

impl Observer for Fetch<'_, '_> {
    fn on_answer(&mut self, server: usize, _: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        self.reader.on_answer(server, answer, settings, self.sink);
        Ok(())
    }
}

impl Operation for Fetch<'_, '_> {
    #[inline]
    fn step<H: Host>(&mut self, client: &mut Client<H>) -> Option<Goal> {
        self.reader.settle(client);
        let is_due = self.reader.source.is_none() && self.stored.is_none() && !client.results.servers.is_empty();
        if is_due { Some(Goal::Fetched) } else { self.reader.return_leases(client) }
    }
}
