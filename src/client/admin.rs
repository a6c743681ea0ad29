//! Commands for all servers, and the closing of connections.

use super::round::{all_succeeded, deaf};
use super::{Client, Outcome};
use crate::cluster::{Health, Server};
use crate::config::Config;
use crate::connection::{Answer, Goal, Transport, Watchlist};
use crate::error::{Code, Error, printable};
use crate::protocol::{Command, Expiration, Version};

impl Client {
    pub fn flush(&self, delay: Expiration) -> Outcome {
        self.begin()?;
        all_succeeded(self.broadcast(&Command::Flush(delay), self.config.habits.noreply, |_| true, |_, _| Ok(())))
    }

    /// Learns the versions that are not known yet.
    pub fn version(&self) -> Outcome {
        self.begin_asking()?;
        all_succeeded(self.learn_versions(|_| true))
    }

    pub(super) fn learn_versions(&self, wanted: impl Fn(usize) -> bool) -> Vec<Code> {
        let line = |server: usize| self.servers()[server].line();
        let unknown = |server| wanted(server) && line(server).version().is_none();
        self.broadcast(&Command::Version, false, unknown, |server, answer| {
            if let Answer::Version(text) = answer {
                let unreadable =
                    || Error::new(Code::UnknownReadFailure, format!("\"{}\" is not a version", printable(text)));
                line(server).set_version(Some(Version::parse(text).ok_or_else(unreadable)?));
            }
            Ok(())
        })
    }

    /// Only the text protocol has the command, so it goes over connections of its own.
    pub fn verbosity(&self, level: u32) -> Outcome {
        self.begin_uncounted()?;
        let ours = &self.config.transport;
        let credentials = ours.credentials.clone().filter(|_| !ours.binary);
        let mut config = Config::default();
        config.transport = Transport { binary: false, meta: false, udp: false, credentials, ..ours.clone() };
        config.cluster.extend(self.servers().iter().map(Server::duplicate).collect());
        let messenger = Self::new(config, self.label);
        all_succeeded(messenger.broadcast(&Command::Verbosity(level), false, |_| true, |_, _| Ok(())))
    }

    pub fn quit(&self) -> Outcome {
        self.begin().map(|()| self.disconnect())
    }

    /// Sends what is held back, waits until the servers have dealt with it, and closes.
    pub(super) fn disconnect(&self) {
        self.leave_parent();
        self.abandon_results();
        self.return_leases();
        self.pending.take();
        self.holding.set(false);
        let needs_loop = |&server: &usize| self.servers()[server].line().begin_closing(&self.config.transport);
        let mut watchlist: Watchlist = (0..self.servers().len()).filter(needs_loop).collect();
        self.run(&mut watchlist, Goal::Closed, b"", deaf);
        for server in self.servers() {
            server.line().close();
            server.update_health(Health::pardon);
        }
    }

    /// Closes every connection and sends nothing. An unfinished multi-get ends with `why`.
    #[cold]
    pub fn drop_connections(&self, why: &'static str) {
        let lost_results = self.has_pending();
        self.abandon_results();
        self.holding.set(false);
        self.servers().iter().for_each(|server| server.line().close());
        if lost_results {
            self.pending.borrow_mut().note_failure(self.record(Error::new(Code::ConnectionFailure, why)));
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.disconnect();
    }
}
