//! The parts that operations share, and how a call begins.

use std::mem;

use super::deadline::Deadline;
use super::errors::ErrorLog;
use super::host::{Connection, Host};
use super::instances::{Instance, Instances};
use super::results::Results;
use crate::config::{Layout, Protocol, Server, Settings};
use crate::error::{Code, Error, Outcome, Record, Result};
use crate::hashkit::{Algorithm, Hashkit};
use crate::memory::ShortageWatch;
use crate::protocol::Key;
use crate::routing::{Intent, Lookup, Membership, Placement, Plan};
use crate::state::{ServerRecord, Slot};

pub struct Client<H: Host> {
    pub host: H,
    pub(super) settings: Settings,
    pub placement: Placement,
    /// Once discovery has given it a list.
    pub(super) membership: Option<Box<Membership>>,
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

impl<H: Host> Client<H> {
    pub fn new(host: H, settings: Settings) -> Result<Self> {
        let mut client = Self::with_placement(host, Placement::new(&settings.layout), settings)?;
        client.eject();
        Ok(client)
    }

    /// A client with the same servers, unconnected and in good health. Threads may make them at the same time.
    pub fn copy_with(&self, host: H, settings: Settings) -> Result<Self> {
        let copy = Self::with_placement(host, self.placement.for_clone(&settings.layout), settings)?;
        Ok(Self { membership: self.membership.clone(), ..copy })
    }

    #[inline]
    fn with_placement(host: H, placement: Placement, settings: Settings) -> Result<Self> {
        let (instances, (membership, errors, results)) = (Instances::new(&settings.layout)?, Default::default());
        let call = Call { query_id: 1, number: 1, deadline: Deadline::default() };
        Ok(Self { host, settings, placement, membership, instances, errors, results, call })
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

    /// An instance for each position.
    pub fn all_instances(&self) -> impl Iterator<Item = &Instance<H::Connection>> {
        (0..).map_while(|position| self.instance(position))
    }

    /// A server's connection, and the settings that it waits by.
    #[inline]
    pub fn connection(&mut self, server: usize) -> Option<(&mut H::Connection, &Settings)> {
        Some((self.instances.connection(server)?, &self.settings))
    }

    /// What the state has on a server. It needs no memory, and is quick once the server has been opened.
    #[inline]
    pub fn record(&self, server: usize) -> ServerRecord<'_> {
        let slot = self.instances.get(server).map_or(Slot::default(), |instance| instance.slot);
        self.host.state().record(slot).unwrap_or_else(|| self.find_record(server))
    }

    #[cold]
    fn find_record(&self, server: usize) -> ServerRecord<'_> {
        let (host, address) = (&self.host, &self.servers()[server].address);
        host.state().find(address, &self.settings.transport, host.random(u32::MAX), host.unix_time())
    }

    /// Logs an error that names its server, which keeps it too.
    #[cold]
    pub fn record_error(&mut self, server: usize, error: Error) -> Code {
        let (shortage, place) = (ShortageWatch::start(), self.servers()[server].address.place());
        let code = self.errors.keep(Record::new(error, self.errors.label, Some(&place)).into());
        if !shortage.has_occurred() && self.instance(server).is_some() {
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
        self.results.short_cut = None;
        // Another login or transport has another record.
        self.instances.used().filter(|(_, it)| it.connection.is_none()).for_each(|(_, it)| it.slot = Slot::default());
        if self.layout().revision() != revision {
            self.follow_layout();
        }
        self.errors.checked(outcome)
    }

    /// Takes a new list from discovery. No request may be under way.
    pub fn adopt(&mut self, members: Vec<Server>) -> Outcome {
        let membership = Membership::begin(self.host.state(), &self.settings, &members, self.host.unix_time());
        let membership = membership.and_then(|membership| self.instances.reserve(members.len()).map(|()| membership));
        self.membership = Some(self.errors.checked(membership)?.into());
        self.settings.set_members(members);
        self.follow_layout();
        Ok(())
    }

    fn follow_layout(&mut self) {
        self.instances.update(&self.settings.layout);
        (self.placement, self.results.short_cut) = (Placement::new(self.layout()), None);
        self.eject();
        // Sorting may have moved the servers.
        if !self.results.servers.is_empty() {
            self.find_unfetched();
        }
    }

    #[cold]
    pub fn set_hashkit(&mut self, hashkit: &Hashkit) {
        (self.settings.hashkit, self.results.short_cut) = (hashkit.clone(), None);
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
        Ok(Plan::new(&self.settings, intent, hash, position, |limit| self.host.random(limit)))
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
