//! What operations share: the settings, the servers, the error record and an unfinished multi-get.

use std::sync::Arc;

use super::budget::Budget;
use super::errand::Errand;
use super::item::Item;
use super::server_set::ServerSet;
use crate::cluster::{Cluster, Node, Subscription};
use crate::config::{Layout, Protocol, Server, Settings, Transport};
use crate::error::{Code, Error, Record, Result};
use crate::hashkit::Hashkit;
use crate::log;
use crate::net::Connection;
use crate::protocol::Key;
use crate::sys::fork_generation;

/// The code of a failure is all that travels: the detail is in the error record by then.
pub type Outcome<T = ()> = Result<T, Code>;

/// Setters never clear the record, so it needs a limit of its own.
const MAX_RECORDS: usize = 32;

pub struct Client {
    pub(super) settings: Settings,
    pub cluster: Cluster,
    /// The servers that requests have been queued for, since the driver last ran.
    pub active: ServerSet,
    pub fetch: FetchState,
    pub budget: Budget,
    /// How the driver starts a thread. An errand's own client has none, and the process hears nothing of it.
    pub start_errand: Option<fn(Errand)>,
    /// Made anew after any change of settings.
    pub(super) subscription: Option<Subscription>,
    /// Endpoints have been added since the members were taken.
    pub(super) has_new_endpoints: bool,
    /// Some connection may be holding buffered requests back.
    pub(super) has_buffered: bool,
    /// The address of the C handle, which opens every message.
    pub label: usize,
    pub query_id: u64,
    /// Unlike the query id, this rises whenever servers that have failed are due another chance.
    pub(super) call: u64,
    /// Those of the latest operation, oldest first.
    errors: Vec<Arc<Record>>,
    /// A copy of the server that last could not be reached.
    pub last_disconnected: Option<Box<Node>>,
    /// The process that the connections belong to.
    generation: u32,
}

/// What is left of the latest multi-get.
#[derive(Default)]
pub struct FetchState {
    pub servers: ServerSet,
    /// Nothing has been waited for yet.
    pub is_new: bool,
    /// Items that have been read already, last first.
    pub stored: Vec<Item>,
    /// The server whose next item may be at hand, and would need no decrypting.
    pub(super) short_cut: Option<usize>,
    /// Whether it asked for CAS tokens. PHP changes the setting back before it fetches.
    pub wants_cas: bool,
    /// Reported after the last item, so that one server's failure does not hide the others' hits.
    pub failure: Option<Code>,
    /// Leases that came unasked with its items: the server, the key and the CAS token.
    pub(super) leases: Vec<(usize, Vec<u8>, u64)>,
    /// The fetches have what the multi-get left of its time.
    pub budget: Budget,
}

impl FetchState {
    #[inline]
    pub fn has_results(&self) -> bool {
        !self.servers.is_empty() | !self.stored.is_empty()
    }
}

impl Client {
    /// `label` opens every message.
    pub fn new(settings: Settings, label: usize) -> Result<Self> {
        let mut cluster = Cluster::default();
        cluster.reserve(settings.layout.servers().len())?;
        cluster.update(&settings);
        let client = Self::with_cluster(settings, cluster, label);
        client.settings.environment_fault.iter().for_each(|fault| client.log_refusal("", fault));
        Ok(client)
    }

    /// A clone, which hashes and encrypts with `hashkit`. Threads may make them at the same time.
    pub fn duplicate(&self, hashkit: &Hashkit, label: usize) -> Result<Self> {
        self.copy_with(self.settings.for_clone(hashkit, false), label)
    }

    /// A copy that places keys as this one does, and never blocks.
    pub fn for_event_loop(&self, hashkit: &Hashkit) -> Result<Self> {
        let mut settings = self.settings.for_clone(hashkit, true);
        settings.transport.never_blocks = true;
        self.copy_with(settings, self.label)
    }

    fn copy_with(&self, settings: Settings, label: usize) -> Result<Self> {
        let cluster = self.cluster.for_clone(&settings.layout)?;
        Ok(Self { has_new_endpoints: self.has_new_endpoints, ..Self::with_cluster(settings, cluster, label) })
    }

    /// A client with connections of its own to the same servers, which places keys as this one does.
    pub fn sibling(&self, change: impl FnOnce(&mut Settings)) -> Result<Self> {
        let mut settings = self.settings.clone();
        change(&mut settings);
        Ok(Self { budget: self.budget, ..self.copy_with(settings, self.label)? })
    }

    fn with_cluster(settings: Settings, cluster: Cluster, label: usize) -> Self {
        Self {
            settings,
            cluster,
            active: ServerSet::default(),
            fetch: FetchState::default(),
            budget: Budget::default(),
            start_errand: None,
            subscription: None,
            has_new_endpoints: false,
            has_buffered: false,
            label,
            query_id: 1,
            call: 1,
            errors: Vec::new(),
            last_disconnected: None,
            generation: fork_generation(),
        }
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

    pub fn node(&self, position: usize) -> Option<&Node> {
        self.cluster.node(self.layout(), position)
    }

    /// A node for each position.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        (0..).map_while(|position| self.node(position))
    }

    pub(super) fn node_mut(&mut self, server: usize) -> &mut Node {
        self.node(server);
        self.cluster.used_node(server).expect("servers are named by their first position")
    }

    /// A server's connection, and the settings that it waits by.
    #[inline]
    pub fn connection(&mut self, server: usize) -> Option<(&mut Connection, &Transport)> {
        Some((self.cluster.connection(server)?, &self.settings.transport))
    }

    #[inline]
    pub fn protocol(&self) -> Protocol {
        self.settings.transport.protocol()
    }

