//! What can be asked of a server, whatever the protocol.

use super::expiration::Expiration;
use super::key::Key;
use crate::config::Protocol;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// What can be done with one key.
#[derive(Clone, Copy, Debug)]
pub enum Action {
    Get(Read),
    Store {
        mode: StoreMode,
        flags: u32,
        expiration: Expiration,
    },
    Delete,
    Touch(Expiration),
    /// Meta can ask. Text and binary try to add an item that has already expired.
    Exist,
    Count {
        direction: Direction,
        delta: u64,
        /// The value and the expiration of a counter that is missing.
        initial: Option<(u64, Expiration)>,
    },
    /// A read that may also win the right to recompute the item.
    Lease {
        lifetime: Expiration,
        refresh_within: Expiration,
    },
    /// Marks an item stale, and offers its lease to the next reader.
    Invalidate {
        expiration: Option<Expiration>,
        cas: Option<u64>,
    },
}

impl Action {
    /// Whether only the meta protocol has it.
    #[inline]
    pub fn needs_meta(&self) -> bool {
        matches!(self, Self::Lease { .. } | Self::Invalidate { .. })
    }

    /// The expiration that it would give the item.
    pub fn expiration_mut(&mut self) -> Option<&mut Expiration> {
        match self {
            Self::Store { expiration, .. } | Self::Touch(expiration) => Some(expiration),
            Self::Get(Read { touch: expiration, .. }) | Self::Invalidate { expiration, .. } => expiration.as_mut(),
            Self::Count { initial, .. } => initial.as_mut().map(|(_, expiration)| expiration),
            Self::Delete | Self::Exist | Self::Lease { .. } => None,
        }
    }

    /// Whether it does nothing, or something else, without an item.
    pub fn needs_item(&self) -> bool {
        !matches!(self, Self::Store { mode: StoreMode::Set | StoreMode::Add, .. })
    }

    /// Whether it may change the item or its expiration.
    pub fn is_write(&self) -> bool {
        !matches!(self, Self::Get(Read { touch: None, .. }) | Self::Exist | Self::Lease { .. })
    }

    pub fn changes_value(&self) -> bool {
        matches!(self, Self::Store { .. } | Self::Delete | Self::Count { .. } | Self::Invalidate { .. })
    }

    #[inline]
    pub fn is_conditional_store(&self) -> bool {
        matches!(self, Self::Store { mode, .. } if *mode != StoreMode::Set)
    }
}

#[derive(Clone, Copy)]
pub enum Command<'a> {
    /// Only a store has a value.
    Keyed {
        key: Key<'a>,
        action: &'a Action,
        value: &'a [u8],
    },
    /// Asks in meta for an item's size, flags and time to live, without counting as a use of it.
    Describe(Key<'a>),
    Flush(Expiration),
    Version,
    Verbosity(u32),
    Stats(&'a [u8]),
    /// `lru_crawler metadump`, with the word that says what to walk.
    MetaDump(&'static str),
    /// `config get cluster`, whose reply has the form of an item.
    ListMembers,
    /// Does nothing, but its reply comes after those of all earlier requests.
    Barrier,
    /// A server without today's `ms` would read values as commands. This one has an empty value
    /// and replaces nothing, so it is harmless everywhere.
    MetaProbe,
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

/// The commands that can be repeated. Several can be together only in this order: otherwise the
/// second answer to one would show what a later one did the first time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Repetition {
    Set,
    Delete,
    Touch,
    Read,
}

/// How a request is marked on the wire.
#[derive(Clone, Copy, Debug)]
pub struct Tag {
    /// Echoed by the server, where the command allows it.
    pub opaque: u32,
    /// Asks for no reply. Binary and meta servers, and proxies, send one all the same when something fails.
    pub quiet: bool,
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
    /// The same, with the reply's line in the place of a value.
    Description,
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
    MetaProbe,
}

impl<'a> Command<'a> {
    /// The bytes that follow the head of the request.
    #[inline]
    pub fn value(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Keyed { action: Action::Store { .. }, value, .. }
            | Self::Login(value)
            | Self::Sasl { response: value, .. } => Some(value),
            _ => None,
        }
    }

    /// The key that an item in the reply would have.
    #[inline]
    pub fn key(&self) -> Option<Key<'a>> {
        match *self {
            Self::Keyed { key, .. } => Some(key),
            Self::ListMembers => Some(Key { namespace: b"", name: b"cluster" }),
            _ => None,
        }
    }

    /// `None` unless a server that gets the command twice ends up as if it had got it once.
    #[inline(always)]
    pub fn repetition(&self) -> Option<Repetition> {
        match self {
            Self::Keyed { action, .. } => match action {
                Action::Store { mode: StoreMode::Set, .. } => Some(Repetition::Set),
                Action::Delete => Some(Repetition::Delete),
                Action::Touch(_) | Action::Get(Read { touch: Some(_), .. }) => Some(Repetition::Touch),
                Action::Get(_) | Action::Exist => Some(Repetition::Read),
                _ => None,
            },
            Self::Version | Self::Stats(_) | Self::Barrier | Self::MetaProbe | Self::Quit => Some(Repetition::Read),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn expect(&self, dialect: Protocol) -> Expect {
        match self {
            Self::Keyed { action, .. } => match (action, dialect) {
                (Action::Get(_), Protocol::Text) => Expect::Items,
                (Action::Get(_) | Action::Lease { .. }, _) => Expect::Item,
                (Action::Touch(_) | Action::Exist, Protocol::Meta) => Expect::Presence,
                (Action::Store { mode: StoreMode::Cas(_), .. }, _) => Expect::Cas,
                (Action::Store { .. } | Action::Exist, _) => Expect::Store,
                (Action::Delete | Action::Invalidate { .. }, _) => Expect::Delete,
                (Action::Touch(_), _) => Expect::Touch,
                (Action::Count { .. }, _) => Expect::Count,
            },
            Self::Describe(_) => Expect::Description,
            Self::Login(_) => Expect::Store,
            Self::Flush(_) | Self::Verbosity(_) | Self::Quit => Expect::Ok,
            Self::ListMembers => Expect::Items,
            Self::Version => Expect::Version,
            Self::Stats(_) => Expect::Stats,
            Self::MetaDump(_) => Expect::Dump,
            Self::SaslMechanisms | Self::Sasl { .. } => Expect::Sasl,
            Self::Barrier => Expect::Barrier,
            Self::MetaProbe => Expect::MetaProbe,
        }
    }
}
