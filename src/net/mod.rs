//! Input and output: names, connecting, sockets and TLS. Nothing here knows what a request means.

mod connection;
mod connector;
pub mod idle;
#[allow(unsafe_code)]
mod interposition;
#[allow(unsafe_code)]
mod lookup;
mod names;
#[allow(unsafe_code)]
mod poller;
mod profile;
mod progress;
mod resolving;
#[allow(unsafe_code)]
pub mod socket;
mod stream;
#[cfg_attr(not(feature = "tls"), path = "tls/absent.rs")]
mod tls;
mod transfer;
#[allow(unsafe_code)]
mod wakeup;

pub use connection::{Connection, Context, Failure, Stage};
pub use interposition::is_interposed;
pub use lookup::look_up;
pub use names::NameCache;
pub use poller::Poller;
pub use transfer::{Goal, Progress};
pub use wakeup::{Waiters, Wakeup};
