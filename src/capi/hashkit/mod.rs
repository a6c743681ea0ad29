//! `<libhashkit-1.0/hashkit.h>`.

mod digests;
mod encryption;
mod kit;

pub use kit::hashkit_st;
