//! Connections that outlive their handles, until later ones take them over.

use std::mem;
use std::sync::Arc;

use super::connection::Connection;
use super::profile::Profile;
use crate::config::{Address, Transport};
use crate::sys::socket::{self, Identity};
use crate::sys::{Inherit, PerProcess, coarse_milliseconds};

const MAX_IDLE: usize = 256;
const EXPIRY_MILLISECONDS: u64 = 60_000;

struct Idle {
    server: Arc<Address>,
    /// Until it is taken.
    connection: Option<Box<Connection>>,
    identity: Identity,
    since: u64,
}

/// Oldest first.
#[derive(Default)]
struct IdleList(Vec<Idle>);

impl Inherit for IdleList {
    /// A child closes its copies, without a word to the servers.
    fn inherit(parents: &mut Self) -> Self {
        parents.0.clear();
        Self::default()
    }
}

static IDLE: PerProcess<IdleList> = PerProcess::new();

impl Idle {
    /// A host that has freed its handles may close all descriptors, and open others with their numbers.
    fn take(&mut self) -> Option<Box<Connection>> {
        let connection = self.connection.take()?;
        if connection.socket().and_then(socket::identity) == Some(self.identity) {
            return Some(connection);
        }
        connection.forget_socket();
        None
    }
}

impl Drop for Idle {
    fn drop(&mut self) {
        self.take();
    }
}

impl IdleList {
    /// The caller drops them once it has unlocked, since closing takes a while.
    fn take_expired(&mut self, now: u64) -> Vec<Idle> {
        let count = self.0.iter().take_while(|idle| now.saturating_sub(idle.since) >= EXPIRY_MILLISECONDS).count();
        self.0.drain(..count).collect()
    }
}

/// Takes the connection out of `slot` if it can be kept, and there is room for it.
pub fn keep(slot: &mut Option<Box<Connection>>, server: &Arc<Address>, limit: u32) {
    let Some(connection) = slot.as_mut().filter(|connection| connection.is_reusable()) else { return };
    connection.identity = connection.identity.or_else(|| socket::identity(connection.socket()?));
    let (Some(identity), now) = (connection.identity, coarse_milliseconds()) else { return };
    let mut list = IDLE.lock();
    let mut unwanted = list.take_expired(now);
    if list.0.iter().filter(|idle| idle.server == *server).count() < limit as usize && list.0.try_reserve(1).is_ok() {
        unwanted.extend((list.0.len() == MAX_IDLE).then(|| list.0.remove(0)));
        list.0.push(Idle { server: server.clone(), connection: mem::take(slot), identity, since: now });
    }
    drop(list);
}

/// For a server that has failed. Its other connections may be dead too, and each would cost a caller a wait.
pub fn discard(server: &Address) {
    let mut list = IDLE.lock();
    let mut unwanted = Vec::new();
    while let Some(position) = list.0.iter().position(|idle| *idle.server == *server) {
        unwanted.push(list.0.remove(position));
    }
    drop(list);
}

/// The kept connection that was used last, of those that suit.
pub fn take(server: &Arc<Address>, transport: &Transport) -> Option<Box<Connection>> {
    let (profile, mut list) = (Some(Profile::of(transport)?), IDLE.lock());
    let _expired = list.take_expired(coarse_milliseconds());
    let suits =
        |idle: &Idle| idle.server == *server && idle.connection.as_ref().is_some_and(|it| it.profile == profile);
    let found = list.0.iter().rposition(suits).map(|position| list.0.remove(position));
    drop(list);
    let mut connection = found?.take()?;
    connection.change_hands();
    Some(connection)
}
