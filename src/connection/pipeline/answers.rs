//! Checking each reply against the request that it should answer, and passing it on.

use std::ops::Range;

use super::Pipeline;
use crate::connection::inbox::{LARGE_VALUE, check_trailer};
use crate::connection::ledger::{Debt, Ledger, out_of_step, refusal};
use crate::connection::{Audience, Value};
use crate::error::{Code, Error, Result};
use crate::memory::Allocator;
use crate::protocol::{Content, Expect, Marks, Protocol, Status, parse_number};

/// A request gets any number of answers with data, and then `Done` or `Refused`.
pub enum Answer<'a> {
    Item(Found<'a>),
    Number(u64),
    Version(&'a [u8]),
    Stat {
        name: &'a [u8],
        value: &'a [u8],
    },
    /// Still percent-encoded.
    DumpedKey(&'a [u8]),
    Sasl(&'a [u8]),
    Done(Code),
    /// The server answered with an error, and the connection is still in step.
    Refused(Error),
}

pub struct Found<'a> {
    /// As it was asked for, without the namespace.
    pub key: &'a [u8],
    pub marks: Marks,
    pub value: Value<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// All that has arrived, and is not the fetch loop's, has been passed on.
    Exhausted,
    /// The fetch loop got an item.
    Paused,
}

/// Takes the answers. An error from it closes the connection.
pub type Deliver<'a> = dyn FnMut(Audience, Answer<'_>) -> Result + 'a;

impl Pipeline {
    /// Passes on every complete reply. It stops at the fetch loop's unless `fetching`.
    /// A large value goes into a block from `allocator`.
    #[inline(always)]
    pub fn digest(&mut self, fetching: bool, allocator: &Allocator, deliver: &mut Deliver<'_>) -> Result<Flow> {
        if self.inbox.is_empty() { Ok(Flow::Exhausted) } else { self.digest_replies(fetching, allocator, deliver) }
    }

    #[inline(never)]
    fn digest_replies(&mut self, fetching: bool, allocator: &Allocator, deliver: &mut Deliver<'_>) -> Result<Flow> {
        while !self.inbox.is_empty() {
            let for_fetch = self.ledger.is_fetch_next();
            if for_fetch && !fetching {
                break;
            }
            // With nothing outstanding, even part of a reply is too much.
            let nothing_sent = self.ledger.len() == 0 || (self.batch.earlier_debts == 0 && self.outbox.is_untouched());
            if nothing_sent && self.ledger.gap() == 0 {
                return Err(out_of_step("the server sent a reply that no request asked for"));
            }
            let step = if self.inbox.has_large_item() {
                self.finish_large_item(deliver)?
            } else {
                self.next_reply(allocator, deliver)?
            };
            match step {
                Step::Incomplete => break,
                Step::Item if for_fetch => return Ok(Flow::Paused),
                Step::Item | Step::Other => {}
            }
        }
        Ok(Flow::Exhausted)
    }

    #[inline(always)]
    fn next_reply(&mut self, allocator: &Allocator, deliver: &mut Deliver<'_>) -> Result<Step> {
        let Some(reply) = self.protocol.decode(&self.inbox.replies)? else {
            return Ok(Step::Incomplete);
        };
        let Some(debt) = self.ledger.attribute(&reply, self.protocol)? else {
            self.inbox.replies.consume(reply.length);
            return Ok(Step::Other);
        };
        if self.batch.earlier_debts == 0 {
            if self.outbox.is_untouched() {
                return Err(out_of_step("the server sent a reply before the request"));
            }
            self.batch.repeatable = false;
        }
        let mut out = Recipient { audience: debt.audience, deliver };

        let Content::Item(head) = reply.content else {
            let ending = match (debt.expect, reply.content) {
                (Expect::Presence, Content::Done(marks)) => {
                    let key = self.ledger.claim(None, reply.opaque).ok_or_else(unasked)?;
                    out.item(&self.ledger, key, marks, Value::Borrowed(b""))?;
                    Some(Answer::Done(Code::Success))
                }
                (_, content) => interpret(&debt, content, self.protocol, &mut out)?,
            };
            let length = reply.length;
            self.inbox.replies.consume(length);
            if let Some(ending) = ending {
                self.settle(ending, &mut out)?;
            }
            return Ok(Step::Other);
        };

        let is_counter = debt.expect == Expect::Count && debt.tagged && head.size < LARGE_VALUE;
        if !is_counter && !matches!(debt.expect, Expect::Items | Expect::Item) {
            return Err(unasked());
        }
        let (trailer, length) = (self.protocol.trailer(), reply.length);
        let body = &self.inbox.replies[length..];
        if body.len() < head.size + trailer.len() {
            if head.size >= LARGE_VALUE {
                let key = self.ledger.claim(head.key, reply.opaque).ok_or_else(unasked)?;
                let (marks, size) = (head.marks, head.size);
                self.inbox.replies.consume(length);
                self.inbox.begin_large_item(key, marks, size, *allocator)?;
            }
            return Ok(Step::Incomplete);
        }
        let (value, after) = body.split_at(head.size);
        check_trailer(after, trailer)?;
        if is_counter {
            let number =
                parse_number(value.trim_ascii_end()).ok_or_else(|| out_of_step("the counter is not a number"))?;
            out.give(Answer::Number(number))?;
        } else {
            let key = self.ledger.claim(head.key, reply.opaque).ok_or_else(unasked)?;
            out.item(&self.ledger, key, head.marks, Value::Borrowed(value))?;
        }
        let length = length + head.size + trailer.len();
        self.inbox.replies.consume(length);
        self.after_item(&debt, &mut out)
    }

    #[cold]
    fn finish_large_item(&mut self, deliver: &mut Deliver<'_>) -> Result<Step> {
        let Some(mut item) = self.inbox.finish_large_item(self.protocol.trailer())? else {
            return Ok(Step::Incomplete);
        };
        let debt = *self.ledger.head().expect("a large item keeps its debt open");
        let mut out = Recipient { audience: debt.audience, deliver };
        out.item(&self.ledger, item.key, item.marks, Value::Owned(&mut item.value))?;
        self.after_item(&debt, &mut out)
    }

    #[inline(always)]
    fn after_item(&mut self, debt: &Debt, out: &mut Recipient<'_, '_>) -> Result<Step> {
        if debt.expect != Expect::Items {
            self.settle(Answer::Done(Code::Success), out)?;
        }
        Ok(Step::Item)
    }

    #[inline(always)]
    fn settle(&mut self, ending: Answer<'_>, out: &mut Recipient<'_, '_>) -> Result {
        self.ledger.pop();
        self.batch.earlier_debts = self.batch.earlier_debts.saturating_sub(1);
        out.give(ending)
    }
}

enum Step {
    Incomplete,
    Item,
    Other,
}

struct Recipient<'a, 'b> {
    audience: Audience,
    deliver: &'a mut Deliver<'b>,
}

impl Recipient<'_, '_> {
    #[inline(always)]
    fn give(&mut self, answer: Answer<'_>) -> Result {
        if self.audience == Audience::Nobody { Ok(()) } else { (self.deliver)(self.audience, answer) }
    }

    #[inline(always)]
    fn item(&mut self, ledger: &Ledger, key: Range<usize>, marks: Marks, value: Value<'_>) -> Result {
        self.give(Answer::Item(Found { key: ledger.key(key), marks, value }))
    }
}

/// The table of which reply may answer which request. Returns the ending, if this is one.
#[inline(always)]
fn interpret(
    debt: &Debt,
    content: Content<'_>,
    protocol: Protocol,
    out: &mut Recipient<'_, '_>,
) -> Result<Option<Answer<'static>>> {
    use {Expect as E, Status as S};
    let code = match (debt.expect, content) {
        (_, Content::Refusal { code, words }) => return refused(debt, refusal(code, words), protocol).map(Some),
        (E::Store | E::Cas | E::Delete, Content::Done(_)) if debt.tagged => Code::Success,
        (E::Count, Content::Number(number)) => out.give(Answer::Number(number)).map(|()| Code::Success)?,
        (E::Version, Content::Version(text)) => out.give(Answer::Version(text)).map(|()| Code::Success)?,
        (E::Sasl, Content::Sasl { data, more }) => {
            out.give(Answer::Sasl(data))?;
            if more { Code::AuthContinue } else { Code::Success }
        }
        (E::Stats, Content::Stat { name, value }) => return out.give(Answer::Stat { name, value }).map(|()| None),
        (E::Dump, Content::DumpedKey(key)) => return out.give(Answer::DumpedKey(key)).map(|()| None),
        // Some binary proxies report the misses of a multi-get.
        (E::Items, Content::Status(S::NotFound)) if protocol == Protocol::Binary => return Ok(None),
        (expect, Content::Status(status)) => match (expect, status) {
            (E::Items, S::End) if !debt.tagged => Code::End,
            (E::Items | E::Barrier, S::Barrier) if debt.tagged => Code::End,
            (E::Store | E::Cas, S::Stored) | (E::Delete, S::Deleted) | (E::Touch, S::Touched) => Code::Success,
            (E::Ok | E::Stats, S::Ok) | (E::Stats | E::Dump, S::End) => Code::Success,
            (E::Store | E::Cas, S::NotStored) => Code::NotStored,
            (E::Cas, S::Exists) => Code::DataExists,
            (E::Item | E::Presence, S::Missing) | (E::Cas | E::Delete | E::Touch | E::Count, S::NotFound) => {
                Code::NotFound
            }
            // Binary and meta have more ways to say no. In text, these would be another request's reply.
            (E::Count, S::NotStored) if debt.tagged => Code::NotStored,
            (E::Store | E::Delete | E::Count, S::Exists) if debt.tagged => Code::DataExists,
            (E::Store, S::NotFound) if debt.tagged => Code::NotFound,
            (E::Item | E::Stats, S::NotFound) if protocol == Protocol::Binary => Code::NotFound,
            (E::Dump, S::Busy) => Code::InProgress,
            _ => return Err(wrong_kind()),
        },
        _ => return Err(wrong_kind()),
    };
    Ok(Some(Answer::Done(code)))
}

fn unasked() -> Error {
    out_of_step("the server sent an item that was not asked for")
}

fn wrong_kind() -> Error {
    out_of_step("the server's reply does not fit the request")
}

/// An error ends its request, unless it leaves doubt about what the server will send next.
#[cold]
fn refused(debt: &Debt, error: Error, protocol: Protocol) -> Result<Answer<'static>> {
    let in_doubt = match debt.expect {
        // More items and the end mark may or may not follow.
        Expect::Items | Expect::Barrier => true,
        // A server that rejects the command's line goes on to read its value as commands.
        Expect::Store | Expect::Cas => {
            protocol != Protocol::Binary && matches!(error.code(), Code::Error | Code::ClientError)
        }
        _ => false,
    };
    if in_doubt || (error.code().is_fatal() && debt.audience != Audience::Nobody) {
        Err(error)
    } else {
        Ok(Answer::Refused(error))
    }
}
