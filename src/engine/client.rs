//! The parts that operations share, and how a call begins.

use std::mem;
use std::sync::Arc;

use super::deadline::Deadline;
use super::errors::ErrorLog;
use super::host::{Connection, Host};
use super::instances::{Instance, Instances};
use super::results::Results;
use crate::config::{Address, Layout, Protocol, Server, Settings};
use crate::error::{Code, Error, Outcome, Record, Result};
use crate::hashkit::{Algorithm, Hashkit};
use crate::memory::ShortageWatch;
use crate::protocol::Key;
use crate::routing::{Intent, Lookup, Membership, Placement, Plan, PreviousList};
use crate::state::{ServerRecord, Slot};

pub struct Client<H: Host> {
    pub host: H,
    pub(super) settings: Settings,
    pub placement: Placement,
    /// Once discovery has given it a list.
    pub(super) membership: Option<Box<Membership>>,
    pub(super) previous: Option<Box<PreviousList>>,
    /// There was no memory for it. No key is used meanwhile, since writes would leave old values behind.
    lacks_previous: bool,
    /// Which items of the local cache it may have, once that has been worked out.
    pub(super) local_scope: Option<u64>,
    pub instances: Instances<H::Connection>,
    pub errors: ErrorLog,
    pub results: Results,
    pub call: Call,
}

pub struct Call {
    pub query_id: u64,
    /// Unlike the query id, this rises whenever servers that have failed are due another chance.
    pub(super) number: u64,
    pub deadline: Deadline,
}

/// What discovery has a client place its keys by.
pub struct Lists {
    pub members: Vec<Server>,
    /// While the fleet is warming up.
    pub previous: Option<Arc<[Server]>>,
}

#[inline]
fn previous_list(settings: &Settings, membership: Option<&Membership>) -> Result<Option<Box<PreviousList>>> {
    let servers = membership.and_then(|it| it.previous.as_ref()).or(settings.previous_servers.as_ref());
    servers.map_or(Ok(None), |servers| Ok(PreviousList::new(settings, servers)?.map(Box::new)))
}

#[inline(always)]
pub(super) fn settings_for<'a>(
    own: &'a Settings,
    previous: &'a Option<Box<PreviousList>>,
    server: usize,
) -> &'a Settings {
    previous.as_ref().filter(|_| server >= own.layout.servers().len()).map_or(own, |previous| &previous.settings)
}

impl<H: Host> Client<H> {
    pub fn new(host: H, settings: Settings) -> Result<Self> {
        let mut client = Self::with_placement(host, Placement::new(&settings.layout), None, settings)?;
        client.eject();
        Ok(client)
    }

    /// A client with the same servers, unconnected and in good health. Threads may make them at the same time.
    pub fn copy_with(&self, host: H, settings: Settings) -> Result<Self> {
        let placement = self.placement.for_clone(&settings.layout);
        Self::with_placement(host, placement, self.membership.clone(), settings)
    }

    #[inline]
    fn with_placement(
        host: H,
        placement: Placement,
        membership: Option<Box<Membership>>,
        settings: Settings,
    ) -> Result<Self> {
        let previous = previous_list(&settings, membership.as_deref())?;
        let instances = Instances::new(previous.as_ref().map_or(&settings.layout, |previous| &previous.all))?;
        let (call, (errors, results)) =
            (Call { query_id: 1, number: 1, deadline: Deadline::default() }, Default::default());
        Ok(Self {
            host,
            settings,
            placement,
            membership,
            previous,
            lacks_previous: false,
            local_scope: None,
            instances,
            errors,
            results,
            call,
        })
    }

    #[inline]
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    #[inline]
    pub fn layout(&self) -> &Layout {
        &self.settings.layout
    }

    #[inline]
    pub fn servers(&self) -> &[Server] {
        self.layout().servers()
    }

    pub fn previous(&self) -> Option<&PreviousList> {
        self.previous.as_deref()
    }

    /// The listed servers, and after them those that only the previous list has. A server's number is its place here.
    #[inline]
    pub fn all_servers(&self) -> &Layout {
        self.previous.as_ref().map_or(self.layout(), |previous| &previous.all)
    }

    #[inline]
    pub fn address(&self, server: usize) -> &Arc<Address> {
        &self.all_servers().servers()[server].address
    }

    /// The settings that decide how long a server is waited for, and when it is tried again.
    #[inline]
    pub(super) fn settings_for(&self, server: usize) -> &Settings {
        settings_for(&self.settings, &self.previous, server)
    }

    #[inline]
    pub fn protocol(&self) -> Protocol {
        self.settings.transport.protocol()
    }

    #[inline]
    pub(super) fn key<'a>(&'a self, name: &'a [u8]) -> Key<'a> {
        Key { namespace: self.settings.namespace().to_bytes(), name }
    }

    pub fn instance(&self, position: usize) -> Option<&Instance<H::Connection>> {
        self.instances.at(self.layout(), position)
    }

    pub(super) fn instance_of(&self, server: usize) -> Option<&Instance<H::Connection>> {
        self.instances.at(self.all_servers(), server)
    }

