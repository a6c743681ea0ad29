//! The servers outside a key's plan that may hold an older value: its holders under other lists of members,
//! and the fallbacks that its primaries have lately had.

use std::sync::Arc;

use super::placement::Placement;
use super::plan::Plan;
use crate::config::{Address, Distribution, Layout, Server, Settings};
use crate::error::{Code, Result};
use crate::memory::{Buffer, ShortageWatch};
use crate::state::{ServerRecord, State, hash, server_id};

/// A write looks at no more lists than this, the latest.
const MAX_LISTS: usize = 32;

/// Which list of which fleet a handle places its keys by.
#[derive(Clone)]
pub struct Membership {
    fleet: u64,
    list: u64,
    /// The other list of a change, while the fleet is warming up.
    pub previous: Option<Arc<[Server]>>,
    /// From the first write on.
    pub history: Option<Arc<History>>,
}

/// A fleet's lists as the state had them, placed by one handle's rules.
pub struct History {
    fleet: u64,
    revision: u64,
    lists: Vec<List>,
}

struct List {
    id: u64,
    until: u64,
    layout: Layout,
    placement: Placement,
}

#[derive(Clone, Copy)]
pub enum FormerHolder<'a> {
    Listed(usize),
    Unlisted(ServerRecord<'a>),
}

fn encode(servers: &[Server]) -> Result<Buffer> {
    let mut bytes = Buffer::new();
    for Server { address, .. } in servers {
        bytes.append(&address.port().to_le_bytes()).and_then(|()| bytes.append(address.host().to_bytes_with_nul()))?;
    }
    Ok(bytes)
}

/// The names only place keys. No server is dialled on the word of the state.
fn decode(mut bytes: &[u8]) -> Result<Vec<Server>> {
    let (mut servers, shortage) = (Vec::new(), ShortageWatch::start());
    while let Some((port, rest)) = bytes.split_first_chunk() {
        let length = memchr::memchr(0, rest).unwrap_or(rest.len());
        let address = Address::member(&rest[..length], None, u16::from_le_bytes(*port))?;
        shortage.check().and_then(|()| Ok(servers.try_reserve(1).map_err(|_| Code::MemoryAllocationFailure)?))?;
        servers.push(Server { first: servers.len() as u32, ..Server::new(address, 1) });
        bytes = rest.get(length + 1..).unwrap_or_default();
    }
    Ok(servers)
}

impl Membership {
    /// Puts on record that keys are about to be placed by `members`, which the endpoints in `settings` have listed,
    /// and that items may be changed where they are under the `previous` list.
    pub fn begin(
        state: State<'_>,
        settings: &Settings,
        members: &[Server],
        previous: Option<Arc<[Server]>>,
        now: u64,
    ) -> Result<Self> {
        let (fleet, list) =
            (hash(settings.discovery.kind as u64, &[&encode(settings.added().servers())?]), encode(members)?);
        if let Some(previous) = previous.as_deref().map(encode).transpose()? {
            let mut is_known = false;
            state.each_list(fleet, now, |known, _| is_known |= *known == *previous)?;
            (!is_known).then(|| state.note_list(fleet, &previous, now)).transpose()?;
        }
        state.note_list(fleet, &list, now)?;
        Ok(Self { fleet, list: hash(0, &[&list]), previous, history: None })
    }

    /// Whether `history` is what [`read_history`](Self::read_history) would give.
    pub fn accepts(&self, history: &History, state: State<'_>, settings: &Settings) -> bool {
        (history.fleet, history.revision) == (self.fleet, state.list_revision())
            && history.lists.iter().take(1).all(|list| list.layout.has_same_rules(&settings.layout))
    }

    pub fn read_history(&self, state: State<'_>, settings: &Settings, now: u64) -> Result<Arc<History>> {
        let (revision, mut lists, mut outcome) = (state.list_revision(), Vec::<List>::new(), Ok(()));
        state.each_list(self.fleet, now, |list, until| match decode(list) {
            Ok(servers) if servers.is_empty() => {}
            Ok(servers) => {
                let layout = settings.layout.with_servers(servers, &settings.layout, settings.hashkit.key_hash);
                let list = List { id: hash(0, &[list]), until, placement: Placement::new(&layout), layout };
                lists.insert(lists.partition_point(|later| later.until > until), list);
                lists.truncate(MAX_LISTS + 1);
            }
            Err(error) => outcome = Err(error),
        })?;
        outcome.map(|()| History { fleet: self.fleet, revision, lists }.into())
    }

    fn lists(&self) -> impl Iterator<Item = &List> {
        self.history.iter().flat_map(|history| &history.lists)
    }

    /// A key's holders under the other lists. Where its place cannot be worked out, that is all their servers.
    fn other_holders(&self, plan: &Plan, settings: &Settings, now: u64) -> impl Iterator<Item = &Address> {
        let (hash, replicas) = (plan.hash, settings.requests.replicas as usize);
        self.lists().filter(move |list| list.id != self.list && list.until > now).flat_map(
            move |List { layout, placement, .. }| {
                let servers = layout.servers();
                let is_known = layout.distribution() != Distribution::Random && !placement.has_unhashed_points();
                let position = is_known.then(|| placement.position(layout, hash, |_| 0) as usize);
                let count = position.map_or(usize::MAX, |_| replicas.saturating_add(1)).min(servers.len());
                (0..count).map(move |distance| &*servers[(position.unwrap_or(0) + distance) % servers.len()].address)
            },
        )
    }

    pub fn has_held(&self, plan: &Plan, settings: &Settings, server: &Address, now: u64) -> bool {
        self.other_holders(plan, settings, now).any(|holder| holder.is_same_server(server))
    }
}

impl Plan {
    /// Shows `visit` each server that may hold an older value, some of them more than once.
    pub fn each_former_holder<'a>(
        &self,
        primary: ServerRecord<'a>,
        (state, membership): (State<'a>, Option<&Membership>),
        settings: &Settings,
        now: u64,
        mut visit: impl FnMut(FormerHolder<'a>),
    ) {
        let servers = settings.layout.servers();
        let find = |address: &Address| state.find(address, &settings.transport, 0, now);
        let mut visit_holder = |record: ServerRecord<'a>, address: Option<&Address>| {
            let holder = |record: ServerRecord<'a>, id: u64| {
                let position = servers.iter().position(|server| server_id(&server.address) == id);
                position.map_or(FormerHolder::Unlisted(record), FormerHolder::Listed)
            };
            address.inspect(|address| visit(holder(record, server_id(address))));
            match record.fallbacks(now) {
                Some(fallbacks) => fallbacks.for_each(|fallback| visit(holder(fallback, fallback.server()))),
                None => {
                    let earlier = membership.into_iter().flat_map(Membership::lists).flat_map(|it| it.layout.servers());
                    for Server { address, .. } in servers.iter().chain(earlier) {
                        visit(holder(find(address), server_id(address)));
                    }
                }
            }
        };
        visit_holder(primary, None);
        let (mut latest, primary) = (None, &*servers[self.primary(&settings.layout)].address);
        for address in membership.into_iter().flat_map(|it| it.other_holders(self, settings, now)) {
            if !address.is_same_server(primary) && latest.replace(address) != Some(address) {
                visit_holder(find(address), Some(address));
            }
        }
    }
}
