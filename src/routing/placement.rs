//! Which position in a list of servers a key belongs to.

use std::sync::Arc;

use super::keys::{Keys, Lookup, Strings, hash_input};
use super::ring::{LazyRing, Ring, UnhashedPoint};
use crate::config::{Distribution, Layout, Settings};
use crate::hashkit::Algorithm;
use crate::hashkit::functions::LANES;

/// Its methods take the layout that it was made for, and `random`, which gives a number below its argument.
#[derive(Default)]
pub struct Placement {
    ring: Option<Arc<LazyRing>>,
    /// Takes the place of `ring` while servers are ejected.
    reduced_ring: Option<Box<Ring>>,
    /// The second after which the first of the ejected servers returns.
    pub rejoin_after: Option<u64>,
}

impl Placement {
    pub fn new(layout: &Layout) -> Self {
        let count = layout.servers().len();
        let has_ring = layout.distribution().is_ring() && count > 1;
        Self { ring: has_ring.then(|| LazyRing::new(layout.ring(), count)), ..Self::default() }
    }

    /// For a clone with this `layout`, in which no server is ejected.
    pub fn for_clone(&self, layout: &Layout) -> Self {
        let (spec, count) = (layout.ring(), layout.servers().len());
        let share =
            |ring: &Arc<LazyRing>| ring.variant(spec, count).cloned().unwrap_or_else(|| LazyRing::new(spec, count));
        Self { ring: self.ring.as_ref().map(share), ..Self::default() }
    }

    /// A key's hash under `algorithm`, and its position. A bucket map may point past the last server.
    #[inline(always)]
    pub fn place(
        &self,
        settings: &Settings,
        lookup: Lookup<'_>,
        algorithm: Algorithm,
        random: impl Fn(u32) -> u32,
    ) -> (u32, usize) {
        let layout = &settings.layout;
        match layout.servers().len() {
            0 => return (0, 0),
            1 if layout.distribution() != Distribution::VirtualBucket && !settings.has_other_lists() => return (0, 0),
            _ => {}
        }
        let built_in = || hash_input(settings, lookup.placing_key(), &mut None).map_or(0, |key| algorithm.digest(key));
        let hash = lookup.custom_hash.unwrap_or_else(built_in);
        (hash, self.position(layout, hash, random) as usize)
    }

    #[inline(always)]
    pub(super) fn position(&self, layout: &Layout, hash: u32, random: impl Fn(u32) -> u32) -> u32 {
        let count = layout.servers().len() as u32;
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

    /// Tells `visit` the position of each key, from the last key to the first.
    #[inline(never)]
    pub fn place_each(
        &self,
        settings: &Settings,
        keys: &Keys<'_, impl Strings + ?Sized>,
        random: impl Fn(u32) -> u32,
        mut visit: impl FnMut(usize, usize),
    ) {
        let (layout, algorithm) = (&settings.layout, settings.hashkit.key_hash.algorithm());
        let ring = self.reduced_ring.as_deref().or_else(|| self.ring.as_ref()?.get(layout.servers()));
        let mut left = keys.names.count();
        while left >= LANES && !settings.requests.hash_with_namespace && keys.custom_hashes.is_empty() {
            left -= LANES;
            let mut names = [&[][..]; LANES];
            names.iter_mut().zip(left..).for_each(|(name, index)| *name = keys.names.at(index));
            let positions = match (ring, algorithm.digest_each(&names)) {
                (Some(ring), hashes) => hashes.map(|hash| ring.place(hash)),
                (None, hashes) => hashes.map(|hash| self.position(layout, hash, &random)),
            };
            positions.into_iter().enumerate().rev().for_each(|(lane, position)| visit(left + lane, position as usize));
        }
        (0..left).rev().for_each(|index| visit(index, self.place(settings, keys.lookup(index), algorithm, &random).1));
    }

    /// The ring, and the one that an ejection would start from: that has the key hash of the moment.
    #[inline]
    fn rings(&self, settings: &Settings) -> Option<[&LazyRing; 2]> {
        let (ring, spec) = (self.ring.as_ref()?, settings.layout.next_ring(settings.hashkit.key_hash));
        let next = settings.retry.ejects().then(|| ring.variant(spec, settings.layout.servers().len())).flatten();
        Some([ring, next.unwrap_or(ring)])
    }

    /// Leaves out of the ring each position whose `retry_time` is after `now`. Both are in seconds.
    #[cold]
    pub fn eject(&mut self, settings: &Settings, now: u64, retry_time: impl Fn(usize) -> u64) {
        let Some([ring, next]) = self.rings(settings) else { return };
        let servers = settings.layout.servers();
        let ejected = || (0..servers.len()).map(&retry_time).filter(|&time| time > now);
        let (count, mut rejoin_after) = (ejected().count(), ejected().min());
        if count == 0 && ring.spec == next.spec {
            self.reduced_ring = None;
        } else if count < servers.len() {
            match next.build(servers, &|position| retry_time(position) <= now) {
                Ok(reduced) => self.reduced_ring = Some(reduced.into()),
                // The next call tries again.
                Err(_) => rejoin_after = Some(0),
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
