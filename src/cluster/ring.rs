//! The ketama ring. Its points decide where stored data is, and must never change.

use std::sync::Arc;

use once_cell::race::OnceBox;

use super::Server;
use crate::backports::cold_path;
use crate::connection::{Address, DEFAULT_PORT};
use crate::hashkit::{Hash, functions};

const UNWEIGHTED_POINTS: u32 = 100;
const WEIGHTED_POINTS: f32 = 160.0;
const POINTS_PER_DIGEST: f32 = 4.0;

/// How many points are compared at once. Few slices of the index have as many.
const WINDOW: usize = 4;

/// All that a ring depends on, beside its servers.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Spec {
    /// Names points as spymemcached does.
    pub spy_names: bool,
    pub points: Points,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Points {
    /// In proportion to weight, and always from MD5.
    #[default]
    Weighted,
    Hashed(Hash),
}

/// A ring that is built when the first key needs it, and shared by clones.
#[derive(Default)]
pub(super) struct LazyRing {
    spec: Spec,
    ring: OnceBox<Ring>,
    /// Clones may place keys differently from their source, but do so all alike.
    variant: OnceBox<Arc<LazyRing>>,
}

impl LazyRing {
    pub(super) fn new(spec: Spec) -> Arc<Self> {
        Arc::new(Self { spec, ..Self::default() })
    }

    pub(super) fn spec(&self) -> Spec {
        self.spec
    }

    /// Everyone who shares the ring must pass the same servers.
    #[inline(always)]
    pub(super) fn get(&self, servers: &[Server]) -> &Ring {
        self.ring.get().unwrap_or_else(|| self.build(servers))
    }

    #[cold]
    fn build(&self, servers: &[Server]) -> &Ring {
        self.ring.get_or_init(|| Box::new(Ring::build(self.spec, &(0..).zip(servers).collect::<Vec<_>>())))
    }

    /// The ring of the same servers under `spec`.
    pub(super) fn variant(self: &Arc<Self>, spec: Spec) -> Arc<Self> {
        if spec == self.spec {
            return self.clone();
        }
        let shared = self.variant.get_or_init(|| Box::new(Self::new(spec)));
        if spec == shared.spec { shared.clone() } else { Self::new(spec) }
    }
}

/// Ordered by value, so that among equal points the first server wins.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    value: u32,
    server: u32,
}

pub(super) struct Ring {
    /// The points in order, and then a [`WINDOW`] of the first again, at the very end of the range.
    values: Vec<u32>,
    servers: Vec<u32>,
    /// Where the points of each equal slice of the hash range begin, and then where they end.
    starts: Vec<u32>,
    shift: u32,
}

impl Ring {
    /// `servers` must not be empty. Each comes with its position.
    pub(super) fn build(spec: Spec, servers: &[(u32, &Server)]) -> Self {
        let total_weight: u64 = servers.iter().map(|(_, server)| u64::from(server.weight())).sum();
        let mut points = Vec::with_capacity(servers.len() * WEIGHTED_POINTS as usize);
        for &(position, server) in servers {
            let point = |value| Point { value, server: position };
            match spec.points {
                Points::Weighted => {
                    let digests = digest_count(server.weight(), total_weight, servers.len());
                    each_name(server.address(), spec, digests, |name| {
                        points.extend(functions::md5_words(name).map(point));
                    });
                }
                Points::Hashed(hash) => {
                    each_name(server.address(), spec, UNWEIGHTED_POINTS, |name| points.push(point(hash.digest(name))));
                }
            }
        }
        Self::index(&points)
    }

    /// A counting sort into about one slice a point, which leaves the index behind.
    fn index(unsorted: &[Point]) -> Self {
        let slices = unsorted.len().next_power_of_two().max(2);
        // CRC uses only 15 bits.
        let bits_used = u32::BITS - unsorted.iter().fold(0, |bits, point| bits | point.value).leading_zeros();
        let shift = bits_used.saturating_sub(slices.ilog2());
        let slice_of = |point: &Point| (point.value >> shift) as usize;

        let mut starts = vec![0u32; slices + 1];
        unsorted.iter().for_each(|point| starts[slice_of(point)] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut points = vec![Point::default(); unsorted.len() + WINDOW];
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
        let (values, servers) = points.iter().map(|point| (point.value, point.server)).unzip();
        Self { values, servers, starts, shift }
    }

    /// The server of the first point at or after `hash`, going round.
    #[inline(always)]
    pub(super) fn place(&self, hash: u32) -> u32 {
        let slice = ((hash >> self.shift) as usize).min(self.starts.len() - 1);
        let mut next = self.starts[slice] as usize;
        loop {
            let passed: usize = self.values[next..][..WINDOW].iter().map(|&value| usize::from(value < hash)).sum();
            next += passed;
            if passed < WINDOW {
                return self.servers[next];
            }
            cold_path();
        }
    }
}

/// The rounding is part of the format: single precision, in this order.
#[cfg(not(target_arch = "x86"))]
fn digest_count(weight: u32, total_weight: u64, servers: usize) -> u32 {
    (weight as f32 / total_weight as f32 * WEIGHTED_POINTS / POINTS_PER_DIGEST * servers as f32) as u32
}

/// On i386, 1.1.4 rounds only the total, and keeps the rest in the x87's wide registers. There the tiny
/// amount that it adds counts.
#[cfg(target_arch = "x86")]
fn digest_count(weight: u32, total_weight: u64, servers: usize) -> u32 {
    let share = f64::from(weight) / f64::from(total_weight as f32);
    (share * f64::from(WEIGHTED_POINTS / POINTS_PER_DIGEST) * servers as f64 + 1e-10) as u32
}

fn each_name(address: &Address, spec: Spec, count: u32, mut visit: impl FnMut(&[u8])) {
    let mut digits = itoa::Buffer::new();
    let mut name = Vec::from(if spec.spy_names { "/" } else { "" });
    name.extend(address.host().to_bytes());
    if spec.spy_names || address.port() != DEFAULT_PORT {
        name.push(b':');
        name.extend(digits.format(address.port()).as_bytes());
    }
    name.push(b'-');
    let stem = name.len();
    for number in 0..count {
        name.truncate(stem);
        name.extend(digits.format(number).as_bytes());
        visit(&name);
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
            let ring = Ring::index(&points);
            let edges = points.iter().take(300).flat_map(|point| [point.value, point.value.wrapping_add(1)]);
            for hash in edges.chain([0, u32::MAX]) {
                let next = points.iter().filter(|point| point.value >= hash).min().or(points.iter().min());
                assert_eq!(Some(ring.place(hash)), next.map(|point| point.server));
            }
        }
    }
}
