//! The errors of a handle's latest operation.

use std::sync::Arc;

use crate::error::{Code, Error, Outcome, Record, Result};

/// Setters never clear the log, so it needs a limit of its own.
const MAX_RECORDS: usize = 32;

#[derive(Default)]
pub struct ErrorLog {
    /// The address of the C handle, which opens every message.
    pub label: usize,
    records: Vec<Arc<Record>>,
}

impl ErrorLog {
    /// Keeps an error for `memcached_last_error`, and returns its code.
    #[cold]
    pub fn record(&mut self, error: Error) -> Code {
        self.keep(Record::new(error, self.label, None).into())
    }

    pub fn keep(&mut self, record: Arc<Record>) -> Code {
        if self.records.len() == MAX_RECORDS {
            self.records.remove(0);
        }
        let code = record.error.code();
        self.records.push(record);
        code
    }

    #[inline]
    pub fn checked<T>(&mut self, result: Result<T>) -> Outcome<T> {
        result.map_err(|error| self.record(error))
    }

    /// Oldest first.
    pub fn all(&self) -> &[Arc<Record>] {
        &self.records
    }

    pub fn last(&self) -> Option<&Arc<Record>> {
        self.records.last()
    }

    #[inline]
    pub fn clear(&mut self) {
        self.records.clear();
    }
}
