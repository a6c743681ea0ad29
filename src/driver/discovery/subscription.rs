//! One handle's view of the lists of its endpoints.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::endpoint::Endpoint;
use super::warm_up::Step;
use crate::config::{Address, DiscoveryOptions, Server, Settings};
use crate::engine::Lists;
use crate::error::{Code, Error};
use crate::sys::{Wakeup, unix_time};

/// What the endpoints have said.
pub enum Members {
    /// The union of their lists, in order.
    Known(Lists),
    /// A first poll is under way.
    Pending,
    /// None has given a list: an endpoint, and why it has not.
    Failed(Arc<Address>, Error),
}

pub struct Subscription {
    entries: Vec<Entry>,
    options: DiscoveryOptions,
    /// When a warm-up takes its next step, in milliseconds since 1970.
    next_step: Option<u64>,
}

/// Servers in the order in which they first came.
#[derive(Default)]
struct Union(Vec<Server>, BTreeSet<Arc<Address>>);

impl Union {
    fn add(&mut self, addresses: &[Arc<Address>]) {
        for address in addresses.iter().filter(|&address| self.1.insert(address.clone())) {
            self.0.push(Server { address: address.clone(), weight: 1, first: self.0.len() as u32 });
        }
    }
}

struct Entry {
    endpoint: Arc<Endpoint>,
    /// The revision that the handle has taken.
    seen: Option<u32>,
    user: Option<Arc<()>>,
}

impl Subscription {
    /// It starts no poll yet.
    pub fn new(settings: &Settings) -> Self {
        let entry =
            |server: &Server| Entry { endpoint: Endpoint::of(&server.address, settings), seen: None, user: None };
        let endpoints = (0..).zip(settings.added().servers()).filter(|(position, server)| server.first == *position);
        Self {
            entries: endpoints.map(|(_, server)| entry(server)).collect(),
            options: settings.discovery,
            next_step: None,
        }
    }

    /// Has the endpoints polled for as long as this lasts, and gives those whose polling the caller has to start.
    pub(super) fn join<'a>(&'a mut self, settings: &'a Settings) -> impl Iterator<Item = &'a Arc<Endpoint>> {
        self.entries.iter_mut().filter_map(|Entry { endpoint, user, .. }| {
            user.get_or_insert_with(|| endpoint.join(settings));
            endpoint.start_polling(settings.retry.pause()).then_some(&*endpoint)
        })
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        self.entries.iter().any(|entry| entry.seen.is_none() || entry.endpoint.revision() != entry.seen)
            || self.next_step.is_some_and(|time| unix_time() >= time)
    }

    /// After `Pending`, `wakeup` is set when there is more to say. Only `Known` uses the news up.
    pub fn members(&mut self, wakeup: Option<&Arc<Wakeup>>) -> Members {
        let (mut members, mut previous, mut revisions) = (Union::default(), Union::default(), Vec::new());
        let (mut failure, mut next_step, now) = (None, None, unix_time());
        for Entry { endpoint, .. } in &self.entries {
            let mut state = endpoint.lock();
            if state.members.is_empty() && state.failure.is_none() {
                wakeup.inspect(|wakeup| state.waiters.add(wakeup));
                return Members::Pending;
            }
            let step = Step::at(now, &state.members, state.change.as_ref(), &self.options);
            members.add(step.members);
            previous.add(step.previous);
            next_step = next_step.into_iter().chain(step.until).min();
            failure = failure.or_else(|| Some((endpoint.address().clone(), state.failure.clone()?)));
            revisions.push(endpoint.revision());
        }
        match failure {
            Some((endpoint, error)) if members.0.is_empty() => {
                // To a caller, such a code would say that its own request had been answered.
                let is_final = error.code().is_fatal();
                Members::Failed(endpoint, if is_final { error } else { Error::caused_by(Code::NoServers, &error) })
            }
            _ => {
                self.entries.iter_mut().zip(revisions).for_each(|(entry, revision)| entry.seen = revision);
                self.next_step = next_step;
                Members::Known(Lists { members: members.0, previous: next_step.map(|_| previous.0.into()) })
            }
        }
    }

    pub fn poll_soon(&self) {
        self.entries.iter().for_each(|entry| entry.endpoint.poll_soon());
    }
}
