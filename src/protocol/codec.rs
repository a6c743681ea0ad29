//! Picking the encoder or the decoder for a protocol.

use super::key::Key;
use super::reply::{ItemReply, MAX_VALUE, Reply};
use super::request::{Action, Command, Read, Tag};
use super::{binary, lines, meta, text};
use crate::config::{MAX_KEY, Protocol};
use crate::error::Result;
use crate::memory::Buffer;

/// Room for the longest request, not counting its value.
pub const MAX_REQUEST_HEAD: usize = 512;

impl Protocol {
    /// The protocol that `command` is written in. Text and meta commands share a connection,
    /// since meta has none for administration and text has none for leases.
    #[inline(always)]
    pub fn dialect(self, command: &Command<'_>) -> Self {
        match command {
            _ if self == Self::Binary => self,
            Command::Keyed { action, .. } if action.needs_meta() => Self::Meta,
            // A refused `ms` removes the old item whatever its mode, and the classic commands do not.
            Command::Keyed { key, action, .. } if action.is_conditional_store() && key.is_token() => Self::Text,
            Command::Keyed { .. } | Command::Barrier => self,
            Command::MetaProbe | Command::Describe(_) => Self::Meta,
            _ => Self::Text,
        }
    }

    /// The protocol that a multi-get is written in. memcached stops to send its replies after every
    /// twenty requests, and takes a line of text as one, so meta leaves longer lists to text if it can.
    pub fn batch_dialect<'a>(self, read: Read, mut keys: impl ExactSizeIterator<Item = Key<'a>>) -> Self {
        const REQUESTS_PER_TURN: usize = 20;
        let is_long = self == Self::Meta && read.touch.is_none() && keys.len() > REQUESTS_PER_TURN;
        if is_long && keys.all(|key| key.is_token()) { Self::Text } else { self }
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

    /// Writes a request of this [`dialect`](Self::dialect) up to its value, into [`MAX_REQUEST_HEAD`] reserved bytes.
    #[inline(always)]
    pub fn encode(self, command: &Command<'_>, tag: Tag, out: &mut Buffer) {
        match self {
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
            Self::Meta => meta::encode_keyed(key, &Action::Get(read), 0, tag, out),
        }
    }

    /// Ends a multi-get with something that the server always answers.
    pub fn encode_batch_end(self, opaque: u32, out: &mut Buffer) {
        match self {
            Self::Text => out.put(b"\r\n"),
            _ => self.encode(&Command::Barrier, Tag { opaque, quiet: false }, out),
        }
    }

    /// The size from which a multi-get takes no more keys, and continues in a request of its own.
    #[inline]
    pub fn batch_bytes(self, read: Read) -> usize {
        // memcached's proxy cuts a longer `gat` line, and ElastiCache Serverless refuses any line over 16 KB.
        let longest = if self == Self::Text && read.touch.is_some() { 1024 } else { 16_000 };
        longest - (" ".len() + MAX_KEY + "\r\n".len())
    }

    /// The length of a binary header, or of `ERROR` and its line end.
    pub fn shortest_write_reply(self) -> usize {
        if self == Self::Binary { 24 } else { 7 }
    }

    /// What follows a value, in both directions.
    #[inline]
    pub fn trailer(self) -> &'static [u8] {
        if self == Self::Binary { b"" } else { b"\r\n" }
    }

    /// Reads the reply at the start of `bytes`, or `None` if more must arrive first.
    /// The value of an item is not part of its reply, but follows it.
    #[inline]
    pub fn decode(self, bytes: &[u8]) -> Result<Option<Reply<'_>>> {
        if self == Self::Binary { binary::decode(bytes) } else { lines::decode(bytes) }
    }

    /// The part of [`decode`](Self::decode) that reads an item's head, if `bytes` begin with a whole
    /// one that is in order, and that does not name another key than `key`.
    #[inline(always)]
    pub fn decode_item<'a>(self, bytes: &'a [u8], key: &[u8]) -> Option<ItemReply<'a>> {
        let item = match self {
            Self::Text => lines::text_item(bytes, Some(key)),
            Self::Binary => binary::decode_item(bytes, Some(key)),
            Self::Meta => lines::meta_item(bytes),
        }?;
        (item.head.size <= MAX_VALUE && item.length <= lines::MAX_LINE).then_some(item)
    }
}
