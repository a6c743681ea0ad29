//! The statistics that the client keeps itself.

use std::sync::Arc;

use strum::VariantArray;

use super::blocking::BlockingClient;
use super::discovery::{Members, Subscription};
use crate::config::Address;
use crate::engine::Host;
use crate::error::{Code, Outcome, Result};
use crate::state::{Counter, Counts, State, Status, server_id};
use crate::stats::{Report, StringList};

impl BlockingClient {
    /// A report for each server, of what the whole process has seen. Nothing is sent.
    pub(super) fn own_stats(&mut self) -> Outcome<Vec<Report>> {
        self.begin_uncounted()?;
        // A web page's handle may not have used a key yet.
        let lacks_members = self.settings().discovery.is_on() && !self.settings().has_members();
        let servers = match lacks_members.then(|| Subscription::new(self.settings()).members(None)) {
            Some(Members::Known(members)) => members,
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
    let (mut counts, mut status, mut last_error) = (Counts::default(), Status::Unknown, String::new());
    for record in state.records_of(server_id(server)) {
        record.add_to(&mut counts);
        status = if status == Status::Up || record.status() == Status::Unknown { status } else { record.status() };
        last_error = Some(record.last_error()).filter(|it| !it.is_empty()).unwrap_or(last_error);
    }
    let counters = Counter::VARIANTS.iter().map(|&counter| (counter.into(), counts[counter].to_string()));
    let mut words = StringList::default();
    for (name, value) in counters.chain([("state", <&str>::from(status).into()), ("last_error", last_error)]) {
        words.push(name.as_bytes()).and_then(|()| words.push(value.as_bytes()))?;
    }
    Ok(Report { server: server.clone(), code: Code::Success, words })
}
