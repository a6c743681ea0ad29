//! A multi-get. If each key's first answer is final, the items stream from the connections to the fetch loop.
//! If not, they are all read first, and the keys that are still open then go on as a batch.

use fnv::FnvHashSet;

use super::batch::{Batch, Request, Requests};
use super::checks::check_keys;
use super::client::Client;
use super::fetch::Reader;
use super::host::{Host, Loss};
use super::operation::{Observer, Operation};
use super::results::StoredItems;
use super::shares::{Share, Shares, State};
use crate::config::{Protocol, Settings};
use crate::error::{Code, Outcome, Result};
use crate::memory::Buffer;
use crate::pipeline::{Answer, Found, Goal, Recipient};
use crate::protocol::{Action, Read};
use crate::routing::{CasMask, Keys, Retry, Strings};

pub struct MultiGet<'a, K: ?Sized> {
    keys: &'a Keys<'a, K>,
    shares: Shares<'a, K>,
    gathers: bool,
    phase: Phase<'a, K>,
}

enum Phase<'a, K: ?Sized> {
    Send,
    Gather(Reader, Box<StoredItems>),
    Batch(Batch<'a, 'static, K, OpenKeys>),
    Over,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Finding {
    Final,
    Missing,
    Unknown,
}

struct OpenKeys(Read, Buffer<Finding>);

impl Requests<'static> for OpenKeys {
    fn at(&self, index: usize) -> Result<Request<'static>> {
        Ok(match self.1[index] {
            Finding::Final => Request::Nothing,
            Finding::Missing => Request::AfterMiss(Action::Get(self.0)),
            Finding::Unknown => Request::Do(Action::Get(self.0), b""),
        })
    }
}

#[inline(always)]
fn store(items: &mut StoredItems, mask: CasMask, mut found: Found<'_>) -> Result {
    found.metadata.cas = mask.apply(found.metadata.cas);
    items.push(found)
}

/// What an item that is absent from the share's first answers means.
fn absence(share: &Share) -> Finding {
    match (share.state, share.plan.retry) {
        (State::Queued(_), _) if share.has_previous_list => Finding::Missing,
        (State::Queued(_), Retry::Miss) => Finding::Missing,
        (State::Queued(_), _) => Finding::Final,
        (State::Failed(loss), Retry::Unsent) if loss.was_sent() => Finding::Final,
        (State::Failed(_) | State::Deferred, _) => Finding::Unknown,
    }
}

impl<'a, K: Strings + ?Sized> MultiGet<'a, K> {
    pub fn check<H: Host>(client: &mut Client<H>, keys: &Keys<'_, K>) -> Outcome {
        client.errors.checked(check_keys(&client.settings, keys.names))
    }

    /// The keys must have been [checked](Self::check), and earlier results abandoned.
    pub fn new<H: Host>(client: &mut Client<H>, keys: &'a Keys<'a, K>, read: Read) -> Outcome<Self> {
        let shares = Shares::new(client, keys, read)?;
        let gathers = shares.all.iter().any(|share| share.plan.needs_answers || matches!(share.state, State::Deferred));
        client.results.wants_cas = read.cas || client.protocol() == Protocol::Binary;
        Ok(Self { keys, shares, gathers, phase: Phase::Send })
    }

    /// Has it read all items before the first is handed out.
    pub fn gathering(self) -> Self {
        Self { gathers: true, ..self }
    }

    fn cas_mask(shares: &Shares<'_, K>, server: usize, settings: &Settings) -> CasMask {
        let share =
            shares.all.iter().filter(|_| settings.discovery.is_on()).find(|share| share.target.server == server);
        share.map_or(CasMask::default(), |share| {
            share.plan.cas_mask(settings, share.target, &settings.layout.servers()[server].address)
        })
    }

    /// `None` if every key has had its answer.
    fn open_keys(&self, items: &StoredItems) -> Result<Option<OpenKeys>> {
        let names = self.keys.names;
        if items.len() == names.count() || self.shares.all.iter().all(|share| absence(share) == Finding::Final) {
            return Ok(None);
        }
        let (mut findings, mut found) = (Buffer::filled(names.count(), Finding::Final)?, FnvHashSet::default());
        found.try_reserve(items.len()).map_err(|_| Code::MemoryAllocationFailure)?;
        found.extend(items.keys());
        for share in self.shares.all.iter() {
            let absent = self.shares.keys_of(share).filter(|&index| !found.contains(names.at(index)));
            absent.for_each(|index| findings[index] = absence(share));
        }
        Ok(Some(OpenKeys(self.shares.read, findings)))
    }

