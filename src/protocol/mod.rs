//! The text, meta and binary protocols: requests to bytes and bytes to replies, with no I/O.

mod binary;
mod codec;
mod cursor;
mod expiration;
mod key;
mod lines;
mod members;
mod meta;
mod reply;
mod request;
mod text;
pub mod udp;

pub use codec::MAX_REQUEST_HEAD;
pub use expiration::Expiration;
pub use key::Key;
pub use lines::{MAX_LINE, connection_limit};
pub use members::{LIST_KEY, MAX_LIST_BYTES, MAX_MEMBERS, MemberList};
pub use reply::{Content, ItemHead, ItemReply, MAX_VALUE, Metadata, Reply, Status, Version};
pub use request::{Action, Command, Direction, Expect, Read, Repetition, StoreMode, Tag};
