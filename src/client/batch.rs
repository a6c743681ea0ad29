//! Many keyed operations, pipelined to all their servers at once, with a result for each.

use super::attempt::{Delivery, Operands};
use super::item::Item;
use super::keyed::KeyedOperation;
use super::operation::{Loss, Observer, Operation};
use super::routing::{Keys, Strings};
use super::state::{Client, Outcome};
use crate::config::Settings;
use crate::error::{Code, Result};
use crate::memory::Buffer;
use crate::net::Goal;
use crate::pipeline::{Answer, Recipient};
use crate::protocol::Action;

/// Requests are copies of the caller's data, so a large batch goes out in parts of this size.
const PART_BYTES: usize = 256 * 1024;

/// About what a request takes beside its key and value.
const OVERHEAD: usize = 64;

/// It waits for the replies, whatever buffering and noreply say.
pub struct Batch<'a, 'v, K: ?Sized, F> {
    keys: &'a Keys<'a, K>,
    /// Gives the action and the value for each key.
    request: F,
    pub results: Buffer<Code>,
    /// What the reads found.
    items: Vec<Item>,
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

impl<'a, 'v, K: Strings + ?Sized, F: Fn(usize) -> Result<(Action, &'v [u8])>> Batch<'a, 'v, K, F> {
    pub fn new(client: &mut Client, keys: &'a Keys<'a, K>, request: F) -> Outcome<Self> {
        client.check_count(keys.names.count())?;
        let mut part = Vec::new();
        let reserved = part.try_reserve_exact(keys.names.count().min(PART_BYTES / OVERHEAD));
        let results = reserved.map_err(|_| Code::MemoryAllocationFailure.into());
        let results = client.checked(results.and_then(|()| Buffer::filled(keys.names.count(), Code::InProgress)))?;
        Ok(Self { keys, request, results, items: Vec::new(), part, next_key: 0 })
    }

    /// Ends a batch of reads as a multi-get would, and sets the fetch loop up.
    pub fn store_items(mut self, client: &mut Client) -> Outcome {
        let mut failures = self.results.iter().copied().filter(|code| !matches!(code, Code::Success | Code::NotFound));
        let is_total = failures.clone().count() == self.results.len();
        match failures.next_back() {
            Some(code) if is_total => return Err(code),
            failure => client.fetch.failure = failure,
        }
        self.items.reverse();
        client.fetch.stored = self.items;
        Ok(())
    }

    fn member(&self, client: &mut Client, index: usize) -> Outcome<Member<'v>> {
        let (lookup, (mut action, value)) = (self.keys.lookup(index), client.checked((self.request)(index))?);
        let encrypted = client.check_request(lookup.key, &mut action, value)?;
        let operation = Some(KeyedOperation::new(client, lookup, action, Delivery::Awaited)?);
        Ok(Member { index, operation, value, encrypted, item: None })
    }

    fn begin_part(&mut self, client: &mut Client) {
        self.part.clear();
        let mut bytes = 0;
        while bytes < PART_BYTES && self.next_key < self.results.len() {
            match self.member(client, self.next_key) {
                Ok(member) => {
                    bytes += OVERHEAD + self.keys.names.at(member.index).len() + member.value.len();
                    self.part.push(member);
                }
                Err(code) => self.results[self.next_key] = code,
            }
            self.next_key += 1;
        }
    }
}

impl<K: ?Sized, F> Observer for Batch<'_, '_, K, F> {
    fn on_answer(&mut self, _: usize, to: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        if let Some(Member { operation: Some(operation), item, .. }) = to.token().map(|it| &mut self.part[it as usize])
        {
            operation.on_answer(answer, settings, &mut |found| item.get_or_insert_default().fill(found));
        }
        Ok(())
    }

    fn on_loss(&mut self, loss: Loss) {
        self.part.iter_mut().filter_map(|member| member.operation.as_mut()).for_each(|it| it.on_loss(loss));
    }
}

impl<'v, K: Strings + ?Sized, F: Fn(usize) -> Result<(Action, &'v [u8])>> Operation for Batch<'_, 'v, K, F> {
    fn step(&mut self, client: &mut Client) -> Option<Goal> {
        loop {
            let mut is_under_way = false;
            for (token, member) in (0..).zip(&mut self.part) {
                let Some(operation) = &mut member.operation else { continue };
                let (name, value) =
                    (self.keys.names.at(member.index), member.encrypted.as_deref().unwrap_or(member.value));
                if operation.step(client, &Operands { name, value, token, may_borrow: false }).is_some() {
                    is_under_way = true;
                    continue;
                }
                let mut code = operation.outcome(client);
                match member.item.take().filter(|_| code == Code::Success) {
                    Some(item) if self.items.try_reserve(1).is_ok() => self.items.push(item),
                    Some(_) => code = client.record(Code::MemoryAllocationFailure.into()),
                    None => {}
                }
                (self.results[member.index], member.operation) = (code, None);
            }
            if is_under_way || self.next_key == self.results.len() {
                return is_under_way.then_some(Goal::Answered);
            }
            self.begin_part(client);
        }
    }
}
