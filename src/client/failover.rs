//! An operation on a key under `FAILOVER`: which server decides it, and what the other copies are told.
//!
//! Servers are asked one at a time, by their distance from the key's home. Any that a write does not
//! reach has the key marked stale, and is [cleaned](super::cleanup) before the key is used there again.

use smallvec::SmallVec;

use super::attempt::{Attempt, Delivery, Operands};
use super::cas_mask::CasMask;
use super::cleanup::Cleanup;
use super::doubts::{Doubts, Role};
use super::item::Sink;
use super::operation::Loss;
use super::state::Client;
use crate::cluster::stand_ins;
use crate::config::{Protocol, Settings};
use crate::error::Code;
use crate::net::Goal;
use crate::pipeline::Answer;
use crate::protocol::{Action, Read, StoreMode};
use crate::sys::unix_time;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// For a lock, whose item only its holder may remove.
    Lock,
    /// The home and this many more.
    Replicas(usize),
    /// The home, or else the first of the others that answers.
    StandIns,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// An add looks at the replicas first, since the home may have come back empty.
    Survey,
    /// The first copy that has the item, or needs none, gives the outcome.
    Decide,
    /// No copy has the counter, so the first that answers creates it.
    Create,
    /// The others follow.
    Copy,
}

pub(super) struct Failover {
    action: Action,
    home: usize,
    reach: Reach,
    phase: Phase,
    /// Of the server that is being asked.
    distance: usize,
    /// Until the attempt's own request may be sent.
    is_cleaning: bool,
    cleanup: Cleanup,
    /// No call waits for a server twice.
    away: SmallVec<[(usize, Code); 2]>,
    doubts: Doubts,
    /// That of the server that is being asked.
    mask: CasMask,
    /// The attempt whose outcome the caller gets, so far.
    verdict: Option<Attempt>,
    /// Last first.
    copies: SmallVec<[(usize, Action); 2]>,
}

impl Failover {
    /// With its first attempt.
    pub(super) fn new(client: &Client, home: usize, action: Action, reach: Reach) -> (Box<Self>, Attempt) {
        let is_add = matches!(action, Action::Store { mode: StoreMode::Add, .. });
        let phase = if is_add && matches!(reach, Reach::Replicas(_)) { Phase::Survey } else { Phase::Decide };
        let (cleanup, away, doubts, mask, copies) = Default::default();
        let mut this = Self {
            action,
            home,
            reach,
            phase,
            distance: 0,
            is_cleaning: true,
            cleanup,
            away,
            doubts,
            mask,
            verdict: None,
            copies,
        };
        let surveyed = (phase == Phase::Survey).then(|| this.next_server(client)).flatten();
        let attempt = surveyed.unwrap_or_else(|| this.begin(Phase::Decide, client));
        (this.into(), attempt)
    }

    /// Queues the next requests. When it gives `None`, `attempt` is the one that counts.
    pub(super) fn step(&mut self, attempt: &mut Attempt, client: &mut Client, operands: &Operands<'_>) -> Option<Goal> {
        loop {
            if let Some(goal) = self.pursue(attempt, client, operands) {
                client.budget.is_shared |= self.has_alternative(client);
                return Some(goal);
            }
            self.note_ending(attempt, client, operands.name);
            let Some(next) = self.next_attempt(attempt, client) else {
                *attempt = self.verdict.take()?;
                // Only a lease reports this one, and its only server is its home.
                attempt.marks.cas = self.mask.apply(attempt.marks.cas);
                return None;
            };
            if self.role() == Role::StandIn {
                self.doubts.before_standing_in(&next, client, operands.name);
            }
            (*attempt, self.cleanup, self.is_cleaning) = (next, Cleanup::default(), true);
        }
    }

