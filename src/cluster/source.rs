//! The members that one endpoint has listed, which the whole process shares, and when to ask it again.

use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use crate::config::{Address, Discovery, LogTarget, Login, Settings, TlsOptions};
use crate::error::{Code, Error, Result};
use crate::log::{self, Event};
use crate::protocol::MemberList;
use crate::sys::{Inherit, Locked, PerProcess, Waiters};

/// Polls go on for this long after the last handle, since web pages have gaps between them.
const LINGER: Duration = Duration::from_secs(600);

/// While members fail, polls are this far apart at first, and then twice as far, up to the second.
const HURRIED: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(8)];

/// The least pause after a first poll that failed.
const SHORTEST_RETRY: Duration = Duration::from_millis(100);

const MAX_LOGS: usize = 16;

/// Beyond this many, the sources that are not being polled are forgotten.
const MAX_SOURCES: usize = 256;

/// A list is only as trustworthy as the way it came, and one handle's wrong password must not be another's.
#[derive(PartialEq)]
struct Identity {
    kind: Discovery,
    endpoint: Arc<Address>,
    tls: Option<Arc<TlsOptions>>,
    login: Option<(Arc<Login>, bool)>,
}

pub(super) struct Source {
    identity: Identity,
    /// Rises whenever handles have something new to see.
    revision: AtomicU32,
    state: PerProcess<State>,
}

#[derive(Default)]
pub(super) struct State {
    version: u64,
    /// Empty until there is a list.
    pub members: Vec<Arc<Address>>,
    /// There have been other members.
    pub has_changed: bool,
    /// Why the latest poll failed.
    pub failure: Option<Error>,
    pub waiters: Waiters,
    /// Each handle that follows the list has a clone.
    users: Arc<()>,
    /// There is a thread. The shortest interval that its handles want, and when the latest joined.
    schedule: Option<(Duration, Instant)>,
    is_hurried: bool,
    logs: Vec<LogTarget>,
}

impl Inherit for State {
    fn inherit(parents: &mut Self) -> Self {
        let Self { version, has_changed, .. } = *parents;
        Self { version, has_changed, members: mem::take(&mut parents.members), ..Self::default() }
    }
}

#[derive(Default)]
struct Sources(Vec<Arc<Source>>);

impl Inherit for Sources {
    fn inherit(parents: &mut Self) -> Self {
        mem::take(parents)
    }
}

static SOURCES: PerProcess<Sources> = PerProcess::new();

/// Whoever holds this polls the endpoint, for as long as [`wait`](Self::wait) says.
pub struct Polling {
    source: Arc<Source>,
    hurried_pause: Duration,
    has_ended: bool,
}

impl Source {
    pub(super) fn of(endpoint: &Arc<Address>, settings: &Settings) -> Arc<Self> {
        let (kind, transport) = (settings.discovery.kind, &settings.transport);
        let mut identity = Identity { kind, endpoint: endpoint.clone(), tls: None, login: None };
        if kind == Discovery::Elasticache {
            identity.tls = transport.tls.clone();
            identity.login = transport.login().map(|login| (login.clone(), transport.binary));
        }
        let sources = &mut SOURCES.lock().0;
        if let Some(source) = sources.iter().find(|source| source.identity == identity) {
            return source.clone();
        }
        if sources.len() >= MAX_SOURCES {
            sources.retain(|source| Arc::strong_count(source) > 1);
        }
        let source = Arc::new(Self { identity, revision: AtomicU32::new(1), state: PerProcess::new() });
        sources.push(source.clone());
        source
    }

    pub(super) fn endpoint(&self) -> &Arc<Address> {
        &self.identity.endpoint
    }

    #[inline]
    pub(super) fn revision(&self) -> u32 {
        self.revision.load(Ordering::Relaxed)
    }

