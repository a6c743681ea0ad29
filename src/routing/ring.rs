//! The ketama ring. Its points decide where stored data is, and must never change.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

use once_cell::race::OnceBox;

use crate::config::{Address, DEFAULT_PORT, MAX_HOST, Points, RingSpec, Server};
use crate::error::{Code, Result};
use crate::hashkit::{CustomHash, Hash, functions};
use crate::memory::Buffer;

const UNWEIGHTED_POINTS: usize = 100;
const WEIGHTED_POINTS: f32 = 160.0;
const POINTS_PER_DIGEST: f32 = 4.0;

/// How many points are compared at once. Few slices of the index have as many.
const WINDOW: usize = 4;

/// A ring that is built when the first key needs it, and shared by clones. Everyone who shares it
/// must pass the same servers.
pub(super) struct LazyRing {
    pub spec: RingSpec,
    ring: OnceBox<Ring>,
    /// Clones may place keys differently from their source, but do so all alike.
    variant: OnceBox<Arc<LazyRing>>,
    /// The points of a caller's hash, which the C boundary supplies one by one.
    custom: Vec<AtomicU32>,
    supplied: AtomicUsize,
}

/// A point whose name the caller's function has yet to hash.
pub struct UnhashedPoint {
    pub hash: CustomHash,
    pub name: PointName,
    /// Which point of which ring.
    id: (usize, usize),
}

impl LazyRing {
    pub(super) fn new(spec: RingSpec, servers: usize) -> Arc<Self> {
        let count =
            if matches!(spec.points, Points::Hashed(Hash::Custom(_))) { servers * UNWEIGHTED_POINTS } else { 0 };
        let mut custom = Vec::new();
        // Without the memory, the ring is never complete, and placing a key fails.
        if custom.try_reserve_exact(count).is_ok() {
            custom.resize_with(count, AtomicU32::default);
        }
        Arc::new(Self { spec, ring: OnceBox::new(), variant: OnceBox::new(), custom, supplied: AtomicUsize::new(0) })
    }

    /// `None` if there is no memory for it.
    #[inline]
    pub(super) fn get(&self, servers: &[Server]) -> Option<&Ring> {
        self.ring.get().or_else(|| self.ring.get_or_try_init(|| self.build(servers, &|_| true).map(Box::new)).ok())
    }

    /// The ring of the same servers under `spec`, if that is the only other one so far.
    pub(super) fn variant(self: &Arc<Self>, spec: RingSpec, servers: usize) -> Option<&Arc<Self>> {
        let ring = if spec == self.spec { self } else { self.variant.get_or_init(|| Self::new(spec, servers).into()) };
        (spec == ring.spec).then_some(ring)
    }

    #[inline]
    pub(super) fn is_incomplete(&self) -> bool {
        self.supplied.load(Ordering::Relaxed) < self.custom.len()
    }

    pub(super) fn unhashed_point(&self, servers: &[Server]) -> Option<UnhashedPoint> {
        let Points::Hashed(Hash::Custom(hash)) = self.spec.points else { return None };
        let next = Some(self.supplied.load(Ordering::Acquire)).filter(|&next| next < self.custom.len())?;
        let mut name = PointName::new(&servers[next / UNWEIGHTED_POINTS].address, self.spec);
        name.number(next % UNWEIGHTED_POINTS);
        Some(UnhashedPoint { hash, name, id: (self.custom.as_ptr().addr(), next) })
    }

    /// Ignores a point that is not the next of this ring: the caller's function may have changed the handle.
    pub(super) fn supply(&self, UnhashedPoint { id: (ring, index), .. }: &UnhashedPoint, value: u32) {
        if *ring == self.custom.as_ptr().addr() && *index == self.supplied.load(Ordering::Acquire) {
            self.custom.get(*index).inspect(|point| point.store(value, Ordering::Relaxed));
            self.supplied.fetch_max(index + 1, Ordering::Release);
        }
    }

    /// The ring of those servers that are `included`, of which there must be some.
    #[cold]
    pub(super) fn build(&self, servers: &[Server], included: &dyn Fn(usize) -> bool) -> Result<Ring> {
        let (mut points, mut outcome) = (Buffer::with_capacity(servers.len() * WEIGHTED_POINTS as usize)?, Ok(()));
        self.each_point(servers, included, |point| {
            if outcome.is_ok() {
                outcome = points.append(&[point]);
            }
        })?;
        outcome.and_then(|()| Ring::index(&points))
    }

    /// What the ring would say, for when there is no memory to build it.
    #[cold]
    pub(super) fn place_by_scan(&self, servers: &[Server], hash: u32) -> Option<u32> {
        let mut nearest = (u32::MAX, u32::MAX);
        let scanned =
            self.each_point(servers, &|_| true, |it| nearest = nearest.min((it.value.wrapping_sub(hash), it.server)));
        scanned.ok().map(|()| nearest.1)
    }

