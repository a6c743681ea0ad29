//! Each check takes any bytes, and panics if the library gets them wrong.

mod choices;
mod cipher;
mod configuration;
mod conversation;
mod decoding;
mod members;
mod state;
#[cfg(feature = "tls")]
mod tls;

use std::path::PathBuf;

pub use cipher::decryption;
pub use configuration::{options, server_list};
pub use decoding::replies;
pub use members::member_list;
pub use state::damaged_state;
#[cfg(feature = "tls")]
pub use tls::handshake;

/// A path for this process alone. Whatever is there goes when this does.
struct Scratch(PathBuf);

impl Scratch {
    fn new(name: &str) -> Self {
        Self(std::env::temp_dir().join(format!("libmemcached-rs-{}-{name}", std::process::id())))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}
