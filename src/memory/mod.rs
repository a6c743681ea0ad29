//! The caller's allocator, and containers on it whose growth can fail without aborting.

mod allocator;
mod buffer;
mod fifo;
pub mod short;

pub use allocator::{Allocator, CallocFn, FreeFn, Hooks, MallocFn, Owner, ReallocFn};
pub use buffer::Buffer;
pub use fifo::Fifo;
