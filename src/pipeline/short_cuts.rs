//! The two kinds of reply that come by the hundred. Whatever is unusual about one, faults included,
//! is left as it is for [`Pipeline::deliver_replies`].

use super::answer::{Found, Recipient, Value};
use super::read_buffer::has_trailer;
use super::requests::Pipeline;
use crate::config::Protocol;
use crate::protocol::{Expect, ItemHead};

impl Pipeline {
    /// Once this connection has [`Paused`](super::Flow::Paused), passes on the fetch loop's next item if it
    /// has wholly arrived, is for the very next key, and cannot have to do with a lease.
    #[inline]
    pub fn take_next_item<R>(&mut self, take: impl FnOnce(Found<'_>) -> R) -> Option<R> {
        match self.pending.all().first().filter(|head| head.recipient == Recipient::Fetch)?.dialect {
            Protocol::Text => self.take_next_item_in::<{ Protocol::Text as u8 }, R>(take),
            Protocol::Binary => self.take_next_item_in::<{ Protocol::Binary as u8 }, R>(take),
            Protocol::Meta => self.take_next_item_in::<{ Protocol::Meta as u8 }, R>(take),
        }
    }

    /// With a copy for each protocol, the item stays in registers.
    #[inline(always)]
    fn take_next_item_in<const DIALECT: u8, R>(&mut self, take: impl FnOnce(Found<'_>) -> R) -> Option<R> {
        let (dialect, head) = (const { Protocol::from_repr(DIALECT).unwrap() }, *self.pending.all().first()?);
        let (replies, mut keys) = (&self.input.replies[..], self.pending.keys());
        let item = dialect.decode_item(replies, keys.next().filter(|_| keys.next.index > 0)?)?;
        let (ItemHead { size, metadata, .. }, trailer) = (item.head, dialect.trailer());
        let (value, after) = replies[item.length..].split_at_checked(size)?;
        let opaque = (dialect != Protocol::Text).then_some(head.first.wrapping_add(keys.next.index));
        if item.opaque != opaque || size == 0 || metadata.won || metadata.leased || !has_trailer(after, trailer) {
            return None;
        }
        let (key, length) = (keys.claim_next(), item.length + size + trailer.len());
        let key = &keys.entries[key.start + usize::from(head.namespace_length)..key.end];
        let taken = take(Found { key, metadata, value: Value::Borrowed(value) });
        self.input.replies.consume(length);
        self.pending.hits += 1;
        Some(taken)
    }

    /// Drops the replies to buffered sets of earlier batches, while they say `STORED`. Returns whether there were any.
    #[inline]
    pub(super) fn skip_stored(&mut self) -> bool {
        const STORED: &[u8; 8] = b"STORED\r\n";
        let mut skipped = 0;
        while skipped < self.batch.earlier_replies
            && self.input.replies.starts_with(STORED)
            && self.pending.gap() == 0
            && self.errors_among_items.is_none()
            && self
                .pending
                .all()
                .first()
                .is_some_and(|it| it.recipient == Recipient::Nobody && it.is_text(Expect::Store))
        {
            self.input.replies.consume(STORED.len());
            self.pending.pop();
            skipped += 1;
        }
        self.batch.earlier_replies -= skipped;
        skipped > 0
    }
}
