//! What a reply means for the request that it answers, and who is told.

use std::ops::Deref;

use crate::config::Protocol;
use crate::error::{Code, Error, Result};
use crate::memory::Buffer;
use crate::protocol::{Expect, Metadata, Status};

/// Tells apart the operations that share a connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Token {
    pub slot: u32,
    /// Keeps a reply that has been given up from the slot's next operation.
    pub serial: u32,
}

impl Token {
    pub const FIRST: Self = Self { slot: 0, serial: 0 };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recipient {
    Call(Token),
    /// The fetch loop.
    Fetch,
    Nobody,
}

impl Recipient {
    #[inline]
    pub fn token(self) -> Option<Token> {
        if let Self::Call(token) = self { Some(token) } else { None }
    }
}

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

impl Answer<'_> {
    #[inline]
    pub fn is_ending(&self) -> bool {
        matches!(self, Self::Done(_) | Self::Refused(_))
    }

    /// The same ending, for another recipient.
    #[inline]
    pub(super) fn repeat(&self) -> Option<Answer<'static>> {
        match self {
            Self::Done(code) => Some(Answer::Done(*code)),
            Self::Refused(error) => Some(Answer::Refused(error.clone())),
            _ => None,
        }
    }
}

pub struct Found<'a> {
    /// As it was asked for, without the namespace.
    pub key: &'a [u8],
    pub metadata: Metadata,
    pub value: Value<'a>,
}

pub enum Value<'a> {
    Borrowed(&'a [u8]),
    /// In a block of its own, which the receiver may take.
    Owned(&'a mut Buffer),
}

impl Value<'_> {
    /// The bytes in a block of their own, followed by a NUL unless there are none.
    #[inline]
    pub fn into_buffer(self) -> Result<Buffer> {
        let mut buffer = match self {
            _ if self.is_empty() => return Ok(Buffer::new()),
            Self::Borrowed(bytes) => {
                Buffer::with_capacity(bytes.len() + 1).and_then(|mut copy| copy.append(bytes).map(|()| copy))?
            }
            Self::Owned(buffer) => buffer.take(),
        };
        buffer.terminate().map(|()| buffer)
    }
}

impl Deref for Value<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Owned(buffer) => buffer,
        }
    }
}

/// The table of which status may end which request, and with what code.
#[inline]
pub(super) fn ending(expect: Expect, status: Status, dialect: Protocol) -> Option<Code> {
    use {Expect as E, Status as S};
    let has_opaque = dialect != Protocol::Text;
    Some(match (expect, status) {
        (E::Items, S::End) if !has_opaque => Code::End,
        (E::Items | E::Barrier, S::Barrier) if has_opaque => Code::End,
        (E::Store | E::Cas, S::Stored) | (E::Delete, S::Deleted) | (E::Touch, S::Touched) => Code::Success,
        (E::Ok | E::Stats, S::Ok) | (E::Stats | E::Dump, S::End) | (E::MetaProbe, S::Barrier) => Code::Success,
        (E::Store | E::Cas, S::NotStored) => Code::NotStored,
        (E::Cas, S::Exists) => Code::DataExists,
        (E::Item | E::Presence, S::Missing) | (E::Cas | E::Delete | E::Touch | E::Count, S::NotFound) => Code::NotFound,
        // Binary and meta have more ways to say no. In text, these would be another request's reply.
        (E::Count, S::NotStored) if has_opaque => Code::NotStored,
        (E::Store | E::Delete | E::Count, S::Exists) if has_opaque => Code::DataExists,
        (E::Store, S::NotFound) if has_opaque => Code::NotFound,
        (E::Item | E::Stats, S::NotFound) if dialect == Protocol::Binary => Code::NotFound,
        (E::Description, S::Missing) => Code::NotFound,
        (E::Dump, S::Busy) => Code::InProgress,
        _ => return None,
    })
}

#[cold]
#[track_caller]
pub(super) fn out_of_step(what: &'static str) -> Error {
    Error::new(Code::UnknownReadFailure, what)
}
