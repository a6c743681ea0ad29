//! A handle's operations. They take `&self`, so that the caller's allocator and hash function
//! may look at the handle while one runs; changes of settings take `&mut self`.

mod admin;
mod batch;
mod dump;
mod errors;
mod fetch;
mod item;
mod keys;
mod lease;
mod lock;
mod multi_get;
mod read;
mod round;
mod setup;
mod stats;
mod summary;
mod write;

use std::cell::{Cell, RefCell};
use std::sync::Arc;

pub use item::Item;
pub use keys::{Lookup, Strings};
pub use lease::Lease;
pub use lock::Lock;
pub use stats::{Report, Words};
pub use summary::{Analysis, STAT_NAMES, Summary};
pub use write::{Counter, Entry};

use crate::cluster::Server;
use crate::config::Config;
use crate::error::{Code, Record};
use crate::memory::Allocator;
use crate::process;
use crate::protocol::Protocol;

/// The code of a failure is all that travels: the detail is in the handle's error record by then.
pub type Outcome<T = ()> = Result<T, Code>;

pub struct Client {
    config: Config,
    allocator: Allocator,
    /// The address of the C handle, which opens every message.
    label: usize,
    query_id: Cell<u64>,
    /// Those of the latest operation, oldest first.
    errors: RefCell<Vec<Arc<Record>>>,
    last_disconnected: RefCell<Option<Box<Server>>>,
    pending: RefCell<fetch::Pending>,
    /// Some connection may be holding buffered requests back.
    holding: Cell<bool>,
    /// The process that the connections belong to.
    fork_generation: Cell<u32>,
}

impl Client {
    /// Where the hashkit is, for C, which gets a pointer to it.
    pub const HASHKIT_OFFSET: usize = std::mem::offset_of!(Self, config.cluster.hashkit);

    pub fn new(config: Config, label: usize) -> Self {
        process::watch_forks();
        Self {
            config,
            allocator: Allocator::default(),
            label,
            query_id: Cell::new(1),
            errors: RefCell::default(),
            last_disconnected: RefCell::default(),
            pending: RefCell::default(),
            holding: Cell::new(false),
            fork_generation: process::fork_generation().into(),
        }
    }

    #[inline]
    pub fn config(&self) -> &Config {
        &self.config
    }

    #[inline]
    pub fn servers(&self) -> &[Server] {
        self.config.cluster.servers()
    }

    #[inline]
    pub fn allocator(&self) -> Allocator {
        self.allocator
    }

    pub fn query_id(&self) -> u64 {
        self.query_id.get()
    }

    #[inline]
    fn protocol(&self) -> Protocol {
        self.config.transport.protocol()
    }

    /// Opens an operation that counts as a query.
    #[inline]
    fn begin(&self) -> Outcome {
        self.query_id.set(self.query_id.get() + 1);
        self.begin_uncounted()
    }

    #[inline(always)]
    fn begin_uncounted(&self) -> Outcome {
        self.leave_parent();
        if let Some(fault) = self.config.environment_fault() {
            return Err(self.record(fault.clone()));
        }
        if self.servers().is_empty() {
            return Err(self.record(Code::NoServers.into()));
        }
        if !self.errors.borrow().is_empty() {
            self.forget_errors();
        }
        Ok(())
    }

    /// Opens a query that cannot do without replies.
    #[inline]
    fn begin_asking(&self) -> Outcome {
        self.begin()?;
        self.refuse_udp()
    }

    /// In a child process, lets go of the connections without a word: they are the parent's.
    #[inline]
    fn leave_parent(&self) {
        if self.has_forked() {
            self.fork_generation.set(process::fork_generation());
            self.drop_connections("the process forked while results were on their way");
        }
    }

    #[inline]
    fn has_forked(&self) -> bool {
        self.fork_generation.get() != process::fork_generation()
    }
}
