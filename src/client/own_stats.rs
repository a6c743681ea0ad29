//! The statistics that the client keeps itself.

use std::sync::Arc;

use super::state::{Client, Outcome};
use super::stats::{Report, Words};
use crate::cluster::{Listing, Peer, Subscription};
use crate::config::Address;
use crate::error::{Code, Result};

impl Client {
    /// A report for each server, of what the whole process has seen. Nothing is sent.
    pub fn own_stats(&mut self) -> Outcome<Vec<Report>> {
        self.begin_uncounted()?;
        // A web page's handle may not have used a key yet.
        let lacks_members = self.settings.discovery.is_on() && !self.settings.has_members();
        let servers = match lacks_members.then(|| Subscription::new(&self.settings).listing(None)) {
            Some(Listing::Members(members)) => members,
            _ => self.servers().into(),
        };
        let distinct = (0..).zip(&servers).filter(|(position, server)| server.first == *position);
        let reports = distinct.map(|(_, server)| {
            self.cluster.add_unlisted(&self.settings.layout, &server.address);
            report(&server.address)
        });
        let reports = reports.collect();
        self.checked(reports)
    }
}

fn report(server: &Arc<Address>) -> Result<Report> {
    let mut words = Words::default();
    for (name, value) in Peer::of(server).statistics() {
        words.push(name.as_bytes()).and_then(|()| words.push(value.as_bytes()))?;
    }
    Ok(Report { server: server.clone(), code: Code::Success, words })
}
