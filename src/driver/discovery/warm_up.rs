//! The two steps in which a host goes over to a new list, while items stay where they are.

use std::sync::Arc;

use crate::config::{Address, DiscoveryOptions};

/// An endpoint's latest change of list.
#[derive(Clone)]
pub(super) struct Change {
    pub earlier: Vec<Arc<Address>>,
    /// In milliseconds since 1970.
    pub time: u64,
    /// A member has failed, so the earlier list is no place to stay.
    pub is_urgent: bool,
}

pub(super) struct Step<'a> {
    pub members: &'a [Arc<Address>],
    pub previous: &'a [Arc<Address>],
    /// `None` if there is no warm-up, and the two lists are one.
    pub until: Option<u64>,
}

impl<'a> Step<'a> {
    /// The first step lasts until every other host has polled too, and knows where else to look.
    pub(super) fn at(
        now: u64,
        latest: &'a [Arc<Address>],
        change: Option<&'a Change>,
        options: &DiscoveryOptions,
    ) -> Self {
        let settled = Self { members: latest, previous: latest, until: None };
        let Some(Change { earlier, time, is_urgent }) = change.filter(|it| options.warm_up > 0 && it.time <= now)
        else {
            return settled;
        };
        let swap = time + u64::from(options.interval) * 1000;
        match swap + u64::from(options.warm_up) * 1000 {
            _ if now < swap && !is_urgent => Self { members: earlier, previous: latest, until: Some(swap) },
            end if now < end => Self { members: latest, previous: earlier, until: Some(end) },
            _ => settled,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ports of the members and of the previous list, `seconds` after port 1 gave way to port 2.
    fn step(seconds: u64, warm_up: u32, is_urgent: bool) -> (u16, u16, Option<u64>) {
        let list = |port| vec![Arc::new(Address::new(b"cache", port).unwrap())];
        let (latest, change) = (list(2), Change { earlier: list(1), time: 0, is_urgent });
        let step =
            Step::at(seconds * 1000, &latest, Some(&change), &DiscoveryOptions { warm_up, ..Default::default() });
        (step.members[0].port(), step.previous[0].port(), step.until.map(|time| time / 1000))
    }

    #[test]
    fn the_lists_are_swapped_after_one_interval() {
        let steps = [0, 59, 60, 659, 660].map(|seconds| step(seconds, 600, false));
        assert_eq!(steps, [(1, 2, Some(60)), (1, 2, Some(60)), (2, 1, Some(660)), (2, 1, Some(660)), (2, 2, None)]);
    }

    #[test]
    fn a_failure_ends_the_first_step() {
        assert_eq!(step(0, 600, true), (2, 1, Some(660)));
    }

    #[test]
    fn without_the_option_the_new_list_is_taken_at_once() {
        assert_eq!(step(0, 0, false), (2, 2, None));
    }
}
