//! The replies that a connection is owed, in order, and who wants each.
//!
//! Every request takes the next opaque. A quiet request is owed nothing and gets no entry, so
//! it shows as a gap in the numbers; a reply from inside a gap is its complaint, and is dropped.

use std::ops::Range;

use super::asked::{Asked, MAX_ENTRY, Place};
use crate::error::{Code, Error, Result, printable};
use crate::memory::{Allocator, Buffer, Fifo};
use crate::protocol::{Content, Expect, Protocol, Reply, Status};

const KEEP_LIMIT: usize = 64 * 1024;

/// Keeps [`Ledger::least_owed`] quick, and well within a socket's buffer.
const MAX_COUNTED: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// The running call, which tells its requests apart by this number.
    Call(u32),
    /// The fetch loop.
    Fetch,
    Nobody,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Debt {
    pub expect: Expect,
    pub audience: Audience,
    /// Whether replies echo the opaque.
    pub tagged: bool,
    /// The opaques of the request. A multi-get has one for each key, and one for its end.
    pub first: u32,
    pub last: u32,
    /// How much of the key queue is this request's.
    pub key_bytes: usize,
    pub namespace_length: u8,
}

pub(super) struct Ledger {
    debts: Fifo<Debt>,
    keys: Fifo,
    /// How far the replies have got among the first debt's keys.
    pub place: Place,
    next_opaque: u32,
    /// The oldest request that may still draw a reply.
    unsettled: u32,
    calls: usize,
    fetches: usize,
}

#[cold]
#[track_caller]
pub(super) fn out_of_step(what: &'static str) -> Error {
    Error::new(Code::UnknownReadFailure, what)
}

#[cold]
#[track_caller]
pub(super) fn refusal(code: Code, words: &[u8]) -> Error {
    Error::new(code, printable(words))
}

