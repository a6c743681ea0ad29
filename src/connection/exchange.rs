//! Moving bytes between a pipeline and its stream.

use std::io::IoSlice;
use std::mem;
use std::time::Instant;

use super::pipeline::{Deliver, Flow};
use super::stream::Stream;
use super::{Context, Goal, Line, Pipeline};
use crate::error::{Code, Error, Result};
use crate::process::coarse_milliseconds;
use crate::protocol::udp;

/// After this long unused, a connection is read before it is written: that finds stray bytes or
/// a close before the request can be confused with them. A busy one is spared the system call.
const IDLE_MILLISECONDS: u64 = 20;

/// Whatever the watermark says, unwanted replies are read before this many are owed.
const MAX_UNREAD: u32 = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    /// The connection has just become usable. Call again.
    Connected,
    Reached,
    Paused,
    Blocked,
}

/// What one connection is to do, before the loop goes on to the next.
pub(super) struct Turn<'a> {
    pub goal: Goal,
    /// Given if the call has no other server and has not waited yet, so that no deadline is near.
    /// The connection may then nap in `recv`, and notes here when it began to.
    pub first_wait: Option<&'a mut Option<Instant>>,
}

/// Sends and receives until the goal is reached or the socket has to be waited for.
/// `last_batch` is when the connection last began to send, if it has been idle since.
#[inline(always)]
pub(super) fn exchange(
    stream: &mut Stream,
    pipeline: &mut Pipeline,
    last_batch: Option<&mut u64>,
    Turn { goal, mut first_wait }: Turn<'_>,
    context: &Context<'_>,
    deliver: &mut Deliver<'_>,
) -> Result<Progress> {
    if goal == Goal::Buffered && !pipeline.outbox.is_full() {
        return Ok(Progress::Reached);
    }
    let fetching = goal == Goal::Fetched;
    if let Some(last_batch) = last_batch.filter(|_| pipeline.unsent() > 0 && pipeline.outbox.is_untouched()) {
        let now = coarse_milliseconds();
        if now.wrapping_sub(mem::replace(last_batch, now)) > IDLE_MILLISECONDS
            || pipeline.unread >= context.transport.message_watermark.clamp(1, MAX_UNREAD)
        {
            catch_up(stream, pipeline, context, deliver)?;
        }
    }
    loop {
        let flushed = match transmit(stream, pipeline, context.lent) {
            Ok(flushed) => flushed,
            // The server may have said why it hung up, as with a TLS alert.
            Err(error) => return Err(last_words(stream, pipeline).unwrap_or(error)),
        };
        if pipeline.digest(fetching, context.allocator, deliver)? == Flow::Paused {
            return Ok(Progress::Paused);
        }
        let unfinished = match goal {
            Goal::Begun | Goal::Buffered | Goal::Sent => false,
            Goal::Answered => pipeline.ledger.owes_call(),
            Goal::Fetched => pipeline.ledger.owes_fetch(),
            Goal::Closed => pipeline.has_unconfirmed_writes(),
        };
        if flushed && !unfinished {
            return Ok(Progress::Reached);
        }
        if !stream.may_receive() {
            let Some(began) = first_wait.take() else { return Ok(Progress::Blocked) };
            let now = *began.insert(Instant::now());
            if !stream.begin_waiting_in_receive(context.transport, now, pipeline.least_to_come())? {
                return Ok(Progress::Blocked);
            }
        }
        pipeline.receive_with(|buffer| stream.receive(buffer))?;
    }
}

/// Reads whatever has arrived, down to a close that may be behind it.
#[cold]
fn catch_up(stream: &mut Stream, pipeline: &mut Pipeline, context: &Context<'_>, deliver: &mut Deliver<'_>) -> Result {
    loop {
        let mut received = false;
        stream.expect_input();
        pipeline.receive_with(|buffer| {
            let before = buffer.len();
            stream.receive(buffer)?;
            received = buffer.len() > before;
            Ok(())
        })?;
        pipeline.digest(false, context.allocator, deliver)?;
        // Unread results pile up undigested, and are the fetch loop's to read.
        if !received || pipeline.ledger.is_fetch_next() {
            return Ok(());
        }
    }
}

/// Returns whether everything has reached the kernel.
#[inline(always)]
fn transmit(stream: &mut Stream, pipeline: &mut Pipeline, lent: &[u8]) -> Result<bool> {
    while pipeline.unsent() > 0 {
        if pipeline.send_with(lent, |parts| stream.send(parts))? == 0 {
            return Ok(false);
        }
    }
    stream.flush()
}

#[cold]
fn last_words(stream: &mut Stream, pipeline: &mut Pipeline) -> Option<Error> {
    stream.expect_input();
    pipeline.receive_with(|buffer| stream.receive(buffer)).err().filter(|error| error.detail().starts_with("TLS"))
}

/// Under UDP the outbox holds one request, and nothing is ever read.
#[cold]
pub(super) fn send_datagram(
    stream: &mut Stream,
    pipeline: &mut Pipeline,
    line: &Line,
    context: &Context<'_>,
) -> Result<Progress> {
    if pipeline.unsent() > 0 {
        let frame = udp::frame(line.next_datagram_id());
        let sent = pipeline.send_with(context.lent, |parts| {
            let framed: smallvec::SmallVec<[_; 4]> =
                [IoSlice::new(&frame)].into_iter().chain(parts.iter().copied()).collect();
            Ok(stream.send(&framed)?.saturating_sub(frame.len()))
        });
        match sent {
            Ok(0) => return Ok(Progress::Blocked),
            Ok(_) => {}
            Err(error) if error.errno() == libc::EMSGSIZE => return Err(error.with_code(Code::WriteFailure)),
            Err(error) => return Err(error),
        }
    }
    Ok(Progress::Reached)
}
