//! The members that one endpoint has listed, which the whole process shares, and when to ask it again.

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use super::dns::Sightings;
use super::warm_up::Change;
use crate::config::{Address, Discovery, DiscoveryFamily, LogTarget, Login, Settings, TlsOptions};
use crate::error::{Code, Error, Result};
use crate::log::{self, Event};
use crate::protocol::MemberList;
use crate::sys::{Inherit, Locked, PerProcess, Waiters, unix_time};

/// Polls go on for this long after the last handle, since web pages have gaps between them.
const LINGER: Duration = Duration::from_secs(600);

/// While members fail, polls are this far apart at first, and then twice as far, up to the second.
const EARLY_POLLS: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(8)];

/// The least pause after a first poll that failed.
const SHORTEST_RETRY: Duration = Duration::from_millis(100);

const MAX_LOGS: usize = 16;

/// Beyond this many, the endpoints that are not being polled are forgotten.
const MAX_ENDPOINTS: usize = 256;

/// A list is only as trustworthy as the way it came, and one handle's wrong password must not be another's.
#[derive(PartialEq)]
struct Identity {
    kind: Discovery,
    family: DiscoveryFamily,
    address: Arc<Address>,
    tls: Option<Arc<TlsOptions>>,
    login: Option<(Arc<Login>, bool)>,
}

pub(super) struct Endpoint {
    identity: Identity,
    /// Rises whenever handles have something new to see.
    revision: AtomicU32,
    has_thread: AtomicBool,
    state: PerProcess<State>,
}

#[derive(Default)]
pub(super) struct State {
    version: u64,
    /// Empty until there is a list.
    pub members: Vec<Arc<Address>>,
    pub change: Option<Change>,
    pub sightings: Sightings,
    /// Why the latest poll failed.
    pub failure: Option<Error>,
    pub waiters: Waiters,
    /// Each handle that follows the list has a clone.
    users: Arc<()>,
    /// The shortest interval that its handles want, and when the latest joined.
    schedule: Option<(Duration, Instant)>,
    /// A thread is making the polls, or a call that could start none is making one.
    pub is_polled: bool,
    polled_at: Option<Instant>,
    wants_early_poll: bool,
    /// How many polls in a row have come early, and changed nothing.
    early_polls: u32,
    logs: Vec<LogTarget>,
}

impl Inherit for State {
    fn inherit(parents: &mut Self) -> Self {
        let (members, sightings) = (mem::take(&mut parents.members), mem::take(&mut parents.sightings));
        Self { version: parents.version, members, change: parents.change.take(), sightings, ..Self::default() }
    }
}

#[derive(Default)]
struct Endpoints(Vec<Arc<Endpoint>>);

impl Inherit for Endpoints {
    fn inherit(parents: &mut Self) -> Self {
        mem::take(parents)
    }
}

static ENDPOINTS: PerProcess<Endpoints> = PerProcess::new();

impl Endpoint {
    pub(super) fn of(address: &Arc<Address>, settings: &Settings) -> Arc<Self> {
        let (kind, transport) = (settings.discovery.kind, &settings.transport);
        let mut identity =
            Identity { kind, family: settings.discovery.family, address: address.clone(), tls: None, login: None };
        if kind == Discovery::Elasticache {
            identity.tls = transport.tls.clone();
            identity.login = transport.login().map(|login| (login.clone(), transport.binary));
        }
        let endpoints = &mut ENDPOINTS.lock().0;
        if let Some(endpoint) = endpoints.iter().find(|endpoint| endpoint.identity == identity) {
            return endpoint.clone();
        }
        if endpoints.len() >= MAX_ENDPOINTS {
            endpoints.retain(|endpoint| Arc::strong_count(endpoint) > 1);
        }
        let endpoint = Arc::new(Self {
            identity,
            revision: AtomicU32::new(1),
            has_thread: false.into(),
            state: PerProcess::new(),
        });
        endpoints.push(endpoint.clone());
        endpoint
    }

    pub(super) fn address(&self) -> &Arc<Address> {
        &self.identity.address
    }

    pub(super) fn kind(&self) -> Discovery {
        self.identity.kind
    }

