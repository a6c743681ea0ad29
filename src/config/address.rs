//! Where a server is, exactly as the caller wrote it: ring points are hashes of this text.

use std::ffi::{CStr, CString};
use std::fmt::{self, Display};
use std::net::IpAddr;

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
        let (host, named_port) = split_url(host);
        let host = if host.is_empty() { b"localhost" } else { host };
        let port = named_port.unwrap_or(port);
        Self::exact(host, if port == 0 { DEFAULT_PORT } else { port }, host.starts_with(b"/"))
    }

    /// As server lists read them: a path has port 0.
    pub fn listed(host: &[u8], port: u16) -> Result<Self> {
        if without_scheme(host).starts_with(b"/") { Self::unix(host) } else { Self::new(host, port) }
    }

    pub fn unix(path: &[u8]) -> Result<Self> {
        Self::exact(strip_scheme(path, b"unix://").unwrap_or(path), 0, true)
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

    pub fn is_unix(&self) -> bool {
        self.is_unix
    }

    /// The words that name this server in an error message.
    pub fn place(&self) -> String {
        format!("{}: {self}", if self.is_unix { "socket" } else { "host" })
    }
}

fn strip_scheme<'a>(text: &'a [u8], scheme: &[u8]) -> Option<&'a [u8]> {
    text.split_at_checked(scheme.len()).filter(|(start, _)| start.eq_ignore_ascii_case(scheme)).map(|(_, rest)| rest)
}

/// Drops `tcp://`, or the `unix://` before an absolute path, as other clients' settings have them.
pub fn without_scheme(host: &[u8]) -> &[u8] {
    let path = || strip_scheme(host, b"unix://").filter(|path| path.starts_with(b"/"));
    strip_scheme(host, b"tcp://").or_else(path).unwrap_or(host)
}

/// The bare host, and the port of `tcp://host:port`.
fn split_url(text: &[u8]) -> (&[u8], Option<u16>) {
    let Some(rest) = strip_scheme(text, b"tcp://") else { return (without_scheme(text), None) };
    let rest = rest.strip_suffix(b"/").unwrap_or(rest);
    let with_port = std::str::from_utf8(rest).ok().and_then(|rest| {
        let (host, port) = rest.rsplit_once(':').filter(|(host, _)| host.ends_with(']') || !host.contains(':'))?;
        Some((host.as_bytes(), Some(port.parse().ok()?)))
    });
    with_port.unwrap_or((rest, None))
}

impl Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(self.host.to_bytes()))?;
        if self.is_unix { Ok(()) } else { write!(f, ":{}", self.port) }
    }
}
