//! The text, meta and binary protocols: requests to bytes and bytes to replies, with no I/O.

mod binary;
mod cursor;
mod key;
mod lines;
mod meta;
mod reply;
mod request;
mod text;
pub mod udp;

pub use cursor::parse_number;
pub use key::{Key, MAX_KEY};
pub use lines::MAX_LINE;
pub use reply::{Content, ItemHead, ItemReply, Marks, Reply, Status, Version};
pub use request::{Command, Direction, Expect, Expiration, Read, StoreMode};

use crate::error::Result;
use crate::memory::Buffer;

/// The largest value that memcached can be configured to hold.
pub const MAX_VALUE: usize = 1 << 30;

/// Room for the longest request, not counting its value.
pub const MAX_REQUEST_HEAD: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum Protocol {
    Text,
    Binary,
    Meta,
}

/// How a request is marked on the wire.
#[derive(Clone, Copy, Debug)]
pub struct Tag {
    /// Echoed by the server, where the command allows it.
    pub opaque: u32,
    /// Asks for no reply. Binary and meta servers send one all the same when something fails.
    pub quiet: bool,
}

impl Protocol {
    /// The protocol that `command` is written in. Text and meta commands share a connection,
    /// since meta has none for administration and text has none for leases.
    #[inline(always)]
    pub fn dialect(self, command: &Command<'_>) -> Self {
        match (self, command) {
            (Self::Binary, _) => Self::Binary,
            (_, Command::Lease { .. } | Command::Invalidate { .. } | Command::Barrier) => Self::Meta,
            (Self::Meta, _) if command.key().is_some() => Self::Meta,
            _ => Self::Text,
        }
    }

    /// Whether `key` can be sent without the server refusing it or reading a command in it.
    #[inline(always)]
    pub fn can_carry(self, key: Key<'_>) -> bool {
        (1..=MAX_KEY).contains(&key.length())
            && match self {
                Self::Text => key.is_token(),
                Self::Binary => true,
                Self::Meta => key.is_token() || key.length() <= meta::MAX_ENCODED_KEY,
            }
    }

    /// Writes a request up to its value, into [`MAX_REQUEST_HEAD`] reserved bytes.
    #[inline(always)]
    pub fn encode(self, command: &Command<'_>, tag: Tag, out: &mut Buffer) {
        match self.dialect(command) {
            Self::Text => text::encode(command, tag.quiet, out),
            Self::Binary => binary::encode(command, tag, out),
            Self::Meta => meta::encode(command, tag, out),
        }
    }

    /// Writes the part of a multi-get that asks for one key, into [`MAX_REQUEST_HEAD`] bytes.
    #[inline(always)]
    pub fn encode_batch_key(self, key: Key<'_>, read: Read, opaque: u32, first: bool, out: &mut Buffer) {
        let tag = Tag { opaque, quiet: true };
        match self {
            Self::Text => text::encode_batch_key(key, read, first, out),
            Self::Binary => binary::encode_get(key, read, tag, out),
            Self::Meta => meta::encode(&Command::Get { key, read }, tag, out),
        }
    }

    /// Ends a multi-get with something that the server always answers.
    pub fn encode_batch_end(self, opaque: u32, out: &mut Buffer) {
        match self {
            Self::Text => out.put(b"\r\n"),
            _ => self.encode(&Command::Barrier, Tag { opaque, quiet: false }, out),
        }
    }

    /// The size past which a multi-get continues in a request of its own.
    pub fn batch_bytes(self, read: Read) -> usize {
        match (self, read.touch) {
            // Servers hang up on any line over 2,048 bytes but `get` and `gets`.
            (Self::Text, Some(_)) => 2048 - MAX_REQUEST_HEAD,
            // This bounds the search for a key when a proxy answers out of order.
            _ => 16 * 1024,
        }
    }

    /// The length of a binary header, or of `ERROR` and its line end.
    pub fn shortest_write_reply(self) -> usize {
        if self == Self::Binary { 24 } else { 7 }
    }

    /// What follows a value, in both directions.
    #[inline(always)]
    pub fn trailer(self) -> &'static [u8] {
        if self == Self::Binary { b"" } else { b"\r\n" }
    }

    /// Reads the reply at the start of `bytes`, or `None` if more must arrive first.
    /// The value of an item is not part of its reply, but follows it.
    #[inline(always)]
    pub fn decode(self, bytes: &[u8]) -> Result<Option<Reply<'_>>> {
        if self == Self::Binary { binary::decode(bytes) } else { lines::decode(bytes) }
    }

    /// The part of [`decode`](Self::decode) that reads an item's head, if `bytes` begin with a whole
    /// one that is in order. With a `key`, an item under another key is not.
    #[inline(always)]
    pub fn decode_item<'a>(self, bytes: &'a [u8], key: Option<&[u8]>) -> Option<ItemReply<'a>> {
        match self {
            Self::Text => lines::text_item(bytes, key),
            Self::Binary => binary::decode_item(bytes, key),
            Self::Meta => lines::meta_item(bytes),
        }
        .filter(
            #[inline(always)]
            |item| item.head.size <= MAX_VALUE && item.length <= MAX_LINE,
        )
    }
}
