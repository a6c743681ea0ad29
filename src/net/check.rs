//! Finding, with no server, what would keep a connection from being made.

use std::sync::Arc;

use super::tls::Session;
use crate::config::{Address, TlsOptions};
use crate::error::Result;

/// Loads the files, and checks the name that the certificate of the server at `address` must carry.
pub fn check_tls(options: &Arc<TlsOptions>, address: &Address) -> Result {
    Session::new(options, address).map(drop)
}