    /// Applies a change that the open connections can live with, and that adds at most `more_servers`.
    pub fn change_settings(&mut self, more_servers: usize, change: impl FnOnce(&mut Settings) -> Result) -> Outcome {
        let added = self.settings.added().servers().len();
        let count = self.servers().len().max(added + more_servers);
        let outcome = self.cluster.reserve(count).and_then(|()| self.settings.change(change));
        self.has_new_endpoints |= self.settings.added().servers().len() > added;
        self.subscription = None;
        self.follow_layout();
        self.checked(outcome)
    }

    pub(super) fn follow_layout(&mut self) {
        self.fetch.short_cut = None;
        // Sorting may have moved the servers.
        if self.cluster.update(&self.settings) && !self.fetch.servers.is_empty() {
            self.find_unfetched();
        }
    }

    /// `setting` is its name, if the error does not say.
    #[cold]
    pub fn log_refusal(&self, setting: &str, error: &Error) {
        self.settings.log.iter().for_each(|target| log::refused_setting(target, setting, error));
    }

    #[inline]
    pub(super) fn key<'a>(&'a self, name: &'a [u8]) -> Key<'a> {
        Key { namespace: self.settings.namespace().to_bytes(), name }
    }

    /// A key as servers know it.
    pub(super) fn full_key(&self, name: &[u8]) -> Vec<u8> {
        [self.settings.namespace().to_bytes(), name].concat()
    }

    #[cold]
    pub fn set_hashkit(&mut self, hashkit: &Hashkit) {
        (self.settings.hashkit, self.fetch.short_cut) = (hashkit.clone(), None);
    }

    /// Opens an operation that counts as a query.
    #[inline]
    pub fn begin(&mut self) -> Outcome {
        self.query_id += 1;
        self.begin_uncounted()
    }

    #[inline]
    pub fn begin_uncounted(&mut self) -> Outcome {
        self.resume();
        if self.settings.environment_fault.is_some() || self.servers().is_empty() {
            return Err(self.record(self.settings.environment_fault.clone().unwrap_or_else(|| Code::NoServers.into())));
        }
        self.errors.clear();
        Ok(())
    }

    /// Opens a query that cannot do without replies.
    #[inline]
    pub fn begin_asking(&mut self) -> Outcome {
        self.begin().and_then(|()| self.refuse_udp())
    }

    /// Comes before all that uses the connections, and starts the call's time.
    #[inline]
    pub fn resume(&mut self) {
        self.resume_with(Budget::start(&self.settings.transport));
    }

    /// Goes on with a call that has begun before. In a child process it lets go of the connections
    /// without a word: they are the parent's.
    #[inline]
    pub fn resume_with(&mut self, budget: Budget) {
        (self.call, self.budget) = (self.call + 1, budget);
        if self.has_forked() {
            self.generation = fork_generation();
            self.drop_connections("the process forked while results were on their way");
        }
    }

    #[inline]
    pub fn has_forked(&self) -> bool {
        self.generation != fork_generation()
    }

    /// Closes every connection and sends nothing. An unfinished multi-get ends with `why`.
    #[cold]
    pub fn drop_connections(&mut self, why: &'static str) {
        let had_results = self.fetch.has_results();
        (self.fetch, self.active, self.has_buffered, self.subscription) = Default::default();
        self.cluster.used_nodes().for_each(|(_, node)| (node.connection, node.link) = (None, None));
        if had_results {
            self.fetch.failure = Some(self.record(Error::new(Code::ConnectionFailure, why)));
        }
    }

    /// Notes which servers owe results, by their present positions.
    pub fn find_unfetched(&mut self) {
        self.fetch.servers.clear();
        for (server, node) in self.cluster.used_nodes() {
            if node.connection.as_ref().is_some_and(|connection| connection.pipeline.has_pending_fetch()) {
                self.fetch.servers.insert(server);
            }
        }
    }

    pub fn abandon_results(&mut self) {
        for &server in self.fetch.servers.as_slice() {
            if let Some(connection) = self.cluster.connection(server as usize) {
                connection.pipeline.abandon_fetch();
            }
        }
        self.fetch.servers.clear();
        (self.fetch.short_cut, self.fetch.failure, self.fetch.stored) = Default::default();
    }

    /// Keeps an error for `memcached_last_error`, and returns its code.
    #[cold]
    pub fn record(&mut self, error: Error) -> Code {
        self.keep(Record::new(error, self.label, None).into())
    }

    /// Like [`record`](Self::record), but the server keeps the error too.
    #[cold]
    pub fn blame(&mut self, server: usize, error: Error) -> Code {
        let (label, node) = (self.label, self.node_mut(server));
        let record = node.error.insert(Record::new(error, label, Some(&node.address.place())).into()).clone();
        self.keep(record)
    }

    pub fn keep(&mut self, record: Arc<Record>) -> Code {
        if self.errors.len() == MAX_RECORDS {
            self.errors.remove(0);
        }
        let code = record.error.code();
        self.errors.push(record);
        code
    }

    #[inline]
    pub fn checked<T>(&mut self, result: Result<T>) -> Outcome<T> {
        result.map_err(|error| self.record(error))
    }

    #[inline]
    pub fn refuse_udp(&mut self) -> Outcome {
        if self.settings.transport.udp {
            Err(self.record(Error::unsupported("UDP cannot read replies")))
        } else {
            Ok(())
        }
    }

    /// Oldest first.
    pub fn errors(&self) -> &[Arc<Record>] {
        &self.errors
    }

    pub fn last_error(&self) -> Option<&Arc<Record>> {
        self.errors.last()
    }

    pub fn forget_errors(&mut self) {
        self.errors.clear();
    }
}

#[inline]
pub fn succeeded(code: Code) -> Outcome {
    if code == Code::Success { Ok(()) } else { Err(code) }
}
