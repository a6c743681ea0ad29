//! The handle's error record.

use std::sync::Arc;

use super::{Client, Outcome};
use crate::cluster::Server;
use crate::error::{Code, Error, Record};

/// Setters never clear the record, so it needs a limit of its own.
const MAX_RECORDS: usize = 32;

impl Client {
    /// Keeps an error for `memcached_last_error`, and returns its code.
    #[cold]
    pub fn record(&self, error: Error) -> Code {
        self.keep(Record::new(error, self.label, None).into())
    }

    /// Like [`record`](Self::record), but the server keeps the error too.
    #[cold]
    pub(super) fn blame(&self, server: usize, error: Error) -> Code {
        let server = &self.servers()[server];
        let record = Arc::new(Record::new(error, self.label, Some(&server.address().place())));
        server.set_error(record.clone());
        self.keep(record)
    }

    fn keep(&self, record: Arc<Record>) -> Code {
        let code = record.error.code();
        let mut errors = self.errors.borrow_mut();
        if errors.len() == MAX_RECORDS {
            errors.remove(0);
        }
        errors.push(record);
        code
    }

    #[cold]
    pub(super) fn forget_errors(&self) {
        self.errors.borrow_mut().clear();
    }

    #[inline]
    pub(super) fn checked<T>(&self, result: Result<T, Error>) -> Outcome<T> {
        result.map_err(|error| self.record(error))
    }

    #[inline]
    pub(super) fn refuse_udp(&self) -> Outcome {
        if self.config.transport.udp { Err(self.record(Error::unsupported("UDP cannot read replies"))) } else { Ok(()) }
    }

    pub fn last_error(&self) -> Option<Arc<Record>> {
        self.errors.borrow().last().cloned()
    }

    /// Oldest first.
    pub fn errors(&self) -> Vec<Arc<Record>> {
        self.errors.borrow().clone()
    }

    /// A copy of the server that last could not be reached. It lives until the next one.
    pub fn last_disconnected(&self) -> Option<*const Server> {
        self.last_disconnected.borrow().as_deref().map(std::ptr::from_ref)
    }

    pub fn forget_last_disconnected(&self) {
        self.last_disconnected.take();
    }

    pub(super) fn note_disconnected(&self, server: &Server) {
        let mut last = self.last_disconnected.borrow_mut();
        if last.as_ref().is_none_or(|last| last.address() != server.address()) {
            *last = Some(Box::new(server.duplicate()));
        }
    }
}
