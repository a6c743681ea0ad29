//! The timeouts that a host has given to single requests.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use super::requests::Requests;
use crate::error::{Code, Result};

/// Each with its request's slot and serial. Those of requests that have ended stay until they come to the top.
#[derive(Default)]
pub(super) struct Timeouts(BinaryHeap<Reverse<(Instant, u32, u64)>>);

impl Timeouts {
    pub(super) fn reserve(&mut self) -> Result {
        self.0.try_reserve(1).map_err(|_| Code::MemoryAllocationFailure.into())
    }

    pub(super) fn add(&mut self, end: Instant, slot: u32, requests: &Requests) {
        self.0.push(Reverse((end, slot, requests[slot].serial)));
    }

    /// The first that still counts, and its request.
    #[inline]
    pub(super) fn first(&mut self, requests: &Requests) -> Option<(Instant, u32)> {
        while let Some(&Reverse((end, slot, serial))) = self.0.peek() {
            if requests.get(slot).is_some_and(|it| it.serial == serial && it.code == Code::InProgress) {
                return Some((end, slot));
            }
            self.0.pop();
        }
        None
    }
}
