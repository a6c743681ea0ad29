//! The settings for following a cluster whose members change.

use std::time::Duration;

/// What a handle's servers stand for. Not in libmemcached 1.1.4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::FromRepr)]
#[repr(C)]
pub enum Discovery {
    /// Themselves.
    #[default]
    None,
    /// Each is a configuration endpoint of ElastiCache or Memorystore, which lists the members.
    Elasticache,
    /// Each is a name, whose addresses are the members.
    Dns,
    /// Each is a name, whose SRV records give the members.
    Srv,
}

/// Which addresses of a name are members, if it has both kinds. Not in libmemcached 1.1.4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::FromRepr)]
#[repr(C)]
pub enum DiscoveryFamily {
    #[default]
    Ipv4,
    Ipv6,
    /// A server that has an address of each kind then counts as two.
    Both,
}

#[derive(Clone, Copy)]
pub struct DiscoveryOptions {
    pub kind: Discovery,
    pub family: DiscoveryFamily,
    /// Seconds between polls.
    pub interval: u32,
    /// For how many seconds after a change items are still looked for under the list before it.
    pub warm_up: u32,
}

impl DiscoveryOptions {
    #[inline]
    pub fn is_on(&self) -> bool {
        self.kind != Discovery::None
    }

    pub fn pause(&self) -> Duration {
        Duration::from_secs(self.interval.into())
    }
}

impl Default for DiscoveryOptions {
    fn default() -> Self {
        Self { kind: Discovery::None, family: DiscoveryFamily::Ipv4, interval: 60, warm_up: 0 }
    }
}
