//! Memory from libc, in ways that do not abort when it runs out.

pub mod backports;
mod buffer;
mod fifo;
mod once;
mod reserve;
pub mod short;

pub use buffer::Buffer;
pub use fifo::Fifo;
pub use once::RaceBox;
pub use reserve::ShortageWatch;
