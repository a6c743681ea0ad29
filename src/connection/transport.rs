//! The settings that decide how connections are made and waited for.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::{Credentials, tls};
use crate::protocol::Protocol;

#[derive(Clone)]
pub struct Transport {
    pub binary: bool,
    /// Gives way to `binary`, whose return codes and SASL a program that asks for it relies on.
    pub meta: bool,
    pub udp: bool,
    /// Closes with a reset, which is all that is left of `NO_BLOCK`.
    pub no_block: bool,
    pub keepalive: bool,
    pub fetch_version: bool,
    pub keepidle: u32,
    /// The kernel's buffer sizes; negative leaves them alone.
    pub send_size: i32,
    pub receive_size: i32,
    /// Milliseconds; negative is unlimited.
    pub connect_timeout: i32,
    pub poll_timeout: i32,
    /// How many requests may go out before their unwanted replies are read.
    pub message_watermark: u32,
    /// `None` sends in the clear.
    pub tls: Option<Arc<Tls>>,
    pub credentials: Option<Credentials>,
}

impl Default for Transport {
    fn default() -> Self {
        Self {
            binary: false,
            meta: false,
            udp: false,
            no_block: false,
            keepalive: false,
            fetch_version: false,
            keepidle: 0,
            send_size: -1,
            receive_size: -1,
            connect_timeout: 4000,
            poll_timeout: 5000,
            message_watermark: 500,
            tls: None,
            credentials: None,
        }
    }
}

impl Transport {
    #[inline]
    pub fn protocol(&self) -> Protocol {
        match (self.binary, self.meta) {
            (true, _) => Protocol::Binary,
            (false, true) => Protocol::Meta,
            (false, false) => Protocol::Text,
        }
    }

    pub fn connect_limit(&self) -> Option<Duration> {
        self.connect_timeout.try_into().ok().map(Duration::from_millis)
    }

    pub fn poll_limit(&self) -> Option<Duration> {
        self.poll_timeout.try_into().ok().map(Duration::from_millis)
    }
}

#[derive(Clone, Debug, Default)]
pub struct TlsOptions {
    /// The authorities to trust, in place of the system's.
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    /// Defaults to `cert_file`.
    pub key_file: Option<PathBuf>,
    /// The name that certificates must carry, in place of each server's host.
    pub server_name: Option<String>,
    pub skip_verification: bool,
}

/// Options, and the configuration that the first connection loads from them. Clones of a
/// handle share both, and so resume each other's sessions.
pub struct Tls {
    pub(super) options: TlsOptions,
    #[cfg_attr(not(feature = "tls"), expect(dead_code))]
    pub(super) shared: tls::Shared,
}

impl Tls {
    pub fn new(options: TlsOptions) -> Arc<Self> {
        Arc::new(Self { options, shared: Default::default() })
    }

    pub fn options(&self) -> &TlsOptions {
        &self.options
    }
}