    fn after_gathering<H: Host>(&mut self, client: &mut Client<H>) {
        let Phase::Gather(_, items) = std::mem::replace(&mut self.phase, Phase::Over) else { return };
        let open = client.errors.checked(self.open_keys(&items));
        let is_lost = |share: &Share| match share.state {
            State::Failed(loss) if absence(share) == Finding::Final => Some(loss.code),
            _ => None,
        };
        client.results.failure = self.shares.all.iter().find_map(is_lost).or(self.shares.unplaced);
        (client.results.stored, client.results.short_cut) = (Some(items), None);
        match open.and_then(|open| open.map(|open| Batch::new(client, self.keys, open)).transpose()) {
            Ok(batch) => self.phase = batch.map_or(Phase::Over, Phase::Batch),
            Err(code) => client.results.failure = Some(code),
        }
    }

    /// Sets the fetch loop up, and says whether enough servers could be reached.
    pub fn finish<H: Host>(self, client: &mut Client<H>) -> Outcome {
        client.results.deadline = client.call.deadline;
        if let Phase::Batch(batch) = &self.phase {
            let is_total = batch.codes.iter().all(|code| !matches!(code, Code::Success | Code::NotFound));
            client.results.failure = batch.failure.or(client.results.failure).filter(|_| !is_total);
            return batch.codes.last().filter(|_| is_total).map_or(Ok(()), |&code| Err(code));
        }
        if self.gathers {
            return Ok(());
        }
        client.find_unfetched();
        (client.results.failure, client.results.is_new) = (self.shares.unplaced, true);
        let mut losses = self.shares.all.iter().filter_map(|share| match share.state {
            State::Failed(loss) => Some(loss),
            _ => None,
        });
        let lacked_memory = losses.clone().find(|loss| loss.code == Code::MemoryAllocationFailure);
        if lacked_memory.is_some() || losses.clone().count() == self.shares.all.len() {
            client.abandon_results();
            return Err(lacked_memory
                .or(losses.next_back())
                .map(Code::from)
                .or(self.shares.unplaced)
                .unwrap_or(Code::Failure));
        }
        // As in 1.1.4, a server that cannot be reached at all shows only in the error log.
        let Some(loss) = losses.find(|loss| loss.was_sent()) else { return Ok(()) };
        client.results.failure = Some(loss.code);
        Err(Code::SomeErrors)
    }
}

impl<K: Strings + ?Sized> Observer for MultiGet<'_, K> {
    fn on_answer(&mut self, server: usize, to: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        match &mut self.phase {
            Phase::Gather(reader, items) => {
                let mask = Self::cas_mask(&self.shares, server, settings);
                reader.on_answer(server, answer, settings, &mut |found| store(items, mask, found));
            }
            Phase::Batch(batch) => return batch.on_answer(server, to, answer, settings),
            Phase::Send | Phase::Over => {}
        }
        Ok(())
    }

    fn on_loss(&mut self, loss: Loss) {
        if let Phase::Batch(batch) = &mut self.phase { batch.on_loss(loss) } else { self.shares.on_loss(loss) }
    }
}

impl<K: Strings + ?Sized> Operation for MultiGet<'_, K> {
    fn step<H: Host>(&mut self, client: &mut Client<H>) -> Option<Goal> {
        if !self.gathers {
            return self.shares.step(client);
        }
        let has_alternatives = self.shares.all.first().is_some_and(|share| share.plan.has_more_after(share.target));
        client.call.deadline.is_shared = has_alternatives && matches!(self.phase, Phase::Send | Phase::Gather(..));
        if let Phase::Send = self.phase {
            if let goal @ Some(_) = self.shares.step(client) {
                return goal;
            }
            client.find_unfetched();
            let mut items = client.results.stored.take().unwrap_or_default();
            items.clear();
            (self.phase, client.results.is_new) = (Phase::Gather(Reader::new(client), items), true);
        }
        if let Phase::Gather(reader, items) = &mut self.phase {
            let has_failed =
                |share: &&mut Share| reader.errors.iter().any(|(server, _)| *server == share.target.server);
            self.shares.all.iter_mut().filter(has_failed).for_each(|share| share.state = State::Deferred);
            reader.settle(client);
            if let Some(server) = reader.source.take().filter(|_| client.results.short_cut.is_some()) {
                let mask = Self::cas_mask(&self.shares, server, &client.settings);
                client.results.failure = None;
                while client.fetch_arrived(
                    #[inline(always)]
                    |found| store(items, mask, found),
                ) {}
                let lacks_item = |share: &&mut Share| client.results.failure.is_some() && share.target.server == server;
                self.shares.all.iter_mut().filter(lacks_item).for_each(|share| share.state = State::Deferred);
            }
            if !client.results.servers.is_empty() {
                return Some(Goal::Fetched);
            }
            if let goal @ Some(_) = reader.return_leases(client) {
                return goal;
            }
            client.call.deadline.is_shared = false;
            self.after_gathering(client);
        }
        if let Phase::Batch(batch) = &mut self.phase { batch.step(client) } else { None }
    }
}
