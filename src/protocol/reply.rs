//! What a server can say, whatever the protocol.

use crate::error::{Code, Error, Result};

/// The largest value that memcached can be configured to hold.
pub const MAX_VALUE: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply<'a> {
    pub content: Content<'a>,
    /// The request's opaque, where the protocol echoes it.
    pub opaque: Option<u32>,
    /// How many bytes the reply took.
    pub length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content<'a> {
    Item(ItemHead<'a>),
    Status(Status),
    /// Meta's `HD`, which stands for every kind of success.
    Done(Metadata),
    Number(u64),
    Version(&'a [u8]),
    Stat {
        name: &'a [u8],
        value: &'a [u8],
    },
    /// A key from `metadump`, still percent-encoded.
    DumpedKey(&'a [u8]),
    /// SASL data, and whether the server wants another step.
    Sasl {
        data: &'a [u8],
        more: bool,
    },
    /// An error, in the server's words.
    Refusal {
        code: Code,
        words: &'a [u8],
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Stored,
    NotStored,
    Exists,
    NotFound,
    /// Meta's miss on a read.
    Missing,
    Deleted,
    Touched,
    Ok,
    End,
    Barrier,
    /// The LRU crawler is working for someone else.
    Busy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ItemHead<'a> {
    /// Meta replies are matched by opaque alone, and have none.
    pub key: Option<&'a [u8]>,
    pub size: usize,
    pub metadata: Metadata,
}

/// A [`Reply`] that is known to be an item's head.
#[derive(Clone, Copy)]
pub struct ItemReply<'a> {
    pub head: ItemHead<'a>,
    pub opaque: Option<u32>,
    pub length: usize,
}

impl<'a> From<ItemReply<'a>> for Reply<'a> {
    #[inline]
    fn from(ItemReply { head, opaque, length }: ItemReply<'a>) -> Self {
        Self { content: Content::Item(head), opaque, length }
    }
}

/// What a server says about an item, beside its value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Metadata {
    pub cas: u64,
    pub flags: u32,
    /// This reader was given the item's lease.
    pub won: bool,
    /// Another reader has the lease.
    pub leased: bool,
    pub stale: bool,
}

#[inline]
pub(super) fn checked_size(announced: usize) -> Result {
    if announced > MAX_VALUE {
        return Err(Error::new(
            Code::ProtocolError,
            format!("the server announced {announced} bytes, over the limit of 1 GiB"),
        ));
    }
    Ok(())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    pub major: u8,
    pub minor: u8,
    pub micro: u8,
}

impl Version {
    /// Takes the digits that open each part, so `1.4.25 Ubuntu` and `1.6.0-beta` will do.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut parts = text.split(|&byte| byte == b'.').map(|part| {
            // With `parse_number`, the optimiser compares the payload of a `None`, which valgrind reports.
            let digits = part.iter().take_while(|byte| byte.is_ascii_digit());
            digits.fold(0, |number: u16, digit| number.saturating_mul(10).saturating_add(u16::from(digit - b'0')))
        });
        let mut next = || u8::try_from(parts.next().unwrap_or(0)).ok();
        Some(Self { major: next().filter(|&major| major != 0)?, minor: next()?, micro: next()? })
    }
}
