//! Sending the keys of a multi-get to all their servers.

use std::iter;

use super::client::Client;
use super::host::{Connection, Host, Loss};
use crate::config::Protocol;
use crate::error::{Code, Outcome, Result};
use crate::memory::Buffer;
use crate::pipeline::Goal;
use crate::protocol::{Key, Read};
use crate::routing::{Intent, Keys, Plan, Strings, Target};

/// Ends a chain of keys.
const NO_KEY: u32 = u32::MAX;

pub(super) struct Shares<'a, K: ?Sized> {
    names: &'a K,
    pub read: Read,
    dialect: Protocol,
    /// For each key, the next one of its share. Empty if one share has them all.
    links: Buffer<u32>,
    pub all: Buffer<Share>,
    /// The share that is being queued, or one past the last while they are sent.
    current: usize,
    /// Why some keys have no server.
    pub unplaced: Option<Code>,
}

/// The keys that have the same primary server, and how they are faring.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub plan: Plan,
    pub target: Target,
    /// Each of its keys may have been on another server.
    pub has_previous_list: bool,
    first_key: u32,
    pub state: State,
}

#[derive(Clone, Copy)]
pub(super) enum State {
    /// Queued up to this key.
    Queued(usize),
    Failed(Loss),
    /// Its keys have to be read one by one.
    Deferred,
}

/// The keys of one share.
struct Chain<'a, K: ?Sized> {
    names: &'a K,
    links: &'a [u32],
    index: usize,
    namespace: &'a [u8],
}

impl<'a, K: Strings + ?Sized> Iterator for Chain<'a, K> {
    type Item = Key<'a>;

    #[inline]
    fn next(&mut self) -> Option<Key<'a>> {
        if self.index >= self.names.count() {
            return None;
        }
        let key = Key { namespace: self.namespace, name: self.names.at(self.index) };
        self.index = self.links.get(self.index).map_or(self.index + 1, |&next| next as usize);
        Some(key)
    }
}

/// Meta in text may have to ask again during the fetches. That must not come after the call's
/// time, or behind writes that leave the results in place.
fn dialect<H: Host>(client: &Client<H>, names: &(impl Strings + ?Sized), read: Read) -> Protocol {
    let requests = &client.settings.requests;
    if requests.noreply || requests.buffer_requests || client.settings.transport.call_limit().is_some() {
        return client.protocol();
    }
    client.protocol().batch_dialect(read, (0..names.count()).map(|index| client.key(names.at(index))))
}

impl<'a, K: Strings + ?Sized> Shares<'a, K> {
    /// Divides the keys, which must have been checked, by server.
    pub(super) fn new<H: Host>(client: &mut Client<H>, keys: &Keys<'a, K>, read: Read) -> Outcome<Self> {
        let (count, servers, dialect) = (keys.names.count(), client.servers().len(), dialect(client, keys.names, read));
        let all = client.errors.checked(Buffer::with_capacity(servers.min(count)))?;
        let mut this = Self { names: keys.names, read, dialect, links: Buffer::new(), all, current: 0, unplaced: None };
        if servers == 1 || count == 1 || !keys.group.is_empty() {
            this.add(client.plan(keys.lookup(0), Intent::Read)?, 0, client);
            return Ok(this);
        }
        client.readmit();
        this.links = client.errors.checked(Buffer::filled(count, NO_KEY))?;
        // The last chain is for the keys whose bucket has no server.
        let mut first_keys = client.errors.checked(Buffer::filled(servers + 1, NO_KEY))?;
        let (links, heads) = (&mut this.links[..], &mut first_keys[..]);
        client.placement.place_each(
            &client.settings,
            keys,
            |limit| client.host.random(limit),
            move |index, position| {
                links[index] = std::mem::replace(&mut heads[position.min(servers)], index as u32);
            },
        );
        for (position, &first_key) in first_keys.iter().enumerate().filter(|&(_, &first_key)| first_key != NO_KEY) {
            match client.plan_at(position, 0, Intent::Read) {
                Ok(plan) => this.add(plan, first_key, client),
                Err(code) => this.unplaced = Some(code),
            }
        }
        Ok(this)
    }