    pub(super) fn lock(&self) -> Locked<'_, State> {
        self.state.lock()
    }

    /// Polls go on while the token lives. The first user is also given the polling to do.
    pub(super) fn join(self: &Arc<Self>, settings: &Settings) -> (Arc<()>, Option<Polling>) {
        let (mut state, wanted) = (self.lock(), settings.discovery.pause());
        if let Some(log) = settings.log.as_ref().filter(|log| !state.logs.contains(log) && state.logs.len() < MAX_LOGS)
        {
            state.logs.push(log.clone());
        }
        let interval = state.schedule.map(|(interval, _)| interval);
        state.schedule = Some((interval.map_or(wanted, |interval| interval.min(wanted)), Instant::now()));
        match interval {
            None => state.failure = None,
            Some(interval) if wanted < interval => state.notify(true),
            Some(_) => {}
        }
        let polling = || Polling { source: self.clone(), hurried_pause: HURRIED[0], has_ended: false };
        (state.users.clone(), interval.is_none().then(polling))
    }

    /// A member has failed, so the list may be about to change.
    pub(super) fn hurry(&self) {
        let mut state = self.lock();
        if !mem::replace(&mut state.is_hurried, true) {
            state.notify(true);
        }
    }

    fn announce(&self, state: &mut State) {
        self.revision.fetch_add(1, Ordering::Relaxed);
        state.waiters.wake_all();
    }
}

impl Polling {
    pub fn kind(&self) -> Discovery {
        self.source.identity.kind
    }

    pub fn endpoint(&self) -> &Arc<Address> {
        self.source.endpoint()
    }

    /// Takes an answer. A name's addresses have no version of their own.
    pub fn publish(&mut self, answer: Result<MemberList>) {
        let (source, endpoint) = (&self.source, self.endpoint().to_string());
        let (old_version, old, logs) = {
            let state = source.lock();
            (state.version, state.members.clone(), state.logs.clone())
        };
        // The log is written first, so that it has the news before any call acts on it.
        let list = match answer {
            Ok(list) => list,
            Err(error) => {
                logs.iter().for_each(|log| log::report(log, &endpoint, Event::PollFailed, &error.redacted()));
                let mut state = source.lock();
                state.failure = Some(error);
                return if old.is_empty() {
                    source.announce(&mut state)
                };
            }
        };
        log::recovered(&endpoint, &[Event::PollFailed], Event::PollResumed, "it has answered");
        let members: Vec<_> = list.members.into_iter().map(Arc::new).collect();
        let version =
            if self.kind() == Discovery::Dns { old_version + u64::from(members != old) } else { list.version };
        if version <= old_version && !old.is_empty() {
            return;
        }
        if members != old {
            let change = describe(version, &old, &members);
            logs.iter().for_each(|log| log::write(log, &endpoint, Event::ListChanged, &change));
            self.hurried_pause = HURRIED[0];
        }
        let mut state = source.lock();
        state.has_changed |= members != old && !old.is_empty();
        (state.version, state.members, state.failure) = (version, members, None);
        source.announce(&mut state);
    }

    /// Sleeps until the next poll is due. Returns false if nobody wants one.
    pub fn wait(&mut self, retry_pause: Duration) -> bool {
        let (mut state, began) = (self.source.lock(), Instant::now());
        while let Some((interval, joined_at)) = state.schedule {
            let pause = match (state.members.is_empty(), state.is_hurried) {
                (true, _) => retry_pause.max(SHORTEST_RETRY),
                (_, true) => self.hurried_pause,
                _ => interval,
            };
            if let Some(left) = pause.min(interval).checked_sub(began.elapsed()) {
                state.wait(left);
            } else if Arc::strong_count(&state.users) == 1 && (state.members.is_empty() || joined_at.elapsed() > LINGER)
            {
                state.schedule = None;
            } else {
                let was_hurried = mem::take(&mut state.is_hurried);
                self.hurried_pause = if was_hurried { (self.hurried_pause * 2).min(HURRIED[1]) } else { HURRIED[0] };
                return true;
            }
        }
        self.has_ended = true;
        false
    }
}

impl Drop for Polling {
    /// If the thread could not start, or has panicked, calls must not wait for it.
    fn drop(&mut self) {
        if !self.has_ended {
            let mut state = self.source.lock();
            (state.schedule, state.failure) =
                (None, Some(Error::new(Code::Failure, "there is no thread for discovery")));
            self.source.announce(&mut state);
        }
    }
}

impl State {
    pub(super) fn is_polled(&self) -> bool {
        self.schedule.is_some()
    }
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
