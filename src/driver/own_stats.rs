//! The statistics that the client keeps itself.

use std::sync::Arc;

use super::blocking::BlockingClient;
use super::discovery::{Members, Subscription};
use crate::config::Address;
use crate::engine::Host;
use crate::error::{Code, Outcome, Result};
use crate::state::{State, server_id};
use crate::stats::{Figures, Report, StringList};
use crate::sys::unix_time;

impl BlockingClient {
    /// A report for each server, of what the whole process has seen, or with a state file the whole host. Nothing is sent.
    pub(super) fn own_stats(&mut self) -> Outcome<Vec<Report>> {
        self.begin_uncounted()?;
        // A web page's handle may not have used a key yet.
        let lacks_members = self.settings().discovery.is_on() && !self.settings().has_members();
        let servers = match lacks_members.then(|| Subscription::new(self.settings()).members(None)) {
            Some(Members::Known(lists)) => lists.members,
            _ => self.servers().into(),
        };
        let (layout, distinct) =
            (self.layout().clone(), (0..).zip(&servers).filter(|(position, server)| server.first == *position));
        let reports = distinct.map(|(_, server)| {
            self.instances.add_unlisted(&layout, &server.address);
            report(self.host.state(), &server.address)
        });
        let reports = reports.collect();
        self.errors.checked(reports)
    }
}

fn report(state: State<'_>, server: &Arc<Address>) -> Result<Report> {
    let mut words = StringList::default();
    for (name, value) in Figures::of(state.records_of(server_id(server)), unix_time()).pairs() {
        words.push(name.as_bytes()).and_then(|()| words.push(value.as_bytes()))?;
    }
    Ok(Report { server: server.clone(), code: Code::Success, words })
}
