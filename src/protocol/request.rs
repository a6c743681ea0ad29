//! What can be asked of a server, whatever the protocol.

use super::{Key, Protocol};

/// Seconds from now, or a Unix time if over 30 days. The server decides which.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Expiration(pub i64);

impl Expiration {
    /// A day in 1970. Unlike a negative time, it means "gone" in every protocol.
    pub const PAST: Self = Self(2_678_400);
    /// The longest time that servers count from now.
    pub const MAX_RELATIVE: Self = Self(30 * 24 * 60 * 60);
    /// Tells a counter not to create a missing key.
    pub const NOT_ADD: Self = Self(u32::MAX as i64);

    pub fn binary(self) -> u32 {
        self.0 as u32
    }

    /// Servers keep 32 bits. One that refused a longer number would read the value as commands.
    pub fn decimal(self) -> i64 {
        if u32::try_from(self.0).is_ok() { self.0 } else { i64::from(self.0 as i32) }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Read {
    /// Asks for the item's CAS token, which binary sends anyway.
    pub cas: bool,
    /// Gives the item a new expiration.
    pub touch: Option<Expiration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoreMode {
    Set,
    Add,
    Replace,
    Append,
    Prepend,
    Cas(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Increment,
    Decrement,
}

#[derive(Clone, Copy)]
pub enum Command<'a> {
    Get {
        key: Key<'a>,
        read: Read,
    },
    Store {
        key: Key<'a>,
        mode: StoreMode,
        flags: u32,
        expiration: Expiration,
        value: &'a [u8],
    },
    Delete {
        key: Key<'a>,
    },
    Touch {
        key: Key<'a>,
        expiration: Expiration,
    },
    /// Meta can ask. Text and binary try to add an item that has already expired.
    Exist {
        key: Key<'a>,
    },
    Count {
        key: Key<'a>,
        direction: Direction,
        delta: u64,
        initial: Option<(u64, Expiration)>,
    },
    /// A read that may also win the right to recompute the item.
    Lease {
        key: Key<'a>,
        lifetime: Expiration,
        refresh_within: Expiration,
    },
    /// Marks an item stale, and offers its lease to the next reader.
    Invalidate {
        key: Key<'a>,
        expiration: Option<Expiration>,
        cas: Option<u64>,
    },
    Flush(Expiration),
    Version,
    Verbosity(u32),
    Stats(&'a [u8]),
    /// `lru_crawler metadump`, with the word that says what to walk.
    MetaDump(&'static str),
    /// Does nothing, but its reply comes after those of all earlier requests.
    Barrier,
    Quit,
    /// The user name, a space and the password, for a server started with `-Y`.
    Login(&'a [u8]),
    SaslMechanisms,
    Sasl {
        first: bool,
        mechanism: &'a [u8],
        response: &'a [u8],
    },
}

/// The kind of reply that a request draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expect {
    /// Any of the requested items, and then an end mark.
    Items,
    /// The item, or a miss.
    Item,
    /// Meta's word on whether the item is there.
    Presence,
    Store,
    Cas,
    Delete,
    Touch,
    Count,
    Ok,
    Version,
    Stats,
    Dump,
    Sasl,
    Barrier,
}

impl<'a> Command<'a> {
    #[inline(always)]
    pub fn key(&self) -> Option<Key<'a>> {
        match *self {
            Self::Get { key, .. }
            | Self::Store { key, .. }
            | Self::Delete { key }
            | Self::Touch { key, .. }
            | Self::Exist { key }
            | Self::Count { key, .. }
            | Self::Lease { key, .. }
            | Self::Invalidate { key, .. } => Some(key),
            _ => None,
        }
    }

    /// The bytes that follow the head of the request.
    #[inline(always)]
    pub fn value(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Store { value, .. } | Self::Login(value) | Self::Sasl { response: value, .. } => Some(value),
            _ => None,
        }
    }

    /// Whether a server that gets the command twice ends up as if it had got it once.
    pub fn is_repeatable(&self) -> bool {
        matches!(
            self,
            Self::Get { .. }
                | Self::Store { mode: StoreMode::Set, .. }
                | Self::Delete { .. }
                | Self::Touch { .. }
                | Self::Exist { .. }
                | Self::Version
                | Self::Stats(_)
                | Self::Barrier
                | Self::Quit
        )
    }

    #[inline(always)]
    pub fn expect(&self, dialect: Protocol) -> Expect {
        match (self, dialect) {
            (Self::Get { .. }, Protocol::Text) => Expect::Items,
            (Self::Get { .. } | Self::Lease { .. }, _) => Expect::Item,
            (Self::Touch { .. } | Self::Exist { .. }, Protocol::Meta) => Expect::Presence,
            (Self::Store { mode: StoreMode::Cas(_), .. }, _) => Expect::Cas,
            (Self::Store { .. } | Self::Exist { .. } | Self::Login(_), _) => Expect::Store,
            (Self::Delete { .. } | Self::Invalidate { .. }, _) => Expect::Delete,
            (Self::Touch { .. }, _) => Expect::Touch,
            (Self::Count { .. }, _) => Expect::Count,
            (Self::Flush(_) | Self::Verbosity(_) | Self::Quit, _) => Expect::Ok,
            (Self::Version, _) => Expect::Version,
            (Self::Stats(_), _) => Expect::Stats,
            (Self::MetaDump(_), _) => Expect::Dump,
            (Self::SaslMechanisms | Self::Sasl { .. }, _) => Expect::Sasl,
            (Self::Barrier, _) => Expect::Barrier,
        }
    }
}
