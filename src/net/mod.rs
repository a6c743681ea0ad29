//! Input and output: names, connecting, sockets and TLS. Nothing here knows what a request means.

mod check;
mod connection;
mod connector;
pub mod idle;
#[cfg_attr(not(feature = "sasl"), path = "login_absent.rs")]
mod login;
mod names;
mod profile;
mod progress;
mod resolving;
mod stream;
#[cfg_attr(not(feature = "tls"), path = "tls/absent.rs")]
mod tls;
mod transfer;

pub use check::check_tls;
pub use connection::{Connection, Context};
pub use names::NameCache;
