//! One entry of the server table.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::Health;
use crate::connection::{Address, Line};
use crate::error::Record;

/// One of a handle's servers. The handle owns it, and a change to its list of servers ends it.
pub struct Server {
    line: Line,
    weight: u32,
    health: Cell<Health>,
    /// Outlasts later successes.
    error: RefCell<Option<Arc<Record>>>,
}

impl Server {
    pub fn new(address: Arc<Address>, weight: u32) -> Self {
        Self { line: Line::new(address), weight: weight.max(1), health: Cell::default(), error: RefCell::default() }
    }

    /// The same server, with no connection and no past.
    pub fn duplicate(&self) -> Self {
        Self::new(self.address().clone(), self.weight)
    }

    #[inline]
    pub fn line(&self) -> &Line {
        &self.line
    }

    pub fn address(&self) -> &Arc<Address> {
        self.line.address()
    }

    pub fn weight(&self) -> u32 {
        self.weight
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

    pub fn error(&self) -> Option<Arc<Record>> {
        self.error.borrow().clone()
    }

    pub fn set_error(&self, record: Arc<Record>) {
        self.error.replace(Some(record));
    }
}

impl AsRef<Line> for Server {
    fn as_ref(&self) -> &Line {
        &self.line
    }
}