    fn each_point(&self, servers: &[Server], included: &dyn Fn(usize) -> bool, mut visit: impl FnMut(Point)) -> Result {
        let members = || servers.iter().enumerate().filter(|&(position, _)| included(position));
        let (count, total_weight) = (members().count(), members().map(|(_, it)| u64::from(it.weight)).sum::<u64>());
        for (position, server) in members() {
            let mut add = |value| visit(Point { value, server: position as u32 });
            let mut name = PointName::new(&server.address, self.spec);
            match self.spec.points {
                Points::Weighted => {
                    let digests = digest_count(server.weight, total_weight, count);
                    (0..digests)
                        .for_each(|number| functions::md5_words(name.number(number)).into_iter().for_each(&mut add));
                }
                Points::Hashed(Hash::BuiltIn(algorithm)) => {
                    (0..UNWEIGHTED_POINTS).for_each(|number| add(algorithm.digest(name.number(number))));
                }
                Points::Hashed(Hash::Custom(_)) => {
                    let supplied = &self.custom[..self.supplied.load(Ordering::Acquire).min(self.custom.len())];
                    let points =
                        supplied.chunks_exact(UNWEIGHTED_POINTS).nth(position).ok_or(Code::MemoryAllocationFailure)?;
                    points.iter().for_each(|point| add(point.load(Ordering::Relaxed)));
                }
            }
        }
        Ok(())
    }
}

/// The rounding is part of the format: single precision, in this order.
#[cfg(not(target_arch = "x86"))]
fn digest_count(weight: u32, total_weight: u64, servers: usize) -> usize {
    (weight as f32 / total_weight as f32 * WEIGHTED_POINTS / POINTS_PER_DIGEST * servers as f32) as usize
}

/// On i386, 1.1.4 rounds only the total, and keeps the rest in the x87's wide registers. There the tiny
/// amount that it adds counts.
#[cfg(target_arch = "x86")]
fn digest_count(weight: u32, total_weight: u64, servers: usize) -> usize {
    let share = f64::from(weight) / f64::from(total_weight as f32);
    (share * f64::from(WEIGHTED_POINTS / POINTS_PER_DIGEST) * servers as f64 + 1e-10) as usize
}

/// Ordered by value, so that among equal points the first server wins.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    value: u32,
    server: u32,
}

pub(super) struct Ring {
    /// The points in order, and then a [`WINDOW`] of the first again, at the very end of the range.
    points: Buffer<Point>,
    /// Where the points of each equal slice of the hash range begin, and then where they end.
    starts: Buffer<u32>,
    shift: u32,
}

impl Ring {
    /// A counting sort into about one slice a point, which leaves the index behind.
    fn index(unsorted: &[Point]) -> Result<Self> {
        let slices = unsorted.len().next_power_of_two().max(2);
        // CRC uses only 15 bits.
        let bits_used = u32::BITS - unsorted.iter().fold(0, |bits, point| bits | point.value).leading_zeros();
        let shift = bits_used.saturating_sub(slices.ilog2());
        let slice_of = |point: &Point| (point.value >> shift) as usize;

        let mut starts = Buffer::filled(slices + 1, 0u32)?;
        unsorted.iter().for_each(|point| starts[slice_of(point)] += 1);
        let mut total = 0;
        for start in starts.iter_mut() {
            total += *start;
            *start = total;
        }
        let mut points = Buffer::filled(unsorted.len() + WINDOW, Point::default())?;
        for point in unsorted {
            let start = &mut starts[slice_of(point)];
            *start -= 1;
            points[*start as usize] = *point;
        }
        for bounds in starts.windows(2) {
            points[bounds[0] as usize..bounds[1] as usize].sort_unstable();
        }
        let first_again = Point { value: u32::MAX, server: points[0].server };
        points[unsorted.len()..].fill(first_again);
        Ok(Self { points, starts, shift })
    }

    /// The server of the first point at or after `hash`, going round.
    #[inline]
    pub(super) fn place(&self, hash: u32) -> u32 {
        let slice = ((hash >> self.shift) as usize).min(self.starts.len() - 1);
        let mut next = self.starts[slice] as usize;
        loop {
            let window = &self.points[next..][..WINDOW];
            let passed: usize = window.iter().map(|point| usize::from(point.value < hash)).sum();
            match window.get(passed) {
                Some(point) => return point.server,
                None => next += WINDOW,
            }
        }
    }
}

/// `host:port-number`, with no allocation.
pub struct PointName {
    bytes: [u8; MAX_HOST + 32],
    stem: usize,
    length: usize,
}

impl PointName {
    fn new(address: &Address, spec: RingSpec) -> Self {
        let mut name = Self { bytes: [0; MAX_HOST + 32], stem: 0, length: 0 };
        name.push(if spec.spy_names { b"/" } else { b"" });
        name.push(address.host().to_bytes());
        if spec.spy_names || address.port() != DEFAULT_PORT {
            name.push(b":");
            name.push(itoa::Buffer::new().format(address.port()).as_bytes());
        }
        name.push(b"-");
        name.stem = name.length;
        name
    }

    fn push(&mut self, text: &[u8]) {
        self.bytes[self.length..][..text.len()].copy_from_slice(text);
        self.length += text.len();
    }

    fn number(&mut self, number: usize) -> &[u8] {
        self.length = self.stem;
        self.push(itoa::Buffer::new().format(number as u32).as_bytes());
        self.as_bytes()
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_finds_what_a_scan_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for (count, largest) in [(1, u32::MAX), (200, u32::MAX), (5000, 0x7fff), (300, 3), (7, 0)] {
            let points: Vec<_> =
                (0..count).map(|_| Point { value: random.u32(..=largest), server: random.u32(..9) }).collect();
            let ring = Ring::index(&points).unwrap();
            let edges = points.iter().take(300).flat_map(|point| [point.value, point.value.wrapping_add(1)]);
            for hash in edges.chain([0, u32::MAX]) {
                let next = points.iter().filter(|point| point.value >= hash).min().or(points.iter().min());
                assert_eq!(Some(ring.place(hash)), next.map(|point| point.server));
            }
        }
    }
}
