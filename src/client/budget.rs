//! The time that `CALL_TIMEOUT` gives a whole call.

use std::time::{Duration, Instant};

use crate::config::Transport;
use crate::error::{Code, Error, Source};

#[derive(Clone, Copy, Default)]
pub struct Budget {
    pub deadline: Option<Instant>,
    /// The driver has seen the deadline pass, so no more requests are made.
    pub is_spent: bool,
    /// The requests that were just queued have an alternative, which will need time too.
    pub is_shared: bool,
}

impl Budget {
    #[inline]
    pub fn start(transport: &Transport) -> Self {
        Self { deadline: transport.call_limit().map(|limit| Instant::now() + limit), ..Self::default() }
    }

    /// Until when to wait for the requests that were just queued.
    #[inline]
    pub fn round_end(&self, now: Instant) -> Option<Instant> {
        let deadline = self.deadline?;
        Some(if self.is_shared { now + deadline.saturating_duration_since(now) / 2 } else { deadline })
    }

    pub fn check(&mut self, now: Instant) {
        self.is_spent = self.deadline.is_some_and(|deadline| deadline <= now);
    }

    /// For a server that has had `waited` of the time. With only a small share, it may be healthy.
    pub fn timeout(transport: &Transport, waited: Duration) -> Error {
        let error = Error::new(Code::Timeout, format!("no answer within the call's {} ms", transport.call_timeout));
        if transport.call_limit().is_some_and(|limit| waited < limit / 5) {
            error.with_source(Source::Deadline)
        } else {
            error
        }
    }
}
