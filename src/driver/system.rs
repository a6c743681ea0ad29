//! The engine's host in a real process: the system's clocks, sockets and log, and the process's state.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::discovery::Subscription;
use super::process_state;
use super::state_file::Attachment;
use crate::config::{Address, Settings, Transport};
use crate::engine::{self, Cause, Event, Host, LOCAL_PARTS, LocalItems, Observer};
use crate::error::Result;
use crate::log;
use crate::net::{Connection, Context, NameCache, idle};
use crate::pipeline::{Goal, Pipeline, Progress};
use crate::protocol::Version;
use crate::routing::History;
use crate::state::State;
use crate::sys::{self, Inherit, PerProcess};

pub type Client = engine::Client<System>;
pub type Instance = engine::Instance<Connection>;

/// Few processes follow more fleets than this.
const MAX_HISTORIES: usize = 8;

#[derive(Default)]
struct Histories(Vec<Arc<History>>);

impl Inherit for Histories {}

static HISTORIES: PerProcess<Histories> = PerProcess::new();

#[derive(Default)]
struct LocalPart(LocalItems);

impl Inherit for LocalPart {}

static LOCAL_CACHE: [CachePadded<PerProcess<LocalPart>>; LOCAL_PARTS] =
    [const { CachePadded::new(PerProcess::new()) }; LOCAL_PARTS];

/// Until then, no write has to tell the process of itself.
static HAS_LOCAL_CACHE: AtomicBool = AtomicBool::new(false);

pub struct System {
    names: Arc<NameCache>,
    /// From the first call on.
    pub(super) state_file: Option<Attachment>,
    /// Made anew after any change of settings.
    pub(super) subscription: Option<Subscription>,
    /// Endpoints have been added since the members were taken, or the state has changed.
    pub(super) has_new_endpoints: bool,
    /// The process hears nothing of what this client meets.
    pub(super) is_private: bool,
    start_probe: fn(&Arc<Address>, &Settings),
    /// The process that the connections belong to.
    generation: u32,
}

impl System {
    pub(super) fn new(start_probe: fn(&Arc<Address>, &Settings)) -> Result<Self> {
        process_state::prepare()?;
        let (names, state_file, subscription, has_new_endpoints, is_private) = Default::default();
        Ok(Self {
            names,
            state_file,
            subscription,
            has_new_endpoints,
            is_private,
            start_probe,
            generation: sys::fork_generation(),
        })
    }

    pub(super) fn for_clone(&self) -> Self {
        Self {
            names: self.names.clone(),
            state_file: None,
            subscription: None,
            generation: sys::fork_generation(),
            ..*self
        }
    }

    #[inline]
    pub fn has_forked(&self) -> bool {
        self.generation != sys::fork_generation()
    }
}

impl Instance {
    /// Known once it has been asked for, and until the connection closes.
    pub fn version(&self) -> Option<Version> {
        self.connection.as_ref()?.version
    }
}

impl Host for System {
    type Connection = Connection;

    #[inline]
    fn now(&self) -> Instant {
        Instant::now()
    }

    #[inline]
    fn unix_time(&self) -> u64 {
        sys::unix_time()
    }

    fn random(&self, limit: u32) -> u32 {
        sys::random(limit)
    }

