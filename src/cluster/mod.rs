//! The server table: which server a key belongs to, and which servers are worth trying.

mod health;
mod ring;
mod server;

use std::cell::Cell;
use std::ffi::CStr;
use std::sync::Arc;

use parking_lot::Mutex;

pub use health::{Health, Policy, Verdict};
use ring::{LazyRing, Points, Ring, Spec};
pub use server::Server;

use crate::connection::Address;
use crate::error::{Code, Error, Result};
use crate::hashkit::{Hash, Hashkit};
use crate::process::unix_time;

/// How a key's hash picks a server.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::FromRepr)]
#[repr(C)]
pub enum Distribution {
    #[default]
    Modula,
    Consistent,
    ConsistentKetama,
    Random,
    ConsistentKetamaSpy,
    ConsistentWeighted,
    VirtualBucket,
    ConsistentMax,
}

impl Distribution {
    pub fn is_ring(self) -> bool {
        matches!(self, Self::Consistent | Self::ConsistentKetama | Self::ConsistentKetamaSpy | Self::ConsistentWeighted)
    }

    pub fn name(self) -> &'static CStr {
        match self {
            Self::Modula => c"MEMCACHED_DISTRIBUTION_MODULA",
            Self::Consistent => c"MEMCACHED_DISTRIBUTION_CONSISTENT",
            Self::ConsistentKetama => c"MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA",
            Self::Random => c"MEMCACHED_DISTRIBUTION_RANDOM",
            Self::ConsistentKetamaSpy => c"MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA_SPY",
            Self::ConsistentWeighted => c"MEMCACHED_DISTRIBUTION_CONSISTENT_WEIGHTED",
            Self::VirtualBucket => c"MEMCACHED_DISTRIBUTION_VIRTUAL_BUCKET",
            Self::ConsistentMax => c"INVALID memcached_server_distribution_t",
        }
    }
}

/// Placement depends on the order of the calls that set it up, exactly as in 1.1.4: deployed
/// data sits where those quirks put it.
#[derive(Default)]
pub struct Cluster {
    /// A new key hash reaches the ring's own points only at the next rebuild.
    pub hashkit: Hashkit,
    pub policy: Policy,
    servers: Vec<Server>,
    distribution: Distribution,
    weighted: bool,
    sorted: bool,
    buckets: Option<Arc<Vec<u32>>>,
    ring: Arc<LazyRing>,
    /// Stands in for `ring` while servers are ejected. The flag spares readers the lock, and a
    /// `RefCell` would not do: threads that only place keys may share a handle.
    reduced_ring: Mutex<Option<Ring>>,
    is_reduced: Cell<bool>,
    /// The earliest retry time of an ejected server.
    rejoin_after: Cell<Option<i64>>,
}

impl Cluster {
    #[inline]
    pub fn servers(&self) -> &[Server] {
        &self.servers
    }

    pub fn distribution(&self) -> Distribution {
        self.distribution
    }

    pub fn is_weighted(&self) -> bool {
        self.weighted && self.distribution.is_ring()
    }

    pub fn is_sorted(&self) -> bool {
        self.sorted
    }

    pub fn add(&mut self, address: Address, weight: u32) {
        self.weighted |= weight > 1 && self.distribution.is_ring();
        self.servers.push(Server::new(address.into(), weight));
        self.rebuild();
    }

    /// Unlike [`add`](Self::add), this notes weights under any distribution.
    pub fn extend(&mut self, servers: Vec<Server>) {
        self.weighted |= has_weights(&servers);
        self.servers.extend(servers);
        self.rebuild();
    }

    pub fn clear(&mut self) {
        self.servers.clear();
        self.rebuild();
    }

    pub fn set_distribution(&mut self, distribution: Distribution) {
        match distribution {
            Distribution::Consistent | Distribution::ConsistentKetama => self.weighted = false,
            Distribution::ConsistentWeighted => self.weighted = true,
            _ => {}
        }
        self.distribution = distribution;
        self.rebuild();
    }

    pub fn set_sorted(&mut self, sorted: bool) {
        self.sorted = sorted;
        self.rebuild();
    }

    /// A map may come before its servers, and then cannot be checked.
    pub fn set_buckets(&mut self, map: &[u32]) -> Result {
        let count = self.servers.len();
        if map.is_empty() {
            return Err(Error::invalid("a bucket map needs at least one bucket"));
        }
        if let Some(stray) = map.iter().find(|&&server| count > 0 && server as usize >= count) {
            return Err(Error::invalid(format!("the bucket map names server {stray}, but there are only {count}")));
        }
        let mut copy = Vec::new();
        copy.try_reserve_exact(map.len()).map_err(|_| Code::MemoryAllocationFailure)?;
        copy.extend(map);
        self.buckets = Some(copy.into());
        self.set_distribution(Distribution::VirtualBucket);
        Ok(())
    }