    /// An instance for each position.
    pub fn all_instances(&self) -> impl Iterator<Item = &Instance<H::Connection>> {
        (0..).map_while(|position| self.instance(position))
    }

    /// A server's connection, and the settings that it waits by.
    #[inline]
    pub fn connection(&mut self, server: usize) -> Option<(&mut H::Connection, &Settings)> {
        Some((self.instances.connection(server)?, settings_for(&self.settings, &self.previous, server)))
    }

    /// What the state has on a server. It needs no memory, and is quick once the server has been opened.
    #[inline]
    pub fn record(&self, server: usize) -> ServerRecord<'_> {
        let slot = self.instances.get(server).map_or(Slot::default(), |instance| instance.slot);
        self.host.state().record(slot).unwrap_or_else(|| self.find_record(server))
    }

    /// Makes [`record`](Self::record) quick for this server.
    pub(super) fn find_slot(&mut self, server: usize) {
        let slot = self.record(server).slot;
        self.instance_of(server);
        self.instances.get_mut(server).expect("it has an instance").slot = slot;
    }

    #[cold]
    fn find_record(&self, server: usize) -> ServerRecord<'_> {
        let (host, address) = (&self.host, self.address(server));
        host.state().find(address, &self.settings.transport, host.random(u32::MAX), host.unix_time())
    }

    /// Logs an error that names its server, which keeps it too.
    #[cold]
    pub fn record_error(&mut self, server: usize, error: Error) -> Code {
        let (shortage, place) = (ShortageWatch::start(), self.address(server).place());
        let code = self.errors.keep(Record::new(error, self.errors.label, Some(&place)).into());
        if !shortage.has_occurred() && self.instance_of(server).is_some() {
            self.instances.get_mut(server).into_iter().for_each(|it| it.error = self.errors.last().cloned());
        }
        code
    }

    /// Opens an operation that counts as a query.
    #[inline]
    pub fn begin(&mut self) -> Outcome {
        self.call.query_id += 1;
        self.begin_uncounted()
    }

    #[inline]
    pub fn begin_uncounted(&mut self) -> Outcome {
        self.resume();
        if self.settings.environment_fault.is_some() || self.servers().is_empty() {
            let error = self.settings.environment_fault.clone().unwrap_or_else(|| Code::NoServers.into());
            return Err(self.errors.record(error));
        }
        self.errors.clear();
        Ok(())
    }

    /// Opens a query that cannot do without replies.
    #[inline]
    pub fn begin_asking(&mut self) -> Outcome {
        self.begin().and_then(|()| self.refuse_udp())
    }

    #[inline]
    pub fn refuse_udp(&mut self) -> Outcome {
        let is_udp = self.settings.transport.udp;
        if is_udp { Err(self.errors.record(Error::unsupported("UDP cannot read replies"))) } else { Ok(()) }
    }

    /// Comes before all that uses the connections, and starts the call's time.
    #[inline]
    pub fn resume(&mut self) {
        self.resume_with(Deadline::after(self.settings.transport.call_limit(), || self.host.now()));
    }

    /// Goes on with a call that has begun before. In a child process it lets go of the connections
    /// without a word: they are the parent's.
    #[inline]
    pub fn resume_with(&mut self, deadline: Deadline) {
        (self.call.number, self.call.deadline) = (self.call.number + 1, deadline);
        if self.host.begin_call(&self.settings) {
            self.drop_connections("the process forked while results were on their way");
        }
    }

    /// Closes every connection and sends nothing. An unfinished multi-get ends with `why`.
    #[cold]
    pub fn drop_connections(&mut self, why: &'static str) {
        let had_results = mem::take(&mut self.results).has_items();
        (self.instances.active, self.instances.has_buffered) = Default::default();
        self.instances.used().for_each(|(_, instance)| (_, instance.slot) = (instance.disconnect(), Slot::default()));
        if had_results {
            self.results.failure = Some(self.errors.record(Error::new(Code::ConnectionFailure, why)));
        }
    }

    /// Notes which servers owe results, by their present positions.
    pub fn find_unfetched(&mut self) {
        self.results.servers.clear();
        for (server, instance) in self.instances.used() {
            if instance.connection.as_ref().is_some_and(|connection| connection.pipeline().has_pending_fetch()) {
                self.results.servers.insert(server);
            }
        }
    }

    /// Applies a change that the open connections can live with, and that adds at most `more_servers`.
    pub fn change_settings(&mut self, more_servers: usize, change: impl FnOnce(&mut Settings) -> Result) -> Outcome {
        let (count, revision) = (self.settings.added().servers().len() + more_servers, self.layout().revision());
        let outcome = self.instances.reserve(count).and_then(|()| self.settings.change(change));
        self.membership.take_if(|_| !self.settings.has_members());
        (self.results.short_cut, self.local_scope) = (None, None);
        // Another login or transport has another record.
        self.instances.used().filter(|(_, it)| it.connection.is_none()).for_each(|(_, it)| it.slot = Slot::default());
        let has_moved = self.layout().revision() != revision;
        let has_previous = self.previous.is_some() || self.lacks_previous || self.settings.previous_servers.is_some();
        let followed = if has_moved || has_previous { self.follow_layout(has_moved) } else { Ok(()) };
        self.errors.checked(outcome.and(followed))
    }

    /// Takes a new list from discovery. No request may be under way.
    pub fn adopt(&mut self, Lists { members, previous }: Lists) -> Outcome {
        let membership =
            Membership::begin(self.host.state(), &self.settings, &members, previous, self.host.unix_time());
        let membership = membership.and_then(|membership| self.instances.reserve(members.len()).map(|()| membership));
        self.membership = Some(self.errors.checked(membership)?.into());
        self.settings.set_members(members);
        self.local_scope = None;
        let outcome = self.follow_layout(true);
        self.errors.checked(outcome)
    }

    /// Whether [`adopt`](Self::adopt) would change nothing.
    pub fn has_lists(&self, lists: &Lists) -> bool {
        self.membership.as_ref().is_some_and(|it| it.previous == lists.previous) && lists.members == self.servers()
    }

    fn follow_layout(&mut self, has_moved: bool) -> Result {
        let previous = previous_list(&self.settings, self.membership.as_deref()).and_then(|previous| {
            self.instances.reserve(previous.as_ref().map_or(0, |it| it.all.servers().len())).map(|()| previous)
        });
        let outcome = previous.as_ref().map(drop).map_err(Error::clone);
        (self.previous, self.lacks_previous) = (previous.unwrap_or_default(), outcome.is_err());
        self.instances.update(self.previous.as_ref().map_or(&self.settings.layout, |previous| &previous.all));
        if has_moved {
            (self.placement, self.results.short_cut) = (Placement::new(self.layout()), None);
            self.eject();
        }
        // Sorting may have moved the servers.
        if !self.results.servers.is_empty() {
            self.find_unfetched();
        }
        outcome
    }

    #[cold]
    pub fn set_hashkit(&mut self, hashkit: &Hashkit) {
        (self.settings.hashkit, self.results.short_cut, self.local_scope) = (hashkit.clone(), None, None);
    }

    /// Leaves out of the ring each server that is waiting for its retry time, if the settings say so.
    pub(super) fn eject(&mut self) {
        if self.settings.retry.ejects() {
            let (instances, servers) = (&self.instances, self.settings.layout.servers());
            let retry_time = |position: usize| {
                instances.get(servers[position].first as usize).map_or(0, |it| it.health().retry_at / 1000)
            };
            self.placement.eject(&self.settings, self.host.unix_time() / 1000, retry_time);
        }
    }

    /// Takes ejected servers back once their time has come.
    #[inline]
    pub fn readmit(&mut self) {
        if self.placement.rejoin_after.is_some_and(|time| self.host.unix_time() / 1000 > time) {
            self.eject();
        }
    }

    /// A key's hash and its position under `algorithm`, as the ring stands. It changes nothing in the handle.
    #[inline(always)]
    pub fn place(&self, lookup: Lookup<'_>, algorithm: Algorithm) -> (u32, usize) {
        self.placement.place(&self.settings, lookup, algorithm, |limit| self.host.random(limit))
    }

    #[inline(always)]
    pub(super) fn plan(&mut self, lookup: Lookup<'_>, intent: Intent) -> Outcome<Plan> {
        self.readmit();
        let (hash, position) = self.place(lookup, self.settings.hashkit.key_hash.algorithm());
        self.plan_at(position, hash, intent)
    }

    #[inline(always)]
    pub(super) fn plan_at(&mut self, position: usize, hash: u32, intent: Intent) -> Outcome<Plan> {
        let count = self.servers().len();
        if position >= count {
            let why = format!("the key's bucket names a server past the {count} that there are");
            return Err(self.errors.record(Error::new(Code::NoServers, why)));
        }
        let plan = Plan::new(&self.settings, intent, hash, position, |limit| self.host.random(limit));
        if self.settings.has_other_lists() { self.add_previous(plan) } else { Ok(plan) }
    }

    #[inline(never)]
    fn add_previous(&mut self, plan: Plan) -> Outcome<Plan> {
        if self.lacks_previous {
            let outcome = self.follow_layout(false);
            self.errors.checked(outcome)?;
        }
        let Some(list) = &self.previous else { return Ok(plan) };
        self.errors.checked(list.check().map(|()| plan.with_previous(list, &self.settings.layout)))
    }

    /// Brings the membership's history up to date.
    pub(super) fn read_history(&mut self) -> Result {
        let (host, settings, state) = (&self.host, &self.settings, self.host.state());
        let Some(membership) = &mut self.membership else { return Ok(()) };
        if membership.history.as_ref().is_none_or(|history| !membership.accepts(history, state, settings)) {
            let read = || membership.read_history(state, settings, host.unix_time());
            membership.history = Some(host.history(|history| membership.accepts(history, state, settings), read)?);
        }
        Ok(())
    }
}
