//! Stampede protection: the server picks the one reader that recomputes an item.

use super::round::deaf;
use super::write::succeeded;
use super::{Client, Item, Outcome};
use crate::connection::{Answer, Goal, Watchlist};
use crate::error::{Code, Error};
use crate::protocol::{Command, Expiration, Key, Marks, Protocol};

/// What a caller of `memcached_get_or_lease` is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum Lease {
    /// Use the value.
    Fresh,
    /// Compute the value and store it. An old one may have come too.
    Won,
    /// Use the old value; another caller is computing the new one.
    Stale,
    /// There is no value, and another caller is computing it: ask again shortly.
    Wait,
}

impl Client {
    /// Returns the verdict, and whether `item` got a value.
    pub fn get_or_lease(
        &self,
        name: &[u8],
        lifetime: Expiration,
        refresh_within: Expiration,
        item: &mut Item,
    ) -> Outcome<(Lease, bool)> {
        let key = self.begin_leasing(name)?;
        self.check_lifetime(lifetime)?;
        if !(0..=Expiration::MAX_RELATIVE.0).contains(&refresh_within.0) {
            return Err(self.record(Error::invalid("the refresh time must be from 0 to 2,592,000 seconds")));
        }
        self.clear_the_way();
        let (server, mut found_item) = (self.route(name.into()), None);
        let code = self.ask(server, &Command::Lease { key, lifetime, refresh_within }, |answer| {
            if let Answer::Item(found) = answer {
                found_item = Some((found.marks, self.accept(found, item)));
            }
        })?;
        let (marks, filled) = match (found_item, code) {
            (Some(found), _) => found,
            // The server had no room for a placeholder. Waiting would then never end.
            (None, Code::NotFound) => return Ok((Lease::Won, false)),
            (None, code) => return Err(code),
        };
        // The winner stores with this token, so that a change in the meantime is not overwritten.
        item.cas = marks.cas;
        let has_value = match filled {
            // The winner is about to replace the value that cannot be read.
            Some(Err(error)) if !marks.won => return Err(self.blame(server, error)),
            filled => matches!(filled, Some(Ok(()))),
        };
        let lease = match marks {
            Marks { won: true, .. } => Lease::Won,
            _ if !has_value => Lease::Wait,
            Marks { stale: true, .. } | Marks { leased: true, .. } => Lease::Stale,
            _ => Lease::Fresh,
        };
        Ok((lease, has_value))
    }

    /// Keeps the value, but has the next [`get_or_lease`](Self::get_or_lease) recompute it.
    pub fn mark_stale(&self, name: &[u8], expiration: Option<Expiration>) -> Outcome {
        let command = Command::Invalidate { key: self.begin_leasing(name)?, expiration, cas: None };
        succeeded(self.ask(self.route(name.into()), &command, |_| {})?)
    }

    fn begin_leasing<'a>(&'a self, name: &'a [u8]) -> Outcome<Key<'a>> {
        self.begin_asking()?;
        match self.protocol() {
            Protocol::Binary => Err(self.record(Error::unsupported("the binary protocol has no leases"))),
            protocol => self.writable_key(name, protocol),
        }
    }

    /// Servers read a longer time as a date, and 0 as for ever.
    pub(super) fn check_lifetime(&self, lifetime: Expiration) -> Outcome {
        if (1..=Expiration::MAX_RELATIVE.0).contains(&lifetime.0) {
            return Ok(());
        }
        Err(self.record(Error::invalid("the lifetime must be from 1 to 2,592,000 seconds")))
    }

    /// A server gives a stale item's lease to the first meta reader, asked for or not. A plain
    /// read recomputes nothing, so it hands the lease back.
    #[cold]
    pub(super) fn return_lease(&self, server: usize, name: &[u8], cas: u64) {
        let Some(key) = self.wire_key(name, Protocol::Meta) else { return };
        let command = Command::Invalidate { key, expiration: None, cas: Some(cas) };
        if self.pipeline(server).is_ok_and(|mut pipeline| pipeline.submit(&command, None).is_ok()) {
            self.drive(Watchlist::of(server), Goal::Sent, b"", deaf);
        }
    }
}
