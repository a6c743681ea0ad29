//! Following the list of members that discovery keeps.

use std::sync::Arc;

use super::errand::Errand;
use super::state::{Client, Outcome};
use crate::cluster::{Listing, Subscription};
use crate::config::Server;
use crate::error::{Code, Error, Record};
use crate::sys::Wakeup;

pub enum Membership {
    Current,
    /// There is no list yet. The wakeup, if there was one, is set when that may have changed.
    Pending,
    /// To be [adopted](Client::adopt) when no request is under way.
    Changed(Vec<Server>),
}

impl Client {
    /// Whether [`membership`](Self::membership) is worth asking.
    #[inline]
    pub fn may_have_new_members(&self) -> bool {
        self.settings.discovery.is_on() && self.subscription.as_ref().is_none_or(Subscription::has_news)
    }

    /// Fails only if the handle has never had a list, and the endpoints give none.
    #[cold]
    pub fn membership(&mut self, wakeup: Option<&Arc<Wakeup>>) -> Outcome<Membership> {
        let (settings, start_errand) = (&self.settings, self.start_errand);
        if settings.added().servers().is_empty() || settings.environment_fault.is_some() {
            return Ok(Membership::Current);
        }
        let subscription = self.subscription.get_or_insert_with(|| Subscription::new(settings));
        subscription.join(settings, |polling| {
            if let (Some(start), Ok(settings)) = (start_errand, settings.for_errand(polling.endpoint())) {
                start(Errand::Poll(polling, settings));
            }
        });
        // A handle that has a list need not wait, unless it is that of other endpoints.
        let can_go_on = settings.has_members() && !self.has_new_endpoints;
        match subscription.listing(wakeup) {
            Listing::Members(members) => {
                self.has_new_endpoints = false;
                let is_same = settings.has_members() && members == self.servers();
                Ok(if is_same { Membership::Current } else { Membership::Changed(members) })
            }
            Listing::Pending if !can_go_on => Ok(Membership::Pending),
            Listing::Failed(endpoint, error) if !settings.has_members() => {
                Err(self.blame(settings.layout.position(&endpoint).unwrap_or(0), error))
            }
            Listing::Pending | Listing::Failed(..) => Ok(Membership::Current),
        }
    }

    /// Members that stay keep their connections and their health.
    pub fn adopt(&mut self, members: Vec<Server>) -> Outcome {
        if let Err(error) = self.cluster.reserve(members.len()) {
            self.subscription = None;
            return Err(self.record(error));
        }
        self.settings.set_members(members);
        self.follow_layout();
        Ok(())
    }

    /// The servers that `members` lacks, and that have a connection.
    pub fn leavers(&mut self, members: &[Server]) -> Vec<usize> {
        let connected = self.cluster.used_nodes().filter(|(_, node)| node.connection.is_some());
        let leavers = connected.filter(|(_, node)| members.iter().all(|member| member.address != node.address));
        leavers.map(|(server, _)| server).collect()
    }

    /// For a call that has waited for the first list as long as it may.
    pub fn give_up_on_members(&mut self) -> Code {
        let error = Error::new(Code::Timeout, "the list of members did not come within the call's time");
        let place = self.settings.added().servers().first().map(|endpoint| endpoint.address.place());
        self.keep(Record::new(error, self.label, place.as_deref()).into())
    }
}
