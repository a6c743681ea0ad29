//! Moving bytes between a pipeline and its stream.

use std::io::IoSlice;

use smallvec::SmallVec;

use super::stream::Stream;
use crate::error::{Code, Error, Result, Source};
use crate::pipeline::{Deliver, Flow, Goal, Pipeline, Progress};
use crate::protocol::udp;

/// Sends and receives until the goal is reached or the socket has to be waited for.
#[inline]
pub(super) fn transfer(
    stream: &mut Stream,
    pipeline: &mut Pipeline,
    goal: Goal,
    borrowed: &[u8],
    deliver: &mut Deliver<'_>,
) -> Result<Progress> {
    loop {
        let flushed = transmit(stream, pipeline, borrowed).map_err(|error| explain_hang_up(error, stream, pipeline))?;
        if pipeline.deliver_replies(goal == Goal::Fetched, deliver)? == Flow::Paused {
            return Ok(Progress::Paused);
        }
        // A reply can call for a barrier.
        if flushed && pipeline.unsent() > 0 {
            continue;
        }
        if flushed && !pipeline.awaits_replies(goal) {
            return Ok(Progress::Reached);
        }
        if !stream.may_receive() {
            return Ok(Progress::Blocked);
        }
        if pipeline.tally.bytes_received >= stream.read_limit {
            return Ok(Progress::Paused);
        }
        pipeline.receive_with(|buffer| stream.receive(buffer))?;
    }
}

/// Reads whatever has arrived, down to a close that may be behind it.
#[cold]
pub(super) fn catch_up(stream: &mut Stream, pipeline: &mut Pipeline, deliver: &mut Deliver<'_>) -> Result {
    loop {
        stream.expect_input();
        let received = pipeline.receive_with(|buffer| stream.receive(buffer))?;
        pipeline.deliver_replies(false, deliver)?;
        // Unread results pile up as they are, and are the fetch loop's to read.
        if !received || pipeline.is_fetch_next() || pipeline.tally.bytes_received >= stream.read_limit {
            return Ok(());
        }
    }
}

/// Returns whether everything has reached the kernel.
#[inline]
fn transmit(stream: &mut Stream, pipeline: &mut Pipeline, borrowed: &[u8]) -> Result<bool> {
    while pipeline.unsent() > 0 {
        stream.sending_is_progress = !pipeline.has_earlier_calls();
        if pipeline.send_with(borrowed, |parts| stream.send(parts))? == 0 {
            return Ok(false);
        }
    }
    stream.flush()
}

/// The server may have said why it hung up, as with a TLS alert.
#[cold]
fn explain_hang_up(error: Error, stream: &mut Stream, pipeline: &mut Pipeline) -> Error {
    stream.expect_input();
    let alert = pipeline.receive_with(|buffer| stream.receive(buffer)).err();
    alert.filter(|alert| matches!(alert.source(), Source::Tls | Source::ConnectionLimit)).unwrap_or(error)
}

/// Under UDP the pipeline holds one request, and nothing is ever read.
#[cold]
pub(super) fn send_datagram(
    stream: &mut Stream,
    pipeline: &mut Pipeline,
    id: &mut u16,
    borrowed: &[u8],
) -> Result<Progress> {
    if pipeline.unsent() == 0 {
        return Ok(Progress::Reached);
    }
    *id = udp::next_id(*id);
    let frame = udp::frame(*id);
    let sent = pipeline.send_with(borrowed, |parts| {
        let framed: SmallVec<[_; 4]> = [IoSlice::new(&frame)].into_iter().chain(parts.iter().copied()).collect();
        Ok(stream.send(&framed)?.saturating_sub(frame.len()))
    });
    match sent {
        Ok(0) => Ok(Progress::Blocked),
        Ok(_) => Ok(Progress::Reached),
        Err(error) if error.errno() == libc::EMSGSIZE => Err(error.with_code(Code::WriteFailure)),
        Err(error) => Err(error),
    }
}
