//! An operation on one key. It asks the servers of its plan in turn until one gives the outcome, and then has
//! the others follow.

use super::attempt::{Attempt, Delivery};
use super::client::Client;
use super::followers::{Followers, copy_of};
use super::host::{Cause, Host, Loss};
use super::item::Sink;
use super::lease::Lease;
use super::operation::{Observer, Operands, Operation};
use crate::config::{Layout, Protocol, Settings};
use crate::error::{Code, Outcome, Result};
use crate::pipeline::{Answer, Goal, Recipient, Stage};
use crate::protocol::{Action, StoreMode};
use crate::routing::{Intent, Lookup, Plan, Retry, Role, Target};
use crate::state::{Counter, Filter};

/// A server's clock ticks once a second, and a write takes its time to get there. In milliseconds.
const EXPIRY_MARGIN: u64 = 3000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The first attempt has yet to be fitted to the plan.
    New,
    /// An add looks at the other copies first, since the primary may have come back empty.
    Survey,
    /// The first copy that has the item, or needs none, gives the outcome.
    Ask,
    /// No copy has the counter, so the first that answers creates it. A read that the previous server has
    /// missed looks again too, since a set may have moved the item between the two looks.
    Again,
    /// An add looks at the previous server once more, where a host with the lists swapped may have added too.
    Verify,
    Follow,
}

/// It holds no bytes, so that one can be driven alone, in a batch or from an event loop.
pub struct KeyedOperation {
    action: Action,
    delivery: Delivery,
    plan: Plan,
    phase: Phase,
    target: Target,
    /// In the end, the one whose outcome the caller gets.
    attempt: Attempt,
    search: Search,
    followers: Followers,
}

/// What the servers that were asked before have shown.
#[derive(Default)]
struct Search {
    /// A bit for each rank that has failed. The last stands for all from there on.
    failed: u64,
    /// A miss on any copy says more than a failure on another.
    miss: Option<(usize, Code)>,
    /// The old value has to go even if no server takes the write.
    is_obsolete: bool,
    /// Who has taken an add that is being verified.
    added_to: Option<Target>,
}

fn bit(target: Target) -> u64 {
    1 << target.rank.min(u64::BITS - 1)
}

fn is_add(action: &Action) -> bool {
    matches!(action, Action::Store { mode: StoreMode::Add, .. })
}

impl KeyedOperation {
    /// The operands must have passed the checks.
    #[inline(always)]
    pub fn new<H: Host>(
        client: &mut Client<H>,
        lookup: Lookup<'_>,
        action: Action,
        delivery: Delivery,
    ) -> Outcome<Self> {
        Ok(Self::with_plan(client.plan(lookup, Intent::of(&action))?, client.layout(), action, delivery))
    }

    /// For a lock's item, which is never encrypted.
    pub fn for_lock<H: Host>(client: &mut Client<H>, lookup: Lookup<'_>, action: Action) -> Outcome<Self> {
        let mut this = Self::with_plan(client.plan(lookup, Intent::Lock)?, client.layout(), action, Delivery::Awaited);
        this.attempt.decrypts = false;
        Ok(this)
    }

    #[inline(always)]
    fn with_plan(plan: Plan, layout: &Layout, action: Action, delivery: Delivery) -> Self {
        let (target, (search, followers)) = (plan.first(layout), Default::default());
        let attempt = Attempt::new(target.server, action, delivery, plan.heeds_marks);
        let phase = if plan.needs_answers { Phase::New } else { Phase::Ask };
        Self { action, delivery, plan, phase, target, attempt, search, followers }
    }

    /// For a read whose first server has been asked already, and lacks the item.
    pub(super) fn skip_first(&mut self) {
        self.phase = Phase::Ask;
        self.attempt.end(Code::NotFound, None);
    }

