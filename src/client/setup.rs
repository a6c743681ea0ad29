//! Changing the settings of a handle that may have connections.

use socket2::Socket;

use super::round::deaf;
use super::{Client, Outcome};
use crate::cluster::Cluster;
use crate::config::{Behavior, Config};
use crate::connection::{Goal, Watchlist};
use crate::error::{Code, Error, Result};
use crate::memory::Allocator;

impl Client {
    /// A change that the open connections can live with.
    pub fn adjust(&mut self, change: impl FnOnce(&mut Config) -> Result) -> Outcome {
        self.leave_parent();
        self.return_leases();
        let outcome = change(&mut self.config);
        // Sorting may have moved the servers.
        if self.has_pending() {
            self.find_pending();
        }
        self.checked(outcome)
    }

    /// A change to how connections are made, or to whom.
    pub fn reconfigure(&mut self, change: impl FnOnce(&mut Config) -> Result) -> Outcome {
        self.disconnect();
        self.adjust(change)
    }

    pub fn set_behavior(&mut self, behavior: Behavior, value: u64) -> Outcome {
        let change = |config: &mut Config| config.set_behavior(behavior, value);
        if behavior.closes_connections() { self.reconfigure(change) } else { self.adjust(change) }
    }

    pub fn behavior(&self, behavior: Behavior) -> u64 {
        let value = self.config.behavior(behavior);
        match behavior {
            Behavior::SocketSendSize if value == u64::MAX => self.kernel_size(Socket::send_buffer_size),
            Behavior::SocketRecvSize if value == u64::MAX => self.kernel_size(Socket::recv_buffer_size),
            Behavior::UserData => {
                self.record(Error::new(Code::Deprecated, "user data is not a behaviour"));
                value
            }
            _ => value,
        }
    }

    /// Connects to the first server to ask. Gives 0 if that fails.
    fn kernel_size(&self, ask: fn(&Socket) -> std::io::Result<usize>) -> u64 {
        self.leave_parent();
        let Some(server) = self.servers().first().filter(|_| self.config.environment_fault().is_none()) else {
            return 0;
        };
        if self.pipeline(0).is_ok() {
            self.drive(Watchlist::of(0), Goal::Sent, b"", deaf);
        }
        server.line().ask_socket(|socket| ask(socket).ok()).unwrap_or(0) as u64
    }

    pub fn remove_servers(&mut self) {
        self.disconnect();
        self.config.cluster.clear();
        self.forget_last_disconnected();
    }

    pub fn change_cluster(&mut self, change: impl FnOnce(&mut Cluster)) -> Outcome {
        self.adjust(|config| {
            change(&mut config.cluster);
            Ok(())
        })
    }

    /// Blocks that exist stay with the allocator that made them.
    pub fn set_allocator(&mut self, allocator: Allocator) {
        self.allocator = allocator;
    }

    pub fn set_query_id(&mut self, id: u64) {
        self.query_id.set(id);
    }
}