    fn pursue(&mut self, attempt: &mut Attempt, client: &mut Client, operands: &Operands<'_>) -> Option<Goal> {
        if self.is_cleaning {
            let failed = self.away.iter().find(|(server, _)| *server == attempt.server).map(|&(_, code)| Err(code));
            match failed.unwrap_or_else(|| self.cleanup.step(client, attempt.server, operands)) {
                Ok(true) => self.is_cleaning = false,
                Ok(false) => return Some(Goal::Answered),
                Err(code) => attempt.fail(code),
            }
        }
        let goal = attempt.step(client, operands, Delivery::Awaited);
        if self.cleanup.is_waiting() { Some(Goal::Answered) } else { goal }
    }

    fn farthest(&self, client: &Client) -> usize {
        match self.reach {
            Reach::Lock => 0,
            // A lease is one server's promise, so it never moves.
            _ if self.action.needs_meta() => 0,
            Reach::Replicas(count) => count,
            Reach::StandIns => client.servers().len() - 1,
        }
    }

    fn has_alternative(&self, client: &Client) -> bool {
        match self.phase {
            Phase::Survey => true,
            Phase::Decide | Phase::Create => self.distance < self.farthest(client),
            Phase::Copy => !self.copies.is_empty(),
        }
    }

    fn role(&self) -> Role {
        match self.phase {
            Phase::Copy => Role::Copy,
            _ if self.reach == Reach::StandIns && self.distance > 0 => Role::StandIn,
            _ => Role::Holder,
        }
    }

    fn note_ending(&mut self, attempt: &Attempt, client: &Client, name: &[u8]) {
        if attempt.found_server_away() && self.away.iter().all(|(server, _)| *server != attempt.server) {
            self.away.push((attempt.server, attempt.code));
        }
        if self.reach != Reach::Lock {
            self.doubts.note(attempt, self.role(), self.home, client, name);
        }
    }

    /// `None` once the verdict is final, and every copy has been told.
    fn next_attempt(&mut self, ended: &Attempt, client: &Client) -> Option<Attempt> {
        let code = ended.outcome(client.protocol());
        match self.phase {
            Phase::Survey if code == Code::Success => {
                let refusal = if client.protocol() == Protocol::Binary { Code::DataExists } else { Code::NotStored };
                self.verdict.insert(Attempt::new(ended.server, self.action)).code = refusal;
                return None;
            }
            Phase::Survey => return self.next_server(client).or_else(|| Some(self.begin(Phase::Decide, client))),
            Phase::Decide | Phase::Create if ended.found_server_away() || self.is_miss_to_check(code) => {
                // A miss on any copy says more than a failure on another.
                if self.verdict.as_ref().is_none_or(|verdict| verdict.lost_at.is_some()) {
                    self.verdict = Some(ended.clone());
                }
                if let Some(next) = self.next_server(client) {
                    return Some(next);
                }
                let is_miss = self.verdict.as_ref().is_some_and(|verdict| verdict.lost_at.is_none());
                if is_miss
                    && self.phase == Phase::Decide
                    && matches!(self.action, Action::Count { initial: Some(_), .. })
                {
                    self.verdict = None;
                    return Some(self.begin(Phase::Create, client));
                }
                self.plan_copies(None, client);
            }
            Phase::Decide | Phase::Create => {
                self.verdict = Some(ended.clone());
                self.plan_copies(Some((ended.server, code)), client);
            }
            Phase::Copy => {}
        }
        self.phase = Phase::Copy;
        self.copies.pop().map(|(server, action)| Attempt::new(server, action))
    }

    /// Whether `code` says that this copy lacks the item, which a replica may have.
    fn is_miss_to_check(&self, code: Code) -> bool {
        let needs_item = self.action.needs_item() && !self.action.needs_meta();
        let may_be_missing = needs_item && self.phase == Phase::Decide && matches!(self.reach, Reach::Replicas(_));
        may_be_missing && matches!(code, Code::NotFound | Code::NotStored)
    }

    fn begin(&mut self, phase: Phase, client: &Client) -> Attempt {
        (self.phase, self.distance) = (phase, 0);
        self.attempt(client)
    }

    fn next_server(&mut self, client: &Client) -> Option<Attempt> {
        let is_new = |&distance: &usize| match self.reach {
            Reach::Replicas(_) => client.is_new_at(self.home, distance),
            _ => !client.budget.is_spent,
        };
        self.distance = (self.distance + 1..=self.farthest(client)).find(is_new)?;
        Some(self.attempt(client))
    }

