//! Handing out the items of a multi-get one by one.

use std::mem;

use super::item::{Item, Sink, hand_over};
use super::operation::{Observer, Operation};
use super::state::{Client, Outcome};
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::net::Goal;
use crate::pipeline::{Answer, Found, Recipient, Value};
use crate::protocol::Marks;

impl Client {
    /// Passes the next item to `sink` if it is at hand, with no system call. Returns whether it did.
    #[inline]
    pub fn fetch_arrived(&mut self, sink: impl FnOnce(Found<'_>) -> Result) -> bool {
        let (Some(server), false) = (self.fetch.short_cut, self.has_forked()) else { return false };
        let Some(connection) = self.cluster.connection(server) else { return false };
        let wants_cas = self.fetch.wants_cas;
        let taken = connection.pipeline.take_next_item(
            #[inline(always)]
            |found| sink(with_cas_if(wants_cas, found)),
        );
        taken.is_some_and(|taken| taken.map_err(|error| self.fetch.failure = Some(self.blame(server, error))).is_ok())
    }

    /// Passes on the next item of a multi-get that has been read already. `None` if there is none.
    pub fn fetch_stored(&mut self, sink: &mut Sink<'_>) -> Option<Outcome> {
        let Item { key, mut value, cas, flags } = self.fetch.stored.pop()?;
        let marks = Marks { cas, flags, ..Marks::default() };
        Some(self.checked(sink(Found { key: &key, marks, value: Value::Owned(&mut value) })))
    }

    /// Whether a new read has to discard results, hand leases back or send what buffering has held.
    #[inline]
    pub fn has_leftovers(&self) -> bool {
        let fetch = &self.fetch;
        self.has_buffered | fetch.has_results() | fetch.failure.is_some() | !fetch.leases.is_empty()
    }

    /// Queues the return of the leases that came unasked with a multi-get's items.
    pub fn return_leases(&mut self) {
        for (server, key, cas) in mem::take(&mut self.fetch.leases) {
            self.return_lease(server, &key, cas);
        }
    }
}

/// Meta always brings the token, but reports it as text would.
#[inline]
fn with_cas_if(is_wanted: bool, mut found: Found<'_>) -> Found<'_> {
    found.marks.cas = if is_wanted { found.marks.cas } else { 0 };
    found
}

/// Waits for the next item.
pub struct Fetch<'a, 'b> {
    sink: &'a mut Sink<'b>,
    wants_cas: bool,
    /// The server that the item came from.
    source: Option<usize>,
    /// To go on record at the next step.
    errors: Vec<(usize, Error)>,
    lease: Option<(usize, Vec<u8>, u64)>,
}

impl<'a, 'b> Fetch<'a, 'b> {
    pub fn new(client: &Client, sink: &'a mut Sink<'b>) -> Self {
        Self { sink, wants_cas: client.fetch.wants_cas, source: None, errors: Vec::new(), lease: None }
    }

    /// Whether there was an item. After the last, the failure that some result met with.
    pub fn outcome(&self, client: &mut Client) -> Outcome<bool> {
        if self.source.is_some() { Ok(true) } else { client.fetch.failure.take().map_or(Ok(false), Err) }
    }
}

impl Observer for Fetch<'_, '_> {
    fn on_answer(&mut self, server: usize, _: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        let taken = match answer {
            Answer::Item(found) => {
                self.lease = found.marks.won.then(|| (server, found.key.into(), found.marks.cas));
                hand_over(with_cas_if(self.wants_cas, found), settings.hashkit.cipher(), self.sink)
            }
            Answer::Refused(error) => Some(Err(error)),
            _ => None,
        };
        match taken {
            Some(Ok(())) => self.source = Some(server),
            Some(Err(error)) => self.errors.push((server, error)),
            None => {}
        }
        Ok(())
    }
}

impl Operation for Fetch<'_, '_> {
    #[inline]
    fn step(&mut self, client: &mut Client) -> Option<Goal> {
        for (server, error) in self.errors.drain(..) {
            client.fetch.failure = Some(client.note_refusal(server, error));
        }
        client.fetch.leases.extend(self.lease.take());
        client.fetch.short_cut = self.source.filter(|_| client.settings.hashkit.cipher().is_none());
        if self.source.is_none() && !client.fetch.servers.is_empty() {
            return Some(Goal::Fetched);
        }
        // Handing a lease back changes the CAS token, so a caller who has that gets to use it first.
        (!self.wants_cas && !client.fetch.leases.is_empty()).then(|| {
            client.return_leases();
            Goal::Sent
        })
    }
}
