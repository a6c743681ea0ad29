//! Queueing requests. Each is queued whole or, if memory runs out, not at all.

use super::{Batch, Pipeline};
use crate::backports::cold_path;
use crate::connection::Audience;
use crate::connection::asked::{MAX_ENTRY, put_entry};
use crate::connection::ledger::Debt;
use crate::error::Result;
use crate::memory::Buffer;
use crate::protocol::{Command, Expect, Key, MAX_REQUEST_HEAD, Protocol, Read, Tag};

/// From this size, sending from the caller's memory beats copying.
const LEND_FROM: usize = 8 * 1024;

impl Pipeline {
    /// Queues a command with a copy of its value. With no audience, the request is quiet.
    pub fn submit(&mut self, command: &Command<'_>, audience: Option<Audience>) -> Result {
        self.queue(command, audience, false)
    }

    /// Like [`submit`](Self::submit), but a large value stays where it is. The caller must
    /// pass it to the loop, and send it before queueing anything else.
    #[inline(always)]
    pub fn submit_lending(&mut self, command: &Command<'_>, audience: Option<Audience>) -> Result {
        self.queue(command, audience, command.value().is_some_and(|value| value.len() >= LEND_FROM))
    }

    #[inline(always)]
    fn queue(&mut self, command: &Command<'_>, audience: Option<Audience>, lend: bool) -> Result {
        self.prepare(audience)?;
        let (value, trailer) = (command.value(), self.protocol.trailer());
        let copied = value.filter(|_| !lend);
        let out = self.outbox.tail(MAX_REQUEST_HEAD + copied.map_or(0, <[u8]>::len))?;

        let opaque = self.ledger.next_opaque();
        if let Some(audience) = audience {
            let dialect = self.protocol.dialect(command);
            let mut debt = debt(command.expect(dialect), audience, dialect, opaque);
            self.ledger.reserve_debt()?;
            if let (Some(key), Expect::Items | Expect::Item | Expect::Presence) = (command.key(), debt.expect) {
                debt.key_bytes = put_entry(key, self.ledger.reserve_key()?);
                debt.namespace_length = key.namespace.len() as u8;
            }
            self.ledger.push(debt);
        }
        self.ledger.take_opaque();

        self.protocol.encode(command, Tag { opaque, quiet: audience.is_none() }, out);
        match (copied, value) {
            (Some(value), _) => {
                out.put(value);
                out.put(trailer);
            }
            (None, Some(value)) => self.outbox.lend(value.len() + trailer.len()),
            (None, None) => {}
        }
        self.batch.repeatable &= command.is_repeatable();
        self.last_was_quiet = audience.is_none();
        if matches!(audience, None | Some(Audience::Nobody)) {
            self.last_unawaited = Some(opaque);
            self.unread = self.unread.saturating_add(1);
        }
        Ok(())
    }

    /// Queues one multi-get for the fetch loop, taking as many of `keys` as belong in one, and leaving
    /// out those that cannot be sent. Returns false if there were none. They must share their namespace.
    pub fn submit_batch<'a, K>(&mut self, keys: &mut K, read: Read) -> Result<bool>
    where
        K: Iterator<Item = Key<'a>>,
    {
        let Some(first_key) = next_sendable(keys, self.protocol) else { return Ok(false) };
        self.prepare(Some(Audience::Fetch))?;
        self.ledger.reserve_debt()?;
        let mut debt = debt(Expect::Items, Audience::Fetch, self.protocol, self.ledger.next_opaque());
        debt.namespace_length = first_key.namespace.len() as u8;
        let (out, asked) = (self.outbox.tail(MAX_REQUEST_HEAD)?, self.ledger.reserve_key()?);
        let (limit, asked_before) = (out.len() + self.protocol.batch_bytes(read), asked.len());
        self.protocol.encode_batch_key(first_key, read, debt.first, true, out);
        put_entry(first_key, asked);

        let put_keys = match self.protocol {
            Protocol::Text => put_keys::<{ Protocol::Text as u8 }, K>,
            Protocol::Binary => put_keys::<{ Protocol::Binary as u8 }, K>,
            Protocol::Meta => put_keys::<{ Protocol::Meta as u8 }, K>,
        };
        let (mut opaque, mut outcome) = (debt.first, Ok(true));
        while outcome.is_ok() && put_keys(keys, read, &mut opaque, limit, out, asked) {
            // Without the room, the keys so far still make a request.
            outcome = out.reserve(MAX_REQUEST_HEAD).and_then(|()| asked.reserve(MAX_ENTRY)).map(|()| true);
        }
        debt.key_bytes = asked.len() - asked_before;
        self.ledger.take_opaques(opaque.wrapping_sub(debt.first) + 1);
        debt.last = self.ledger.take_opaque();
        self.protocol.encode_batch_end(debt.last, self.outbox.tail(0)?);
        self.ledger.push(debt);
        self.last_was_quiet = false;
        outcome
    }

