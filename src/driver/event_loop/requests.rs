//! The requests of an event loop, from their submission until they are collected.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};
use std::sync::Arc;
use std::time::Instant;

use super::order::KeyOrder;
use crate::config::{MAX_KEY, Settings};
use crate::driver::system::Client;
use crate::engine::{Deadline, KeyedOperation, Lease, Loss, Observer, Operands, Overlap, check_request};
use crate::error::{Code, Error, Outcome, Record, Result};
use crate::memory::Buffer;
use crate::pipeline::{Answer, Found, Recipient, Token, Value};
use crate::protocol::{Action, Metadata};
use crate::routing::Lookup;

const MAX_REQUESTS: usize = 65_536;
const MAX_BYTES: usize = 64 << 20;

/// A request as the caller makes it.
pub struct Submission<'a> {
    pub tag: u64,
    /// An error here is the request's outcome.
    pub lookup: Result<Lookup<'a>>,
    pub action: Action,
    pub value: Result<&'a [u8]>,
}

pub struct Completion<'a> {
    pub tag: u64,
    pub code: Code,
    /// With no value, unless the request has brought one.
    pub item: Found<'a>,
}

pub(super) struct Request {
    tag: u64,
    /// Its place in the order of submission.
    pub serial: u64,
    /// The key, the group key and the value.
    bytes: Buffer,
    key_end: usize,
    group_end: usize,
    custom_hash: Option<u32>,
    pub action: Action,
    pub fault: Option<Error>,
    /// How much of the queue's limit it takes.
    size: usize,
    /// Set when the driver first sees it.
    pub deadline: Option<Deadline>,
    pub overlap: Overlap,
    /// While it is under way.
    pub operation: Option<KeyedOperation>,
    /// When its present round ends and when it began, under a call timeout.
    pub round: Option<(Instant, Instant)>,
    /// `InProgress` until it has ended.
    code: Code,
    pub record: Option<Arc<Record>>,
    pub lease: Lease,
    metadata: Metadata,
    value: Buffer,
}

impl Request {
    #[inline]
    pub(super) fn key(&self) -> &[u8] {
        &self.bytes[..self.key_end]
    }

    #[inline]
    pub(super) fn lookup(&self) -> Lookup<'_> {
        Lookup { key: self.key(), group: &self.bytes[self.key_end..self.group_end], custom_hash: self.custom_hash }
    }

    /// The checks of the blocking calls. They may encrypt the value.
    #[inline]
    pub(super) fn check(&mut self, client: &mut Client) -> Outcome {
        client.begin_asking()?;
        client.errors.checked(self.fault.take().map_or(Ok(()), Err))?;
        if let Action::Get(read) = &mut self.action {
            read.cas = client.settings().requests.support_cas;
        }
        let (key, value) = (&self.bytes[..self.key_end], &self.bytes[self.group_end..]);
        let Some(encrypted) = check_request(client, key, &mut self.action, value)? else { return Ok(()) };
        self.bytes.truncate(self.group_end);
        client.errors.checked(self.bytes.append(&encrypted))
    }

    /// Queues its next round. Returns false if there is none.
    #[inline]
    pub(super) fn step(&mut self, client: &mut Client, slot: u32) -> bool {
        let (name, value) = (&self.bytes[..self.key_end], &self.bytes[self.group_end..]);
        let Some(operation) = &mut self.operation else { return false };
        let token = Token { slot, serial: self.serial as u32 };
        while operation.step(client, &Operands { name, value, token, may_borrow: false }).is_some() {
            if operation.is_waiting() {
                return true;
            }
        }
        false
    }

    /// Takes its outcome from its operation, which is over.
    #[inline]
    pub(super) fn conclude(&mut self, client: &mut Client) {
        let Some(operation) = self.operation.take() else { return };
        let mut code = operation.outcome(client.protocol());
        match self.action {
            Action::Count { .. } if code == Code::Success => {
                let number = self.value.append(itoa::Buffer::new().format(operation.number()).as_bytes());
                code = client.errors.checked(number).err().unwrap_or(code);
            }
            Action::Lease { .. } => match operation.lease() {
                Ok(verdict) => {
                    (self.lease, self.metadata.cas) = verdict;
                    return self.end(if code == Code::Success { code } else { Code::NotFound }, None);
                }
                Err(failure) => code = failure,
            },
            _ => {}
        }
        if code == Code::Success {
            return self.end(code, None);
        }
        // A lost connection is on record with its server, from before this step.
        let of_server = client.instance(operation.server()).and_then(|instance| instance.error.as_ref());
        self.metadata = Metadata::default();
        self.end(code, [client.errors.last(), of_server].into_iter().flatten().find(|it| it.error.code() == code));
    }

    #[inline]
    pub(super) fn end(&mut self, code: Code, record: Option<&Arc<Record>>) {
        (self.code, self.record) = (code, record.cloned());
        if code != Code::Success {
            self.value.clear();
        }
    }

    #[inline]
    pub(super) fn completion(&mut self) -> Completion<'_> {
        let key = self.bytes.get(..self.key_end).filter(|key| key.len() <= MAX_KEY).unwrap_or_default();
        let value = if self.value.capacity() > REUSED_BYTES {
            Value::Owned(&mut self.value)
        } else {
            Value::Borrowed(&self.value)
        };
        Completion { tag: self.tag, code: self.code, item: Found { key, metadata: self.metadata, value } }
    }
}

