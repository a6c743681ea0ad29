//! The server table: placement, ejection, and a node for each server that has been used.

use std::mem;
use std::sync::Arc;

use super::node::Node;
use super::ring::{LazyRing, Ring, UnhashedPoint};
use crate::config::{Address, Distribution, Layout, Settings};
use crate::error::{Code, Result};
use crate::net::{Connection, NameCache};
use crate::sys::{RaceBox, random, unix_time};

/// Its methods take the layout that it was last brought into line with.
#[derive(Default)]
pub struct Cluster {
    /// By position. A server that is listed twice has its node at the first place.
    nodes: Vec<RaceBox<Node>>,
    /// Those of servers that are absent from discovery's current list. C may still point to them.
    unlisted: Vec<RaceBox<Node>>,
    revision: u64,
    ring: Option<Arc<LazyRing>>,
    /// Stands in for `ring` while servers are ejected.
    reduced_ring: Option<Box<Ring>>,
    /// The earliest retry time of an ejected server.
    rejoin_after: Option<i64>,
    pub names: Arc<NameCache>,
}

impl Cluster {
    /// For a clone with this `layout`: the same servers, unconnected and in good health.
    pub fn for_clone(&self, layout: &Layout) -> Result<Self> {
        let (spec, count) = (layout.ring(), layout.servers().len());
        let ring = self
            .ring
            .as_ref()
            .map(|ring| ring.variant(spec, count).cloned().unwrap_or_else(|| LazyRing::new(spec, count)));
        let (nodes, unlisted, revision, names) = (Vec::new(), Vec::new(), layout.revision(), self.names.clone());
        let mut clone = Self { nodes, unlisted, revision, ring, reduced_ring: None, rejoin_after: None, names };
        clone.reserve(count)?;
        clone.nodes.resize_with(count, RaceBox::default);
        Ok(clone)
    }

    /// Makes sure that [`update`](Self::update) has the memory for this many servers.
    pub fn reserve(&mut self, servers: usize) -> Result {
        let more = servers.saturating_sub(self.nodes.len());
        self.nodes.try_reserve(more).map_err(|_| Code::MemoryAllocationFailure.into())
    }

    /// Follows a change of the layout. Returns whether there was one.
    pub fn update(&mut self, settings: &Settings) -> bool {
        let (layout, servers) = (&settings.layout, settings.layout.servers());
        if mem::replace(&mut self.revision, layout.revision()) == layout.revision() {
            return false;
        }
        let mut moved = mem::take(&mut self.unlisted);
        for (position, slot) in self.nodes.iter_mut().enumerate().filter(|(_, slot)| slot.get().is_some()) {
            let here = servers.get(position).filter(|server| server.first as usize == position);
            if here.map(|server| &server.address) != slot.get().map(|node| &node.address) {
                moved.push(mem::take(slot));
            }
        }
        self.nodes.resize_with(servers.len(), RaceBox::default);
        for mut slot in moved.into_iter().filter(|_| !servers.is_empty()) {
            let Some(node) = slot.get_mut() else { continue };
            if let Some(position) = layout.position(&node.address) {
                self.nodes[position] = slot;
            } else {
                (node.connection, node.link) = (None, None);
                self.unlisted.push(slot);
            }
        }
        let has_ring = layout.distribution().is_ring() && servers.len() > 1;
        self.ring = has_ring.then(|| LazyRing::new(layout.ring(), servers.len()));
        (self.reduced_ring, self.rejoin_after) = (None, None);
        self.eject(settings);
        true
    }

    /// The node of the server at `position`. Threads may ask at the same time.
    pub fn node(&self, layout: &Layout, position: usize) -> Option<&Node> {
        let server = layout.servers().get(position)?;
        Some(self.nodes[server.first as usize].get_or_init(|| Node::new(server.address.clone())))
    }

    /// Makes sure that a server has a node, although it may not be listed.
    pub fn add_unlisted(&mut self, layout: &Layout, address: &Arc<Address>) {
        if self.find(layout, address).is_none() {
            self.unlisted.push(Node::new(address.clone()).into());
        }
    }

    pub fn find(&self, layout: &Layout, address: &Address) -> Option<&Node> {
        match layout.position(address) {
            Some(position) => self.node(layout, position),
            None => self.unlisted.iter().filter_map(RaceBox::get).find(|node| *node.address == *address),
        }
    }

    /// `None` for a server that has never been used, or is not listed here for the first time.
    #[inline]
    pub fn used_node(&mut self, server: usize) -> Option<&mut Node> {
        self.nodes.get_mut(server)?.get_mut()
    }

