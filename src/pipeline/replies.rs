//! Checking each reply against the request that it should answer, and passing it on.

use std::ops::Range;

use super::answer::{Answer, Found, Recipient, Value, ending, out_of_step};
use super::pending::Pending;
use super::read_buffer::{LARGE_VALUE, check_trailer};
use super::requests::Pipeline;
use crate::config::{Protocol, parse_number};
use crate::error::{Code, Error, Result};
use crate::protocol::{Content, Expect, ItemHead, Metadata, Reply, Status, connection_limit};

/// A merged get with a value of this size ends at once, so that such values do not pile up until their line ends.
const RELEASED_SIZE: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// All that has arrived, and is not the fetch loop's, has been passed on.
    Exhausted,
    /// The fetch loop got an item.
    Paused,
}

/// Takes the answers. An error from it closes the connection.
pub type Deliver<'a> = dyn FnMut(Recipient, Answer<'_>) -> Result + 'a;

enum Step {
    Incomplete,
    Item,
    Other,
}

/// What a reply that is not an item does to the first pending request.
enum Effect {
    None,
    Ends(Answer<'static>),
    /// The request had ended without saying so, and the reply is the next one's.
    EndedBefore(Answer<'static>),
    /// An error in the place of one key of a multi-get.
    KeyFailed(Error),
}

impl Pipeline {
    /// Passes on every complete reply. It stops at the fetch loop's unless `fetching`.
    #[inline]
    pub fn deliver_replies(&mut self, fetching: bool, deliver: &mut Deliver<'_>) -> Result<Flow> {
        while !self.input.is_empty() {
            if self.skip_stored() {
                continue;
            }
            let for_fetch = self.is_fetch_next();
            if for_fetch && !fetching {
                break;
            }
            match self.next_reply(deliver)? {
                Step::Incomplete => break,
                Step::Item if for_fetch => return Ok(Flow::Paused),
                Step::Item | Step::Other => {}
            }
        }
        Ok(Flow::Exhausted)
    }

    /// Why the connection failed, if the server said so before it hung up or fell silent.
    pub fn stated_cause(&self) -> Option<Error> {
        connection_limit(&self.input.replies).or_else(|| Some(self.errors_among_items.as_ref()?.0.clone()))
    }

    #[inline(never)]
    fn next_reply(&mut self, deliver: &mut Deliver<'_>) -> Result<Step> {
        let is_unsent = self.is_first_unsent();
        // With nothing outstanding, even part of a reply is too much.
        if (is_unsent || self.pending_replies() == 0) && self.pending.gap() == 0 {
            return Err(out_of_step("the server sent a reply that no request asked for"));
        }
        if self.input.has_large_item() {
            let Some(mut item) = self.input.finish_large_item(self.protocol.trailer())? else {
                return Ok(Step::Incomplete);
            };
            let size = item.value.len();
            self.give_item(item.key, item.metadata, Value::Owned(&mut item.value), deliver)?;
            return self.after_item(size, deliver);
        }
        let Some(reply) = self.protocol.decode(&self.input.replies)? else { return Ok(Step::Incomplete) };
        let Reply { content, opaque, length } = reply;
        // Text has no opaques, so this belongs to a meta request behind a multi-get that stopped at its error.
        if let (Some(_), Some((error, _))) = (opaque, &self.errors_among_items) {
            if self.pending.all().first().is_some_and(|head| head.is_text(Expect::Items)) {
                return self.settle(Answer::Refused(error.clone()), deliver).map(|()| Step::Other);
            }
        }
        let Some(head) = self.pending.attribute(&reply)? else {
            self.input.replies.consume(length);
            return Ok(Step::Other);
        };
        if is_unsent {
            return Err(out_of_step("the server sent a reply before the request"));
        }
        self.batch.may_move &= self.batch.earlier_replies > 0;

        let effect = match content {
            Content::Item(item) => {
                let (trailer, body) = (self.protocol.trailer(), &self.input.replies[length..]);
                let is_whole = body.len() >= item.size + trailer.len();
                let is_counter = (head.expect, head.dialect) == (Expect::Count, Protocol::Meta)
                    && opaque.is_some()
                    && item.size < LARGE_VALUE;
                if !is_counter && !matches!(head.expect, Expect::Items | Expect::Item) {
                    return Err(unrequested());
                }
                if !is_whole && item.size < LARGE_VALUE {
                    return Ok(Step::Incomplete);
                }
                let key = if is_counter { Some(0..0) } else { self.pending.claim(item.key, opaque) };
                let ItemHead { size, metadata, .. } = item;
                match key {
                    None => self.after_key_failed(&head, false).ok_or_else(unrequested)?,
                    Some(key) if !is_whole => {
                        self.input.replies.consume(length);
                        return self.input.begin_large_item(key, metadata, size).map(|()| Step::Incomplete);
                    }
                    Some(key) => {
                        let (value, after) = body.split_at(size);
                        check_trailer(after, trailer)?;
                        if size == 0 && head.recipient == Recipient::Fetch && head.dialect != self.protocol {
                            self.input.replies.consume(length + trailer.len());
                            return self.ask_again_in_meta(key).map(|()| Step::Other);
                        }
                        if is_counter {
                            let number = parse_number(value.trim_ascii_end());
                            give(
                                head.recipient,
                                Answer::Number(number.ok_or_else(|| out_of_step("the counter is not a number"))?),
                                deliver,
                            )?;
                        } else {
                            self.give_item(key, metadata, Value::Borrowed(value), deliver)?;
                        }
                        self.input.replies.consume(length + size + trailer.len());
                        return self.after_item(size, deliver);
                    }
                }
            }
            Content::Done(metadata) if head.expect == Expect::Presence => {
                let key = self.pending.claim(None, opaque).ok_or_else(unrequested)?;
                self.give_item(key, metadata, Value::Borrowed(b""), deliver)?;
                Effect::Ends(Answer::Done(Code::Success))
            }
            Content::Done(metadata) if head.expect == Expect::Description => {
                let value = Value::Borrowed(&self.input.replies[..length]);
                give(head.recipient, Answer::Item(Found { key: b"", metadata, value }), deliver)?;
                Effect::Ends(Answer::Done(Code::Success))
            }
            _ => self.interpret(&head, content, deliver)?,
        };
        if !matches!(effect, Effect::EndedBefore(_)) {
            self.input.replies.consume(length);
        }
        match effect {
            Effect::None => {}
            Effect::Ends(answer) | Effect::EndedBefore(answer) => self.settle(answer, deliver)?,
            Effect::KeyFailed(error) => self.note_key_failure(&head, error)?,
        }
        Ok(Step::Other)
    }

    #[inline]
    fn give_item(&self, key: Range<usize>, metadata: Metadata, value: Value<'_>, deliver: &mut Deliver<'_>) -> Result {
        give(self.pending.claimant(), Answer::Item(Found { key: self.pending.name(key), metadata, value }), deliver)
    }

    #[inline]
    fn after_item(&mut self, size: usize, deliver: &mut Deliver<'_>) -> Result<Step> {
        self.pending.hits += 1;
        if self.pending.all()[0].expect != Expect::Items {
            self.settle(Answer::Done(Code::Success), deliver)?;
        } else if size >= RELEASED_SIZE {
            self.pending.release_claimant().map_or(Ok(()), |call| deliver(call, Answer::Done(Code::Success)))?;
        }
        Ok(Step::Item)
    }

    #[inline]
    fn settle(&mut self, ending: Answer<'_>, deliver: &mut Deliver<'_>) -> Result {
        let head = self.pending.all()[0];
        self.count_items(matches!(ending, Answer::Done(_)));
        self.tally.errors += u64::from(matches!(ending, Answer::Refused(_)));
        if head.merged_gets() > 0 {
            return self.settle_merged(&ending, deliver);
        }
        self.finish(&head).and_then(|()| give(head.recipient, ending, deliver))
    }

    /// The calls hear in the order in which they asked.
    #[inline(never)]
    fn settle_merged(&mut self, ending: &Answer<'_>, deliver: &mut Deliver<'_>) -> Result {
        let head = self.pending.all()[0];
        for index in 0..=head.merged_gets() {
            ending.repeat().map_or(Ok(()), |ending| give(self.pending.recipient(index), ending, deliver))?;
        }
        self.finish(&head)
    }

    #[inline]
    fn finish(&mut self, head: &Pending) -> Result {
        self.pending.pop();
        self.batch.earlier_replies = self.batch.earlier_replies.saturating_sub(1);
        self.speaks_meta |= head.expect == Expect::MetaProbe;
        if self.errors_among_items.is_some() { self.pass_doubt_on(head) } else { Ok(()) }
    }

    /// Adds the first request's items to the tally. Only one that `has_ended` well had misses.
    #[inline]
    pub fn count_items(&mut self, has_ended: bool) {
        let keys = self.pending.all().first().map_or(0, |head| head.key_count);
        let hits = std::mem::take(&mut self.pending.hits).min(keys);
        self.tally.hits += u64::from(hits);
        self.tally.misses += if has_ended { u64::from(keys - hits) } else { 0 };
    }

    #[inline]
    fn interpret(&self, head: &Pending, content: Content<'_>, deliver: &mut Deliver<'_>) -> Result<Effect> {
        use {Expect as E, Status as S};
        let mut data = |answer| give(head.recipient, answer, deliver);
        let code = match (head.expect, content) {
            (E::MetaProbe, content) => return probe_effect(content),
            (_, Content::Refusal { code, words }) => return self.refused(head, Error::from_server(code, words)),
            (E::Items, content) if self.errors_among_items.is_some() => {
                let is_end =
                    matches!(content, Content::Status(status) if ending(E::Items, status, head.dialect).is_some());
                return self.after_key_failed(head, is_end).ok_or_else(wrong_kind);
            }
            (E::Store | E::Cas | E::Delete, Content::Done(_)) if head.dialect == Protocol::Meta => Code::Success,
            (E::Count, Content::Number(number)) => data(Answer::Number(number)).map(|()| Code::Success)?,
            (E::Version, Content::Version(text)) => data(Answer::Version(text)).map(|()| Code::Success)?,
            (E::Barrier, Content::Version(_)) if head.dialect == Protocol::Text => Code::End,
            (E::Sasl, Content::Sasl { data: challenge, more }) => {
                data(Answer::Sasl(challenge)).map(|()| if more { Code::AuthContinue } else { Code::Success })?
            }
            (E::Stats, Content::Stat { name, value }) => {
                return data(Answer::Stat { name, value }).map(|()| Effect::None);
            }
            (E::Dump, Content::DumpedKey(key)) => return data(Answer::DumpedKey(key)).map(|()| Effect::None),
            // From 1.6.43 a dump starts with this, and before 1.5.4 nothing ends it.
            (E::Dump, Content::Status(S::Ok)) => return Ok(Effect::None),
            (E::Dump, Content::Version(_)) => return Ok(Effect::EndedBefore(Answer::Done(Code::Success))),
            // Some binary proxies report the misses of a multi-get.
            (E::Items, Content::Status(S::NotFound)) if head.dialect == Protocol::Binary => return Ok(Effect::None),
            // From 1.6.40, this is the answer even to a quiet request if extstore has lost the value.
            (E::Items, Content::Status(S::Missing)) if head.dialect == Protocol::Meta => return Ok(Effect::None),
            (expect, Content::Status(status)) => ending(expect, status, head.dialect).ok_or_else(wrong_kind)?,
            _ => return Err(wrong_kind()),
        };
        Ok(Effect::Ends(Answer::Done(code)))
    }

    /// An error ends its request, unless it leaves doubt about what the server will send next.
    #[cold]
    fn refused(&self, head: &Pending, error: Error) -> Result<Effect> {
        let (code, is_last) = (error.code(), self.pending_replies() == 1);
        let in_doubt = match head.expect {
            Expect::Items if matches!(code, Code::ServerError | Code::ServerMemoryAllocationFailure) => {
                // With one key there is no other hit to wait for.
                let has_others = !is_last || head.first != head.last;
                return if has_others { Ok(Effect::KeyFailed(error)) } else { Err(error) };
            }
            Expect::Barrier => head.dialect != Protocol::Text || code != Code::Error,
            Expect::Items => true,
            // A server that rejects the command's line goes on to read its value as commands.
            Expect::Store | Expect::Cas => {
                head.dialect != Protocol::Binary && matches!(code, Code::Error | Code::ClientError)
            }
            _ => false,
        };
        // These are about one backend of a proxy, or one item, and the requests behind may fare better.
        let is_local = matches!(code, Code::ServerError | Code::MemoryAllocationFailure);
        let is_fatal = code.is_fatal() && !is_local && head.recipient != Recipient::Nobody;
        if in_doubt || is_fatal { Err(error) } else { Ok(Effect::Ends(Answer::Refused(error))) }
    }

    /// memcached's proxy goes on to the other keys and the end mark, but in text other servers stop
    /// at the error. Only the reply to a later request can show that.
    #[cold]
    fn note_key_failure(&mut self, head: &Pending, error: Error) -> Result {
        let (first, count) = self.errors_among_items.get_or_insert((error, 0));
        *count += 1;
        if *count > self.pending.next_opaque().wrapping_sub(head.first) as usize {
            return Err(first.clone());
        }
        // A second error may have been all that a later request draws.
        let may_hide_last = *count > 1 && head.dialect == Protocol::Text;
        let is_open = |last: &Pending| last.is_text(Expect::Items) || (may_hide_last && !last.ends_with_barrier());
        if self.pending.all().last().is_some_and(is_open) && !self.output.is_borrowing() {
            self.prepare(None)?;
            self.submit_barrier()?;
        }
        Ok(())
    }

    /// For the end mark of a multi-get in which a key failed, or a reply that is no part of it.
    #[cold]
    fn after_key_failed(&self, head: &Pending, is_end: bool) -> Option<Effect> {
        let (error, count) = self.errors_among_items.as_ref()?;
        let ending = Answer::Refused(error.clone());
        // Of several error lines, some could be the next requests' own.
        let next = self.pending.all().get(1).filter(|_| head.dialect == Protocol::Text);
        let is_next = next.is_some_and(|next| *count == 1 || matches!(next.expect, Expect::Items | Expect::Barrier));
        if is_end { Some(Effect::Ends(ending)) } else { is_next.then_some(Effect::EndedBefore(ending)) }
    }

    /// If a text server had stopped at its error, the `END` that followed was a later read's. Such a
    /// read still gets its items, which carry their keys, but never reports a miss.
    #[cold]
    fn pass_doubt_on(&mut self, settled: &Pending) -> Result {
        let Some((error, count)) = self.errors_among_items.take_if(|_| settled.expect == Expect::Items) else {
            return Ok(());
        };
        let may_own_the_end =
            |pending: &Pending| matches!(pending.expect, Expect::Items | Expect::Stats | Expect::Dump);
        let mut suspects = self
            .pending
            .all()
            .iter()
            .take(count)
            .take_while(|later| later.expect != Expect::Barrier && (count > 1 || !later.ends_with_barrier()));
        if settled.dialect == Protocol::Text && suspects.any(may_own_the_end) {
            if self.pending.all()[0].expect != Expect::Items {
                return Err(error);
            }
            self.errors_among_items = Some((error, count));
        }
        Ok(())
    }
}

#[inline]
fn give(recipient: Recipient, answer: Answer<'_>, deliver: &mut Deliver<'_>) -> Result {
    if recipient == Recipient::Nobody { Ok(()) } else { deliver(recipient, answer) }
}

/// The probe is a store and a barrier. A server that misreads the store says `ERROR` to its value.
#[cold]
fn probe_effect(content: Content<'_>) -> Result<Effect> {
    match content {
        Content::Status(Status::Barrier) => Ok(Effect::Ends(Answer::Done(Code::Success))),
        Content::Refusal { code, words: words @ b"unauthenticated" } => Err(Error::from_server(code, words)),
        Content::Refusal { code: Code::Error | Code::ClientError, .. }
        | Content::Status(Status::Ok | Status::Missing) => {
            Err(Error::unsupported("the server does not have the meta protocol of memcached 1.6.10"))
        }
        // A full server, or a proxy with a dead backend, has still understood.
        Content::Refusal { .. } | Content::Done(_) | Content::Status(Status::NotStored | Status::NotFound) => {
            Ok(Effect::None)
        }
        _ => Err(wrong_kind()),
    }
}

fn unrequested() -> Error {
    out_of_step("the server sent an item that was not asked for")
}

fn wrong_kind() -> Error {
    out_of_step("the server's reply does not fit the request")
}