    /// Queues the next requests. `None` when it is over. Only `Goal::Answered` means that an answer is due.
    #[inline(always)]
    pub fn step<H: Host>(&mut self, client: &mut Client<H>, operands: &Operands<'_>) -> Option<Goal> {
        let goal = if self.plan.is_single() {
            self.attempt.step(client, operands)
        } else {
            self.follow_plan(client, operands)
        };
        if goal.is_none() && self.action.is_write() && client.stamps_writes() {
            let is_unawaited = self.delivery != Delivery::Awaited && !self.plan.needs_answers;
            client.stamp_write(Some(operands.name), is_unawaited || self.attempt.is_in_doubt());
        }
        goal
    }

    #[inline(never)]
    fn follow_plan<H: Host>(&mut self, client: &mut Client<H>, operands: &Operands<'_>) -> Option<Goal> {
        if self.phase == Phase::New {
            let (plan, is_add) = (self.plan, is_add(&self.action));
            let copy = (is_add && plan.retry == Retry::Miss).then(|| plan.next(client.layout(), self.target, 0));
            let other =
                copy.flatten().or(plan.previous().filter(|_| is_add || matches!(self.action, Action::Lease { .. })));
            let phase = if other.is_some() { Phase::Survey } else { Phase::Ask };
            self.ask(phase, other.unwrap_or(self.target), client, operands.name);
        }
        while self.phase != Phase::Follow {
            let goal = self.attempt.step(client, operands);
            if !self.plan.tracks_writes && !self.plan.needs_answers && Intent::of(&self.action) == Intent::Overwrite {
                return self.send_quiet_copies(goal, client, operands);
            }
            if goal.is_some() {
                client.call.deadline.is_shared |= self.phase == Phase::Survey || self.plan.has_more_after(self.target);
                return goal;
            }
            self.move_on(client, operands.name);
        }
        self.followers.step(client, operands)
    }

    /// As in 1.1.4, they leave with the primary's request, and nobody hears what becomes of them.
    fn send_quiet_copies<H: Host>(
        &mut self,
        goal: Option<Goal>,
        client: &mut Client<H>,
        operands: &Operands<'_>,
    ) -> Option<Goal> {
        let (plan, is_buffered) = (self.plan, self.delivery.goal() == Goal::Buffered);
        let delivery = if is_buffered { Delivery::BufferedQuiet } else { Delivery::Quiet };
        self.plan = plan.without_replicas();
        if self.attempt.code == Code::MemoryAllocationFailure {
            return goal;
        }
        let mut target = self.target;
        while let Some(replica) = plan.next_holder(client.layout(), target) {
            target = replica;
            Attempt::new(replica.server, self.action, delivery, false).step(client, operands);
        }
        goal.or(Some(delivery.goal()))
    }

    /// Makes the attempt with the action as `target` is to get it.
    fn ask<H: Host>(&mut self, phase: Phase, target: Target, client: &mut Client<H>, name: &[u8]) {
        let (mask, mut action) =
            (self.plan.cas_mask(&client.settings, target, client.address(target.server)), self.action);
        match &mut action {
            _ if matches!(phase, Phase::Survey | Phase::Verify) => action = Action::Exist,
            Action::Store { mode: StoreMode::Cas(cas), .. } => *cas = mask.apply(*cas),
            Action::Count { initial, .. } if phase == Phase::Ask && self.plan.looks_further() => *initial = None,
            _ => {}
        }
        let delivery = if self.plan.needs_answers { Delivery::Awaited } else { self.delivery };
        let decrypts = self.attempt.decrypts;
        (self.phase, self.target) = (phase, target);
        self.attempt = Attempt::new(target.server, action, delivery, self.plan.heeds_marks);
        (self.attempt.mask, self.attempt.decrypts) = (mask, decrypts);
        if target.role == Role::Fallback {
            self.prepare_fallback(client, name);
        }
    }

