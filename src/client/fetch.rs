//! Multi-gets: sending the keys to all their servers, and then handing out the items one by one.

use smallvec::SmallVec;

use super::round::{Losses, deaf};
use super::{Client, Item, Lookup, Outcome, Strings};
use crate::connection::{Answer, Goal, Stage, Watchlist};
use crate::error::{Code, Error, Result};
use crate::memory::Buffer;
use crate::protocol::{Expiration, Marks, Read};

/// What is left of the latest multi-get.
#[derive(Default)]
pub(super) struct Pending {
    servers: Watchlist,
    /// Reported after the last item, so that one server's failure does not hide the others' hits.
    failure: Option<Code>,
}

impl Pending {
    pub(super) fn note_failure(&mut self, code: Code) {
        self.failure = Some(code);
    }
}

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

impl<K: Strings + ?Sized> Plan<'_, K> {
    #[inline]
    fn keys_from(&self, first: u32) -> impl Iterator<Item = &[u8]> {
        let mut index = first as usize;
        std::iter::from_fn(move || {
            let key = (index < self.keys.count()).then(|| self.keys.at(index))?;
            index = self.next_key.get(index).map_or(index + 1, |&next| next as usize);
            Some(key)
        })
    }
}

impl Client {
    /// Asks for `keys`, whose items [`fetch`](Self::fetch) then hands out.
    pub fn mget(&self, group: &[u8], keys: &(impl Strings + ?Sized), touch: Option<Expiration>) -> Outcome {
        self.begin_asking()?;
        self.check_count(keys.count())?;
        (0..keys.count()).try_for_each(|index| self.check_key(keys.at(index)))?;
        self.clear_the_way();

        let mut plan = Plan { keys, next_key: Buffer::new(self.allocator), read: self.read_request(touch) };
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
        for (index, next) in plan.next_key.iter_mut().enumerate().rev() {
            *next = std::mem::replace(&mut first_keys[self.place(plan.keys.at(index))], index as u32);
        }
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
        let protocol = self.protocol();
        let mut keys = plan.keys_from(first_key).filter_map(|name| self.wire_key(name, protocol));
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

    /// Notes which servers owe results, by their present positions.
    pub(super) fn find_pending(&self) {
        let owes = |&server: &usize| self.servers()[server].line().pipeline().is_some_and(|line| line.owes_fetch());
        self.pending.borrow_mut().servers = (0..self.servers().len()).filter(owes).collect();
    }

    pub(super) fn has_pending(&self) -> bool {
        !self.pending.borrow().servers.is_empty()
    }

    /// Before a new read: discards unread results, and sends what buffering has held back.
    #[inline]
    pub(super) fn clear_the_way(&self) {
        self.abandon_results();
        if self.holding.get() {
            // Nobody is waiting for the outcome of those requests.
            let _ = self.send_held();
        }
    }

    #[inline]
    pub(super) fn abandon_results(&self) {
        let mut pending = self.pending.borrow_mut();
        for server in pending.servers.iter() {
            if let Some(mut pipeline) = self.servers()[server].line().pipeline() {
                pipeline.abandon_fetch();
            }
        }
        pending.servers.clear();
        pending.failure = None;
    }

    /// Reads the next result into `item`. Returns false, or the failure that some result met
    /// with, when there are no more.
    pub fn fetch(&self, item: &mut Item) -> Outcome<bool> {
        self.refuse_udp()?;
        self.leave_parent();
        loop {
            let mut pending = self.pending.borrow_mut();
            let Pending { servers, failure } = &mut *pending;
            if servers.is_empty() {
                item.clear();
                return failure.take().map_or(Ok(false), Err);
            }
            let (mut filled, mut won) = (false, None::<(usize, Vec<u8>, Marks)>);
            let losses = self.run(servers, Goal::Fetched, b"", |server, _, answer| {
                let Answer::Item(found) = answer else { return Ok(()) };
                if found.marks.won {
                    won = Some((server, found.key.into(), found.marks));
                }
                match self.accept(found, item) {
                    Some(Ok(())) => filled = true,
                    Some(Err(error)) => *failure = Some(self.blame(server, error)),
                    None => {}
                }
                Ok(())
            });
            if let Some(loss) = losses.iter().rfind(|loss| loss.lost_results) {
                *failure = Some(loss.code);
            }
            drop(pending);
            if let Some((server, key, marks)) = won {
                self.return_lease(server, &key, marks);
            }
            if filled {
                return Ok(true);
            }
        }
    }
}

impl Share {
    fn server(&self) -> Option<usize> {
        if let State::SentTo(server) = self.state { Some(server) } else { None }
    }
}
