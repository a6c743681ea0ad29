//! Letting go of connections.

use super::state::Client;
use crate::cluster::Health;
use crate::error::{Code, Error, Source};
use crate::net::idle;
use crate::pipeline::Recipient;
use crate::protocol::Command;

impl Client {
    /// Queues `quit` on each connection that `is_leaving` and is ready for it.
    pub fn begin_closing(&mut self, is_leaving: impl Fn(usize) -> bool) {
        for (server, node) in
            self.cluster.used_nodes().filter(|(it, _)| is_leaving(*it) && !self.settings.transport.udp)
        {
            let Some(connection) = node.connection.as_mut().filter(|it| it.socket().is_some()) else { continue };
            // Without memory for the command, held requests must still go out.
            if connection.pipeline.submit_quit().is_ok() || connection.pipeline.unsent() > 0 {
                self.active.insert(server);
            }
        }
    }

    /// Closes the connections that have said all they had to, and ends the servers' pauses.
    pub fn finish_closing(&mut self) {
        (self.fetch, self.has_buffered) = Default::default();
        for (_, node) in self.cluster.used_nodes() {
            node.connection = None;
            node.update_health(Health::pardon);
        }
    }

    /// Asks for a reply on each connection that only unconfirmed writes would stop from being kept.
    pub fn confirm_writes(&mut self) {
        for (server, node) in self.cluster.used_nodes() {
            let Some(connection) = node.connection.as_mut().filter(|it| it.may_be_kept()) else { continue };
            let pipeline = &mut connection.pipeline;
            if pipeline.has_unconfirmed_writes()
                && !pipeline.has_pending_fetch()
                && pipeline.submit(&Command::Barrier, Some(Recipient::Call(0))).is_ok()
            {
                self.active.insert(server);
            }
        }
    }

    /// Makes the requests that a server owes replies to fail, through no fault of its own.
    pub fn cut_off(&mut self, server: usize) {
        if let Some(connection) = self.cluster.connection(server).filter(|it| !it.pipeline.is_at_rest()) {
            let error = Error::new(Code::ConnectionFailure, "the client could not wait for the server any longer");
            connection.abort(error.with_source(Source::Deadline));
            self.active.insert(server);
        }
    }

    /// Leaves to the process each connection that it will keep.
    pub fn keep_connections(&mut self) {
        for (_, node) in self.cluster.used_nodes() {
            idle::keep(&mut node.connection, &node.address, self.settings.transport.kept_connections);
        }
    }
}