    #[cold]
    fn prepare_fallback<H: Host>(&mut self, client: &mut Client<H>, name: &[u8]) {
        let (is_known, now) = (client.read_history().is_ok(), client.host.unix_time());
        let (settings, key, fallback) = (&client.settings, client.key(name), self.target.server);
        let primary = client.record(self.plan.primary(&settings.layout));
        if let Some(expiration) = self.attempt.action.expiration_mut() {
            *expiration = expiration.at_most(settings.retry.failover_ttl, (now / 1000) as i64);
        }
        if self.action.is_write() {
            let lifetime = u64::from(settings.retry.failover_ttl) * 1000 + EXPIRY_MARGIN;
            primary.note_fallback(client.record(fallback), now + lifetime, now);
        }
        // What it holds from an earlier list may have been replaced by another host. A write of ours would have cleared it.
        let address = client.address(fallback);
        let has_held =
            client.membership.as_ref().is_some_and(|it| !is_known || it.has_held(&self.plan, settings, address, now));
        if has_held && primary.mark_of(key, now).is_none() && !primary.has_coarse_mark(Some(key.namespace), now) {
            self.attempt.precautions.filter = Some(Filter::ALL);
        }
    }

    /// Whether the attempt has failed in a way that another server might not.
    fn found_server_away(&self) -> bool {
        use Code::*;
        match (self.attempt.code, self.attempt.loss) {
            (MemoryAllocationFailure, _) => false,
            (_, Some(_)) if self.target.role == Role::Previous => true,
            (ServerError, _) => self.plan.retry == Retry::Miss || self.target.role == Role::Previous,
            (ClientError | E2big | ServerMemoryAllocationFailure, _) => false,
            (AuthFailure | AuthProblem | NotSupported | InvalidArguments, _) => false,
            (_, loss) => loss.is_some(),
        }
    }

    /// Takes in the attempt that has ended, and makes the next, or the followers.
    fn move_on<H: Host>(&mut self, client: &mut Client<H>, name: &[u8]) {
        let (code, is_away) = (self.attempt.outcome(client.protocol()), self.found_server_away());
        let is_miss =
            self.phase == Phase::Ask && self.action.needs_item() && matches!(code, Code::NotFound | Code::NotStored);
        if self.plan.tracks_writes && self.attempt.action.changes_value() {
            if self.attempt.is_in_doubt() {
                client.mark(self.target.server, name, true);
            }
            let is_ours = self.attempt.loss.is_none_or(|loss| loss.cause == Cause::Local);
            self.search.is_obsolete |=
                is_away && (self.attempt.is_in_doubt() || (!is_ours && Intent::of(&self.action) == Intent::Overwrite));
        }
        self.search.failed |= if is_away { bit(self.target) } else { 0 };
        self.search.miss = self.search.miss.or(is_miss.then_some((self.target.server, self.attempt.code)));
        if self.target.role == Role::Previous && self.phase == Phase::Ask && code == Code::Success {
            client.record(self.plan.primary(client.layout())).add(Counter::PreviousHits, 1);
        }
        match (self.next_attempt(client, code, is_away, is_miss), self.search.miss) {
            (Some((phase, target)), _) => {
                let has_failed_over = is_away && self.phase == Phase::Ask && self.target.role != Role::Previous;
                client.record(self.target.server).add(Counter::Failovers, has_failed_over.into());
                return self.ask(phase, target, client, name);
            }
            _ if matches!(self.phase, Phase::Survey | Phase::Verify) && code == Code::Success => {
                let refusal = if client.protocol() == Protocol::Binary { Code::DataExists } else { Code::NotStored };
                self.attempt.end(refusal, None);
                self.search.added_to.inspect(|it| self.followers.add(client, it.server, Action::Delete, name));
            }
            _ if self.phase == Phase::Verify => {
                self.target = self.search.added_to.unwrap_or(self.target);
                self.attempt.server = self.target.server;
                self.attempt.end(Code::Success, None);
            }
            (None, Some((server, code))) if is_away => {
                self.attempt.server = server;
                self.attempt.end(code, None);
            }
            (None, _) => {}
        }
        self.attempt.action = self.action;
        if self.plan.tracks_writes && self.action.is_write() {
            self.add_followers(client, name);
        }
        // This caller is used to hearing no answer.
        if self.delivery != Delivery::Awaited && self.attempt.loss.is_none() {
            (self.attempt.code, self.attempt.number) = (Code::Success, u64::MAX);
        }
        self.phase = Phase::Follow;
    }

