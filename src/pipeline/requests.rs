//! Queueing requests. Each is queued whole or, if memory runs out, not at all.

use std::io::IoSlice;

use super::answer::Recipient;
use super::pending::{Pending, PendingReplies};
use super::read_buffer::ReadBuffer;
use super::requested_keys::put_entry;
use super::tally::Tally;
use super::write_buffer::WriteBuffer;
use crate::config::Protocol;
use crate::error::{Error, Result};
use crate::memory::Buffer;
use crate::protocol::{Command, Expect, MAX_REQUEST_HEAD, Read, Repetition, Tag};

/// From this size, sending from the caller's memory beats copying.
const BORROW_FROM: usize = 8 * 1024;

/// Buffered requests leave once there are this many bytes: `MEMCACHED_MAX_BUFFER`.
const HOLD_LIMIT: usize = 8196;

/// memcached sends its replies twenty at a time, and each lot wakes a thread that waits.
const MANY_REPLIES: usize = 40;

pub struct Pipeline {
    pub(super) protocol: Protocol,
    pub(super) output: WriteBuffer,
    pub(super) input: ReadBuffer,
    pub(super) pending: PendingReplies,
    pub(super) batch: Batch,
    /// The first error line inside the multi-get that is being answered, and how many there have been.
    pub(super) errors_among_items: Option<(Error, usize)>,
    /// The latest request that nobody waits for.
    last_unawaited: Option<u32>,
    pub(super) last_was_quiet: bool,
    /// Requests that nobody waits for, since the socket was last read.
    pub unread: u32,
    /// The server has passed the probe for the meta protocol.
    pub speaks_meta: bool,
    pub(super) open_line: Option<OpenLine>,
    pub tally: Tally,
}

/// The latest get that others may join.
#[derive(Clone, Copy)]
pub(super) struct OpenLine {
    pub read: Read,
    pub namespace_length: usize,
    pub length: usize,
    pub next_opaque: u32,
}

/// The requests in the write buffer, and whether a new connection could take them over.
#[derive(Default)]
pub(super) struct Batch {
    first_opaque: u32,
    /// Replies still due to earlier batches.
    pub earlier_replies: usize,
    /// The length of a barrier at its start, which only this connection needs.
    barrier_bytes: usize,
    /// Its latest kind of command, as long as repeating it all would do no harm.
    repetition: Option<Repetition>,
    /// It has not moved to a new connection already, and none of it is answered.
    pub may_move: bool,
    /// Whether the connection carried a batch before, and so may have been closed while idle.
    on_reused_connection: bool,
}

impl Pipeline {
    pub fn new(protocol: Protocol, first_opaque: u32) -> Self {
        Self {
            protocol,
            output: WriteBuffer::default(),
            input: ReadBuffer::default(),
            pending: PendingReplies::new(first_opaque),
            batch: Batch::default(),
            errors_among_items: None,
            last_unawaited: None,
            last_was_quiet: false,
            unread: 0,
            speaks_meta: protocol == Protocol::Meta,
            open_line: None,
            tally: Tally::default(),
        }
    }

    /// Queues a command with a copy of its value. With no recipient, the request is quiet.
    pub fn submit(&mut self, command: &Command<'_>, recipient: Option<Recipient>) -> Result {
        self.submit_borrowing(command, recipient, false)
    }

    /// If `may_borrow`, a large value stays where it is. The caller must then pass it to
    /// [`send_with`](Self::send_with), and send it before queueing anything else.
    #[inline(always)]
    pub fn submit_borrowing(
        &mut self,
        command: &Command<'_>,
        recipient: Option<Recipient>,
        may_borrow: bool,
    ) -> Result {
        self.prepare(recipient)?;
        let (value, trailer) = (command.value(), self.protocol.trailer());
        let copied = value.filter(|value| !may_borrow || value.len() < BORROW_FROM);
        let out = self.output.tail(MAX_REQUEST_HEAD + copied.map_or(0, <[u8]>::len))?;

        let (dialect, opaque) = (self.protocol.dialect(command), self.pending.next_opaque());
        if let Some(recipient) = recipient {
            let mut pending = Pending::new(command.expect(dialect), recipient, dialect, opaque);
            let keys = self.pending.reserve()?;
            if let (Some(key), Expect::Items | Expect::Item | Expect::Presence) = (command.key(), pending.expect) {
                (pending.key_bytes, pending.namespace_length) =
                    (put_entry(key, keys) as u32, key.namespace.len() as u8);
                pending.key_count = u16::from(pending.expect != Expect::Presence);
            }
            self.pending.push(pending);
        } else {
            self.pending.take_opaques(opaque);
        }

        dialect.encode(command, Tag { opaque, quiet: recipient.is_none() }, out);
        match (copied, value) {
            (Some(value), _) => {
                out.put(value);
                out.put(trailer);
            }
            (None, Some(value)) => self.output.borrow(value.len() + trailer.len()),
            (None, None) => {}
        }
        let (earlier, next) = (self.batch.repetition, command.repetition());
        self.batch.repetition = next.filter(|_| earlier.is_some() && earlier <= next);
        self.tally.requests += u64::from(!matches!(command, Command::MetaProbe | Command::Barrier));
        self.last_was_quiet = recipient.is_none();
        if matches!(recipient, None | Some(Recipient::Nobody)) {
            self.last_unawaited = Some(opaque);
            self.unread = self.unread.saturating_add(1);
        }
        Ok(())
    }

