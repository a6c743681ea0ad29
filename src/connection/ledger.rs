//! The replies that a connection is owed, in order, and who wants each.
//!
//! Every request takes the next opaque. A quiet request is owed nothing and gets no entry, so
//! it shows as a gap in the numbers; a reply from inside a gap is its complaint, and is dropped.

use std::ops::Range;

use crate::error::{Code, Error, Result, printable};
use crate::memory::{Allocator, Buffer, Fifo};
use crate::protocol::{Content, Expect, Key, MAX_KEY, Protocol, Reply, Status};

const KEEP_LIMIT: usize = 64 * 1024;

/// Each key is kept after its length and a byte that says whether it may still be answered.
const KEY_HEADER: usize = 2;
const OPEN: u8 = 1;
pub(super) const MAX_KEY_ENTRY: usize = KEY_HEADER + MAX_KEY;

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
    /// How far the replies have got among the first debt's keys, in bytes and in keys.
    key_offset: usize,
    keys_passed: u32,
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

/// Appends to room that was reserved, and returns how much it took.
#[inline(always)]
pub(super) fn put_key(key: Key<'_>, keys: &mut Buffer) -> usize {
    keys.put(&[key.length() as u8, OPEN]);
    key.put(keys);
    KEY_HEADER + key.length()
}

impl Ledger {
    /// Numbering from `first_opaque` keeps one connection's replies from passing as another's.
    pub(super) fn new(allocator: Allocator, first_opaque: u32) -> Self {
        Self {
            debts: Fifo::new(allocator),
            keys: Fifo::new(allocator),
            key_offset: 0,
            keys_passed: 0,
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

    /// Makes room for one key, and returns the buffer for [`put_key`].
    #[inline(always)]
    pub(super) fn reserve_key(&mut self) -> Result<&mut Buffer> {
        self.keys.tail(MAX_KEY_ENTRY)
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
        (self.key_offset, self.keys_passed) = (0, 0);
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

    #[inline(never)]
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

    /// The fetch loop's debt, if an item of it has passed every check already.
    #[inline(always)]
    pub(super) fn fetch_under_way(&self) -> Option<Debt> {
        self.head().filter(|debt| debt.audience == Audience::Fetch && self.key_offset > 0).copied()
    }

    /// Finds the request for an item among the first debt's keys, and lets nothing else claim it.
    #[inline(always)]
    pub(super) fn claim(&mut self, debt: &Debt, key: Option<&[u8]>, opaque: Option<u32>) -> Option<Range<usize>> {
        let found = match (debt.tagged, opaque, key) {
            (true, Some(opaque), _) => {
                let found =
                    self.skip_to(debt, opaque).filter(|at| key.is_none_or(|key| *key == self.keys[at.clone()]))?;
                self.keys_passed = opaque.wrapping_sub(debt.first) + 1;
                found
            }
            // Servers answer in order, but a proxy need not.
            (false, None, Some(key)) => {
                self.search(self.key_offset..debt.key_bytes, key).or_else(|| self.search_passed(key))?
            }
            _ => return None,
        };
        self.keys[found.start - 1] = 0;
        self.key_offset = found.end;
        Some(found.start + usize::from(debt.namespace_length)..found.end)
    }

    /// The caller's name for a claimed key, without the namespace.
    #[inline(always)]
    pub(super) fn key(&self, claimed: Range<usize>) -> &[u8] {
        &self.keys[claimed]
    }

    #[inline(always)]
    fn key_at(&self, offset: usize) -> Range<usize> {
        offset + KEY_HEADER..offset + KEY_HEADER + usize::from(self.keys[offset])
    }

    #[inline(always)]
    fn skip_to(&self, debt: &Debt, opaque: u32) -> Option<Range<usize>> {
        let mut misses = opaque.wrapping_sub(debt.first).checked_sub(self.keys_passed)?;
        let mut offset = self.key_offset;
        while offset < debt.key_bytes {
            let key = self.key_at(offset);
            if misses == 0 {
                return Some(key);
            }
            (offset, misses) = (key.end, misses - 1);
        }
        None
    }

    #[cold]
    fn search_passed(&self, wanted: &[u8]) -> Option<Range<usize>> {
        self.search(0..self.key_offset, wanted)
    }

    #[inline(always)]
    fn search(&self, within: Range<usize>, wanted: &[u8]) -> Option<Range<usize>> {
        let mut offset = within.start;
        while offset < within.end {
            let key = self.key_at(offset);
            if self.keys[key.clone()] == *wanted && self.keys[offset + 1] == OPEN {
                return Some(key);
            }
            offset = key.end;
        }
        None
    }
}
