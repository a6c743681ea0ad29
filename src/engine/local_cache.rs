//! Answering reads of hot keys from the process's own memory, and telling such caches of writes.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use super::client::Client;
use super::host::Host;
use super::item::Sink;
use super::local_items::{LOCAL_PARTS, LocalItem, Provenance};
use crate::config::{Protocol, Server, Settings};
use crate::error::Outcome;
use crate::memory::Buffer;
use crate::pipeline::{Found, Value};
use crate::protocol::{Metadata, Read};
use crate::routing::Lookup;
use crate::state::{Counter, WriteStamp, hash};

pub enum LocalRead {
    /// The sink has had the item.
    Hit(Outcome),
    /// The server has to be asked. With a ticket, its answer may be kept.
    Miss(Option<Ticket>),
}

/// Taken before the server is asked, so that a write which overtakes the read makes its item useless.
#[derive(Clone, Copy)]
pub struct Ticket {
    id: u64,
    provenance: Provenance,
    asked_at: Instant,
    has_cas: bool,
}

/// A copy of what a server has answered, for [`Client::keep_locally`].
pub struct LocalCopy(u64, LocalItem);

impl Ticket {
    /// `None` if there is no memory, or the item is only a stand-in for one that is being computed.
    pub fn copy(self, key: &[u8], metadata: Metadata, value: &[u8]) -> Option<LocalCopy> {
        let Self { id, provenance, asked_at, has_cas } = self;
        let mut bytes = Buffer::with_capacity(key.len() + value.len()).ok().filter(|_| !metadata.stale)?;
        [key, value].into_iter().for_each(|part| bytes.put(part));
        let metadata = Metadata { cas: metadata.cas, flags: metadata.flags, ..Metadata::default() };
        Some(LocalCopy(
            id,
            LocalItem { provenance, asked_at, metadata, has_cas, bytes, key_length: key.len(), reads: 0 },
        ))
    }
}

/// Stands for all that decides what a handle could read under a key. `None` if that cannot be told.
fn scope_of(settings: &Settings) -> Option<u64> {
    let (mut hasher, transport) = (DefaultHasher::new(), &settings.transport);
    let previous = settings.previous_servers.as_deref().unwrap_or_default();
    for servers in [settings.layout.servers(), previous] {
        servers.len().hash(&mut hasher);
        servers
            .iter()
            .for_each(|Server { address, .. }| (address.host(), address.port(), address.ip()).hash(&mut hasher));
    }
    let credentials = transport.credentials.as_ref();
    let login = credentials.map(|it| (it.login.user(), it.login.password(), &it.login.authorization, transport.binary));
    let cipher_text = settings.hashkit.cipher().map(|cipher| cipher.encrypt(b"")).transpose().ok()?;
    (settings.namespace(), &settings.state_file, &transport.tls, login, cipher_text.as_deref()).hash(&mut hasher);
    (settings.fails_over(), settings.warms_up(), settings.discovery.is_on(), settings.requests.replicas)
        .hash(&mut hasher);
    (credentials.is_none_or(|it| it.callbacks.is_none()) && !transport.udp).then(|| hasher.finish())
}

impl<H: Host> Client<H> {
    /// The key must have passed the checks, and the handle must have its members.
    pub fn read_locally(&mut self, lookup: Lookup<'_>, read: Read, sink: &mut Sink<'_>) -> LocalRead {
        let is_covered = read.touch.is_none() && self.settings.local_cache.covers(lookup.key);
        let Some((server, ticket)) = is_covered.then(|| self.ticket(lookup, read)).flatten() else {
            return LocalRead::Miss(None);
        };
        let ttl = Duration::from_millis(self.settings.local_cache.ttl.into());
        let taken = self.host.with_local_items(ticket.id as usize % LOCAL_PARTS, |items| {
            let item = items.read(ticket.id)?;
            let (key, value) = item.bytes.split_at(item.key_length);
            let is_current = item.provenance == ticket.provenance && ticket.asked_at < item.asked_at + ttl;
            let metadata = Metadata { cas: if ticket.has_cas { item.metadata.cas } else { 0 }, ..item.metadata };
            (is_current && key == lookup.key && (item.has_cas || !ticket.has_cas))
                .then(|| sink(Found { key, metadata, value: Value::Borrowed(value) }))
        });
        let Some(taken) = taken else { return LocalRead::Miss(Some(ticket)) };
        self.find_slot(server);
        self.record(server).add(Counter::LocalHits, 1);
        LocalRead::Hit(self.errors.checked(taken))
    }

    /// With the key's primary.
    fn ticket(&mut self, lookup: Lookup<'_>, read: Read) -> Option<(usize, Ticket)> {
        self.local_scope = self.local_scope.or_else(|| scope_of(&self.settings));
        self.readmit();
        let position = self.place(lookup, self.settings.hashkit.key_hash.algorithm()).1;
        let (server, key) = (self.servers().get(position)?.first as usize, self.key(lookup.key));
        let (scope, now) = (self.local_scope?.wrapping_add(server as u64), || self.host.unix_time());
        let in_file = match self.settings.state_file {
            Some(_) => self.host.state().write_stamp(key, now)?,
            None => WriteStamp::default(),
        };
        let provenance = Provenance { scope, stamps: [self.host.process_state(true)?.write_stamp(key, now)?, in_file] };
        let has_cas = read.cas || self.protocol() == Protocol::Binary;
        Some((server, Ticket { id: hash(scope, &[lookup.key]), provenance, asked_at: self.host.now(), has_cas }))
    }

    pub fn keep_locally(&self, LocalCopy(id, item): LocalCopy) {
        let limit = usize::try_from(self.settings.local_cache.size).unwrap_or(usize::MAX) / LOCAL_PARTS;
        self.host.with_local_items(id as usize % LOCAL_PARTS, |items| items.insert(id, item, limit));
    }

    /// Whether any local cache could hear of this handle's writes.
    #[inline(always)]
    pub(super) fn stamps_writes(&self) -> bool {
        self.settings.state_file.is_some() || self.host.process_state(false).is_some()
    }

    /// Comes when a write of `name`, or with `None` a flush, has ended. One that no server has confirmed `may_land` later.
    pub fn stamp_write(&self, name: Option<&[u8]>, may_land: bool) {
        let in_file = self.settings.state_file.is_some().then(|| self.host.state());
        for state in self.host.process_state(false).into_iter().chain(in_file) {
            state.stamp_write(name.map(|name| self.key(name)), may_land.then(|| self.host.unix_time()));
        }
    }
}