    /// Queues `quit`, which draws no reply, and is no reason to reconnect.
    pub fn submit_quit(&mut self) -> Result {
        let is_alone = self.unsent() == 0;
        self.abandon_fetch();
        self.prepare(None)?;
        self.batch.may_move &= !is_alone;
        let tag = Tag { opaque: self.pending.next_opaque(), quiet: true };
        self.protocol.dialect(&Command::Quit).encode(&Command::Quit, tag, self.output.tail(MAX_REQUEST_HEAD)?);
        Ok(())
    }

    #[inline]
    pub(super) fn prepare(&mut self, recipient: Option<Recipient>) -> Result {
        if self.unsent() == 0 {
            self.batch = Batch {
                first_opaque: self.pending.next_opaque(),
                earlier_replies: self.pending_replies(),
                barrier_bytes: 0,
                repetition: Some(Repetition::Set),
                may_move: true,
                on_reused_connection: self.batch.on_reused_connection || !self.output.is_untouched(),
            };
            self.output.clear();
        } else if self.output.forget_sent() {
            self.batch.may_move = false;
        }
        if let Some(Recipient::Call(_)) = recipient {
            // Its reply is behind the unread results, so they have to go.
            self.abandon_fetch();
        }
        // Error lines carry no opaque, so only a barrier shows that they are the quiet requests'.
        if self.last_was_quiet && recipient.is_some() && self.protocol != Protocol::Binary {
            self.submit_barrier()?;
        }
        Ok(())
    }

    #[cold]
    pub(super) fn submit_barrier(&mut self) -> Result {
        self.pending.reserve()?;
        let (opaque, out) = (self.pending.next_opaque(), self.output.tail(MAX_REQUEST_HEAD)?);
        let is_first = out.is_empty();
        self.protocol.encode(&Command::Barrier, Tag { opaque, quiet: false }, out);
        if is_first {
            self.batch.barrier_bytes = out.len();
        }
        self.pending.push(Pending::new(Expect::Barrier, Recipient::Nobody, self.protocol, opaque));
        self.last_was_quiet = false;
        Ok(())
    }

    #[inline]
    pub fn unsent(&self) -> usize {
        self.output.unsent()
    }

    /// Whether there is a batch, and none of it has been sent.
    #[inline]
    pub fn has_new_batch(&self) -> bool {
        self.unsent() > 0 && self.output.is_untouched()
    }

