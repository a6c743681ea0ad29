//! One handle's view of the lists of its endpoints.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::endpoint::Endpoint;
use crate::config::{Address, Server, Settings};
use crate::error::{Code, Error};
use crate::sys::Wakeup;

/// What the endpoints have said.
pub enum Members {
    /// The union of their lists, in order.
    Known(Vec<Server>),
    /// A first poll is under way.
    Pending,
    /// None has given a list: an endpoint, and why it has not.
    Failed(Arc<Address>, Error),
}

pub struct Subscription(Vec<Entry>);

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
        Self(endpoints.map(|(_, server)| entry(server)).collect())
    }

    /// Has the endpoints polled for as long as this lasts, and gives those whose polling the caller has to start.
    pub(super) fn join<'a>(&'a mut self, settings: &'a Settings) -> impl Iterator<Item = &'a Arc<Endpoint>> {
        self.0.iter_mut().filter_map(|Entry { endpoint, user, .. }| {
            user.get_or_insert_with(|| endpoint.join(settings));
            endpoint.start_polling(settings.retry.pause()).then_some(&*endpoint)
        })
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        self.0.iter().any(|entry| entry.seen.is_none() || entry.endpoint.revision() != entry.seen)
    }

    /// After `Pending`, `wakeup` is set when there is more to say. Only `Known` uses the news up.
    pub fn members(&mut self, wakeup: Option<&Arc<Wakeup>>) -> Members {
        let (mut members, mut known, mut revisions, mut failure) = (Vec::new(), BTreeSet::new(), Vec::new(), None);
        for Entry { endpoint, .. } in &self.0 {
            let mut state = endpoint.lock();
            if state.members.is_empty() && state.failure.is_none() {
                wakeup.inspect(|wakeup| state.waiters.add(wakeup));
                return Members::Pending;
            }
            for address in state.members.iter().filter(|&address| known.insert(address.clone())) {
                members.push(Server { address: address.clone(), weight: 1, first: members.len() as u32 });
            }
            failure = failure.or_else(|| Some((endpoint.address().clone(), state.failure.clone()?)));
            revisions.push(endpoint.revision());
        }
        match failure {
            Some((endpoint, error)) if members.is_empty() => {
                // To a caller, such a code would say that its own request had been answered.
                let is_final = error.code().is_fatal();
                Members::Failed(endpoint, if is_final { error } else { Error::caused_by(Code::NoServers, &error) })
            }
            _ => {
                self.0.iter_mut().zip(revisions).for_each(|(entry, revision)| entry.seen = revision);
                Members::Known(members)
            }
        }
    }

    pub fn poll_soon(&self) {
        self.0.iter().for_each(|entry| entry.endpoint.poll_soon());
    }
}
