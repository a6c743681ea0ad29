//! A handle's servers, and how keys are spread over them.

use std::ffi::CStr;
use std::sync::Arc;

use super::address::Address;
use crate::error::{Code, Error, Result};
use crate::hashkit::Hash;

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

#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    pub address: Arc<Address>,
    pub weight: u32,
    /// The position of the first server with this address, whose connection and health it shares.
    pub first: u32,
}

impl Server {
    pub fn new(address: Address, weight: u32) -> Self {
        Self { address: address.into(), weight: weight.max(1), first: 0 }
    }
}

/// All that a ring depends on, beside its servers.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct RingSpec {
    /// Point names start with a slash, and always have the port.
    pub spy_names: bool,
    pub points: Points,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Points {
    /// In proportion to weight, and always from MD5.
    #[default]
    Weighted,
    Hashed(Hash),
}

/// Placement depends on the order of the calls that set it up, exactly as in 1.1.4: deployed
/// data sits where those quirks put it. So each change takes the key hash as it then stands.
#[derive(Clone, Default)]
pub struct Layout {
    servers: Option<Arc<Vec<Server>>>,
    distribution: Distribution,
    weighted: bool,
    sorted: bool,
    buckets: Option<Arc<Vec<u32>>>,
    ring: RingSpec,
    revision: u64,
}

impl Layout {
    #[inline]
    pub fn servers(&self) -> &[Server] {
        self.servers.as_ref().map_or(&[], |servers| servers)
    }

    /// The first that has this address.
    pub fn position(&self, address: &Address) -> Option<usize> {
        self.servers().iter().position(|server| *server.address == *address)
    }

    #[inline]
    pub fn distribution(&self) -> Distribution {
        self.distribution
    }

    pub fn is_weighted(&self) -> bool {
        self.weighted && self.distribution.is_ring()
    }

    pub fn is_sorted(&self) -> bool {
        self.sorted
    }

    pub fn buckets(&self) -> Option<&[u32]> {
        self.buckets.as_ref().map(|map| &map[..])
    }

    /// The ring as of the latest change.
    pub fn ring(&self) -> RingSpec {
        self.ring
    }

    /// The ring that a change would make now.
    pub fn next_ring(&self, key_hash: Hash) -> RingSpec {
        let points = if self.weighted { Points::Weighted } else { Points::Hashed(key_hash) };
        RingSpec { spy_names: self.distribution == Distribution::ConsistentKetamaSpy, points }
    }

    /// Whether the two would place keys alike on the same servers.
    pub fn has_same_rules(&self, other: &Self) -> bool {
        (self.distribution, self.sorted, self.ring, &self.buckets)
            == (other.distribution, other.sorted, other.ring, &other.buckets)
    }

    /// Rises with each change.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub(super) fn add(&mut self, server: Server, key_hash: Hash) -> Result {
        let is_weighted = server.weight > 1 && self.distribution.is_ring();
        self.append([server].into_iter(), is_weighted, key_hash)
    }

    /// Unlike [`add`](Self::add), this notes weights under any distribution.
    pub fn extend(&mut self, servers: &[Server], key_hash: Hash) -> Result {
        self.append(servers.iter().cloned(), has_weights(servers), key_hash)
    }

    fn append(&mut self, new: impl ExactSizeIterator<Item = Server>, is_weighted: bool, key_hash: Hash) -> Result {
        let servers = self.servers_mut(new.len())?;
        for server in new {
            let Server { address, .. } = &server;
            let first = servers.iter().position(|old| old.address.port() == address.port() && old.address == *address);
            servers.push(Server { first: first.unwrap_or(servers.len()) as u32, ..server });
        }
        self.weighted |= is_weighted;
        self.changed(key_hash);
        Ok(())
    }

    /// The list, with room for `more`, and copied if a clone shares it.
    fn servers_mut(&mut self, more: usize) -> Result<&mut Vec<Server>> {
        let shared = self.servers.get_or_insert_default();
        if Arc::strong_count(shared) > 1 {
            *shared = try_copy(shared)?.into();
        }
        let servers = Arc::make_mut(shared);
        servers.try_reserve(more).map_err(|_| Code::MemoryAllocationFailure)?;
        Ok(servers)
    }

    pub fn clear(&mut self, key_hash: Hash) {
        self.servers = None;
        self.changed(key_hash);
    }

    pub(super) fn set_distribution(&mut self, distribution: Distribution, key_hash: Hash) {
        match distribution {
            Distribution::Consistent | Distribution::ConsistentKetama => self.weighted = false,
            Distribution::ConsistentWeighted => self.weighted = true,
            _ => {}
        }
        self.distribution = distribution;
        self.changed(key_hash);
    }

    pub(super) fn set_sorted(&mut self, sorted: bool, key_hash: Hash) -> Result {
        self.servers_mut(0)?;
        self.sorted = sorted;
        self.changed(key_hash);
        Ok(())
    }

    /// The map may name servers that are added later.
    pub(super) fn set_buckets(&mut self, map: &[u32]) -> Result {
        if map.is_empty() {
            return Err(Error::invalid("a bucket map needs at least one bucket"));
        }
        self.buckets = Some(try_copy(map)?.into());
        Ok(())
    }

    /// The same rules for other `servers`, to take the place of `previous`.
    pub fn with_servers(&self, servers: Vec<Server>, previous: &Self, key_hash: Hash) -> Self {
        let mut layout = Self { servers: Some(servers.into()), revision: previous.revision, ..self.clone() };
        layout.changed(key_hash);
        layout
    }

    /// The layout that a handle with these rules had, when it was given `servers` instead.
    pub fn as_it_was_with(&self, servers: &[Server], key_hash: Hash) -> Result<Self> {
        let weighted = match (has_weights(self.servers()), has_weights(servers)) {
            (now, then) if now == then => self.weighted,
            (_, then) => then || self.distribution == Distribution::ConsistentWeighted,
        };
        let mut layout = Self { servers: None, weighted, ..self.clone() };
        layout.append(servers.iter().cloned(), false, key_hash)?;
        if weighted == self.weighted {
            layout.ring = self.ring;
        }
        Ok(layout)
    }

    /// A clone works out afresh whether it is weighted, and so may place keys differently.
    pub(super) fn reweigh(&mut self, key_hash: Hash) {
        self.weighted = has_weights(self.servers());
        self.ring = self.next_ring(key_hash);
    }

    fn changed(&mut self, key_hash: Hash) {
        (self.ring, self.revision) = (self.next_ring(key_hash), self.revision + 1);
        // A list that is shared has not changed, and so is in order already.
        if let Some(servers) = self.servers.as_mut().filter(|_| self.sorted).and_then(Arc::get_mut) {
            servers.sort_by(|left, right| left.address.cmp(&right.address));
            let mut first = 0;
            for same in servers.chunk_by_mut(|left, right| left.address == right.address) {
                same.iter_mut().for_each(|server| server.first = first);
                first += same.len() as u32;
            }
        }
    }
}

fn has_weights(servers: &[Server]) -> bool {
    servers.iter().any(|server| server.weight > 1)
}

fn try_copy<T: Clone>(elements: &[T]) -> Result<Vec<T>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(elements.len()).map_err(|_| Code::MemoryAllocationFailure)?;
    copy.extend_from_slice(elements);
    Ok(copy)
}
