//! One handle's view of the lists of its endpoints.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::source::{Polling, Source};
use crate::config::{Address, Server, Settings};
use crate::error::{Code, Error};
use crate::sys::Wakeup;

/// What the endpoints have said.
pub enum Listing {
    /// The union of their lists, in order.
    Members(Vec<Server>),
    /// A first poll is under way.
    Pending,
    /// None has given a list: an endpoint, and why it has not.
    Failed(Arc<Address>, Error),
}

pub struct Subscription(Vec<Entry>);

struct Entry {
    source: Arc<Source>,
    /// The revision that the handle has taken.
    seen: u32,
    user: Option<Arc<()>>,
}

impl Subscription {
    /// It starts no poll yet.
    pub fn new(settings: &Settings) -> Self {
        let entry = |server: &Server| Entry { source: Source::of(&server.address, settings), seen: 0, user: None };
        let endpoints = (0..).zip(settings.added().servers()).filter(|(position, server)| server.first == *position);
        Self(endpoints.map(|(_, server)| entry(server)).collect())
    }

    /// Sees to it that each endpoint is being polled.
    pub fn join(&mut self, settings: &Settings, mut start: impl FnMut(Polling)) {
        for entry in self.0.iter_mut().filter(|entry| entry.user.is_none() || !entry.source.lock().is_polled()) {
            let (user, polling) = entry.source.join(settings);
            entry.user = Some(user);
            polling.map(&mut start);
        }
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        self.0.iter().any(|entry| entry.source.revision() != entry.seen)
    }

    /// After `Pending`, `wakeup` is set when there is more to say. Only `Members` uses the news up.
    pub fn listing(&mut self, wakeup: Option<&Arc<Wakeup>>) -> Listing {
        let (mut members, mut known, mut revisions, mut failure) = (Vec::new(), BTreeSet::new(), Vec::new(), None);
        for Entry { source, .. } in &self.0 {
            let mut state = source.lock();
            if state.members.is_empty() && state.failure.is_none() {
                wakeup.inspect(|wakeup| state.waiters.add(wakeup));
                return Listing::Pending;
            }
            for address in state.members.iter().filter(|&address| known.insert(address.clone())) {
                members.push(Server { address: address.clone(), weight: 1, first: members.len() as u32 });
            }
            failure = failure.or_else(|| Some((source.endpoint().clone(), state.failure.clone()?)));
            revisions.push(source.revision());
        }
        match failure {
            Some((endpoint, error)) if members.is_empty() => {
                // To a caller, such a code would say that its own request had been answered.
                let is_final = error.code().is_fatal();
                Listing::Failed(endpoint, if is_final { error } else { Error::caused_by(Code::NoServers, &error) })
            }
            _ => {
                self.0.iter_mut().zip(revisions).for_each(|(entry, revision)| entry.seen = revision);
                Listing::Members(members)
            }
        }
    }

    /// Whether the process has known other members than today's.
    pub fn has_changed(&self) -> bool {
        self.0.iter().any(|entry| entry.source.lock().has_changed)
    }

    pub fn hurry(&self) {
        self.0.iter().for_each(|entry| entry.source.hurry());
    }
}
