//! Keeping a request away from an old value, on a server that has missed writes.
//!
//! A key with a mark of its own is deleted first. Where that cannot be done, the item is hidden instead.

use super::client::Client;
use super::host::{Cause, Connection, Host, Loss};
use super::operation::Operands;
use super::repair::Repair;
use crate::error::{Code, Result};
use crate::pipeline::{Answer, Recipient};
use crate::protocol::{Action, Command, Metadata, Read, StoreMode};
use crate::state::{Filter, Mark};

/// Other threads may keep marking the key.
const MAX_ROUNDS: u8 = 6;

/// Set in the CAS number of a lease on a hidden item, so that its winner can store over that, and nobody else.
pub(super) const OVER_HIDDEN: u64 = 1 << 52;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Step {
    #[default]
    New,
    Inspecting,
    Deleting,
    /// Waiting for a round trip, so that no write that was in the server's buffers lands after this one.
    Settling,
    /// Reading the item, to see whether it is hidden.
    Looking,
}

#[derive(Default)]
pub(super) struct Precautions {
    step: Step,
    rounds: u8,
    /// The key's mark, while it is being deleted, and if that was refused.
    mark: Option<Mark>,
    is_confirmed: bool,
    /// The server has ended a connection over one of these requests, so they are not made again.
    was_refused: bool,
    pub filter: Option<Filter>,
    /// What the look found.
    item: Option<Metadata>,
}

pub(super) enum Next {
    Wait,
    Send,
    /// The request needs an item, and the one that is there is hidden.
    Miss,
}

/// Whether the outcome would show an old item, or build on it.
fn depends_on_item(action: &Action) -> bool {
    match action {
        Action::Store { mode: StoreMode::Cas(cas), .. } => cas & OVER_HIDDEN == 0,
        Action::Delete | Action::Lease { .. } | Action::Get(Read { touch: None, .. }) => false,
        action => action.needs_item(),
    }
}

impl Precautions {
    /// Queues what has to come before `action`, if anything.
    #[inline]
    pub(super) fn step<H: Host>(
        &mut self,
        client: &mut Client<H>,
        server: usize,
        action: &Action,
        operands: &Operands<'_>,
        is_awaited: bool,
    ) -> Result<Next, Loss> {
        client.open(server)?;
        let is_clear = self.step == Step::New && self.filter.is_none() && !client.record(server).may_have_marks();
        if is_clear { Ok(Next::Send) } else { self.take(client, server, action, operands, is_awaited) }
    }

    #[cold]
    fn take<H: Host>(
        &mut self,
        client: &mut Client<H>,
        server: usize,
        action: &Action,
        operands: &Operands<'_>,
        is_awaited: bool,
    ) -> Result<Next, Loss> {
        let (now, recipient) = (client.host.unix_time(), Some(Recipient::Call(operands.token)));
        let may_repair = is_awaited && self.rounds < 2;
        match self.step {
            Step::New | Step::Inspecting if may_repair && client.begin_repair(server, now) == Some(true) => {
                (self.step, self.rounds) = (Step::Inspecting, self.rounds + 1);
                return client.submit(server, &Command::Barrier, recipient).map(|()| Next::Wait);
            }
            Step::New | Step::Inspecting => {}
            Step::Deleting => {
                self.mark.take_if(|_| self.is_confirmed).map(|mark| client.record(server).note_deleted(mark));
            }
            Step::Settling => return Ok(Next::Send),
            Step::Looking => {
                self.item.filter(|item| item.won).inspect(|item| client.return_lease(server, operands.name, item.cas));
                let is_hidden = self.item.map_or(!self.is_confirmed, |item| self.hides(item.cas));
                return Ok(if is_hidden { Next::Miss } else { Next::Send });
            }
        }
        let (record, key) = (client.record(server), client.key(operands.name));
        let may_delete = self.mark.is_none() && self.rounds < MAX_ROUNDS && !self.was_refused;
        let has_marks = record.has_marks(now);
        self.mark = has_marks.then(|| record.begin_deleting(key, now)).flatten();
        let request = if self.mark.is_some() && may_delete {
            (self.step, self.rounds) = (Step::Deleting, self.rounds + 1);
            Action::Delete
        } else {
            let coarse = has_marks.then(|| record.filter(key, now)).flatten();
            self.filter = if self.mark.is_some() { Some(Filter::ALL) } else { self.filter.or(coarse) };
            match self.filter {
                Some(_) if depends_on_item(action) => {}
                Some(filter) if filter.hides(u64::MAX) && matches!(action, Action::Store { .. }) => {
                    self.step = Step::Settling;
                    return client.submit(server, &Command::Barrier, recipient).map(|()| Next::Wait);
                }
                _ => return Ok(Next::Send),
            }
            self.step = Step::Looking;
            Action::Get(Read { cas: true, touch: None })
        };
        self.is_confirmed = false;
        client.queue_keyed(server, operands, &request, recipient)?;
        client.instances.active.insert(server);
        Ok(Next::Wait)
    }

    pub(super) fn on_answer(&mut self, answer: Answer<'_>) {
        match answer {
            Answer::Item(found) => self.item = Some(found.metadata),
            Answer::Done(code) => self.is_confirmed = matches!(code, Code::Success | Code::NotFound | Code::End),
            _ => {}
        }
    }

    /// Returns whether to go on over a new connection. Some proxies hang up on a command that they do not allow.
    pub(super) fn on_loss(&mut self, loss: Loss) -> bool {
        let is_refusal = loss.was_sent() && matches!(loss.cause, Cause::Broken | Cause::Refused);
        let may_go_on = is_refusal && !self.was_refused && self.step != Step::Looking;
        self.was_refused |= self.step == Step::Deleting || loss.cause == Cause::Broken;
        may_go_on
    }

    #[inline]
    pub(super) fn hides(&self, cas: u64) -> bool {
        self.filter.is_some_and(|filter| filter.hides(cas))
    }

    /// The server has replaced the item, whatever it was.
    #[cold]
    pub(super) fn note_stored<H: Host>(&self, client: &Client<H>, server: usize) {
        let record = client.record(server);
        self.mark.map(|mark| record.drop_mark(mark));
        self.filter.inspect(|&filter| record.note_rewritten(filter));
    }
}

impl<H: Host> Client<H> {
    /// Queues the next round of a repair, if one is due. Returns whether it is worth waiting for, which a sweep is not.
    fn begin_repair(&mut self, server: usize, now: u64) -> Option<bool> {
        let (protocol, instance) = (self.protocol(), self.instances.get_mut(server)?);
        let (pipeline, record) =
            (instance.connection.as_mut()?.pipeline_mut(), self.host.state().record(instance.slot)?);
        let is_worth_a_wait = match &mut instance.repair {
            Some(repair) => repair.resume(pipeline).then_some(true)?,
            None => {
                let inspection = record.has_marks(now).then(|| Repair::inspect(record, pipeline, now))?;
                let repair = inspection.or_else(|| Repair::sweep(record, pipeline, protocol, now))?;
                matches!(**instance.repair.insert(repair.into()), Repair::Inspection(_))
            }
        };
        self.instances.active.insert(server);
        Some(is_worth_a_wait)
    }

    /// For a client that nobody waits for: makes a connected server active, if it has more repairs due.
    pub fn repair_more(&mut self, server: usize) -> bool {
        self.begin_repair(server, self.host.unix_time()).is_some()
    }
}
