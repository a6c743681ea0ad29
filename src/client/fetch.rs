//! Handing out the items of a multi-get one by one.

use super::{Client, Item, Outcome};
use crate::connection::{Answer, Found, Goal, Harvest, Watchlist};
use crate::error::Code;

/// What is left of the latest multi-get.
#[derive(Default)]
pub(super) struct Pending {
    servers: Watchlist,
    /// Items that have been read already, and the server that they came from.
    harvest: Harvest,
    harvested: usize,
    /// Whether it asked for CAS tokens. PHP changes the setting back before it fetches.
    wants_cas: bool,
    /// Reported after the last item, so that one server's failure does not hide the others' hits.
    failure: Option<Code>,
    /// Leases that came unasked with its items: the server, the key and the CAS token.
    leases: Vec<(usize, Vec<u8>, u64)>,
}

impl Pending {
    #[inline(always)]
    fn is_over(&self) -> bool {
        self.servers.is_empty() & self.harvest.is_empty() & self.failure.is_none() & self.leases.is_empty()
    }

    pub(super) fn expect_cas(&mut self, wanted: bool) {
        self.wants_cas = wanted;
    }

    pub(super) fn note_failure(&mut self, code: Code) {
        self.failure = Some(code);
    }
}

impl Client {
    /// Like [`fetch`](Self::fetch), but only if the item is at hand: it makes no system call.
    #[inline(always)]
    pub fn fetch_arrived(&self, item: &mut Item) -> bool {
        let Pending { harvest, harvested, failure, wants_cas, .. } = &mut *self.pending.borrow_mut();
        match harvest.pop() {
            Some(found) => self.take(*harvested, found, *wants_cas, item, failure),
            None => false,
        }
    }

    /// Reads the next result into `item`. Returns false, or the failure that some result met
    /// with, when there are no more.
    #[inline(never)]
    pub fn fetch(&self, item: &mut Item) -> Outcome<bool> {
        if self.config.transport.udp {
            return Err(Code::NotSupported);
        }
        self.leave_parent();
        let mut filled = false;
        while !filled && self.has_pending() {
            let is_at_hand = !self.pending.borrow().harvest.is_empty();
            filled = if is_at_hand { self.fetch_arrived(item) } else { self.await_item(item) };
        }
        // Handing a lease back changes the CAS token, so a caller who has that gets to use it first.
        if !self.pending.borrow().wants_cas {
            self.return_leases();
        }
        if filled {
            return Ok(true);
        }
        item.clear();
        let mut pending = self.pending.borrow_mut();
        pending.harvest.clear();
        pending.failure.take().map_or(Ok(false), Err)
    }

    /// Runs the loop up to the next item, and harvests those that came with it.
    fn await_item(&self, item: &mut Item) -> bool {
        let Pending { servers, harvest, harvested, wants_cas, failure, leases } = &mut *self.pending.borrow_mut();
        let mut filled = false;
        let losses = self.run(servers, Goal::Fetched, b"", |server, _, answer| {
            if let Answer::Item(found) = answer {
                if found.marks.won {
                    leases.push((server, found.key.into(), found.marks.cas));
                }
                filled = self.take(server, found, *wants_cas, item, failure);
            }
            Ok(())
        });
        *failure = losses.iter().rfind(|loss| loss.lost_results).map(|loss| loss.code).or(*failure);
        if let Some((server, mut pipeline)) =
            servers.current().and_then(|server| Some((server, self.servers()[server].line().pipeline()?)))
        {
            *harvested = server;
            *failure = self.checked(pipeline.harvest(harvest, &self.allocator)).err().or(*failure);
        }
        filled
    }

    /// Returns whether `item` was filled.
    #[inline(always)]
    fn take(
        &self,
        server: usize,
        mut found: Found<'_>,
        wants_cas: bool,
        item: &mut Item,
        failure: &mut Option<Code>,
    ) -> bool {
        // Meta always brings the token, but reports it as text would.
        found.marks.cas = if wants_cas { found.marks.cas } else { 0 };
        match self.accept(found, item) {
            Some(Ok(())) => return true,
            Some(Err(error)) => *failure = Some(self.blame(server, error)),
            None => {}
        }
        false
    }

    #[inline]
    pub(super) fn return_leases(&self) {
        if !self.pending.borrow().leases.is_empty() {
            let leases = std::mem::take(&mut self.pending.borrow_mut().leases);
            leases.into_iter().for_each(|(server, key, cas)| self.return_lease(server, &key, cas));
        }
    }

    /// Notes which servers owe results, by their present positions.
    pub(super) fn find_pending(&self) {
        let owes = |&server: &usize| self.servers()[server].line().pipeline().is_some_and(|line| line.owes_fetch());
        self.pending.borrow_mut().servers = (0..self.servers().len()).filter(owes).collect();
    }

    pub(super) fn has_pending(&self) -> bool {
        let pending = self.pending.borrow();
        !pending.servers.is_empty() || !pending.harvest.is_empty()
    }

    /// Before a new read: discards unread results, and sends what buffering has held back.
    #[inline(always)]
    pub(super) fn clear_the_way(&self) {
        if self.holding.get() || !self.pending.borrow().is_over() {
            self.clear_leftovers();
        }
    }

    #[cold]
    fn clear_leftovers(&self) {
        self.abandon_results();
        self.return_leases();
        if self.holding.get() {
            // Nobody is waiting for the outcome of those requests.
            let _ = self.send_held();
        }
    }

    #[inline]
    pub(super) fn abandon_results(&self) {
        let mut pending = self.pending.borrow_mut();
        for server in pending.servers.iter() {
            if let Some(mut pipeline) = self.servers()[server].line().pipeline() {
                pipeline.abandon_fetch();
            }
        }
        pending.servers.clear();
        pending.harvest.clear();
        pending.failure = None;
    }
}
