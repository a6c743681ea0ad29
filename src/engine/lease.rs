//! The verdict on a request for a lease.

use super::attempt::Attempt;
use crate::error::{Code, Outcome};
use crate::protocol::Metadata;

/// What a caller of `memcached_get_or_lease` is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum Lease {
    /// Use the value.
    Fresh,
    /// Compute the value and store it. An old one may have come too.
    Won,
    /// Use the old value; another caller is computing the new one.
    Stale,
    /// There is no value, and another caller is computing it: ask again shortly.
    Wait,
}

impl Lease {
    /// With the token that its winner stores with.
    pub(super) fn of(attempt: &Attempt) -> Outcome<(Self, u64)> {
        let Attempt { metadata, code, has_value, loss, mask, .. } = *attempt;
        let lease = match metadata {
            // The winner is about to replace a value that could not be read.
            Metadata { won: true, .. } if loss.is_none() => Self::Won,
            // The server had no room for a placeholder. Waiting would then never end.
            _ if code == Code::NotFound => Self::Won,
            _ if code != Code::Success => return Err(code),
            _ if !has_value => Self::Wait,
            Metadata { stale: true, .. } | Metadata { leased: true, .. } => Self::Stale,
            _ => Self::Fresh,
        };
        Ok((lease, mask.apply(metadata.cas)))
    }
}
