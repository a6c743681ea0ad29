//! What all the handles of a process know of one server: its counters, its state and its circuit breaker.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};

use strum::VariantNames;

use super::counters::{Counter, Counts, Shard};
use crate::config::{Address, Settings};
use crate::error::{Code, Error};
use crate::log::{self, Event};
use crate::sys::{Inherit, PerProcess};

/// Beyond this many servers, those that no handle is using are forgotten.
const MAX_UNUSED: usize = 4096;

/// An open circuit that no call has met for this long is not worth a thread.
const ABANDONED_AFTER: Duration = Duration::from_secs(600);

/// The bits of [`Peer::flags`]. The last two are followed by those for TLS.
const UP: u8 = 1;
const DOWN: u8 = 2;
const HAS_STRIKES: u8 = 4;
const OPEN: u8 = 16;

pub struct Peer {
    address: Arc<Address>,
    /// Sums the state up, so that all is well can be seen without the lock. It changes only under it.
    flags: AtomicU8,
    state: PerProcess<State>,
}

#[derive(Default)]
struct State {
    shards: Vec<Arc<Shard>>,
    /// Of the handles that have ended.
    earlier_counts: Counts,
    last_error: String,
    /// Plain and TLS. To a handle that has the wrong one, a healthy server is silent.
    circuits: [Circuit; 2],
}

#[derive(Default)]
struct Circuit {
    strikes: u32,
    /// Why it is open, and when a call last found it so.
    open: Option<(Error, Instant)>,
}

/// Whoever holds this probes the server. Dropping it lets calls through again.
pub struct OpenCircuit {
    peer: Arc<Peer>,
    circuit: usize,
}

#[derive(Default)]
struct Peers {
    by_address: BTreeMap<Arc<Address>, Arc<Peer>>,
    /// How many were in use when the others were last forgotten.
    in_use: usize,
}

impl Inherit for Peers {}
impl Inherit for State {}

static PEERS: PerProcess<Peers> = PerProcess::new();

#[inline]
fn circuit_of(settings: &Settings) -> usize {
    settings.transport.tls.is_some().into()
}

impl Peer {
    pub fn of(address: &Arc<Address>) -> Arc<Self> {
        let mut peers = PEERS.lock();
        if let Some(peer) = peers.by_address.get(address) {
            return peer.clone();
        }
        if peers.by_address.len() >= peers.in_use + MAX_UNUSED {
            peers.by_address.retain(|_, peer| Arc::strong_count(peer) > 1);
            peers.in_use = peers.by_address.len();
        }
        let peer = Arc::new(Self { address: address.clone(), flags: AtomicU8::new(0), state: PerProcess::new() });
        peers.by_address.insert(address.clone(), peer.clone());
        peer
    }

    pub(super) fn add_shard(&self) -> Arc<Shard> {
        let shard = Arc::<Shard>::default();
        self.state.lock().shards.push(shard.clone());
        shard
    }

    pub(super) fn remove_shard(&self, shard: &Arc<Shard>) {
        let mut state = self.state.lock();
        if let Some(position) = state.shards.iter().rposition(|known| Arc::ptr_eq(known, shard)) {
            state.shards.swap_remove(position).add_to(&mut state.earlier_counts);
        }
    }

    /// Names and values, as `stats` would give them.
    pub fn statistics(&self) -> Vec<(&'static str, String)> {
        let (state, flags) = (self.state.lock(), self.flags.load(Ordering::Relaxed));
        let mut totals = state.earlier_counts;
        state.shards.iter().for_each(|shard| shard.add_to(&mut totals));
        let counters = Counter::VARIANTS.iter().copied().zip(totals.map(|total| total.to_string()));
        let word = [(UP, "up"), (DOWN, "down")].into_iter().find(|&(bit, _)| flags & bit != 0);
        let word = word.map_or("unknown", |(_, word)| word);
        counters.chain([("state", word.into()), ("last_error", state.last_error.clone())]).collect()
    }

    fn change_flags(&self, cleared: u8, set: u8) -> u8 {
        self.flags.swap(self.flags.load(Ordering::Relaxed) & !cleared | set, Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn note_reply(&self, settings: &Settings) {
        let circuit = circuit_of(settings);
        if self.flags.load(Ordering::Relaxed) & (UP | (HAS_STRIKES << circuit)) != UP {
            self.note_return(circuit);
        }
    }

    #[cold]
    fn note_return(&self, circuit: usize) {
        let mut state = self.state.lock();
        state.circuits[circuit].strikes = 0;
        let was_down = self.change_flags(DOWN | (HAS_STRIKES << circuit), UP) & DOWN != 0;
        drop(state);
        if was_down {
            let kinds = [Event::ServerDown, Event::LoginFailed];
            log::recovered(&self.address.to_string(), &kinds, Event::ServerUp, "it has answered");
        }
    }

    pub(super) fn note_error(&self, error: &Error, is_outage: bool) {
        let mut state = self.state.lock();
        // What is to last must not be made while memory is short.
        if error.code() != Code::MemoryAllocationFailure {
            state.last_error = error.redacted();
        }
        if is_outage {
            self.change_flags(UP, DOWN);
        }
    }

    /// Counts a failure towards the breaker's limit, and gives the circuit if that has opened it.
    pub(super) fn strike(self: &Arc<Self>, error: &Error, settings: &Settings) -> Option<OpenCircuit> {
        let (mut state, index) = (self.state.lock(), circuit_of(settings));
        let circuit = &mut state.circuits[index];
        circuit.strikes = circuit.strikes.saturating_add(1);
        let opens = circuit.open.is_none() && circuit.strikes >= settings.retry.timeout_limit;
        self.change_flags(0, (HAS_STRIKES | if opens { OPEN } else { 0 }) << index);
        opens.then(|| {
            circuit.open = Some((error.clone(), Instant::now()));
            OpenCircuit { peer: self.clone(), circuit: index }
        })
    }

    /// What opened the circuit, if it is open.
    #[inline]
    pub(super) fn open_circuit(&self, settings: &Settings) -> Option<Error> {
        let circuit = circuit_of(settings);
        let mut state = (self.flags.load(Ordering::Relaxed) & (OPEN << circuit) != 0).then(|| self.state.lock())?;
        let (cause, met_at) = state.circuits[circuit].open.as_mut()?;
        *met_at = Instant::now();
        Some(cause.clone())
    }
}

impl OpenCircuit {
    pub fn is_abandoned(&self) -> bool {
        let state = self.peer.state.lock();
        state.circuits[self.circuit].open.as_ref().is_none_or(|(_, met_at)| met_at.elapsed() > ABANDONED_AFTER)
    }

    /// The server has answered a probe.
    pub fn close(self) {
        self.peer.note_return(self.circuit);
    }
}

impl Drop for OpenCircuit {
    fn drop(&mut self) {
        let mut state = self.peer.state.lock();
        state.circuits[self.circuit].open = None;
        self.peer.change_flags(OPEN << self.circuit, 0);
    }
}