impl Ledger {
    /// Numbering from `first_opaque` keeps one connection's replies from passing as another's.
    pub(super) fn new(allocator: Allocator, first_opaque: u32) -> Self {
        Self {
            debts: Fifo::new(allocator),
            keys: Fifo::new(allocator),
            place: Place::default(),
            next_opaque: first_opaque,
            unsettled: first_opaque,
            calls: 0,
            fetches: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.debts.len()
    }

    #[inline(always)]
    pub(super) fn head(&self) -> Option<&Debt> {
        self.debts.first()
    }

    #[inline(always)]
    pub(super) fn is_fetch_next(&self) -> bool {
        self.head().is_some_and(|debt| debt.audience == Audience::Fetch)
    }

    pub(super) fn owes_call(&self) -> bool {
        self.calls > 0
    }

    pub(super) fn owes_fetch(&self) -> bool {
        self.fetches > 0
    }

    pub(super) fn next_opaque(&self) -> u32 {
        self.next_opaque
    }

    #[inline(always)]
    pub(super) fn take_opaque(&mut self) -> u32 {
        let opaque = self.next_opaque;
        self.take_opaques(1);
        opaque
    }

    #[inline(always)]
    pub(super) fn take_opaques(&mut self, count: u32) {
        self.next_opaque = self.next_opaque.wrapping_add(count);
    }

    /// Whether the server has yet to show that it has dealt with this request.
    pub(super) fn is_unsettled(&self, opaque: u32) -> bool {
        opaque.wrapping_sub(self.unsettled) < self.next_opaque.wrapping_sub(self.unsettled)
    }

    /// How many quiet requests come before the first debt.
    #[inline(always)]
    pub(super) fn gap(&self) -> u32 {
        self.head().map_or(self.next_opaque, |debt| debt.first).wrapping_sub(self.unsettled)
    }

    /// On a new connection, nothing from before `opaque` can be answered.
    pub(super) fn forget_before(&mut self, opaque: u32) {
        self.unsettled = opaque;
    }

    /// Makes sure that one [`push`](Self::push) cannot fail.
    #[inline(always)]
    pub(super) fn reserve_debt(&mut self) -> Result {
        self.debts.tail(1).map(drop)
    }

    /// Makes room for one key, and returns the buffer for its entry.
    #[inline(always)]
    pub(super) fn reserve_key(&mut self) -> Result<&mut Buffer> {
        self.keys.tail(MAX_ENTRY)
    }

    #[inline(always)]
    pub(super) fn push(&mut self, debt: Debt) {
        self.debts.tail(1).expect("the room was reserved").put(&[debt]);
        self.calls += usize::from(matches!(debt.audience, Audience::Call(_)));
        self.fetches += usize::from(debt.audience == Audience::Fetch);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) {
        let debt = self.debts[0];
        self.debts.consume(1);
        self.keys.consume(debt.key_bytes);
        self.place = Place::default();
        self.unsettled = debt.last.wrapping_add(1);
        self.calls -= usize::from(matches!(debt.audience, Audience::Call(_)));
        self.fetches -= usize::from(debt.audience == Audience::Fetch);
    }

    #[inline(always)]
    pub(super) fn abandon_fetch(&mut self) {
        if self.owes_fetch() {
            let fetched = self.debts.iter_mut().filter(|debt| debt.audience == Audience::Fetch);
            fetched.for_each(|debt| debt.audience = Audience::Nobody);
            self.fetches = 0;
        }
    }

    pub(super) fn shrink(&mut self) {
        self.debts.shrink(KEEP_LIMIT);
        self.keys.shrink(KEEP_LIMIT);
    }

    /// The debt that `reply` answers, or `None` if it answers a quiet request.
    #[inline(always)]
    pub(super) fn attribute(&mut self, reply: &Reply<'_>, protocol: Protocol) -> Result<Option<Debt>> {
        if self.gap() > 0 && self.answers_quiet_request(reply, protocol)? {
            return Ok(None);
        }
        let debt = *self.head().ok_or_else(|| out_of_step("the server sent a reply that no request asked for"))?;
        let fits = match (reply.opaque, reply.content) {
            (Some(opaque), Content::Status(Status::Barrier)) => debt.tagged && opaque == debt.last,
            (Some(opaque), _) => debt.tagged && opaque.wrapping_sub(debt.first) <= debt.last.wrapping_sub(debt.first),
            // Meta leaves the opaque off these, or did so in earlier versions.
            (None, Content::Refusal { .. } | Content::Status(Status::Barrier | Status::Missing)) => true,
            (None, _) => !debt.tagged,
        };
        if !fits {
            return Err(out_of_step("the server sent the reply to another request"));
        }
        self.unsettled = debt.first;
        Ok(Some(debt))
    }

    #[cold]
    fn answers_quiet_request(&mut self, reply: &Reply<'_>, protocol: Protocol) -> Result<bool> {
        let opaque = match (reply.opaque, reply.content) {
            (_, Content::Item(_)) => return Ok(false),
            (Some(opaque), _) if opaque.wrapping_sub(self.unsettled) < self.gap() => opaque,
            // In meta a barrier follows the quiet requests, so an error before it is theirs.
            (None, Content::Refusal { .. }) if protocol == Protocol::Meta => self.unsettled,
            // In text there is no telling whose it is.
            (None, Content::Refusal { code, words }) => return Err(refusal(code, words)),
            _ => return Ok(false),
        };
        self.unsettled = opaque.wrapping_add(1);
        Ok(true)
    }

    /// Whether the fetch loop is next, and has had an item of this request already.
    pub(super) fn is_fetch_under_way(&self) -> bool {
        self.is_fetch_next() && !self.place.is_start()
    }

    /// The first debt's keys. There must be a debt.
    #[inline(always)]
    pub(super) fn asked(&mut self) -> Asked<'_> {
        let debt = &self.debts[0];
        Asked {
            entries: &mut self.keys[..debt.key_bytes],
            place: self.place,
            first_opaque: debt.tagged.then_some(debt.first),
            namespace_length: debt.namespace_length.into(),
        }
    }

    /// Claims one of the first debt's keys for an item, and returns where its name is.
    #[inline(always)]
    pub(super) fn claim(&mut self, key: Option<&[u8]>, opaque: Option<u32>) -> Option<Range<usize>> {
        let mut asked = self.asked();
        let name = asked.claim(key, opaque);
        self.place = asked.place;
        name
    }

    #[inline(always)]
    pub(super) fn key(&self, claimed: Range<usize>) -> &[u8] {
        &self.keys[claimed]
    }

    /// The fewest bytes that the writes at the head of the queue can draw.
    pub(super) fn least_owed(&self, protocol: Protocol) -> usize {
        let is_write =
            |debt: &&Debt| matches!(debt.expect, Expect::Store | Expect::Delete) && debt.audience != Audience::Fetch;
        self.debts.iter().take(MAX_COUNTED).take_while(is_write).count() * protocol.shortest_write_reply()
    }
}
