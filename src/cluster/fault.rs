//! What the end of a connection says about its server.

use crate::error::{Code, Error, Source};
use crate::net::Stage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It cannot be reached, or is silent. Every handle would find the same.
    Unreachable,
    /// It hung up, or made no sense.
    Broken,
    /// It and this handle disagree about a login or a certificate.
    Rejected,
    /// It answered with an error.
    Refused,
    /// The trouble is at our end.
    Local,
}

impl Fault {
    pub fn of(error: &Error, stage: Stage) -> Self {
        use libc::{EADDRNOTAVAIL, EAGAIN, ECONNRESET, EMFILE, EMSGSIZE, ENFILE, ENOBUFS, EPIPE};
        match (error.code(), error.source(), error.errno()) {
            (_, Source::Deadline, _) | (.., EADDRNOTAVAIL | EAGAIN | EMFILE | EMSGSIZE | ENFILE | ENOBUFS) => {
                Self::Local
            }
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
