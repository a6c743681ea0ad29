//! Which operations on one key can be under way together.

use crate::config::{Protocol, Settings};
use crate::protocol::{Action, Key};

/// Which later requests for the same key can be queued before an operation is over, and stay in order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overlap {
    /// All: it queues all that it will at once.
    Any,
    /// It is a read that may take more rounds.
    Reads,
    None,
}

impl Overlap {
    /// What an operation that did `action` to `name` would allow.
    #[inline]
    pub fn of(settings: &Settings, name: &[u8], action: &Action) -> Self {
        let (is_meta, key) =
            (settings.transport.protocol() == Protocol::Meta, Key { namespace: settings.namespace().to_bytes(), name });
        // A read from the local cache must not overtake a write.
        let may_take_rounds = settings.tracks_writes()
            || settings.local_cache.covers(name)
            || match action {
                // Any meta read may have a lease to hand back.
                Action::Get(_) => is_meta || settings.requests.replicas > 0,
                Action::Touch(_) | Action::Exist => is_meta,
                Action::Store { .. } => is_meta && action.is_conditional_store() && !key.is_token(),
                _ => action.needs_meta() && !is_meta,
            };
        match action {
            _ if !may_take_rounds => Self::Any,
            Action::Get(_) if !action.is_write() => Self::Reads,
            _ => Self::None,
        }
    }
}
