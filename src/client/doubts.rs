//! Which servers a call that fails over may have left with an old value.

use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use super::attempt::Attempt;
use super::state::Client;
use crate::cluster::{Subscription, stale, stand_ins};
use crate::config::Address;
use crate::error::Code;
use crate::net::Stage;
use crate::protocol::{Action, StoreMode};

/// Why a server is asked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// It is the home or a replica, and may give the outcome.
    Holder,
    StandIn,
    /// It is brought into line with the outcome.
    Copy,
}

#[derive(Default)]
pub(super) struct Doubts {
    /// The holders that the write was not sent to. They are stale once it has counted elsewhere.
    skipped: SmallVec<[usize; 2]>,
    /// A stand-in may have been the key's home under an earlier list of members.
    may_meet_former_home: bool,
}

fn address(client: &Client, server: usize) -> &Arc<Address> {
    &client.servers()[server].address
}

impl Doubts {
    /// Records what an attempt that has ended may have left behind.
    pub(super) fn note(&mut self, attempt: &Attempt, role: Role, home: usize, client: &Client, name: &[u8]) {
        let (was_answered, was_sent) =
            (attempt.lost_at.is_none(), matches!(attempt.lost_at, Some(Stage::Send | Stage::Reply)));
        if role == Role::Holder && !was_answered && client.subscription.as_ref().is_some_and(Subscription::has_changed)
        {
            // If this process has written the key since the home went away, the stand-in's item is that one.
            self.may_meet_former_home = !stale::is_marked(address(client, home), &client.full_key(name));
        }
        if !attempt.action.is_write() {
            return;
        }
        let mark = |server, was_sent| stale::mark(address(client, server), Some(&client.full_key(name)), was_sent);
        if role == Role::StandIn && (was_sent || was_answered) {
            let lifetime = Duration::from_secs(client.settings.retry.failover_ttl.into());
            stand_ins::note(address(client, home), address(client, attempt.server), lifetime);
        }
        match (role, attempt.code) {
            (_, Code::Success | Code::End | Code::NotFound) if was_answered => {}
            (Role::Copy, _) | (_, Code::ServerError) => mark(attempt.server, was_sent),
            _ if was_sent => mark(attempt.server, true),
            (Role::Holder, _) if attempt.found_server_away() => self.skipped.push(attempt.server),
            // A stand-in that was never asked can hold only what an earlier write left, which the copies remove.
            _ => {}
        }
        // A set or a delete says that the old value is obsolete, even if it reaches no server.
        if was_answered
            || was_sent
            || matches!(attempt.action, Action::Delete | Action::Store { mode: StoreMode::Set, .. })
        {
            self.skipped.drain(..).for_each(|server| mark(server, false));
        }
    }

    pub(super) fn before_standing_in(&self, attempt: &Attempt, client: &Client, name: &[u8]) {
        if self.may_meet_former_home && attempt.action.needs_item() {
            stale::mark(address(client, attempt.server), Some(&client.full_key(name)), false);
        }
    }
}
