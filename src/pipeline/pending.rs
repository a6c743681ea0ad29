//! The replies that a connection is waiting for, in order, and who wants each.
//!
//! Every request takes the next opaque. A quiet request gets no entry, so it shows as a gap in
//! the numbers; a reply from inside a gap is its error, and is dropped.

use std::ops::Range;

use super::answer::{Recipient, Token, out_of_step};
use super::requested_keys::{MAX_ENTRY, Position, RequestedKeys, put_entry};
use crate::config::Protocol;
use crate::error::{Code, Result};
use crate::memory::{Buffer, Fifo};
use crate::protocol::{Content, Expect, Key, Reply, Status};

const KEEP_LIMIT: usize = 64 * 1024;

#[derive(Clone, Copy, Debug)]
pub(super) struct Pending {
    pub expect: Expect,
    pub recipient: Recipient,
    /// That of the request. Text has no opaques.
    pub dialect: Protocol,
    /// The opaques of the request. A multi-get has one for each key, and one for its end.
    pub first: u32,
    pub last: u32,
    /// How much of the key queue is this request's.
    pub key_bytes: u32,
    /// How many items it could bring.
    pub key_count: u16,
    pub namespace_length: u8,
}

impl Pending {
    #[inline]
    pub(super) fn new(expect: Expect, recipient: Recipient, dialect: Protocol, opaque: u32) -> Self {
        Self {
            expect,
            recipient,
            dialect,
            first: opaque,
            last: opaque,
            key_bytes: 0,
            key_count: 0,
            namespace_length: 0,
        }
    }

    /// How many calls' gets have been merged into this one.
    #[inline]
    pub(super) fn merged_gets(&self) -> usize {
        if let Recipient::Call(_) = self.recipient { self.last.wrapping_sub(self.first) as usize } else { 0 }
    }

    /// Whether its last reply comes whatever fails.
    pub(super) fn ends_with_barrier(&self) -> bool {
        self.expect == Expect::Barrier || (self.expect == Expect::Items && self.dialect != Protocol::Text)
    }

    #[inline]
    pub(super) fn is_text(&self, expect: Expect) -> bool {
        self.dialect == Protocol::Text && self.expect == expect
    }
}

#[derive(Default)]
pub(super) struct PendingReplies {
    queue: Fifo<Pending>,
    keys: Fifo,
    /// The tokens of the gets that were merged into the entries.
    tokens: Fifo<Option<Token>>,
    /// How many items the first entry has had.
    pub hits: u16,
    /// How far the replies have got among the first entry's keys.
    next_key: Position,
    next_opaque: u32,
    /// The oldest request that may still draw a reply.
    unsettled: u32,
    pub for_calls: usize,
    pub for_fetch: usize,
}

impl PendingReplies {
    /// Numbering from `first_opaque` keeps one connection's replies from passing as another's.
    pub(super) fn new(first_opaque: u32) -> Self {
        Self { next_opaque: first_opaque, unsettled: first_opaque, ..Self::default() }
    }

    #[inline]
    pub(super) fn all(&self) -> &[Pending] {
        &self.queue
    }

    #[inline]
    pub(super) fn is_fetch_next(&self) -> bool {
        self.queue.first().is_some_and(|head| head.recipient == Recipient::Fetch)
    }

    #[inline]
    pub(super) fn next_opaque(&self) -> u32 {
        self.next_opaque
    }

    /// Uses up the opaques through `last`.
    #[inline]
    pub(super) fn take_opaques(&mut self, last: u32) {
        self.next_opaque = last.wrapping_add(1);
    }

    /// Whether the server has yet to show that it has dealt with this request.
    pub(super) fn is_unsettled(&self, opaque: u32) -> bool {
        opaque.wrapping_sub(self.unsettled) < self.next_opaque.wrapping_sub(self.unsettled)
    }

    /// How many quiet requests come before the first entry.
    #[inline]
    pub(super) fn gap(&self) -> u32 {
        self.queue.first().map_or(self.next_opaque, |head| head.first).wrapping_sub(self.unsettled)
    }

    /// On a new connection, nothing from before `opaque` can be answered.
    pub(super) fn forget_before(&mut self, opaque: u32) {
        self.unsettled = opaque;
    }

    /// Makes sure that one [`push`](Self::push) cannot fail, and returns a buffer with room for one key.
    #[inline]
    pub(super) fn reserve(&mut self) -> Result<&mut Buffer> {
        self.queue.tail(1)?;
        self.keys.tail(MAX_ENTRY)
    }

    #[inline(always)]
    pub(super) fn push(&mut self, pending: Pending) {
        self.queue.tail(1).expect("the room was reserved").put(&[pending]);
        self.for_calls += usize::from(matches!(pending.recipient, Recipient::Call(_)));
        self.for_fetch += usize::from(pending.recipient == Recipient::Fetch);
        self.take_opaques(pending.last);
    }

    /// Adds a call's key to the last entry, which must be a call's too.
    #[inline]
    pub(super) fn merge(&mut self, key: Key<'_>, token: Token) -> Result {
        let (tokens, keys) = (self.tokens.tail(1)?, self.keys.tail(MAX_ENTRY)?);
        let last = self.queue.last_mut().expect("there is a get to merge with");
        tokens.put(&[Some(token)]);
        last.key_bytes += put_entry(key, keys) as u32;
        (last.key_count, last.last) = (last.key_count + 1, self.next_opaque);
        self.take_opaques(self.next_opaque);
        Ok(())
    }