    pub(super) fn family(&self) -> DiscoveryFamily {
        self.identity.family
    }

    pub(super) fn list(&self) -> Option<MemberList> {
        let state = self.lock();
        let members = Vec::from_iter(state.members.iter().map(|member| (**member).clone()));
        (!members.is_empty()).then_some(MemberList { version: state.version, members })
    }

    /// `None` while there is no thread, since calls then have to see whether a poll is due.
    #[inline]
    pub(super) fn revision(&self) -> Option<u32> {
        self.has_thread.load(Ordering::Relaxed).then(|| self.revision.load(Ordering::Relaxed))
    }

    pub(super) fn lock(&self) -> Locked<'_, State> {
        self.state.lock()
    }

    /// Polls go on while the token lives.
    pub(super) fn join(&self, settings: &Settings) -> Arc<()> {
        let (mut state, wanted) = (self.lock(), settings.discovery.pause());
        if let Some(log) = settings.log.as_ref().filter(|log| !state.logs.contains(log) && state.logs.len() < MAX_LOGS)
        {
            state.logs.push(log.clone());
        }
        let interval = state.schedule.map_or(wanted, |(interval, _)| interval);
        state.schedule = Some((interval.min(wanted), Instant::now()));
        if wanted < interval {
            state.notify(true);
        }
        state.users.clone()
    }

    /// Takes the job of polling, if nobody has it and a poll is due. It lasts until [`stop_polling`](Self::stop_polling).
    pub(super) fn start_polling(&self, retry_pause: Duration) -> bool {
        let mut state = self.lock();
        let is_due = !state.is_polled && state.time_to_poll(retry_pause).is_zero();
        if is_due {
            (state.is_polled, state.failure) = (true, None);
            self.has_thread.swap(true, Ordering::Relaxed);
        }
        is_due
    }

    /// Calls must not wait for a first list that nobody is going to bring.
    pub(super) fn stop_polling(&self) {
        let mut state = self.lock();
        state.is_polled = false;
        state.failure.get_or_insert_with(|| Error::new(Code::Failure, "there is no thread for discovery"));
        self.has_thread.swap(false, Ordering::Relaxed);
        self.announce(&mut state);
    }

    /// A member has failed, so the list may be about to change.
    pub(super) fn poll_soon(&self) {
        let mut state = self.lock();
        if !mem::replace(&mut state.wants_early_poll, true) {
            state.notify(true);
        }
        if state.change.as_mut().is_some_and(|change| !mem::replace(&mut change.is_urgent, true)) {
            self.announce(&mut state);
        }
    }

    fn announce(&self, state: &mut State) {
        self.revision.fetch_add(1, Ordering::Relaxed);
        state.waiters.wake_all();
    }

    /// How old an answer may be to serve as the next poll.
    pub(super) fn max_age(&self) -> Duration {
        let state = self.lock();
        let interval = state.schedule.map(|(interval, _)| interval).unwrap_or_default();
        let max_age = if state.wants_early_poll { EARLY_POLLS[0] } else { interval };
        max_age.min(state.polled_at.map_or(max_age, |time| time.elapsed() / 2))
    }

    /// Whether an answer of this age has come since the latest poll.
    pub(super) fn is_news(&self, age: Duration) -> bool {
        self.lock().polled_at.is_some_and(|time| age + SHORTEST_RETRY < time.elapsed())
    }

    /// Makes a poll with `ask`, which gives the list to go on with, and the change that led to it if the host knows that.
    pub(super) fn poll(&self, ask: impl FnOnce() -> Result<(MemberList, Option<Change>)>) {
        let (name, mut state) = (self.address().to_string(), self.lock());
        state.early_polls = if mem::take(&mut state.wants_early_poll) { state.early_polls + 1 } else { 0 };
        let (old_version, old) = (state.version, state.members.clone());
        drop(state);
        let answer = ask();
        let logs = {
            let mut state = self.lock();
            state.polled_at = Some(Instant::now());
            state.logs.clone()
        };
        // The log is written first, so that it has the news before any call acts on it.
        let (list, hosts_change) = match answer {
            Ok(answer) => answer,
            Err(error) => {
                logs.iter().for_each(|log| log::report(log, &name, Event::PollFailed, &error.redacted()));
                let mut state = self.lock();
                state.failure = Some(error);
                if old.is_empty() {
                    self.announce(&mut state);
                }
                return;
            }
        };
        log::recovered(&name, &[Event::PollFailed], Event::PollResumed, "it has answered");
        let members: Vec<_> = list.members.into_iter().map(Arc::new).collect();
        // A name's records have no version of their own.
        let is_versioned = self.kind() == Discovery::Elasticache;
        let version = if is_versioned { list.version } else { old_version + u64::from(members != old) };
        if (version, &members) == (old_version, &old) {
            return;
        }
        if members != old {
            let change = match &members[..] {
                [only] if is_versioned && only == self.address() && version == 0 => {
                    "it has no list of nodes, so it is taken for a plain server and its own only member".into()
                }
                _ => describe(version, &old, &members),
            };
            logs.iter().for_each(|log| log::write(log, &name, Event::ListChanged, &change));
        }
        let mut state = self.lock();
        if members != old {
            let is_urgent = mem::take(&mut state.early_polls) > 0;
            let own_change = (!old.is_empty()).then(|| Change { earlier: old, time: unix_time(), is_urgent });
            state.change = hosts_change.or(own_change).map(|change| Change { is_urgent, ..change });
            // A node that has only moved to another address has moved no key.
            state.change.take_if(|change| has_same_names(&change.earlier, &members));
        }
        (state.version, state.members, state.failure) = (version, members, None);
        self.announce(&mut state);
    }

    /// Sleeps until the next poll is due, but at most for `limit`. Returns whether it is, or `None` if nobody wants one.
    pub(super) fn wait(&self, retry_pause: Duration, limit: Duration) -> Option<bool> {
        let mut state = self.lock();
        let left = state.time_to_poll(retry_pause);
        if !left.is_zero() {
            state.wait(left.min(limit));
            return Some(false);
        }
        let is_wanted = |&(_, joined_at): &_| !state.members.is_empty() && Instant::elapsed(&joined_at) < LINGER;
        if Arc::strong_count(&state.users) == 1 && !state.schedule.as_ref().is_some_and(is_wanted) {
            state.schedule = None;
        }
        state.schedule.map(|_| true)
    }
}

