//! A multi-get of which the local cache answers a part.

use fnv::FnvHashMap;

use super::client::Client;
use super::host::Host;
use super::local_cache::{LocalRead, Ticket};
use super::results::StoredItems;
use crate::error::{Code, Outcome, Result};
use crate::memory::Buffer;
use crate::protocol::Read;
use crate::routing::{Keys, Strings};

#[derive(Default)]
pub struct LocalMultiGet<'a> {
    hits: StoredItems,
    tickets: FnvHashMap<&'a [u8], Ticket>,
    group: &'a [u8],
    /// Those that the servers have to be asked for.
    names: Vec<&'a [u8]>,
    custom_hashes: Buffer<u32>,
}

impl<'a> LocalMultiGet<'a> {
    /// `None` if the cache has no part in it. The keys must have been checked, and earlier results abandoned.
    pub fn new<H: Host>(
        client: &mut Client<H>,
        keys: &Keys<'a, impl Strings + ?Sized>,
        read: Read,
    ) -> Outcome<Option<Self>> {
        let (count, options) = (keys.names.count(), &client.settings.local_cache);
        if read.touch.is_some() || !(0..count).any(|index| options.covers(keys.names.at(index))) {
            return Ok(None);
        }
        let mut this = Self { group: keys.group, ..Self::default() };
        for lookup in (0..count).map(|index| keys.lookup(index)) {
            match client.read_locally(lookup, read, &mut |found| this.hits.push(found)) {
                LocalRead::Hit(outcome) => outcome?,
                LocalRead::Miss(ticket) => client.errors.checked(this.add(lookup.key, lookup.custom_hash, ticket))?,
            }
        }
        Ok(Some(this))
    }

    fn add(&mut self, name: &'a [u8], custom_hash: Option<u32>, ticket: Option<Ticket>) -> Result {
        self.names.try_reserve(1).and(self.tickets.try_reserve(1)).map_err(|_| Code::MemoryAllocationFailure)?;
        self.names.push(name);
        self.tickets.extend(ticket.map(|ticket| (name, ticket)));
        self.custom_hashes.append(custom_hash.as_slice())
    }

    /// For a multi-get that [gathers](super::multi_get::MultiGet::gathering) its items, if there are any.
    pub fn remaining(&self) -> Option<Keys<'_, [&'a [u8]]>> {
        (!self.names.is_empty()).then(|| Keys {
            group: self.group,
            names: &self.names[..],
            custom_hashes: &self.custom_hashes,
        })
    }

    /// Keeps what that multi-get has read, and sets the fetch loop up with all the items.
    pub fn finish<H: Host>(mut self, client: &mut Client<H>, outcome: Outcome) -> Outcome {
        let (mut items, has_hits) = (client.results.stored.take().unwrap_or_default(), self.hits.len() > 0);
        for (key, metadata, value) in items.remaining() {
            let copy = self.tickets.get(key).and_then(|ticket| ticket.copy(key, metadata, value));
            copy.into_iter().for_each(|copy| client.keep_locally(copy));
        }
        let mut failure = outcome.err().or(client.results.failure);
        while let Some(moved) = self.hits.take_next(|found| items.push(found)) {
            failure = client.errors.checked(moved).err().or(failure);
        }
        let results = &mut client.results;
        (results.stored, results.short_cut, results.deadline) = (Some(items), None, client.call.deadline);
        results.failure = if has_hits { failure } else { results.failure };
        outcome.or_else(|code| if has_hits { Ok(()) } else { Err(code) })
    }
}
