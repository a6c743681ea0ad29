//! What a driver hands the engine, and what it hears back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::local_items::LocalItems;
use crate::config::{Address, Settings, Transport};
use crate::error::{Code, Error, Result, Source};
use crate::pipeline::{Pipeline, Stage};
use crate::routing::History;
use crate::state::State;

/// One client's surroundings.
pub trait Host {
    type Connection: Connection;

    fn now(&self) -> Instant;
    /// Milliseconds since 1970.
    fn unix_time(&self) -> u64;
    /// A number below `limit`.
    fn random(&self, limit: u32) -> u32;
    fn state(&self) -> State<'_>;
    /// The state that all handles of the process share, from when a local cache has first `needed` it.
    fn process_state(&self, needed: bool) -> Option<State<'_>>;
    fn with_local_items<R>(&self, part: usize, action: impl FnOnce(&mut LocalItems) -> R) -> R;

    /// Comes as a call begins. Returns true if the connections so far are those of a parent process.
    fn begin_call(&mut self, settings: &Settings) -> bool;

    /// A connection that requests can be queued on at once. With a `trial`, it sends none of them
    /// until the server has answered a probe, and fails if that takes longer.
    fn connect(
        &self,
        address: &Arc<Address>,
        transport: &Transport,
        trial: Option<Duration>,
    ) -> Result<Box<Self::Connection>>;

    fn notify(&self, address: &Arc<Address>, settings: &Settings, event: Event<'_>);

    /// A history's rings take long to build, so a host may keep one that `suits` from an earlier `read`.
    fn history(
        &self,
        suits: impl Fn(&History) -> bool,
        read: impl FnOnce() -> Result<Arc<History>>,
    ) -> Result<Arc<History>>;
}

/// Dropping it closes it.
pub trait Connection {
    fn pipeline(&self) -> &Pipeline;
    fn pipeline_mut(&mut self) -> &mut Pipeline;
    /// It is connected and logged in.
    fn is_ready(&self) -> bool;
    fn has_sent_all(&self) -> bool;
    /// Has it end with a reset, which discards what the system has yet to deliver.
    fn withdraw(&mut self);
}

#[derive(Clone, Copy)]
pub enum Event<'a> {
    Failed(&'a Error, Cause),
    /// A call was not let through.
    TurnedAway,
    /// The circuit is open, and nobody may be probing it.
    NeedsProbe,
    /// The first reply to this client, or the first since the server failed.
    Answered {
        was_down: bool,
    },
}

/// What a failure says about its server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// It cannot be reached, or is silent. Every handle would find the same.
    Unreachable,
    /// It hung up, or made no sense.
    Broken,
    /// It and this handle disagree about a login or a certificate.
    Rejected,
    /// It answered with an error.
    Refused,
    /// The client lacked time, memory or descriptors.
    Local,
}

impl Cause {
    pub fn of(error: &Error, stage: Stage) -> Self {
        use libc::{EADDRNOTAVAIL, EAGAIN, ECONNRESET, EMFILE, EMSGSIZE, ENFILE, ENOBUFS, ENOSPC, EPIPE};
        match (error.code(), error.source(), error.errno()) {
            (_, Source::Deadline, _) => Self::Local,
            (.., EADDRNOTAVAIL | EAGAIN | EMFILE | EMSGSIZE | ENFILE | ENOBUFS | ENOSPC) => Self::Local,
            (Code::MemoryAllocationFailure | Code::InvalidArguments | Code::InvalidHostProtocol, ..) => Self::Local,
            (Code::FailUnixSocket | Code::NotSupported, ..) => Self::Local,
            (Code::AuthFailure | Code::AuthProblem, ..) | (_, Source::Tls, _) => Self::Rejected,
            (Code::Timeout | Code::HostLookupFailure, ..) => Self::Unreachable,
            (Code::UnknownReadFailure, ..) | (.., ECONNRESET | EPIPE) => Self::Broken,
            (_, Source::Server, _) => Self::Refused,
            (.., 1..) if matches!(stage, Stage::Connect | Stage::Reconnect) => Self::Unreachable,
            _ => Self::Broken,
        }
    }

    pub fn is_outage(self) -> bool {
        matches!(self, Self::Unreachable | Self::Broken)
    }
}

/// A server whose requests came to nothing. Its error is in the log.
#[derive(Clone, Copy)]
pub struct Loss {
    pub server: usize,
    pub code: Code,
    pub stage: Stage,
    pub cause: Cause,
}

impl Loss {
    pub(super) fn unsent(server: usize, code: Code, cause: Cause) -> Self {
        Self { server, code, stage: Stage::Connect, cause }
    }

    pub(super) fn was_sent(self) -> bool {
        matches!(self.stage, Stage::Send | Stage::Reply)
    }
}

impl From<Loss> for Code {
    fn from(loss: Loss) -> Self {
        loss.code
    }
}