    /// Queues `quit`, which draws no reply, and is no reason to reconnect.
    pub(in crate::connection) fn submit_quit(&mut self) -> Result {
        let alone = self.unsent() == 0;
        self.abandon_fetch();
        self.prepare(None)?;
        self.batch.repeatable &= !alone;
        let tag = Tag { opaque: self.ledger.next_opaque(), quiet: true };
        self.protocol.encode(&Command::Quit, tag, self.outbox.tail(MAX_REQUEST_HEAD)?);
        Ok(())
    }

    #[inline(always)]
    fn prepare(&mut self, audience: Option<Audience>) -> Result {
        if self.unsent() == 0 {
            self.batch = Batch {
                first_opaque: self.ledger.next_opaque(),
                earlier_debts: self.ledger.len(),
                repeatable: true,
                on_reused_connection: self.batch.on_reused_connection || !self.outbox.is_untouched(),
            };
            self.outbox.clear();
        }
        if let Some(Audience::Call(_)) = audience {
            // Its reply is behind the unread results, so they have to go.
            self.abandon_fetch();
        }
        if self.last_was_quiet && audience.is_some() && self.protocol == Protocol::Meta {
            self.submit_barrier()?;
        }
        Ok(())
    }

    /// Meta's error lines carry no opaque, so only a barrier shows that they are quiet requests'.
    #[cold]
    fn submit_barrier(&mut self) -> Result {
        self.ledger.reserve_debt()?;
        let out = self.outbox.tail(MAX_REQUEST_HEAD)?;
        let opaque = self.ledger.take_opaque();
        self.protocol.encode(&Command::Barrier, Tag { opaque, quiet: false }, out);
        self.ledger.push(debt(Expect::Barrier, Audience::Nobody, self.protocol, opaque));
        self.last_was_quiet = false;
        Ok(())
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
    asked: &mut Buffer,
) -> bool {
    let protocol = const { Protocol::from_repr(PROTOCOL).unwrap() };
    while out.len() < limit {
        if out.room() < MAX_REQUEST_HEAD || asked.room() < MAX_ENTRY {
            return true;
        }
        let Some(key) = next_sendable(keys, protocol) else { break };
        *opaque = opaque.wrapping_add(1);
        protocol.encode_batch_key(key, read, *opaque, false, out);
        put_entry(key, asked);
    }
    false
}

#[inline(always)]
fn next_sendable<'a>(keys: &mut impl Iterator<Item = Key<'a>>, protocol: Protocol) -> Option<Key<'a>> {
    loop {
        let key = keys.next()?;
        if protocol.can_carry(key) {
            return Some(key);
        }
        cold_path();
    }
}

fn debt(expect: Expect, audience: Audience, dialect: Protocol, opaque: u32) -> Debt {
    Debt {
        expect,
        audience,
        tagged: dialect != Protocol::Text,
        first: opaque,
        last: opaque,
        key_bytes: 0,
        namespace_length: 0,
    }
}