impl State {
    fn time_to_poll(&self, retry_pause: Duration) -> Duration {
        let pause = match (self.members.is_empty(), self.wants_early_poll) {
            (true, _) => retry_pause.max(SHORTEST_RETRY),
            (_, true) => EARLY_POLLS[1].min(EARLY_POLLS[0] * (1 << self.early_polls.min(8))),
            _ => Duration::MAX,
        };
        let left = |((interval, _), time): (_, Instant)| pause.min(interval).saturating_sub(time.elapsed());
        self.schedule.zip(self.polled_at).map(left).unwrap_or_default()
    }
}

pub(super) fn has_same_names<A: Borrow<Address>>(these: &[A], those: &[A]) -> bool {
    these.len() == those.len()
        && these.iter().zip(those).all(|(this, that)| this.borrow().is_same_server(that.borrow()))
}

fn describe(version: u64, old: &[Arc<Address>], new: &[Arc<Address>]) -> String {
    const MAX_NAMED: usize = 10;
    let only_in = |verb: &str, these: &[Arc<Address>], those: &[Arc<Address>]| {
        let those = BTreeSet::from_iter(those);
        let mut names: Vec<_> = these.iter().filter(|it| !those.contains(it)).map(|it| it.to_string()).collect();
        let more = names.len().checked_sub(MAX_NAMED).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
        names.truncate(MAX_NAMED);
        if names.is_empty() {
            String::new()
        } else {
            format!("; {verb} {}{}", names.join(", "), more.unwrap_or_default())
        }
    };
    let servers = if new.len() == 1 { "server" } else { "servers" };
    format!("version {version}: {} {servers}{}{}", new.len(), only_in("added", new, old), only_in("removed", old, new))
}