    /// Who asked for the first entry's key at `index`.
    #[inline]
    pub(super) fn recipient(&self, index: usize) -> Recipient {
        match (self.queue[0].recipient, index.checked_sub(1)) {
            (Recipient::Call(_), Some(merged)) => self.tokens[merged].map_or(Recipient::Nobody, Recipient::Call),
            (recipient, _) => recipient,
        }
    }

    /// Who asked for the key that was claimed last.
    #[inline]
    pub(super) fn claimant(&self) -> Recipient {
        self.recipient(self.next_key.index as usize - 1)
    }

    /// Takes the [`claimant`](Self::claimant) off the first entry, if its get was merged into another's.
    pub(super) fn release_claimant(&mut self) -> Option<Recipient> {
        let merged = (self.next_key.index as usize).checked_sub(2).filter(|_| self.queue[0].merged_gets() > 0)?;
        self.tokens[merged].take().map(Recipient::Call)
    }

    #[inline]
    pub(super) fn pop(&mut self) {
        let head = self.queue[0];
        self.queue.consume(1);
        self.keys.consume(head.key_bytes as usize);
        if head.merged_gets() > 0 {
            self.tokens.consume(head.merged_gets());
        }
        (self.next_key, self.hits) = (Position::default(), 0);
        self.unsettled = head.last.wrapping_add(1);
        self.for_calls -= usize::from(matches!(head.recipient, Recipient::Call(_)));
        self.for_fetch -= usize::from(head.recipient == Recipient::Fetch);
    }

    #[inline]
    pub(super) fn abandon_fetch(&mut self) {
        if std::mem::take(&mut self.for_fetch) > 0 {
            let fetched = self.queue.iter_mut().filter(|pending| pending.recipient == Recipient::Fetch);
            fetched.for_each(|pending| pending.recipient = Recipient::Nobody);
        }
    }

    #[inline]
    pub(super) fn shrink(&mut self) {
        self.queue.shrink(KEEP_LIMIT);
        self.keys.shrink(KEEP_LIMIT);
        self.tokens.shrink(KEEP_LIMIT);
    }

    /// The request that `reply` answers, or `None` if that was a quiet one.
    #[inline]
    pub(super) fn attribute(&mut self, reply: &Reply<'_>) -> Result<Option<Pending>> {
        if self.gap() > 0 && self.answers_quiet_request(reply) {
            return Ok(None);
        }
        let head =
            *self.queue.first().ok_or_else(|| out_of_step("the server sent a reply that no request asked for"))?;
        let has_opaque = head.dialect != Protocol::Text;
        let fits = match (reply.opaque, reply.content) {
            (Some(opaque), Content::Status(Status::Barrier)) => has_opaque && opaque == head.last,
            (Some(opaque), _) => has_opaque && opaque.wrapping_sub(head.first) <= head.last.wrapping_sub(head.first),
            // Meta leaves the opaque off these, or did so in earlier versions.
            (None, Content::Refusal { .. } | Content::Status(Status::Barrier | Status::Missing)) => true,
            (None, _) => !has_opaque || head.expect == Expect::MetaProbe,
        };
        if !fits {
            return Err(out_of_step("the server sent the reply to another request"));
        }
        self.unsettled = head.first;
        Ok(Some(head))
    }

    #[cold]
    fn answers_quiet_request(&mut self, reply: &Reply<'_>) -> bool {
        let opaque = match (reply.opaque, reply.content) {
            // No quiet command is unknown, but a proxy may not know the barrier.
            (_, Content::Item(_)) | (None, Content::Refusal { code: Code::Error, .. }) => return false,
            (Some(opaque), _) if opaque.wrapping_sub(self.unsettled) < self.gap() => opaque,
            // Error lines have no opaque, but a barrier follows the quiet requests, so one before it is theirs.
            (None, Content::Refusal { .. }) => self.unsettled,
            _ => return false,
        };
        self.unsettled = opaque.wrapping_add(1);
        true
    }

    /// The first entry's keys. There must be an entry.
    #[inline]
    pub(super) fn keys(&mut self) -> RequestedKeys<'_> {
        RequestedKeys { entries: &mut self.keys[..self.queue[0].key_bytes as usize], next: &mut self.next_key }
    }

    /// Claims one of the first entry's keys for an item, and returns where it is.
    #[inline]
    pub(super) fn claim(&mut self, key: Option<&[u8]>, opaque: Option<u32>) -> Option<Range<usize>> {
        let index = opaque.map(|opaque| opaque.wrapping_sub(self.queue[0].first));
        if key.is_none() && index.is_none() { None } else { self.keys().claim(key, index) }
    }

    /// Leaves a key that was claimed to another request, and returns it with its namespace.
    pub(super) fn withdraw(&mut self, claimed: Range<usize>) -> &[u8] {
        self.queue[0].key_count -= 1;
        &self.keys[claimed]
    }

    /// The caller's name for a key that was claimed: it has no namespace.
    #[inline]
    pub(super) fn name(&self, claimed: Range<usize>) -> &[u8] {
        &self.keys[claimed][self.queue[0].namespace_length.into()..]
    }
}
