//! A connection without its socket: requests go in and become bytes, and bytes come back and
//! become answers. Any error from the receiving side means that the connection must close.

mod answers;
mod harvest;
mod requests;

pub(super) use answers::Deliver;
pub use answers::{Answer, Flow, Found};
pub use harvest::Harvest;

use super::inbox::Inbox;
use super::ledger::Ledger;
use super::outbox::Outbox;
use crate::error::Result;
use crate::memory::{Allocator, Buffer};
use crate::protocol::Protocol;

/// memcached sends its replies twenty at a time, and each lot wakes a thread that waits.
const MANY_REPLIES: usize = 40;

pub struct Pipeline {
    protocol: Protocol,
    pub(super) outbox: Outbox,
    inbox: Inbox,
    pub(super) ledger: Ledger,
    batch: Batch,
    /// The latest request that nobody waits for.
    last_unawaited: Option<u32>,
    last_was_quiet: bool,
    /// Requests that nobody waits for, since the socket was last read.
    pub(super) unread: u32,
}

/// The requests in the outbox, and whether a new connection could take them over.
#[derive(Default)]
struct Batch {
    first_opaque: u32,
    /// Replies still owed to earlier batches.
    earlier_debts: usize,
    /// Nothing in it does harm if repeated, it has not been repeated, and none of it is answered.
    repeatable: bool,
    /// Whether the connection carried a batch before, and so may have been closed while idle.
    on_reused_connection: bool,
}

impl Pipeline {
    pub fn new(protocol: Protocol, allocator: Allocator, first_opaque: u32) -> Self {
        Self {
            protocol,
            outbox: Outbox::new(allocator),
            inbox: Inbox::new(allocator),
            ledger: Ledger::new(allocator, first_opaque),
            batch: Batch::default(),
            last_unawaited: None,
            last_was_quiet: false,
            unread: 0,
        }
    }

    pub fn unsent(&self) -> usize {
        self.outbox.unsent()
    }

    /// Hands the unsent bytes to `send`, which returns how many it took.
    pub fn send_with(
        &mut self,
        lent: &[u8],
        send: impl FnOnce(&[std::io::IoSlice<'_>]) -> Result<usize>,
    ) -> Result<usize> {
        self.outbox.send_with([lent, self.protocol.trailer()], send)
    }

    /// Gives `read` a buffer with room for the server's bytes.
    #[inline]
    pub fn receive_with(&mut self, read: impl FnOnce(&mut Buffer) -> Result) -> Result {
        self.unread = 0;
        self.inbox.fill_with(read)
    }

    /// How many more bytes the server is sure to send, if that is worth knowing.
    #[inline]
    pub(super) fn least_to_come(&self) -> usize {
        if self.ledger.len() < MANY_REPLIES {
            0
        } else {
            self.ledger.least_owed(self.protocol).saturating_sub(self.inbox.replies.len())
        }
    }

    pub fn owes_fetch(&self) -> bool {
        self.ledger.owes_fetch()
    }

    pub fn abandon_fetch(&mut self) {
        self.ledger.abandon_fetch();
    }

    /// Whether closing now could lose a write that a call has already reported as queued or sent.
    pub(super) fn has_unconfirmed_writes(&self) -> bool {
        self.last_unawaited.is_some_and(|opaque| self.ledger.is_unsettled(opaque))
    }

    /// Sets the batch up to be sent again on a new connection, if that is safe after a failure.
    /// `lost` says that the failure was the server closing the connection.
    pub(super) fn rewind(&mut self, lost: bool) -> bool {
        let Batch { first_opaque, earlier_debts, repeatable, on_reused_connection } = self.batch;
        let unheard = self.outbox.is_untouched() || (lost && on_reused_connection && self.inbox.is_empty());
        if !repeatable || earlier_debts > 0 || !unheard {
            return false;
        }
        self.outbox.rewind();
        self.inbox.clear();
        self.ledger.forget_before(first_opaque);
        self.batch.repeatable = false;
        true
    }

    /// Frees what an unusually large exchange left behind.
    #[inline]
    pub(super) fn tidy(&mut self) {
        if self.ledger.len() == 0 && self.unsent() == 0 {
            self.batch.on_reused_connection |= !self.outbox.is_untouched();
            self.batch.repeatable = false;
            self.outbox.clear();
            self.inbox.shrink();
            self.ledger.shrink();
        }
    }
}
