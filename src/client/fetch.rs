//! Handing out the items of a multi-get one by one.

use super::{Client, Item, Outcome};
use crate::connection::{Answer, Found, Goal, Watchlist};
use crate::error::Code;

/// What is left of the latest multi-get.
#[derive(Default)]
pub(super) struct Pending {
    servers: Watchlist,
    /// Reported after the last item, so that one server's failure does not hide the others' hits.
    failure: Option<Code>,
    /// Leases that came unasked with its items: the server, the key and the CAS token.
    leases: Vec<(usize, Vec<u8>, u64)>,
}

impl Pending {
    pub(super) fn note_failure(&mut self, code: Code) {
        self.failure = Some(code);
    }
}

impl Client {
    /// Like [`fetch`](Self::fetch), but only if the item is at hand: it makes no system call.
    #[inline(always)]
    pub fn fetch_arrived(&self, item: &mut Item) -> bool {
        let Pending { servers, failure, .. } = &mut *self.pending.borrow_mut();
        let Some(server) = servers.current().filter(|_| !self.has_forked()) else { return false };
        let Some(mut pipeline) = self.servers()[server].line().pipeline() else { return false };
        pipeline.take_arrived(
            #[inline(always)]
            |found| self.take(server, found, item, failure),
        ) == Some(true)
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
            let Pending { servers, failure, leases } = &mut *self.pending.borrow_mut();
            let losses = self.run(servers, Goal::Fetched, b"", |server, _, answer| {
                if let Answer::Item(found) = answer {
                    if found.marks.won {
                        leases.push((server, found.key.into(), found.marks.cas));
                    }
                    filled = self.take(server, found, item, failure);
                }
                Ok(())
            });
            *failure = losses.iter().rfind(|loss| loss.lost_results).map(|loss| loss.code).or(*failure);
        }
        // Handing a lease back changes the CAS token, so a caller who has that gets to use it first.
        if !self.config.habits.support_cas {
            self.return_leases();
        }
        if filled {
            return Ok(true);
        }
        item.clear();
        self.pending.borrow_mut().failure.take().map_or(Ok(false), Err)
    }

    /// Returns whether `item` was filled.
    #[inline(always)]
    fn take(&self, server: usize, found: Found<'_>, item: &mut Item, failure: &mut Option<Code>) -> bool {
        let filled = self.accept(found, item);
        filled.is_some_and(|filled| filled.map_err(|error| *failure = Some(self.blame(server, error))).is_ok())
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
        !self.pending.borrow().servers.is_empty()
    }

    /// Before a new read: discards unread results, and sends what buffering has held back.
    #[inline]
    pub(super) fn clear_the_way(&self) {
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
        pending.failure = None;
    }
}
