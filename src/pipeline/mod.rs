//! One connection's bytes, with no I/O: requests go in and become bytes, and bytes come back and
//! become answers. Any error from the receiving side means that the connection must close.

mod answer;
mod handshake;
mod merging;
mod multi_get;
mod pending;
mod progress;
mod read_buffer;
mod replies;
mod requested_keys;
mod requests;
#[cfg(feature = "sasl")]
#[allow(unsafe_code)]
pub mod sasl;
mod short_cuts;
mod tally;
mod write_buffer;

pub use answer::{Answer, Found, Recipient, Token, Value};
pub use handshake::Handshake;
pub use progress::{Failure, Goal, Progress, Stage, Wait};
pub use replies::{Deliver, Flow};
pub use requests::Pipeline;
pub use tally::Tally;
