//! Sending the keys of a multi-get to all their servers.

use smallvec::SmallVec;

use super::round::{Losses, deaf};
use super::{Client, Lookup, Outcome, Strings};
use crate::connection::{Goal, Stage, Watchlist};
use crate::error::{Code, Error, Result};
use crate::memory::Buffer;
use crate::protocol::{Expiration, Key, Protocol, Read};

/// Ends a chain of keys.
const NO_KEY: u32 = u32::MAX;

/// The keys that share a primary server, and how they are faring.
struct Share {
    primary: usize,
    first_key: u32,
    attempts: usize,
    state: State,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Unsent,
    SentTo(usize),
    Failed(Code, Stage),
}

/// The keys of a multi-get, chained by server.
struct Plan<'a, K: ?Sized> {
    keys: &'a K,
    /// For each key, the next one of its share. Empty if one share has them all.
    next_key: Buffer<u32>,
    read: Read,
}

/// The keys of one share.
struct Chain<'a, K: ?Sized> {
    keys: &'a K,
    next_key: &'a [u32],
    index: usize,
    namespace: &'a [u8],
}

impl<'a, K: Strings + ?Sized> Iterator for Chain<'a, K> {
    type Item = Key<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Key<'a>> {
        if self.index >= self.keys.count() {
            return None;
        }
        let key = Key { namespace: self.namespace, name: self.keys.at(self.index) };
        self.index = self.next_key.get(self.index).map_or(self.index + 1, |&next| next as usize);
        Some(key)
    }
}

impl Client {
    /// Asks for `keys`, whose items [`fetch`](Self::fetch) then hands out.
    pub fn mget(&self, group: &[u8], keys: &(impl Strings + ?Sized), touch: Option<Expiration>) -> Outcome {
        self.begin_asking()?;
        self.check_count(keys.count())?;
        self.check_keys(keys)?;
        self.clear_the_way();

        let mut plan = Plan { keys, next_key: Buffer::new(self.allocator), read: self.read_request(touch) };
        self.pending.borrow_mut().expect_cas(plan.read.cas || self.protocol() == Protocol::Binary);
        let mut shares = self.checked(self.divide(group, &mut plan))?;
        let sent = self.send_shares(&plan, &mut shares);
        self.find_pending();
        if sent.is_err() {
            self.abandon_results();
        }
        sent?;

        let mut failures = shares.iter().filter_map(|share| match share.state {
            State::Failed(code, stage) => Some((code, stage)),
            _ => None,
        });
        if failures.clone().count() == shares.len() {
            return failures.next_back().map_or(Ok(()), |(code, _)| Err(code));
        }
        // As in 1.1.4, a server that cannot be reached at all shows only in the error record.
        let Some((code, _)) = failures.find(|&(_, stage)| matches!(stage, Stage::Send | Stage::Reply)) else {
            return Ok(());
        };
        self.pending.borrow_mut().note_failure(code);
        Err(Code::SomeErrors)
    }

    /// The rule of `memcached_mget_execute`.
    pub fn mget_unless_text(&self, group: &[u8], keys: &(impl Strings + ?Sized)) -> Outcome {
        self.begin_uncounted()?;
        self.refuse_udp()?;
        if self.protocol() == Protocol::Text {
            return Err(self.record(Error::unsupported("this call needs the binary or the meta protocol")));
        }
        self.mget(group, keys, None)
    }

    pub(super) fn check_count(&self, count: usize) -> Outcome {
        if (1..NO_KEY as usize).contains(&count) {
            return Ok(());
        }
        Err(self.record(Error::invalid(format!("a batch cannot have {count} keys"))))
    }

    fn divide(&self, group: &[u8], plan: &mut Plan<'_, impl Strings + ?Sized>) -> Result<SmallVec<[Share; 4]>> {
        let share = |primary, first_key| Share { primary, first_key, attempts: 0, state: State::Unsent };
        let count = plan.keys.count();
        if self.servers().len() == 1 || count == 1 || !group.is_empty() {
            return Ok([share(self.route(Lookup { group, key: plan.keys.at(0) }), 0)].into_iter().collect());
        }
        self.config.cluster.readmit();
        plan.next_key = Buffer::filled(self.allocator, count, NO_KEY)?;
        let mut first_keys = SmallVec::<[u32; 32]>::from_elem(NO_KEY, self.servers().len());
        let (next_key, heads) = (&mut plan.next_key[..], &mut first_keys[..]);
        self.place_each(plan.keys, move |index, server| {
            next_key[index] = std::mem::replace(&mut heads[server], index as u32)
        });
        let chains = first_keys.into_iter().enumerate().filter(|&(_, first_key)| first_key != NO_KEY);
        Ok(chains.map(|(primary, first_key)| share(primary, first_key)).collect())
    }

    /// Sends each share to its first copy that takes it. Only a lack of memory is an error.
    fn send_shares(&self, plan: &Plan<'_, impl Strings + ?Sized>, shares: &mut [Share]) -> Outcome {
        let first_copy = self.first_copy();
        loop {
            let mut losses = Losses::new();
            let mut queued = Ok(());
            for share in shares.iter_mut().filter(|share| !matches!(share.state, State::SentTo(_))) {
                while let Some(server) = self.copy_to_read(share.primary, first_copy, share.attempts) {
                    share.attempts += 1;
                    share.state = match self.queue_share(plan, share.first_key, server, &mut losses) {
                        Ok(()) => State::SentTo(server),
                        Err(code @ Code::MemoryAllocationFailure) => {
                            queued = Err(code);
                            State::SentTo(server)
                        }
                        Err(code) => State::Failed(code, Stage::Connect),
                    };
                    if share.state == State::SentTo(server) {
                        break;
                    }
                }
            }
            let mut watchlist: Watchlist = shares.iter().filter_map(Share::server).collect();
            watchlist.deduplicate();
            losses.extend(self.run(&mut watchlist, Goal::Sent, b"", deaf));
            if losses.is_empty() || queued.is_err() {
                return queued;
            }
            for loss in losses {
                let lost = shares.iter_mut().filter(|share| share.state == State::SentTo(loss.server));
                lost.for_each(|share| share.state = State::Failed(loss.code, loss.stage));
            }
        }
    }

    /// The server starts on each part while the next is being written.
    fn queue_share(
        &self,
        plan: &Plan<'_, impl Strings + ?Sized>,
        first_key: u32,
        server: usize,
        losses: &mut Losses,
    ) -> Outcome {
        // It failed while taking another share.
        if let Some(loss) = losses.iter().find(|loss| loss.server == server) {
            return Err(loss.code);
        }
        let namespace = self.config.namespace().to_bytes();
        let mut keys = Chain { keys: plan.keys, next_key: &plan.next_key, index: first_key as usize, namespace };
        loop {
            let queued = self.pipeline(server)?.submit_batch(&mut keys, plan.read);
            if !self.checked(queued)? {
                return Ok(());
            }
            if let Some(loss) = self.run(&mut Watchlist::of(server), Goal::Begun, b"", deaf).pop() {
                losses.push(loss);
                return Ok(());
            }
        }
    }
}

impl Share {
    fn server(&self) -> Option<usize> {
        if let State::SentTo(server) = self.state { Some(server) } else { None }
    }
}