/// Blocks up to this size stay with their slot, so that small requests allocate nothing.
const REUSED_BYTES: usize = 512;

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
    pub(super) fn submit(&mut self, Submission { tag, lookup, action, value }: Submission<'_>) -> Result {
        let fault = lookup.as_ref().err().or(value.as_ref().err()).cloned();
        let (Lookup { key, group, custom_hash }, value) = (lookup.unwrap_or(b""[..].into()), value.unwrap_or_default());
        // Long keys count too, since they are kept to be refused in their turn.
        let size = value.len() + key.len().saturating_sub(MAX_KEY) + group.len().saturating_sub(MAX_KEY);
        if self.outstanding() == MAX_REQUESTS || (self.bytes.saturating_add(size) > MAX_BYTES && self.outstanding() > 0)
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
        };
        let slot = self.free.pop().unwrap_or(self.slots.len() as u32);
        match self.slots.get_mut(slot as usize) {
            Some(slot) => *slot = request,
            None => self.slots.push(request),
        }
        self.submitted.push_back(slot);
        (self.bytes, self.next_serial) = (self.bytes + size, self.next_serial + 1);
        Ok(())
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
        unsent > self.bytes + MAX_BYTES
    }

    pub(super) fn fail_all(&mut self, record: &Arc<Record>) {
        let before = self.completed.len();
        for (slot, request) in (0..).zip(&mut self.slots).filter(|(_, request)| request.code == Code::InProgress) {
            request.operation = None;
            request.end(record.error.code(), Some(record));
            self.completed.push_back(slot);
        }
        self.completed.make_contiguous()[before..].sort_unstable_by_key(|&slot| self.slots[slot as usize].serial);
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

impl Observer for Requests {
    fn on_answer(&mut self, server: usize, to: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        let Some(Token { slot, serial }) = to.token() else { return Ok(()) };
        // The reply may have been given up, and its slot reused.
        let request = self.slots.get_mut(slot as usize).filter(|request| request.serial as u32 == serial);
        let Some(Request { operation: Some(operation), metadata, value, .. }) = request else { return Ok(()) };
        let was_waiting = operation.is_waiting();
        operation.on_answer(server, answer, settings, &mut |found| {
            *metadata = found.metadata;
            value.clear();
            match found.value {
                Value::Borrowed(bytes) if bytes.len() < REUSED_BYTES => {
                    value.reserve_exact(bytes.len()).map(|()| value.put(bytes))
                }
                other => other.into_buffer().map(|buffer| *value = buffer),
            }
        });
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
