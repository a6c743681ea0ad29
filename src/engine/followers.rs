//! What a write leaves to do once its outcome is known: every other server that could answer with an
//! older value of the key follows the write, or gets a mark.

use super::attempt::{Attempt, Delivery};
use super::client::Client;
use super::host::Host;
use super::operation::Operands;
use crate::error::Code;
use crate::pipeline::Goal;
use crate::protocol::{Action, Read, StoreMode};
use crate::routing::{FormerHolder, Plan};
use crate::state::{ServerRecord, server_id};

/// They are all under way at once.
#[derive(Default)]
pub(super) struct Followers(pub Vec<Attempt>);

impl<H: Host> Client<H> {
    pub(super) fn mark(&self, server: usize, name: &[u8], in_doubt: bool) {
        self.record(server).mark(self.key(name), in_doubt, true, self.host.unix_time());
    }
}

/// What brings a replica into line with an `action` that has succeeded elsewhere.
pub(super) fn copy_of(action: Action, lacks_item: bool) -> Option<Action> {
    match action {
        // A copy would outlive the stale item, and then pass for fresh.
        Action::Invalidate { .. } => Some(Action::Delete),
        // A server says that it lacks the item if the joined value is too large, too.
        Action::Store { mode: StoreMode::Append | StoreMode::Prepend, .. } => {
            Some(if lacks_item { Action::Delete } else { action })
        }
        Action::Store { flags, expiration, .. } => Some(Action::Store { mode: StoreMode::Set, flags, expiration }),
        _ if lacks_item => None,
        Action::Get(Read { touch, .. }) => touch.map(Action::Touch),
        _ => Some(action),
    }
}

impl Followers {
    /// Without the memory for it, the server gets a mark instead.
    pub(super) fn add<H: Host>(&mut self, client: &Client<H>, server: usize, action: Action, name: &[u8]) {
        if self.0.iter().all(|known| known.server != server) {
            match self.0.try_reserve(1) {
                Ok(()) => self.0.push(Attempt::new(server, action, Delivery::Awaited, true)),
                Err(_) => client.mark(server, name, false),
            }
        }
    }

    /// Has the key deleted on the servers outside `plan` that may hold it, other than those that are `spared`.
    pub(super) fn add_former_holders<H: Host>(
        &mut self,
        client: &mut Client<H>,
        plan: &Plan,
        spared: [Option<usize>; 2],
        name: &[u8],
    ) {
        let primary = plan.primary(client.layout());
        if !client.settings.has_other_lists() && !client.record(primary).may_have_fallbacks() {
            return;
        }
        // The lists are read only now, so that one which came while the write was on its way counts too.
        let is_known = client.read_history().is_ok();
        let (client, now) = (&*client, client.host.unix_time());
        let is_previous = |record: ServerRecord<'_>| {
            let all = client.all_servers().servers();
            (client.servers().len()..all.len()).find(|&server| server_id(&all[server].address) == record.server())
        };
        let numbered = |holder| match holder {
            FormerHolder::Unlisted(record) => is_previous(record).map_or(holder, FormerHolder::Listed),
            FormerHolder::Listed(_) => holder,
        };
        let mut clear = |holder| match numbered(holder) {
            FormerHolder::Listed(server)
                if spared.contains(&Some(server)) || plan.holders(client.layout()).any(|it| it.server == server) => {}
            FormerHolder::Listed(server) => self.add(client, server, Action::Delete, name),
            FormerHolder::Unlisted(record) => record.mark(client.key(name), false, false, now),
        };
        let known = (client.host.state(), client.membership.as_deref());
        plan.each_former_holder(client.record(primary), known, &client.settings, now, &mut clear);
        let previous = client.previous.iter().flat_map(|list| plan.previous_holders(list, &client.settings));
        previous.for_each(|server| clear(FormerHolder::Listed(server)));
        client
            .servers()
            .iter()
            .filter(|_| !is_known)
            .for_each(|server| clear(FormerHolder::Listed(server.first as usize)));
    }

    pub(super) fn step<H: Host>(&mut self, client: &mut Client<H>, operands: &Operands<'_>) -> Option<Goal> {
        self.0.retain_mut(|attempt| {
            let is_over = attempt.step(client, operands).is_none();
            if is_over && (attempt.loss.is_some() || !matches!(attempt.code, Code::Success | Code::NotFound)) {
                client.mark(attempt.server, operands.name, attempt.is_in_doubt());
            }
            !is_over
        });
        (!self.0.is_empty()).then_some(Goal::Answered)
    }
}
