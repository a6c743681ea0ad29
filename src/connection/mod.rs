//! Talking to servers: sockets, TLS, authentication, the replies owed, and the loop that waits.

mod address;
mod asked;
mod credentials;
mod dial;
mod driver;
mod exchange;
mod greeting;
mod inbox;
mod ledger;
mod line;
mod link;
mod outbox;
mod patience;
mod pipeline;
#[cfg(feature = "sasl")]
#[allow(unsafe_code)]
mod sasl;
#[allow(unsafe_code)]
mod socket;
mod stream;
#[cfg_attr(not(feature = "tls"), path = "tls/absent.rs")]
mod tls;
mod transport;

pub use address::{Address, DEFAULT_PORT, MAX_HOST};
pub use credentials::{Credentials, Login, SaslCallback, SaslCallbacks};
pub use driver::{Context, Failure, Goal, Listener, Stage, Watchlist, run};
pub use inbox::Value;
pub use ledger::Audience;
pub use line::Line;
pub use pipeline::{Answer, Flow, Found, Harvest, Pipeline};
pub use transport::{Tls, TlsOptions, Transport};
