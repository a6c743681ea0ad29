//! The requests of an event loop, from their submission until they are collected.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use super::order::KeyOrder;
use super::request::{REUSED_BYTES, Request, Submission, take_item};
use super::shares::{Load, Shares};
use crate::config::{MAX_KEY, Settings};
use crate::driver::system::Client;
use crate::engine::{Lease, Loss, Observer, Overlap};
use crate::error::{Code, Error, Record, Result};
use crate::pipeline::{Answer, Recipient, Token};
use crate::protocol::Metadata;
use crate::routing::Lookup;

/// Slots are kept for this many requests.
const KEPT_SLOTS: usize = 4096;

/// Each queue has room for all the slots, and so never fails.
#[derive(Default)]
pub(super) struct Requests {
    slots: Vec<Request>,
    free: Vec<u32>,
    pub submitted: VecDeque<u32>,
    /// Those that are due a step.
    pub runnable: VecDeque<u32>,
    /// Those that earlier requests for their keys have stopped holding back.
    pub released: VecDeque<u32>,
    pub completed: VecDeque<u32>,
    bytes: usize,
    shares: Shares,
    next_serial: u64,
}

impl Requests {
    #[inline]
    pub(super) fn outstanding(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// How many have been started, or wait for an earlier one with their key.
    pub(super) fn under_way(&self) -> usize {
        self.outstanding() - self.submitted.len() - self.completed.len()
    }

    #[inline]
    pub(super) fn submit(
        &mut self,
        client: &Client,
        Submission { tag, lookup, action, value }: Submission<'_>,
    ) -> Result<u32> {
        let fault = lookup.as_ref().err().or(value.as_ref().err()).cloned();
        let (lookup @ Lookup { key, group, custom_hash }, value) =
            (lookup.unwrap_or(b""[..].into()), value.unwrap_or_default());
        // Long keys count too, since they are kept to be refused in their turn.
        let size = value.len() + key.len().saturating_sub(MAX_KEY) + group.len().saturating_sub(MAX_KEY);
        let is_full = !self.load().has_room_for(size, Load::LIMIT);
        if is_full
            && !self.shares.make_exception(self.load(), size, position_of(client, lookup), client.servers().len())
        {
            return Err(Error::new(
                Code::InProgress,
                "the queue is full, at 65,536 requests or 64 MiB; collect some first",
            ));
        }
        let (mut bytes, old_value) = match self.free.last() {
            Some(&slot) => (self[slot].bytes.take(), self[slot].value.take()),
            None => self.reserve_slot().map(|()| Default::default())?,
        };
        bytes.reserve_exact(key.len() + group.len() + value.len())?;
        bytes.put_short(key);
        [group, value].into_iter().filter(|part| !part.is_empty()).for_each(|part| bytes.put(part));
        let request = Request {
            tag,
            serial: self.next_serial,
            bytes,
            key_end: key.len(),
            group_end: key.len() + group.len(),
            custom_hash,
            action,
            fault,
            size,
            deadline: None,
            overlap: Overlap::Any,
            operation: None,
            round: None,
            code: Code::InProgress,
            record: None,
            lease: Lease::Fresh,
            metadata: Metadata::default(),
            value: old_value,
            charged_to: None,
            abandoned: None,
            ticket: None,
        };
        let slot = self.free.pop().unwrap_or(self.slots.len() as u32);
        match self.slots.get_mut(slot as usize) {
            Some(slot) => *slot = request,
            None => self.slots.push(request),
        }
        self.submitted.push_back(slot);
        (self.bytes, self.next_serial) = (self.bytes + size, self.next_serial + 1);
        if is_full {
            self.charge(client, slot);
        }
        Ok(slot)
    }

    #[inline]
    fn load(&self) -> Load {
        Load { requests: self.outstanding(), bytes: self.bytes }
    }

    /// Counts a request against its server's share, once the queue is long enough for that to matter.
    #[inline]
    pub(super) fn charge(&mut self, client: &Client, slot: u32) {
        if !self.load().has_room_for(0, Load::UNCOUNTED) && self[slot].charged_to.is_none() {
            let server = position_of(client, self[slot].lookup());
            self[slot].charged_to = self.shares.charge(server, self[slot].size).then_some(server);
        }
    }

    /// Puts a request that has ended in line to be collected.
    #[inline]
    pub(super) fn complete(&mut self, slot: u32) {
        let request = &mut self.slots[slot as usize];
        request.charged_to.take().into_iter().for_each(|server| self.shares.release(server, request.size));
        self.completed.push_back(slot);
    }

    /// The first slot from `first` on whose request has this tag and has not ended.
    pub(super) fn find(&self, tag: u64, first: u32) -> Option<u32> {
        let is_wanted = |request: &Request| request.tag == tag && request.code == Code::InProgress;
        self.slots.iter().skip(first as usize).position(is_wanted).map(|offset| first + offset as u32)
    }

    #[cold]
    fn reserve_slot(&mut self) -> Result {
        let count = self.slots.len() + 1;
        let queues = [&mut self.submitted, &mut self.runnable, &mut self.released, &mut self.completed];
        let reserved = queues.into_iter().try_for_each(|queue| queue.try_reserve(count - queue.len()));
        let reserved = reserved.and_then(|()| self.free.try_reserve(count)).and_then(|()| self.slots.try_reserve(1));
        reserved.map_err(|_| Code::MemoryAllocationFailure.into())
    }

    /// Lets the requests that have waited for this one's key go on.
    #[inline]
    pub(super) fn release_key(&mut self, slot: u32, order: &mut KeyOrder) {
        let request = &self.slots[slot as usize];
        order.leave(request.key(), request.overlap, &mut self.released);
    }

    /// Frees the slot of a request that has been collected.
    #[inline]
    pub(super) fn release(&mut self, slot: u32) {
        let request = &mut self.slots[slot as usize];
        for buffer in [&mut request.bytes, &mut request.value] {
            if buffer.capacity() > REUSED_BYTES {
                buffer.take();
            }
            buffer.clear();
        }
        self.bytes -= request.size;
        self.free.push(slot);
        if self.outstanding() == 0 && self.slots.len() > KEPT_SLOTS {
            *self = Self { next_serial: self.next_serial, ..Self::default() };
        }
    }

    /// Whether a connection has more to send than the requests that are outstanding can explain.
    pub(super) fn is_excessive(&self, unsent: usize) -> bool {
        unsent > self.bytes + Load::LIMIT.bytes
    }

    pub(super) fn fail_all(&mut self, record: &Arc<Record>) {
        let before = self.completed.len();
        for (slot, request) in (0..).zip(&mut self.slots).filter(|(_, request)| request.code == Code::InProgress) {
            (request.operation, request.charged_to) = (None, None);
            request.end(record.error.code(), Some(record));
            self.completed.push_back(slot);
        }
        self.completed.make_contiguous()[before..].sort_unstable_by_key(|&slot| self.slots[slot as usize].serial);
        self.shares = Shares::default();
        self.submitted.clear();
        self.runnable.clear();
        self.released.clear();
    }

    pub(super) fn get(&self, slot: u32) -> Option<&Request> {
        self.slots.get(slot as usize)
    }

    pub(super) fn is_any_waiting_for(&self, server: usize) -> bool {
        self.slots.iter().filter_map(|it| it.operation.as_ref()).any(|it| it.awaited().any(|awaited| awaited == server))
    }

    /// Tells one request that what it has asked of a server has come to nothing.
    pub(super) fn lose(&mut self, slot: u32, loss: Loss) {
        if let Some(operation) = self.slots[slot as usize].operation.as_mut().filter(|operation| operation.is_waiting())
        {
            operation.on_loss(loss);
            self.runnable.extend((!operation.is_waiting()).then_some(slot));
        }
    }
}

fn position_of(client: &Client, lookup: Lookup<'_>) -> usize {
    let algorithm = client.settings().hashkit.key_hash.algorithm();
    if (1..=MAX_KEY).contains(&lookup.key.len()) {
        client.place(lookup, algorithm).1.min(client.servers().len())
    } else {
        0
    }
}

impl Observer for Requests {
    fn on_answer(&mut self, server: usize, to: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        let Some(Token { slot, serial }) = to.token() else { return Ok(()) };
        // The reply may have been given up, and its slot reused.
        let request = self.slots.get_mut(slot as usize).filter(|request| request.serial as u32 == serial);
        let Some(Request { operation: Some(operation), metadata, value, .. }) = request else { return Ok(()) };
        let was_waiting = operation.is_waiting();
        operation.on_answer(server, answer, settings, &mut |found| take_item(found, metadata, value));
        if was_waiting && !operation.is_waiting() {
            self.runnable.push_back(slot);
        }
        Ok(())
    }

    fn on_loss(&mut self, loss: Loss) {
        let before = self.runnable.len();
        (0..self.slots.len() as u32).for_each(|slot| self.lose(slot, loss));
        self.runnable.make_contiguous()[before..].sort_unstable_by_key(|&slot| self.slots[slot as usize].serial);
    }
}

impl Index<u32> for Requests {
    type Output = Request;

    #[inline]
    fn index(&self, slot: u32) -> &Request {
        &self.slots[slot as usize]
    }
}

impl IndexMut<u32> for Requests {
    #[inline]
    fn index_mut(&mut self, slot: u32) -> &mut Request {
        &mut self.slots[slot as usize]
    }
}