    fn add<H: Host>(&mut self, plan: Plan, first_key: u32, client: &Client<H>) {
        let (target, has_previous_list) = (plan.first(client.layout()), client.previous.is_some());
        let mut share = Share { plan, target, has_previous_list, first_key, state: State::Queued(first_key as usize) };
        if plan.heeds_marks && ((plan.needs_answers && self.read.touch.is_some()) || self.meets_marks(&share, client)) {
            share.state = State::Deferred;
        }
        self.all.put(&[share]);
    }

    /// Whether the share's server needs something that only an operation on one key does.
    fn meets_marks<H: Host>(&self, share: &Share, client: &Client<H>) -> bool {
        let record = client.record(share.target.server);
        let Some(now) = record.may_have_marks().then(|| client.host.unix_time()) else { return false };
        record.has_marks(now)
            && (record.is_sweep_due(now)
                || record.has_coarse_mark(Some(client.settings.namespace().to_bytes()), now)
                || self.keys_of(share).any(|index| record.mark_of(client.key(self.names.at(index)), now).is_some()))
    }

    pub(super) fn keys_of(&self, share: &Share) -> impl Iterator<Item = usize> {
        let next = |&index: &usize| Some(self.links.get(index).map_or(index + 1, |&next| next as usize));
        iter::successors(Some(share.first_key as usize), next).take_while(|&index| index < self.names.count())
    }

    /// Queues one request's worth of a share's keys, from `index` on, and returns where it stopped.
    fn queue<H: Host>(&self, client: &mut Client<H>, server: usize, index: usize) -> Result<usize, Loss> {
        let queued = client.queue(server, |pipeline, settings| {
            let mut keys =
                Chain { names: self.names, links: &self.links, index, namespace: settings.namespace().to_bytes() };
            pipeline.submit_multi_get(&mut keys, self.read, self.dialect).map(|_| keys.index)
        });
        queued.inspect(|_| client.instances.active.insert(server))
    }

    pub(super) fn on_loss(&mut self, loss: Loss) {
        for (index, share) in self.all.iter_mut().enumerate() {
            if matches!(share.state, State::Queued(_)) && share.target.server == loss.server {
                (share.state, self.current) = (State::Failed(loss), self.current.min(index));
            }
        }
    }

    /// A server starts on one part while the next is written.
    pub(super) fn step<H: Host>(&mut self, client: &mut Client<H>) -> Option<Goal> {
        while let Some(&share @ Share { plan, target, first_key, state, .. }) = self.all.get(self.current) {
            let next = match state {
                State::Queued(index) => (index < self.names.count()).then_some((target, index)),
                // Where marks count, each key goes on by itself later.
                State::Failed(loss) if loss.code != Code::MemoryAllocationFailure && !plan.heeds_marks => {
                    plan.next(client.layout(), target, 0).map(|target| (target, first_key as usize))
                }
                State::Failed(_) | State::Deferred => None,
            };
            let Some((target, index)) = next else {
                self.current += 1;
                continue;
            };
            let state = self.queue(client, target.server, index).map_or_else(State::Failed, State::Queued);
            self.all[self.current] = Share { target, state, ..share };
            if let State::Queued(_) = state {
                return Some(Goal::Begun);
            }
        }
        self.current += 1;
        for Share { target, state, .. } in self.all.iter().filter(|_| self.current == self.all.len() + 1) {
            let is_unsent = client.instances.connection(target.server).is_some_and(|it| !it.has_sent_all());
            if is_unsent && matches!(state, State::Queued(_)) {
                client.instances.active.insert(target.server);
            }
        }
        (!client.instances.active.is_empty()).then_some(Goal::Sent)
    }
}
