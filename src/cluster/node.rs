//! What a handle knows of one server.

use std::cell::Cell;
use std::sync::Arc;

use super::health::Health;
use super::link::Link;
use crate::config::Address;
use crate::error::{Code, Error, Record};
use crate::net::Connection;
use crate::protocol::Version;

/// One of a handle's servers. The handle owns it, and it lasts until the handle's servers are reset.
pub struct Node {
    pub address: Arc<Address>,
    pub connection: Option<Box<Connection>>,
    /// From its first use on. The library's own errands have none, and so are not counted.
    pub link: Option<Link>,
    /// C may set the retry time through a pointer to a constant.
    health: Cell<Health>,
    /// Outlasts later successes.
    pub error: Option<Arc<Record>>,
    /// Why the latest connection failed.
    pub cause: Option<Error>,
    /// The call that it last failed in, and how. No call waits for a server twice.
    pub failed_in: (u64, Code),
}

impl Node {
    pub fn new(address: Arc<Address>) -> Box<Self> {
        let (health, failed_in) = (Cell::default(), (0, Code::Success));
        Box::new(Self { address, connection: None, link: None, health, error: None, cause: None, failed_in })
    }

    #[inline]
    pub fn health(&self) -> Health {
        self.health.get()
    }

    pub fn update_health<R>(&self, change: impl FnOnce(&mut Health) -> R) -> R {
        let mut health = self.health.get();
        let outcome = change(&mut health);
        self.health.set(health);
        outcome
    }

    /// Known once it has been asked for, and until the connection closes.
    pub fn version(&self) -> Option<Version> {
        self.connection.as_ref()?.version
    }
}