    /// The same, with the names that its connection needs.
    #[inline]
    pub fn node_and_names(&mut self, server: usize) -> Option<(&mut Node, &Arc<NameCache>)> {
        Some((self.nodes.get_mut(server)?.get_mut()?, &self.names))
    }

    pub fn used_nodes(&mut self) -> impl Iterator<Item = (usize, &mut Node)> {
        self.nodes.iter_mut().enumerate().filter_map(|(server, slot)| Some((server, slot.get_mut()?)))
    }

    #[inline]
    pub fn connection(&mut self, server: usize) -> Option<&mut Connection> {
        self.used_node(server)?.connection.as_deref_mut()
    }

    /// The position for a key's hash. There must be servers. A bucket map may point past the last.
    #[inline(always)]
    pub fn place(&self, layout: &Layout, hash: u32) -> u32 {
        let count = self.nodes.len() as u32;
        match (layout.distribution(), &self.reduced_ring, &self.ring) {
            (_, Some(reduced), _) => reduced.place(hash),
            (_, _, Some(lazy)) => match lazy.get(layout.servers()) {
                Some(ring) => ring.place(hash),
                None => lazy.place_by_scan(layout.servers(), hash).unwrap_or(count),
            },
            (Distribution::Random, ..) => random(count),
            (Distribution::VirtualBucket, ..) => {
                layout.buckets().map_or(hash & (count - 1), |map| map[hash as usize & (map.len() - 1)])
            }
            _ => hash % count,
        }
    }

    /// Like [`place`](Self::place) for each, with the distribution looked at once.
    #[inline]
    pub fn place_each<const N: usize>(&self, layout: &Layout, hashes: [u32; N]) -> [u32; N] {
        match self.reduced_ring.as_deref().or_else(|| self.ring.as_ref()?.get(layout.servers())) {
            Some(ring) => hashes.map(|hash| ring.place(hash)),
            None => hashes.map(|hash| self.place(layout, hash)),
        }
    }

    /// Takes ejected servers back once their time has come.
    #[inline]
    pub fn readmit(&mut self, settings: &Settings) {
        if self.rejoin_after.is_some_and(|time| settings.retry.ejects() && unix_time() > time) {
            self.eject(settings);
        }
    }

    /// The ring, and the one that an ejection would start from: that has the key hash of the moment.
    #[inline]
    fn rings(&self, settings: &Settings) -> Option<[&LazyRing; 2]> {
        let (ring, spec) = (self.ring.as_ref()?, settings.layout.next_ring(settings.hashkit.key_hash));
        let next = settings.retry.ejects().then(|| ring.variant(spec, self.nodes.len())).flatten();
        Some([ring, next.unwrap_or(ring)])
    }

    /// Leaves out of the ring each server that is waiting for its retry time.
    #[cold]
    pub fn eject(&mut self, settings: &Settings) {
        let Some([ring, next]) = self.rings(settings).filter(|_| settings.retry.ejects()) else { return };
        let (now, servers) = (unix_time(), settings.layout.servers());
        let retry_time =
            |position: usize| self.nodes[servers[position].first as usize].get().map_or(0, |it| it.health().retry_time);
        let ejected = || (0..servers.len()).map(retry_time).filter(|&time| time > now);
        let (count, mut rejoin_after) = (ejected().count(), ejected().min());
        if count == 0 && ring.spec == next.spec {
            self.reduced_ring = None;
        } else if count < servers.len() {
            match next.build(servers, &|position| retry_time(position) <= now) {
                Ok(reduced) => self.reduced_ring = Some(reduced.into()),
                // The next call tries again.
                Err(_) => rejoin_after = Some(i64::MIN),
            }
        }
        self.rejoin_after = rejoin_after;
    }

    /// The engine never runs a caller's hash, so its points must be supplied before keys are placed.
    #[inline]
    pub fn has_unhashed_points(&self) -> bool {
        self.ring.as_ref().is_some_and(|ring| ring.is_incomplete())
    }

    pub fn unhashed_point(&self, settings: &Settings) -> Option<UnhashedPoint> {
        self.rings(settings)?.into_iter().find_map(|ring| ring.unhashed_point(settings.layout.servers()))
    }

    pub fn supply_point(&self, settings: &Settings, point: &UnhashedPoint, value: u32) {
        self.rings(settings).into_iter().flatten().for_each(|ring| ring.supply(point, value));
    }
}