    /// What follows an attempt that has ended with `code`, unless that was the last.
    fn next_attempt<H: Host>(
        &mut self,
        client: &Client<H>,
        code: Code,
        is_away: bool,
        is_miss: bool,
    ) -> Option<(Phase, Target)> {
        let (phase, at_previous) = (self.phase, self.target.role == Role::Previous);
        let previous = self.plan.previous().filter(|&it| !at_previous && self.search.failed & bit(it) == 0);
        let goes_on = match (phase, self.plan.retry) {
            (Phase::Verify, _) => return None,
            (Phase::Survey, _) if code == Code::Success => {
                return (!is_add(&self.action)).then_some((Phase::Ask, self.target));
            }
            (Phase::Ask, _) if code == Code::Success && is_add(&self.action) => {
                self.search.added_to = previous.map(|_| self.target);
                return previous.map(|previous| (Phase::Verify, previous));
            }
            (Phase::Survey, retry) => retry == Retry::Miss,
            (_, Retry::Unsent) => {
                code != Code::MemoryAllocationFailure && self.attempt.loss.is_some_and(|it| it.stage != Stage::Reply)
            }
            (_, Retry::Failure) => is_away,
            (_, Retry::Miss) => is_away || is_miss,
        };
        let lacks_item =
            phase == Phase::Survey || (phase == Phase::Ask && self.search.miss.is_some() && (is_miss || is_away));
        let next = goes_on.then(|| self.next_target(client, Some(self.target))).flatten();
        let next = next.or(previous.filter(|_| lacks_item && !matches!(self.action, Action::Lease { .. })));
        if let Some(next) = next.filter(|_| !client.call.deadline.has_passed) {
            return Some((phase, next));
        }
        let phase = match self.action {
            _ if phase == Phase::Survey => Phase::Ask,
            Action::Count { initial: Some(_), .. } if lacks_item && self.plan.looks_further() => Phase::Again,
            Action::Get(_) if at_previous && is_miss => Phase::Again,
            _ => return None,
        };
        self.search.miss.take_if(|_| !matches!(self.action, Action::Get(_)));
        self.next_target(client, None).map(|target| (phase, target))
    }

    /// No operation waits for a server twice.
    fn next_target<H: Host>(&self, client: &Client<H>, after: Option<Target>) -> Option<Target> {
        let next = |target: &Target| self.plan.next(client.layout(), *target, self.search.failed.count_ones());
        let first = after.as_ref().map_or_else(|| Some(self.plan.first(client.layout())), next);
        std::iter::successors(first, next)
            .find(|&target| target.role == Role::Fallback || self.search.failed & bit(target) == 0)
    }

    fn add_followers<H: Host>(&mut self, client: &mut Client<H>, name: &[u8]) {
        let (code, is_undecided) = (self.attempt.outcome(client.protocol()), self.found_server_away());
        let mut action = match (self.action, code) {
            (action, Code::Success) => action,
            (Action::Delete | Action::Invalidate { .. }, Code::NotFound) => Action::Delete,
            // memcached drops the old item when it has no room for a set.
            (Action::Store { mode: StoreMode::Set, .. }, Code::E2big | Code::ServerMemoryAllocationFailure) => {
                Action::Delete
            }
            // This caller will not hear that the server which has the item was never asked.
            (action, Code::NotFound | Code::NotStored)
                if self.delivery != Delivery::Awaited && action.needs_item() && self.search.failed != 0 =>
            {
                Action::Delete
            }
            _ if self.search.is_obsolete && (is_undecided || Intent::of(&self.action) == Intent::Overwrite) => {
                Action::Delete
            }
            _ => return,
        };
        if let Action::Count { initial, .. } = &mut action {
            *initial = initial.filter(|_| self.phase == Phase::Again);
        }
        let writer = self.attempt.loss.is_none().then_some(self.attempt.server);
        for holder in self.plan.holders(client.layout()) {
            if self.search.failed & bit(holder) != 0 {
                client.mark(holder.server, name, false);
            } else if self.target.role == Role::Previous {
                // The item stays where it is. A replica that was not asked must not keep an older one.
                let is_unasked = holder.rank > 0 && self.plan.retry != Retry::Miss && Some(holder.server) != writer;
                is_unasked.then(|| self.followers.add(client, holder.server, Action::Delete, name));
            } else if Some(holder.server) != writer {
                let lacks_item =
                    self.phase == Phase::Ask && self.action.needs_item() && holder.rank <= self.target.rank;
                copy_of(action, lacks_item && self.plan.retry == Retry::Miss)
                    .inspect(|&copy| self.followers.add(client, holder.server, copy, name));
            }
        }
        if self.action.changes_value() {
            // Without replicas an item has one place, so any that the previous server has now is a later write's.
            let replaces = client.settings.requests.replicas > 0
                || Intent::of(&self.action) == Intent::Overwrite
                || matches!(action, Action::Delete | Action::Invalidate { .. });
            let previous = self.plan.previous().filter(|&it| !replaces && self.search.failed & bit(it) == 0);
            self.followers.add_former_holders(client, &self.plan, [writer, previous.map(|it| it.server)], name);
        }
    }

