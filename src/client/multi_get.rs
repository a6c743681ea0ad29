//! Sending the keys of a multi-get to all their servers.

use smallvec::SmallVec;

use super::operation::{Loss, Observer, Operation};
use super::routing::{Keys, Strings};
use super::state::{Client, Outcome};
use crate::config::Protocol;
use crate::error::Code;
use crate::memory::Buffer;
use crate::net::{Goal, Stage};
use crate::protocol::{Key, Read};

/// Ends a chain of keys.
const NO_KEY: u32 = u32::MAX;

pub struct MultiGet<'a, K: ?Sized> {
    names: &'a K,
    read: Read,
    dialect: Protocol,
    /// For each key, the next one of its share. Empty if one share has them all.
    links: Buffer<u32>,
    shares: SmallVec<[Share; 4]>,
    first_copy: usize,
    /// The share that is being queued, or one past the last while they are sent.
    current: usize,
    /// Why some keys have no server.
    unplaced: Option<Code>,
}

/// The keys that have the same primary server, and how they are faring.
struct Share {
    primary: usize,
    first_key: u32,
    attempts: usize,
    state: State,
}

#[derive(Clone, Copy)]
enum State {
    Unsent,
    /// Queued, up to this key.
    Queued {
        server: usize,
        next_key: usize,
    },
    Failed(Code, Stage),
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

impl Client {
    /// Whether a multi-get can have these keys.
    pub fn check_multi_get(&mut self, names: &(impl Strings + ?Sized)) -> Outcome {
        self.check_count(names.count()).and_then(|()| self.check_keys(names))
    }

    /// Meta in text may have to ask again during the fetches. That must not come after the call's
    /// time, or behind writes that leave the results in place.
    fn multi_get_dialect(&self, names: &(impl Strings + ?Sized), read: Read) -> Protocol {
        let requests = &self.settings.requests;
        if requests.noreply || requests.buffer_requests || self.settings.transport.call_limit().is_some() {
            return self.protocol();
        }
        self.protocol().batch_dialect(read, (0..names.count()).map(|index| self.key(names.at(index))))
    }
}

impl<'a, K: Strings + ?Sized> MultiGet<'a, K> {
    /// Divides the keys, which must have been checked, by server.
    pub fn new(client: &mut Client, keys: &Keys<'a, K>, read: Read) -> Outcome<Self> {
        let share = |primary, first_key| Share { primary, first_key, attempts: 0, state: State::Unsent };
        let (count, servers, first_copy) = (keys.names.count(), client.servers().len(), client.first_copy());
        let (links, shares) = Default::default();
        let dialect = client.multi_get_dialect(keys.names, read);
        let mut this = Self { names: keys.names, read, dialect, links, shares, first_copy, current: 0, unplaced: None };
        if servers == 1 || count == 1 || !keys.group.is_empty() {
            this.shares.push(share(client.route(keys.lookup(0))?, 0));
            return Ok(this);
        }
        client.readmit();
        this.links = client.checked(Buffer::filled(count, NO_KEY))?;
        // The last chain is for the keys whose bucket has no server.
        let mut first_keys = client.checked(Buffer::filled(servers + 1, NO_KEY))?;
        let (links, heads) = (&mut this.links[..], &mut first_keys[..]);
        client.place_each(keys, move |index, position| {
            links[index] = std::mem::replace(&mut heads[position.min(servers)], index as u32);
        });
        this.unplaced = (first_keys[servers] != NO_KEY).then(|| client.no_server_for_bucket());
        let chains = first_keys[..servers].iter().enumerate().filter(|&(_, &first_key)| first_key != NO_KEY);
        this.shares.extend(chains.map(|(primary, &first_key)| share(primary, first_key)));
        Ok(this)
    }

    /// Queues one request's worth of a share's keys, from `next_key` on, and returns where it stopped.
    fn queue(&self, client: &mut Client, server: usize, next_key: usize) -> Outcome<usize> {
        client.open(server)?;
        client.active.insert(server);
        let namespace = client.settings.namespace().to_bytes();
        let mut keys = Chain { names: self.names, links: &self.links, index: next_key, namespace };
        let pipeline = &mut client.cluster.connection(server).expect("it is open").pipeline;
        let queued = pipeline.submit_multi_get(&mut keys, self.read, self.dialect);
        let next_key = keys.index;
        client.checked(queued).map(|_| next_key)
    }

    /// Sets the fetch loop up, and says whether enough servers could be reached.
    pub fn finish(self, client: &mut Client) -> Outcome {
        client.find_unfetched();
        client.fetch.wants_cas = self.read.cas || client.protocol() == Protocol::Binary;
        (client.fetch.failure, client.fetch.is_new) = (self.unplaced, true);
        let mut failures = self.shares.iter().filter_map(|share| match share.state {
            State::Failed(code, stage) => Some((code, stage)),
            _ => None,
        });
        let lacked_memory = failures.clone().find(|&(code, _)| code == Code::MemoryAllocationFailure);
        if lacked_memory.is_some() || failures.clone().count() == self.shares.len() {
            client.abandon_results();
            return Err(lacked_memory
                .or(failures.next_back())
                .map(|(code, _)| code)
                .or(self.unplaced)
                .unwrap_or(Code::Failure));
        }
        // As in 1.1.4, a server that cannot be reached at all shows only in the error record.
        let Some((code, _)) = failures.find(|&(_, stage)| matches!(stage, Stage::Send | Stage::Reply)) else {
            return Ok(());
        };
        client.fetch.failure = Some(code);
        Err(Code::SomeErrors)
    }
}

impl<K: ?Sized> Observer for MultiGet<'_, K> {
    fn on_loss(&mut self, loss: Loss) {
        for (index, share) in self.shares.iter_mut().enumerate() {
            if matches!(share.state, State::Queued { server, .. } if server == loss.server) {
                (share.state, self.current) = (State::Failed(loss.code, loss.stage), self.current.min(index));
            }
        }
    }
}

impl<K: Strings + ?Sized> Operation for MultiGet<'_, K> {
    /// Each share goes to its first copy that takes it. A server starts on one part while the next is written.
    fn step(&mut self, client: &mut Client) -> Option<Goal> {
        while let Some(share) = self.shares.get_mut(self.current) {
            let next = match share.state {
                State::Queued { server, next_key } => (next_key < self.names.count()).then_some((server, next_key)),
                State::Failed(Code::MemoryAllocationFailure, _) => None,
                State::Unsent | State::Failed(..) => {
                    share.attempts += 1;
                    let server = client.copy_to_read(share.primary, self.first_copy, share.attempts - 1);
                    server.map(|server| (server, share.first_key as usize))
                }
            };
            let Some((server, next_key)) = next else {
                self.current += 1;
                continue;
            };
            let queued = self.queue(client, server, next_key);
            self.shares[self.current].state = queued
                .map_or_else(|code| State::Failed(code, Stage::Connect), |next_key| State::Queued { server, next_key });
            if queued.is_ok() {
                return Some(Goal::Begun);
            }
        }
        self.current += 1;
        for share in self.shares.iter().filter(|_| self.current == self.shares.len() + 1) {
            let State::Queued { server, .. } = share.state else { continue };
            if client.cluster.connection(server).is_some_and(|it| !it.has_sent_all()) {
                client.active.insert(server);
            }
        }
        (!client.active.is_empty()).then_some(Goal::Sent)
    }
}
