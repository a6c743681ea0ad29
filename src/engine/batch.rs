//! Many keyed operations, pipelined to all their servers at once, with a result for each.

use super::attempt::Delivery;
use super::checks::{check_count, check_request};
use super::client::Client;
use super::deadline::Deadline;
use super::host::{Host, Loss};
use super::item::Item;
use super::keyed::KeyedOperation;
use super::operation::{Observer, Operands, Operation};
use crate::config::Settings;
use crate::error::{Code, Outcome, Result};
use crate::memory::Buffer;
use crate::pipeline::{Answer, Found, Goal, Recipient, Token, Value};
use crate::protocol::{Action, Metadata};
use crate::routing::{Keys, Strings};

/// Requests are copies of the caller's data, so a large batch goes out in parts of this size.
const PART_BYTES: usize = 256 * 1024;

/// About what a request takes beside its key and value.
const OVERHEAD: usize = 64;

/// What a batch is to do with one key.
pub enum Request<'v> {
    Do(Action, &'v [u8]),
    /// A read whose first server has been asked already, and lacks the item.
    AfterMiss(Action),
    Nothing,
}

pub trait Requests<'v> {
    fn at(&self, index: usize) -> Result<Request<'v>>;
}

impl<'v, F: Fn(usize) -> Result<Request<'v>>> Requests<'v> for F {
    fn at(&self, index: usize) -> Result<Request<'v>> {
        self(index)
    }
}

/// It waits for the replies, whatever buffering and noreply say. What it reads goes to the client's results.
pub struct Batch<'a, 'v, K: ?Sized, R> {
    keys: &'a Keys<'a, K>,
    requests: R,
    pub codes: Buffer<Code>,
    /// The latest that a multi-get would have to report.
    pub(super) failure: Option<Code>,
    /// The current part. A member's token is its place here.
    part: Vec<Member<'v>>,
    next_key: usize,
}

struct Member<'a> {
    index: usize,
    /// `None` once it is over.
    operation: Option<KeyedOperation>,
    value: &'a [u8],
    encrypted: Option<Buffer>,
    item: Option<Item>,
}

impl<'a, 'v, K: Strings + ?Sized, R: Requests<'v>> Batch<'a, 'v, K, R> {
    pub fn new<H: Host>(client: &mut Client<H>, keys: &'a Keys<'a, K>, requests: R) -> Outcome<Self> {
        let codes = check_count(keys.names.count()).and_then(|()| Buffer::filled(keys.names.count(), Code::Success));
        Ok(Self { keys, requests, codes: client.errors.checked(codes)?, failure: None, part: Vec::new(), next_key: 0 })
    }

    fn add_member<H: Host>(&mut self, client: &mut Client<H>, index: usize) -> Outcome<usize> {
        let (lookup, request) = (self.keys.lookup(index), client.errors.checked(self.requests.at(index))?);
        let (mut action, value) = match request {
            Request::Do(action, value) => (action, value),
            Request::AfterMiss(action) => (action, &[][..]),
            Request::Nothing => return Ok(0),
        };
        if client.call.deadline.has_passed {
            let is_logged = client.errors.last().is_some_and(|record| record.error.code() == Code::Timeout);
            return Err(if is_logged {
                Code::Timeout
            } else {
                client.errors.record(Deadline::error(&client.settings.transport))
            });
        }
        let encrypted = check_request(client, lookup.key, &mut action, value)?;
        client.errors.checked(self.part.try_reserve(1).map_err(|_| Code::MemoryAllocationFailure.into()))?;
        let mut operation = KeyedOperation::new(client, lookup, action, Delivery::Awaited)?;
        matches!(request, Request::AfterMiss(_)).then(|| operation.skip_first());
        self.part.push(Member { index, operation: Some(operation), value, encrypted, item: None });
        Ok(OVERHEAD + lookup.key.len() + value.len())
    }

    fn begin_part<H: Host>(&mut self, client: &mut Client<H>) {
        self.part.clear();
        client.call.deadline.check(|| client.host.now());
        let mut bytes = 0;
        while bytes < PART_BYTES && self.next_key < self.codes.len() {
            match self.add_member(client, self.next_key) {
                Ok(size) => bytes += size,
                Err(code) => {
                    (self.codes[self.next_key], self.failure) =
                        (code, Some(code).filter(|it| it.is_fatal()).or(self.failure))
                }
            }
            self.next_key += 1;
        }
    }
}

impl<K: ?Sized, R> Observer for Batch<'_, '_, K, R> {
    fn on_answer(&mut self, server: usize, to: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        if let Some(Member { operation: Some(operation), item, .. }) =
            to.token().and_then(|it| self.part.get_mut(it.slot as usize))
        {
            operation.on_answer(server, answer, settings, &mut |found| item.get_or_insert_default().fill(found));
        }
        Ok(())
    }

    fn on_loss(&mut self, loss: Loss) {
        self.part.iter_mut().filter_map(|member| member.operation.as_mut()).for_each(|it| it.on_loss(loss));
    }
}

impl<'v, K: Strings + ?Sized, R: Requests<'v>> Operation for Batch<'_, 'v, K, R> {
    fn step<H: Host>(&mut self, client: &mut Client<H>) -> Option<Goal> {
        loop {
            let mut is_under_way = false;
            for (slot, member) in (0..).zip(&mut self.part) {
                let Some(operation) = &mut member.operation else { continue };
                let (name, value) =
                    (self.keys.names.at(member.index), member.encrypted.as_deref().unwrap_or(member.value));
                if operation
                    .step(client, &Operands { name, value, token: Token { slot, serial: 0 }, may_borrow: false })
                    .is_some()
                {
                    is_under_way = true;
                    continue;
                }
                let mut code = operation.outcome(client.protocol());
                if let Some(Item { key, mut value, cas, flags }) = member.item.take().filter(|_| code == Code::Success)
                {
                    let found = Found {
                        key: &key,
                        metadata: Metadata { cas, flags, ..Metadata::default() },
                        value: Value::Owned(&mut value),
                    };
                    let stored = client.results.stored.get_or_insert_default().push(found);
                    code = client.errors.checked(stored).err().unwrap_or(code);
                }
                if !matches!(code, Code::Success | Code::NotFound) && !operation.may_pass_for_a_miss() {
                    self.failure = Some(code);
                }
                (self.codes[member.index], member.operation) = (code, None);
            }
            if is_under_way || self.next_key == self.codes.len() {
                return is_under_way.then_some(Goal::Answered);
            }
            self.begin_part(client);
        }
    }
}
