//! Where a server is, exactly as the caller wrote it: ring points are hashes of this text.

use std::ffi::{CStr, CString};
use std::fmt::{self, Display};
use std::net::IpAddr;

use super::quotes::{trim_quotes, without_quotes};
use super::url;
use crate::error::{Error, Result, printable};

pub const DEFAULT_PORT: u16 = 11211;
pub const MAX_HOST: usize = 1024;

/// Ordered as `SORT_HOSTS` orders servers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    host: CString,
    port: u16,
    is_unix: bool,
    origin: Option<Box<Origin>>,
}

/// What discovery knows of a member, beside the host that places its keys.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    /// Where it is, so that its host need not be looked up.
    Ip(IpAddr),
    /// The name that it is an address of.
    Name(Vec<u8>),
}

impl Address {
    /// As `memcached_server_add` reads its arguments: a path keeps its port, for the ring.
    pub fn new(host: &[u8], port: u16) -> Result<Self> {
        let (host, named_port) = split_url(host)?;
        let host = if host.is_empty() { b"localhost" } else { host };
        let port = named_port.unwrap_or(port);
        Self::exact(host, if port == 0 { DEFAULT_PORT } else { port }, host.starts_with(b"/"))
    }

    /// As server lists read them: a path has port 0.
    pub fn listed(host: &[u8], port: u16) -> Result<Self> {
        if host.starts_with(b"/") || url::is_socket_url(host) { Self::unix(host) } else { Self::new(host, port) }
    }

    pub fn unix(path: &[u8]) -> Result<Self> {
        Self::exact(url::socket_path(without_quotes(path))?, 0, true)
    }

    /// A node of a cluster's list. Whatever its host looks like, it is no path.
    pub fn member(host: &[u8], ip: Option<IpAddr>, port: u16) -> Result<Self> {
        Ok(Self { origin: ip.map(|ip| Origin::Ip(ip).into()), ..Self::exact(host, port, false)? })
    }

    /// One of this name's addresses, as a server of its own.
    pub fn at(&self, ip: IpAddr) -> Result<Self> {
        let origin = Some(Origin::Name(self.bare_host().into()).into());
        Ok(Self { origin, ..Self::exact(ip.to_string().as_bytes(), self.port, false)? })
    }

    fn exact(host: &[u8], port: u16, is_unix: bool) -> Result<Self> {
        if !(1..=MAX_HOST).contains(&host.len()) {
            return Err(Error::invalid(format!(
                "a host or socket path takes 1 to {MAX_HOST} bytes, not {}",
                host.len()
            )));
        }
        let host = CString::new(host).map_err(|_| Error::invalid("a host or socket path cannot hold a NUL byte"))?;
        Ok(Self { host, port, is_unix, origin: None })
    }

    pub fn host(&self) -> &CStr {
        &self.host
    }

    /// The host without the brackets of an IPv6 literal.
    pub fn bare_host(&self) -> &[u8] {
        match self.host.to_bytes() {
            [b'[', inner @ .., b']'] => inner,
            host => host,
        }
    }

    /// Where to connect, if that takes no lookup.
    pub fn ip(&self) -> Option<IpAddr> {
        match self.origin.as_deref() {
            Some(&Origin::Ip(ip)) => Some(ip),
            _ => std::str::from_utf8(self.bare_host()).ok()?.parse().ok(),
        }
    }

    /// The name that its certificate must carry.
    pub fn certified_name(&self) -> &[u8] {
        match self.origin.as_deref() {
            Some(Origin::Name(name)) => name,
            _ if self.is_unix => b"localhost",
            _ => self.bare_host(),
        }
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Whether the two have one name, wherever discovery says that it is.
    pub fn is_same_server(&self, other: &Self) -> bool {
        (self.port, &self.host) == (other.port, &other.host)
    }

    pub fn is_unix(&self) -> bool {
        self.is_unix
    }

    /// The words that name this server in an error message.
    pub fn place(&self) -> String {
        format!("{}: {self}", if self.is_unix { "socket" } else { "host" })
    }
}

/// The bare host or path, and the port if `text` is a URL that has one.
fn split_url(text: &[u8]) -> Result<(&[u8], Option<u16>)> {
    let text = if text.starts_with(b"/") { text } else { trim_quotes(text) };
    let rest = url::without_scheme(text)?;
    if url::has_scheme(text) { url::host_and_port(rest) } else { Ok((rest, None)) }
}

impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(self.host.to_bytes()))?;
        if self.is_unix { Ok(()) } else { write!(f, ":{}", self.port) }
    }
}