    /// The same servers, unconnected and in good health. Unless `exact`, the copy works out
    /// afresh whether it is weighted, and so may place keys differently.
    pub fn duplicate(&self, exact: bool) -> Self {
        let mut copy = Self {
            hashkit: self.hashkit.clone(),
            servers: self.servers.iter().map(Server::duplicate).collect(),
            weighted: if exact { self.weighted } else { has_weights(&self.servers) },
            buckets: self.buckets.clone(),
            ring: self.ring.clone(),
            reduced_ring: Mutex::default(),
            is_reduced: Cell::default(),
            rejoin_after: Cell::default(),
            ..*self
        };
        if !exact {
            copy.ring = self.ring.variant(copy.spec());
            copy.build_if_custom();
        }
        copy
    }

    /// The position of the server for a key's hash. There must be servers.
    #[inline(always)]
    pub fn place(&self, hash: u32) -> usize {
        let count = self.servers.len() as u32;
        let position = match (self.distribution, &self.buckets) {
            (Distribution::Modula, _) => hash % count,
            (Distribution::Random, _) => fastrand::u32(..count),
            (Distribution::VirtualBucket, Some(map)) => map[hash as usize & (map.len() - 1)] % count,
            (Distribution::VirtualBucket, None) => hash & (count - 1),
            _ if self.is_reduced.get() => self.place_on_reduced_ring(hash),
            _ => self.ring.get(&self.servers).place(hash),
        };
        position as usize
    }

    /// Like [`place`](Self::place) for each, with the distribution looked at once.
    #[inline(always)]
    pub fn place_each<const N: usize>(&self, mut hashes: [u32; N]) -> [u32; N] {
        if self.distribution.is_ring() && !self.is_reduced.get() {
            let ring = self.ring.get(&self.servers);
            hashes.iter_mut().for_each(|hash| *hash = ring.place(*hash));
        } else {
            hashes.iter_mut().for_each(|hash| *hash = self.place(*hash) as u32);
        }
        hashes
    }

    #[inline(never)]
    fn place_on_reduced_ring(&self, hash: u32) -> u32 {
        self.reduced_ring.lock().as_ref().map_or(0, |ring| ring.place(hash))
    }

    /// Takes ejected servers back once their time has come.
    #[inline]
    pub fn readmit(&self) {
        if self.rejoin_after.get().is_some_and(|time| self.policy.auto_eject && unix_time() > time) {
            self.eject();
        }
    }

    /// Leaves out of the ring each server that is waiting for its retry time.
    #[cold]
    pub fn eject(&self) {
        if !self.policy.auto_eject || !self.distribution.is_ring() {
            return;
        }
        let now = unix_time();
        let retry_time = |server: &Server| server.health().retry_time;
        self.rejoin_after.set(self.servers.iter().map(retry_time).filter(|&time| time > now).min());
        let live: Vec<_> = (0..).zip(&self.servers).filter(|(_, server)| retry_time(server) <= now).collect();
        if !live.is_empty() {
            let differs = live.len() < self.servers.len() || self.spec() != self.ring.spec();
            let ring = differs.then(|| Ring::build(self.spec(), &live));
            *self.reduced_ring.lock() = ring;
            self.is_reduced.set(differs);
        }
    }

    fn spec(&self) -> Spec {
        let points = if self.weighted { Points::Weighted } else { Points::Hashed(self.hashkit.key_hash) };
        Spec { spy_names: self.distribution == Distribution::ConsistentKetamaSpy, points }
    }

    /// Notes the settings that the next ring is to be built from.
    fn rebuild(&mut self) {
        if self.sorted {
            self.servers.sort_by(|left, right| left.address().cmp(right.address()));
        }
        self.ring = LazyRing::new(self.spec());
        (self.reduced_ring, self.is_reduced, self.rejoin_after) = Default::default();
        self.build_if_custom();
        self.eject();
    }

    /// A caller's hash may be replaced, and its context freed, before the first key arrives.
    fn build_if_custom(&self) {
        let is_custom = matches!(self.ring.spec().points, Points::Hashed(Hash::Custom { .. }));
        if is_custom && self.distribution.is_ring() && self.servers.len() > 1 {
            self.ring.get(&self.servers);
        }
    }
}

fn has_weights(servers: &[Server]) -> bool {
    servers.iter().any(|server| server.weight() > 1)
}