    /// The action as the server at the present distance is to get it.
    fn attempt(&mut self, client: &Client) -> Attempt {
        let server = client.server_after(self.home, self.distance);
        self.mask = CasMask::new(client, server, self.distance);
        let mut action = if self.phase == Phase::Survey { Action::Exist } else { self.action };
        match &mut action {
            Action::Store { mode: StoreMode::Cas(cas), .. } => *cas = self.mask.apply(*cas),
            Action::Count { initial, .. } if self.is_miss_to_check(Code::NotFound) => *initial = None,
            _ => {}
        }
        if let Some(expiration) = action.expiration_mut().filter(|_| self.role() == Role::StandIn) {
            *expiration = expiration.at_most(client.settings.retry.failover_ttl, unix_time());
        }
        Attempt::new(server, action)
    }

    /// `decided` is the server that has given the outcome, if one has.
    fn plan_copies(&mut self, decided: Option<(usize, Code)>, client: &Client) {
        match (self.reach, decided) {
            _ if !self.action.is_write() => {}
            (Reach::Replicas(count), Some((_, code))) => {
                for distance in (0..=count).rev().filter(|&it| it != self.distance && client.is_new_at(self.home, it)) {
                    let action = self.copy_of_action(code, distance < self.distance);
                    self.copies.extend(action.map(|action| (client.server_after(self.home, distance), action)));
                }
            }
            // Were the home to fail again, what its stand-ins hold would be old.
            (Reach::StandIns, _) => {
                let stand_ins = stand_ins::of(&client.servers()[self.home].address);
                let others = stand_ins.iter().filter_map(|address| client.layout().position(address));
                let others = others.filter(|&server| decided.is_none_or(|(decider, _)| decider != server));
                self.copies.extend(others.map(|server| (server, Action::Delete)));
            }
            _ => {}
        }
    }

    /// What brings a replica into line. One that `was_asked` already was away, or said that it had no item.
    fn copy_of_action(&self, code: Code, was_asked: bool) -> Option<Action> {
        match (self.action, code) {
            // memcached drops the old item when it has no room for a set.
            (
                Action::Store { mode: StoreMode::Set, .. },
                Code::E2big | Code::ServerMemoryAllocationFailure | Code::MemoryAllocationFailure,
            ) => Some(Action::Delete),
            // A copy would outlive the stale item, and then pass for fresh.
            (Action::Invalidate { .. }, _) => Some(Action::Delete),
            (_, code) if code != Code::Success => None,
            // A server says the same if the joined value is too large, and then still has the item.
            (Action::Store { mode: StoreMode::Append | StoreMode::Prepend, .. }, _) => {
                Some(if was_asked { Action::Delete } else { self.action })
            }
            (Action::Store { flags, expiration, .. }, _) => {
                Some(Action::Store { mode: StoreMode::Set, flags, expiration })
            }
            _ if was_asked => None,
            (Action::Get(Read { touch, .. }), _) => touch.map(Action::Touch),
            (Action::Count { direction, delta, initial }, _) => {
                Some(Action::Count { direction, delta, initial: initial.filter(|_| self.phase == Phase::Create) })
            }
            (action, _) => Some(action),
        }
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.cleanup.is_waiting()
    }

    pub(super) fn on_answer(
        &mut self,
        attempt: &mut Attempt,
        answer: Answer<'_>,
        settings: &Settings,
        sink: &mut Sink<'_>,
    ) {
        if self.cleanup.is_waiting() {
            return self.cleanup.on_answer(answer);
        }
        attempt.on_answer(answer, settings, &mut |mut found| {
            found.marks.cas = self.mask.apply(found.marks.cas);
            sink(found)
        });
    }

    pub(super) fn on_loss(&mut self, attempt: &Attempt, loss: Loss) {
        if loss.server == attempt.server {
            self.cleanup.on_loss(loss);
        }
    }
}
