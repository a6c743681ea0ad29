//! Keeping the requests for one key in order.
//!
//! A connection does that for those that take one round. One that may take more holds the rest back.

use std::collections::{TryReserveError, VecDeque};
use std::hash::BuildHasher;

use fnv::{FnvBuildHasher, FnvHashMap};

use crate::engine::Overlap;

/// By the hash of the key. Two keys with one hash only wait for each other needlessly.
#[derive(Default)]
pub(super) struct KeyOrder(FnvHashMap<u64, Queue>);

struct Queue {
    /// How many are under way and holding others back, and what they allow.
    running: usize,
    overlap: Overlap,
    waiting: VecDeque<(u32, Overlap)>,
}

impl Queue {
    /// Counts a request in, if it may start.
    fn admit(&mut self, overlap: Overlap) -> bool {
        let may_start = self.running == 0 || (overlap, self.overlap) == (Overlap::Reads, Overlap::Reads);
        if may_start && overlap != Overlap::Any {
            (self.running, self.overlap) = (self.running + 1, overlap);
        }
        may_start
    }
}

fn hash(key: &[u8]) -> u64 {
    FnvBuildHasher::default().hash_one(key)
}

impl KeyOrder {
    /// Returns whether the request may start now. If not, a later [`leave`](Self::leave) names it.
    #[inline]
    pub(super) fn enter(&mut self, key: &[u8], slot: u32, overlap: Overlap) -> Result<bool, TryReserveError> {
        if overlap == Overlap::Any && (self.0.is_empty() || !self.0.contains_key(&hash(key))) {
            return Ok(true);
        }
        self.0.try_reserve(1)?;
        let queue = self.0.entry(hash(key)).or_insert_with(|| Queue { running: 0, overlap, waiting: VecDeque::new() });
        let may_start = queue.waiting.is_empty() && queue.admit(overlap);
        if !may_start {
            queue.waiting.try_reserve(1)?;
            queue.waiting.push_back((slot, overlap));
        }
        Ok(may_start)
    }

    /// Takes out a request that is waiting for its turn. Those behind it go on when the running ones end.
    pub(super) fn withdraw(&mut self, key: &[u8], slot: u32) {
        self.0.get_mut(&hash(key)).into_iter().for_each(|queue| queue.waiting.retain(|&(waiting, _)| waiting != slot));
    }

    /// Ends a request that has started, and appends those that now may to `released`.
    #[inline]
    pub(super) fn leave(&mut self, key: &[u8], overlap: Overlap, released: &mut VecDeque<u32>) {
        let Some(queue) = (overlap != Overlap::Any).then(|| self.0.get_mut(&hash(key))).flatten() else { return };
        queue.running -= 1;
        while let Some((slot, _)) = queue.waiting.front().copied().filter(|&(_, overlap)| queue.admit(overlap)) {
            queue.waiting.pop_front();
            released.push_back(slot);
        }
        if queue.running == 0 {
            self.0.remove(&hash(key));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_reads_overlap_and_none_overtakes() {
        use Overlap::{Any, None, Reads};
        let (mut order, mut released) = (KeyOrder::default(), VecDeque::new());
        let entered = (0..)
            .zip([Any, Reads, Reads, Any, Reads, None, Any])
            .map(|(it, kind)| order.enter(b"k", it, kind).unwrap());
        assert_eq!(Vec::from_iter(entered), [true, true, true, false, false, false, false]);
        assert!(order.enter(b"other", 9, Any).unwrap());
        for (overlap, expected) in [(Any, &[][..]), (Reads, &[]), (Reads, &[3, 4]), (Reads, &[5]), (None, &[6])] {
            order.leave(b"k", overlap, &mut released);
            assert_eq!(Vec::from_iter(released.drain(..)), expected);
        }
        assert!(order.0.is_empty());
    }
}