    #[inline]
    fn state(&self) -> State<'_> {
        match &self.state_file {
            Some(file) => file.state(),
            None if self.is_private => process_state::scratch(),
            None => process_state::shared(),
        }
    }

    #[inline]
    fn process_state(&self, needed: bool) -> Option<State<'_>> {
        let was_needed = HAS_LOCAL_CACHE.load(SeqCst) || (needed && HAS_LOCAL_CACHE.swap(true, SeqCst));
        (needed || was_needed).then(process_state::shared)
    }

    fn with_local_items<R>(&self, part: usize, action: impl FnOnce(&mut LocalItems) -> R) -> R {
        action(&mut LOCAL_CACHE[part].lock().0)
    }

    #[inline]
    fn begin_call(&mut self, settings: &Settings) -> bool {
        let is_outdated = || !self.is_private && self.state_file.as_ref().is_none_or(|file| !file.is_current());
        if settings.state_file.is_some() && is_outdated() && Attachment::renew(&mut self.state_file, settings) {
            // The new state has to hear which list the keys are placed by.
            (self.subscription, self.has_new_endpoints) = (None, settings.has_members());
        }
        let has_forked = self.has_forked();
        if has_forked {
            (self.generation, self.subscription) = (sys::fork_generation(), None);
        }
        has_forked
    }

    fn connect(
        &self,
        address: &Arc<Address>,
        transport: &Transport,
        trial: Option<Duration>,
    ) -> Result<Box<Connection>> {
        let kept = trial.is_none().then(|| idle::take(address, transport)).flatten();
        Ok(kept.unwrap_or_else(|| Connection::new(transport, trial)))
    }

    fn notify(&self, address: &Arc<Address>, settings: &Settings, event: Event<'_>) {
        let report = |event, error: &crate::error::Error| {
            settings.log.iter().for_each(|target| log::report(target, &address.to_string(), event, &error.redacted()));
        };
        match event {
            Event::Failed(error, Cause::Rejected) => report(log::Event::LoginFailed, error),
            Event::Failed(error, cause) if cause.is_outage() => {
                report(log::Event::ServerDown, error);
                idle::discard(address);
                self.subscription.iter().for_each(Subscription::poll_soon);
            }
            Event::TurnedAway => self.subscription.iter().for_each(Subscription::poll_soon),
            Event::NeedsProbe => (self.start_probe)(address, settings),
            Event::Answered { was_down } if !self.is_private && (was_down || log::has_servers_down()) => {
                let faults = if was_down {
                    &[log::Event::ServerDown, log::Event::LoginFailed][..]
                } else {
                    &[log::Event::ServerDown]
                };
                log::recovered(&address.to_string(), faults, log::Event::ServerUp, "it has answered");
            }
            Event::Failed(..) | Event::Answered { .. } => {}
        }
    }

    fn history(
        &self,
        suits: impl Fn(&History) -> bool,
        read: impl FnOnce() -> Result<Arc<History>>,
    ) -> Result<Arc<History>> {
        if let Some(history) = HISTORIES.lock().0.iter().find(|history| suits(history)) {
            return Ok(history.clone());
        }
        let (history, known) = (read()?, &mut HISTORIES.lock().0);
        known.truncate(MAX_HISTORIES - 1);
        known.insert(0, history.clone());
        Ok(history)
    }
}

impl engine::Connection for Connection {
    #[inline]
    fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    #[inline]
    fn pipeline_mut(&mut self) -> &mut Pipeline {
        &mut self.pipeline
    }

    #[inline]
    fn is_ready(&self) -> bool {
        self.socket().is_some()
    }

    fn has_sent_all(&self) -> bool {
        self.has_sent_all()
    }

    fn withdraw(&mut self) {
        self.reset_on_close();
    }
}

/// Takes a server's connection as far towards `goal` as it goes without waiting. `borrowed` is a value that was
/// queued without a copy.
#[inline]
pub(super) fn advance(
    client: &mut Client,
    server: usize,
    goal: Goal,
    borrowed: &[u8],
    observer: &mut dyn Observer,
) -> Progress {
    client.exchange(
        server,
        observer,
        #[inline(always)]
        |system, connection, address, settings, deliver| {
            connection.advance(goal, &Context { address, settings, names: &system.names, borrowed }, deliver)
        },
    )
}

/// Leaves to the process each connection that it will keep.
pub(super) fn keep_connections(client: &mut Client) {
    let limit = client.settings().transport.kept_connections;
    client.instances.used().for_each(|(_, instance)| idle::keep(&mut instance.connection, &instance.address, limit));
}