    /// Whether enough buffered requests have gathered to be sent.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.unsent() >= HOLD_LIMIT
    }

    /// Hands the unsent bytes to `send`, which returns how many it took.
    #[inline]
    pub fn send_with(&mut self, borrowed: &[u8], send: impl FnOnce(&[IoSlice<'_>]) -> Result<usize>) -> Result<usize> {
        let sent = self.output.send_with([borrowed, self.protocol.trailer()], send)?;
        self.tally.bytes_sent += sent as u64;
        Ok(sent)
    }

    /// Gives `read` a buffer with room for the server's bytes.
    #[inline]
    pub fn receive_with<T>(&mut self, read: impl FnOnce(&mut Buffer) -> Result<T>) -> Result<T> {
        self.unread = 0;
        self.input.fill_with(|buffer| {
            let (before, outcome) = (buffer.len(), read(buffer));
            self.tally.bytes_received += (buffer.len() - before) as u64;
            outcome
        })
    }

    /// How many more bytes the server is sure to send, if that is worth knowing.
    #[inline]
    pub fn least_to_come(&self) -> usize {
        // Keeps this quick, and the sum well within a socket's buffer.
        const MAX_COUNTED: usize = 512;
        if self.pending_replies() < MANY_REPLIES {
            return 0;
        }
        let is_write = |pending: &&Pending| matches!(pending.expect, Expect::Store | Expect::Delete);
        let writes = self.pending.all().iter().take(MAX_COUNTED).take_while(is_write).count();
        (writes * self.protocol.shortest_write_reply()).saturating_sub(self.input.replies.len())
    }

    #[inline]
    pub fn pending_replies(&self) -> usize {
        self.pending.all().len()
    }

    #[inline]
    pub fn has_pending_call(&self) -> bool {
        self.pending.for_calls > 0
    }

    #[inline]
    pub fn has_pending_fetch(&self) -> bool {
        self.pending.for_fetch > 0
    }

    /// Whether no reply is due from before this batch.
    #[inline]
    pub fn is_first_in_line(&self) -> bool {
        self.batch.earlier_replies == 0
    }

    /// Whether calls are waiting for replies to requests that left before this batch.
    #[inline]
    pub fn has_earlier_calls(&self) -> bool {
        self.batch.earlier_replies > 0 && self.pending.all()[0].recipient.token().is_some()
    }

    /// Whether nothing is owed in either direction, so that anyone could use the connection next.
    pub fn is_at_rest(&self) -> bool {
        self.pending_replies() == 0 && self.unsent() == 0 && self.input.is_empty() && self.pending.gap() == 0
    }

    /// Whether the first pending request has yet to leave, so that no reply can be its own.
    #[inline]
    pub(super) fn is_first_unsent(&self) -> bool {
        self.is_first_in_line() && self.output.is_untouched()
    }

    /// Whether what arrives next is for the fetch loop to read.
    #[inline]
    pub fn is_fetch_next(&self) -> bool {
        self.pending.is_fetch_next() && !self.is_first_unsent()
    }

    /// Whether bytes have been received that no fetch is going to look at.
    #[inline]
    pub fn has_unclaimed_input(&self) -> bool {
        !self.input.is_empty() && !self.is_fetch_next()
    }

    #[inline]
    pub fn abandon_fetch(&mut self) {
        self.pending.abandon_fetch();
    }

    /// Whether closing now could lose a write that a call has already reported as queued or sent.
    pub fn has_unconfirmed_writes(&self) -> bool {
        self.last_unawaited.is_some_and(|opaque| self.pending.is_unsettled(opaque))
    }

    /// Whether the connection is to be reset if it is given up now. A close would go on sending a write that
    /// its caller has heard fail, and which could undo a later one. Writes that nobody confirms need that, though.
    pub fn should_withdraw(&self, tracks_writes: bool) -> bool {
        use Expect::*;
        let is_write =
            |it: &Pending| it.recipient.token().is_some() && matches!(it.expect, Store | Cas | Delete | Count | Ok);
        self.pending.all().iter().any(is_write) && (tracks_writes || !self.has_unconfirmed_writes())
    }

    /// Sets the batch up for a new connection, if that is safe after a failure.
    /// `was_closed` says that the failure was the server closing the connection.
    pub fn rewind(&mut self, was_closed: bool) -> bool {
        let Batch { first_opaque, earlier_replies, barrier_bytes, repetition, may_move, .. } = self.batch;
        let was_idle = was_closed && self.batch.on_reused_connection && earlier_replies == 0 && self.input.is_empty();
        let is_safe =
            (self.has_new_batch() && (was_closed || earlier_replies == 0)) || (repetition.is_some() && was_idle);
        let obsolete = &self.pending.all()[..earlier_replies + usize::from(may_move && barrier_bytes > 0)];
        if !may_move || !is_safe || obsolete.iter().any(|pending| pending.recipient != Recipient::Nobody) {
            return false;
        }
        (0..obsolete.len()).for_each(|_| self.pending.pop());
        self.pending.forget_before(first_opaque.wrapping_add(u32::from(barrier_bytes > 0)));
        self.output.rewind(barrier_bytes);
        (self.input, self.errors_among_items) = Default::default();
        (self.batch.earlier_replies, self.batch.may_move) = (0, false);
        self.speaks_meta = self.protocol == Protocol::Meta;
        true
    }

    /// Like [`rewind`](Self::rewind), if nothing at all is owed from before a batch that has yet to leave.
    #[cold]
    pub fn move_if_idle(&mut self) -> bool {
        self.is_first_in_line() && self.batch.barrier_bytes == 0 && self.pending.gap() == 0 && self.rewind(false)
    }

    /// Ends a batch that is done with, and frees what an unusually large one left behind.
    #[inline]
    pub fn tidy(&mut self) {
        if self.pending_replies() == 0 && self.unsent() == 0 {
            self.batch.on_reused_connection |= !self.output.is_untouched();
            self.batch.may_move = false;
            self.output.clear();
            self.input.shrink();
            self.pending.shrink();
        }
    }
}
