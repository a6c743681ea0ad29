//! Queueing the requests of a multi-get.

use std::iter;
use std::ops::Range;

use super::answer::Recipient;
use super::pending::Pending;
use super::requested_keys::{MAX_ENTRY, put_entry};
use super::requests::Pipeline;
use crate::config::{MAX_KEY, Protocol};
use crate::error::Result;
use crate::memory::Buffer;
use crate::protocol::{Expect, Key, MAX_REQUEST_HEAD, Read};

impl Pipeline {
    /// Queues one multi-get for the fetch loop, taking as many of `keys` as belong in one, and leaving
    /// out those that cannot be sent. Returns false if there were none. They must share their namespace.
    pub fn submit_multi_get<'a, K: Iterator<Item = Key<'a>>>(
        &mut self,
        keys: &mut K,
        read: Read,
        protocol: Protocol,
    ) -> Result<bool> {
        let Some(first_key) = keys.find(|&key| protocol.can_carry(key)) else { return Ok(false) };
        self.prepare(Some(Recipient::Fetch))?;
        let mut pending = Pending::new(Expect::Items, Recipient::Fetch, protocol, self.pending.next_opaque());
        pending.namespace_length = first_key.namespace.len() as u8;
        let (out, entries) = (self.output.tail(MAX_REQUEST_HEAD)?, self.pending.reserve()?);
        let (limit, entries_before) = (out.len() + protocol.batch_bytes(read), entries.len());
        protocol.encode_batch_key(first_key, read, pending.first, true, out);
        put_entry(first_key, entries);

        let put_keys = match protocol {
            Protocol::Text => put_keys::<{ Protocol::Text as u8 }, K>,
            Protocol::Binary => put_keys::<{ Protocol::Binary as u8 }, K>,
            Protocol::Meta => put_keys::<{ Protocol::Meta as u8 }, K>,
        };
        let mut outcome = Ok(());
        while outcome.is_ok() && put_keys(keys, read, &mut pending.last, limit, out, entries) {
            // Without the room, the keys so far still make a request.
            outcome = out.reserve(MAX_REQUEST_HEAD).and_then(|()| entries.reserve(MAX_ENTRY));
        }
        (pending.key_bytes, pending.last) = ((entries.len() - entries_before) as u32, pending.last.wrapping_add(1));
        pending.key_count = pending.last.wrapping_sub(pending.first) as u16;
        self.tally.requests += u64::from(pending.key_count);
        protocol.encode_batch_end(pending.last, out);
        self.pending.push(pending);
        self.last_was_quiet = false;
        outcome.map(|()| true)
    }

    /// Text shows the placeholder of a lease as an empty item, so meta is asked about the key that was `claimed`.
    #[cold]
    pub(super) fn ask_again_in_meta(&mut self, claimed: Range<usize>) -> Result {
        let (mut copy, length) = ([0; MAX_KEY], claimed.len());
        copy[..length].copy_from_slice(self.pending.withdraw(claimed));
        let (namespace, name) = copy[..length].split_at(self.pending.all()[0].namespace_length.into());
        let read = Read { cas: true, touch: None };
        self.submit_multi_get(&mut iter::once(Key { namespace, name }), read, Protocol::Meta).map(drop)
    }
}

/// Adds keys to a multi-get, after the one with `opaque`. Returns true if it stopped for lack of room
/// for a key and the request's end. With a copy for each protocol, and no buffer to grow, the loop's
/// state stays in registers.
#[inline(never)]
fn put_keys<'a, const PROTOCOL: u8, K: Iterator<Item = Key<'a>>>(
    keys: &mut K,
    read: Read,
    opaque: &mut u32,
    limit: usize,
    out: &mut Buffer,
    entries: &mut Buffer,
) -> bool {
    let protocol = const { Protocol::from_repr(PROTOCOL).unwrap() };
    while out.len() < limit {
        if out.room() < MAX_REQUEST_HEAD || entries.room() < MAX_ENTRY {
            return true;
        }
        let Some(key) = keys.next() else { break };
        if protocol.can_carry(key) {
            *opaque = opaque.wrapping_add(1);
            protocol.encode_batch_key(key, read, *opaque, false, out);
            put_entry(key, entries);
        }
    }
    false
}
