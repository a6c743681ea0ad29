//! One request of an event loop.

use std::sync::Arc;
use std::time::Instant;

use crate::config::MAX_KEY;
use crate::driver::system::Client;
use crate::engine::{Deadline, KeyedOperation, Lease, LocalRead, Operands, Overlap, Ticket, check_request};
use crate::error::{Code, Error, Outcome, Record, Result};
use crate::memory::Buffer;
use crate::pipeline::{Found, Token, Value};
use crate::protocol::{Action, Metadata};
use crate::routing::Lookup;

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
    pub tag: u64,
    /// Its place in the order of submission.
    pub serial: u64,
    /// The key, the group key and the value.
    pub bytes: Buffer,
    pub key_end: usize,
    pub group_end: usize,
    pub custom_hash: Option<u32>,
    pub action: Action,
    pub fault: Option<Error>,
    /// How much of the queue's limit it takes.
    pub size: usize,
    /// Set when the driver first sees it.
    pub deadline: Option<Deadline>,
    pub overlap: Overlap,
    /// While it is under way.
    pub operation: Option<KeyedOperation>,
    /// When its present round ends and when it began, under a call timeout.
    pub round: Option<(Instant, Instant)>,
    /// `InProgress` until it has ended.
    pub code: Code,
    pub record: Option<Arc<Record>>,
    pub lease: Lease,
    pub metadata: Metadata,
    pub value: Buffer,
    /// The server whose share of the queue it counts against.
    pub charged_to: Option<usize>,
    /// Why the host has stopped waiting for it, while its operation is being wound up.
    pub abandoned: Option<Error>,
    pub ticket: Option<Ticket>,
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

    /// Ends it if the local cache has its item, and returns whether it did.
    #[cold]
    pub(super) fn read_locally(&mut self, client: &mut Client) -> bool {
        let Action::Get(read) = self.action else { return false };
        let (mut metadata, mut value) = (self.metadata, self.value.take());
        let local = client.read_locally(self.lookup(), read, &mut |found| take_item(found, &mut metadata, &mut value));
        (self.metadata, self.value) = (metadata, value);
        match local {
            LocalRead::Hit(outcome) => self.end(outcome.err().unwrap_or(Code::Success), client.errors.last()),
            LocalRead::Miss(ticket) => self.ticket = ticket,
        }
        self.code != Code::InProgress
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
        if let Some(error) = self.abandoned.take() {
            let code = client.errors.record(error);
            (self.operation, self.metadata) = (None, Metadata::default());
            return self.end(code, client.errors.last());
        }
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
            let copy = self.ticket.and_then(|ticket| ticket.copy(self.key(), self.metadata, &self.value));
            copy.into_iter().for_each(|copy| client.keep_locally(copy));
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
pub(super) const REUSED_BYTES: usize = 512;

#[inline]
pub(super) fn take_item(found: Found<'_>, metadata: &mut Metadata, value: &mut Buffer) -> Result {
    *metadata = found.metadata;
    value.clear();
    match found.value {
        Value::Borrowed(bytes) if bytes.len() < REUSED_BYTES => {
            value.reserve_exact(bytes.len()).map(|()| value.put(bytes))
        }
        other => other.into_buffer().map(|buffer| *value = buffer),
    }
}
