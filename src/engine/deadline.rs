//! The time that `CALL_TIMEOUT` gives a whole call.

use std::time::{Duration, Instant};

use crate::config::Transport;
use crate::error::{Code, Error};

#[derive(Clone, Copy, Default)]
pub struct Deadline {
    pub end: Option<Instant>,
    /// It has been seen to pass, so no more requests are made.
    pub has_passed: bool,
    /// The requests that were just queued have an alternative, which will need time too.
    pub is_shared: bool,
}

impl Deadline {
    #[inline]
    pub fn after(limit: Option<Duration>, now: impl FnOnce() -> Instant) -> Self {
        Self { end: limit.map(|limit| now() + limit), ..Self::default() }
    }

    /// Until when to wait for the requests that were just queued.
    #[inline]
    pub fn round_end(&self, now: Instant) -> Option<Instant> {
        let end = self.end?;
        Some(if self.is_shared { now + end.saturating_duration_since(now) / 2 } else { end })
    }

    #[inline]
    pub fn check(&mut self, now: impl FnOnce() -> Instant) -> bool {
        self.has_passed = self.has_passed || self.end.is_some_and(|end| end <= now());
        self.has_passed
    }

    pub fn error(transport: &Transport) -> Error {
        Error::new(Code::Timeout, format!("no answer within the call's {} ms", transport.call_timeout))
    }
}
