//! `<libhashkit-1.0/hashkit.h>`.

mod digests;
mod encryption;
mod kit;
mod state;

pub use state::hashkit_st;