    #[inline]
    pub fn on_answer(&mut self, server: usize, answer: Answer<'_>, settings: &Settings, sink: &mut Sink<'_>) {
        match self.phase {
            Phase::Follow => {
                let follower = self.followers.0.iter_mut().find(|it| it.server == server && it.is_waiting);
                follower.map(|follower| follower.on_answer(answer, settings, &mut |_| Ok(()))).unwrap_or_default()
            }
            // If not, it is from a server that was given up.
            _ if server == self.attempt.server && self.attempt.is_waiting => {
                self.attempt.on_answer(answer, settings, sink)
            }
            _ => {}
        }
    }

    pub fn on_loss(&mut self, loss: Loss) {
        match self.phase {
            Phase::Follow => self.followers.0.iter_mut().for_each(|follower| follower.on_loss(loss)),
            _ => self.attempt.on_loss(loss),
        }
    }

    /// The servers whose answers are due before the next step.
    #[inline]
    pub fn awaited(&self) -> impl Iterator<Item = usize> {
        let attempts =
            if self.phase == Phase::Follow { &self.followers.0 } else { std::slice::from_ref(&self.attempt) };
        attempts.iter().filter(|attempt| attempt.is_waiting).map(|attempt| attempt.server)
    }

    #[inline]
    pub fn is_waiting(&self) -> bool {
        self.awaited().next().is_some()
    }

    /// Once it is over.
    #[inline]
    pub fn outcome(&self, protocol: Protocol) -> Code {
        self.attempt.outcome(protocol)
    }

    /// The server that gave its outcome.
    pub fn server(&self) -> usize {
        self.attempt.server
    }

    /// As in 1.1.4, a multi-get goes on without a server that it cannot reach, unless another was to answer instead.
    pub(super) fn may_pass_for_a_miss(&self) -> bool {
        self.plan.retry == Retry::Unsent
            && self.attempt.loss.is_some_and(|loss| !loss.was_sent() && loss.cause != Cause::Local)
    }

    /// A counter's new value, or `u64::MAX`.
    pub fn number(&self) -> u64 {
        self.attempt.number
    }

    /// The verdict on a lease, and the token that its winner stores with. There is a value if the
    /// [`outcome`](Self::outcome) is a success.
    pub fn lease(&self) -> Outcome<(Lease, u64)> {
        Lease::of(&self.attempt)
    }
}

/// A keyed operation that is driven alone.
pub struct SingleKey<'a, 'b> {
    pub operation: &'a mut KeyedOperation,
    pub operands: Operands<'a>,
    pub sink: &'a mut Sink<'b>,
}

impl Observer for SingleKey<'_, '_> {
    fn on_answer(&mut self, server: usize, _: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        self.operation.on_answer(server, answer, settings, self.sink);
        Ok(())
    }

    fn on_loss(&mut self, loss: Loss) {
        self.operation.on_loss(loss);
    }
}

impl Operation for SingleKey<'_, '_> {
    #[inline(always)]
    fn step<H: Host>(&mut self, client: &mut Client<H>) -> Option<Goal> {
        self.operation.step(client, &self.operands)
    }
}
