//! Making a CAS number from one copy of an item fail on any other.

use std::hash::BuildHasher;

use fnv::FnvBuildHasher;

use super::state::Client;

/// Masked numbers stay below 2^53, which bindings can hold in a double.
const SHIFT: u32 = 32;
const BITS: u32 = 20;

#[derive(Clone, Copy, Default)]
pub(super) struct CasMask(u64);

impl CasMask {
    /// A key's home leaves its numbers as they are, unless discovery could give the key another.
    pub(super) fn new(client: &Client, server: usize, distance_from_home: usize) -> Self {
        let by_name = || FnvBuildHasher::default().hash_one(client.servers()[server].address.to_string());
        let number = if client.settings.discovery.is_on() { by_name() } else { distance_from_home as u64 };
        Self((number % (1 << BITS)) << SHIFT)
    }

    /// Masks or unmasks. 0 means no number, and stays so.
    pub(super) fn apply(self, cas: u64) -> u64 {
        if cas == 0 || cas == self.0 { cas } else { cas ^ self.0 }
    }
}
