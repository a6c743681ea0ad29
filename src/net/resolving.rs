//! Looking a name up on a thread, for callers that cannot wait as long as the resolver may.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::names::NameCache;
use crate::config::{Address, Settings};
use crate::error::Result;
use crate::sys::{Inherit, PerProcess, Waiters, Wakeup, look_up, socket, spawn};

/// How long a lookup may take before the last addresses are used in its place.
const PATIENCE: Duration = Duration::from_millis(50);

/// An answer may come after its handle has gone, so these belong to the process.
static NAMES: NameCache = NameCache::new();
static RUNNING: PerProcess<Running> = PerProcess::new();

/// One lookup for each name at a time, with when it began.
#[derive(Default)]
struct Running(BTreeMap<Address, (Instant, Arc<PerProcess<Lookup>>)>);

#[derive(Default)]
struct Lookup {
    answer: Option<Result<Vec<SocketAddr>>>,
    waiters: Waiters,
}

impl Inherit for Running {}
impl Inherit for Lookup {}

pub(super) struct Resolving {
    lookup: Arc<PerProcess<Lookup>>,
    wakeup: Arc<Wakeup>,
    /// The addresses that the name last had, and from when they will do.
    fallback: Option<(Vec<SocketAddr>, Instant)>,
}

impl Resolving {
    pub(super) fn names() -> &'static NameCache {
        &NAMES
    }

    /// Starts a lookup, or joins the one that is running.
    pub(super) fn start(server: &Address, settings: &Settings) -> Result<Self> {
        let (wakeup, mut running) = (Arc::new(Wakeup::new()?), RUNNING.lock());
        let (began, lookup) = match running.0.get(server) {
            Some(entry) => entry.clone(),
            None => {
                let (entry, name) = ((Instant::now(), Arc::default()), server.clone());
                spawn(move || finish(&name, NAMES.note_answer(&name, look_up(name.bare_host()))))?;
                running.0.insert(server.clone(), entry.clone());
                entry
            }
        };
        lookup.lock().waiters.add(&wakeup);
        drop(running);
        let patience = settings.transport.call_limit().map_or(PATIENCE, |limit| PATIENCE.min(limit / 4));
        Ok(Self { lookup, wakeup, fallback: NAMES.latest(server).map(|addresses| (addresses, began + patience)) })
    }

    /// The addresses, once there are some to go on with.
    pub(super) fn advance(&mut self) -> Result<Option<Vec<SocketAddr>>> {
        let fallback = || self.fallback.take_if(|(_, from)| Instant::now() >= *from).map(|(addresses, _)| addresses);
        Ok(self.lookup.lock().answer.clone().transpose()?.or_else(fallback))
    }

    pub(super) fn interest(&self) -> libc::pollfd {
        socket::interest(&*self.wakeup, true, false)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.fallback.as_ref().map(|&(_, from)| from)
    }
}

fn finish(server: &Address, answer: Result<Vec<SocketAddr>>) {
    let Some((_, lookup)) = RUNNING.lock().0.remove(server) else { return };
    let mut lookup = lookup.lock();
    lookup.answer = Some(answer);
    lookup.waiters.wake_all();
}
