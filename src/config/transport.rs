//! The settings that decide how connections are made and waited for.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::credentials::{Credentials, Login};

/// In seconds. Without a limit, a busy site would never notice that a name has moved.
const KEPT_LIFETIME: u32 = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum Protocol {
    Text,
    Binary,
    Meta,
}

#[derive(Clone)]
pub struct Transport {
    pub binary: bool,
    /// Gives way to `binary`, whose return codes and SASL a program that asks for it relies on.
    pub meta: bool,
    pub udp: bool,
    pub fetch_version: bool,
    pub socket: SocketOptions,
    /// Milliseconds; negative is unlimited.
    pub connect_timeout: i32,
    pub poll_timeout: i32,
    /// Milliseconds for a whole call; 0 is unlimited.
    pub call_timeout: u32,
    /// How many idle connections to one server may outlive their handles.
    pub kept_connections: u32,
    /// In seconds, if it has been set.
    pub connection_lifetime: Option<u32>,
    /// Not even for the resolver, as in an event loop.
    pub never_blocks: bool,
    /// How many requests may go out before their unwanted replies are read.
    pub message_watermark: u32,
    /// `None` sends in the clear.
    pub tls: Option<Arc<TlsOptions>>,
    pub credentials: Option<Credentials>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SocketOptions {
    /// Closes with a reset, which is all that is left of `NO_BLOCK`.
    pub no_block: bool,
    pub keepalive: bool,
    /// Above 1, which is what the bare option word gives, it implies `keepalive`.
    pub keepidle: u32,
    /// The kernel's buffer sizes; negative leaves them alone.
    pub send_size: i32,
    pub receive_size: i32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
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

impl Default for Transport {
    fn default() -> Self {
        Self {
            binary: false,
            meta: false,
            udp: false,
            fetch_version: false,
            socket: SocketOptions { no_block: false, keepalive: false, keepidle: 0, send_size: -1, receive_size: -1 },
            connect_timeout: 4000,
            poll_timeout: 5000,
            call_timeout: 0,
            kept_connections: 0,
            connection_lifetime: None,
            never_blocks: false,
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

    /// For the commands that only the text protocol has. A SASL login cannot come along.
    pub fn as_text(&self) -> Self {
        let credentials = self.credentials.clone().filter(|_| !self.binary);
        Self { binary: false, meta: false, udp: false, fetch_version: false, credentials, ..self.clone() }
    }

    pub fn connect_limit(&self) -> Option<Duration> {
        self.connect_timeout.try_into().ok().map(Duration::from_millis)
    }

    #[inline]
    pub fn call_limit(&self) -> Option<Duration> {
        (self.call_timeout > 0).then(|| Duration::from_millis(self.call_timeout.into()))
    }

    /// After how many seconds a connection is replaced; 0 is never.
    #[inline]
    pub fn lifetime(&self) -> u32 {
        self.connection_lifetime.unwrap_or(if self.kept_connections > 0 { KEPT_LIFETIME } else { 0 })
    }

    /// Whom a new connection would log in as.
    pub fn login(&self) -> Option<&Arc<Login>> {
        self.credentials.as_ref().map(|credentials| &credentials.login)
    }

    /// The shortest of the timeouts that apply.
    pub fn patience(&self, is_connecting: bool) -> Duration {
        let limits = [self.connect_limit().filter(|_| is_connecting), self.poll_limit(), self.call_limit()];
        limits.into_iter().flatten().min().unwrap_or(Duration::MAX)
    }

    pub fn poll_limit(&self) -> Option<Duration> {
        self.poll_timeout.try_into().ok().map(Duration::from_millis)
    }
}
