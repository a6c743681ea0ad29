//! Where keys were under the list from before a change.

use super::placement::Placement;
use crate::config::{Distribution, Layout, Server, Settings};
use crate::error::{Error, Result};

/// The most that a call waits for a server that has left the list, in milliseconds.
const PATIENCE: i32 = 200;

pub struct PreviousList {
    layout: Layout,
    placement: Placement,
    /// For each position in `layout`, its server's number in `all`.
    numbers: Vec<u32>,
    /// The handle's servers, and after them those that only this list has.
    pub all: Layout,
    /// For the servers that only this list has. One that is gone must not slow the calls down.
    pub settings: Settings,
}

impl PreviousList {
    /// `None` if there is no telling where an item was, or no reply to say that it is there.
    pub fn new(settings: &Settings, servers: &[Server]) -> Result<Option<Self>> {
        let (current, key_hash) = (&settings.layout, settings.hashkit.key_hash);
        if current.distribution() == Distribution::Random || settings.transport.udp || current.servers().is_empty() {
            return Ok(None);
        }
        let (layout, mut all) = (current.as_it_was_with(servers, key_hash)?, Layout::default());
        all.extend(current.servers(), key_hash)?;
        let number_of = |server: &Server| {
            let known = all.servers().iter().position(|known| known.address.is_same_server(&server.address));
            let number = known.unwrap_or(all.servers().len()) as u32;
            all.extend(known.map_or(std::slice::from_ref(server), |_| &[]), key_hash).map(|()| number)
        };
        let numbers = layout.servers().iter().map(number_of).collect::<Result<_>>()?;
        let mut settings = settings.clone();
        for timeout in [&mut settings.transport.connect_timeout, &mut settings.transport.poll_timeout] {
            *timeout = if *timeout < 0 { PATIENCE } else { PATIENCE.min(*timeout) };
        }
        (settings.retry.circuit_breaker, settings.retry.timeout_limit, settings.retry.auto_eject) = (true, 0, false);
        Ok(Some(Self { placement: Placement::new(&layout), layout, numbers, all, settings }))
    }

    pub fn check(&self) -> Result {
        let refusal = || Error::unsupported("a ring whose points need the caller's own hash has no previous servers");
        if self.placement.has_unhashed_points() { Err(refusal()) } else { Ok(()) }
    }

    /// The key's former primary, and then its former replicas.
    pub fn holders(&self, hash: u32, replicas: u32) -> impl Iterator<Item = usize> {
        let (position, count) = (self.placement.position(&self.layout, hash, |_| 0) as usize, self.numbers.len());
        let copies = if position < count { count.min((replicas as usize).saturating_add(1)) } else { 0 };
        (0..copies).map(move |distance| self.numbers[(position + distance) % count] as usize)
    }
}
