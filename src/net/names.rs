//! The addresses that each name last had, for when the resolver fails.

use std::collections::BTreeMap;
use std::mem;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crate::config::Address;
use crate::error::Result;
use crate::sys::{Inherit, PerProcess};

const MAX_NAMES: usize = 4096;

/// Shared by a handle, its clones and its forked children.
#[derive(Default)]
pub struct NameCache(PerProcess<Names>);

#[derive(Default)]
struct Names(BTreeMap<Address, Known>);

impl Inherit for Names {
    fn inherit(parents: &mut Self) -> Self {
        mem::take(parents)
    }
}

#[derive(Default)]
struct Known {
    /// In the order in which to try them.
    addresses: Vec<SocketAddr>,
    /// What `addresses` were when one of them last worked.
    proven: Vec<SocketAddr>,
    winner: Option<SocketAddr>,
    failed_at: Option<Instant>,
}

impl NameCache {
    pub(super) const fn new() -> Self {
        Self(PerProcess::new())
    }

    /// The addresses to go on with, if the resolver failed within `pause`.
    pub(super) fn while_paused(&self, server: &Address, pause: Duration) -> Option<Vec<SocketAddr>> {
        let names = self.0.lock();
        let known = names.0.get(server).filter(|known| known.failed_at.is_some_and(|time| time.elapsed() < pause))?;
        Some(known.proven.clone())
    }

    /// What the resolver said when it last answered.
    pub(super) fn latest(&self, server: &Address) -> Option<Vec<SocketAddr>> {
        self.0.lock().0.get(server).map(|known| known.addresses.clone())
    }

    /// Turns the resolver's answer into the addresses to try, in order.
    pub(super) fn note_answer(&self, server: &Address, answer: Result<Vec<SocketAddr>>) -> Result<Vec<SocketAddr>> {
        let mut names = self.0.lock();
        match answer {
            Ok(addresses) => {
                if names.0.len() >= MAX_NAMES && !names.0.contains_key(server) {
                    names.0.pop_first();
                }
                let known = names.0.entry(server.clone()).or_default();
                (known.addresses, known.failed_at) = (interleave_families(addresses), None);
                known.put_winner_first();
                Ok(known.addresses.clone())
            }
            Err(error) => {
                let known = names.0.get_mut(server).filter(|known| !known.proven.is_empty()).ok_or(error)?;
                known.failed_at = Some(Instant::now());
                Ok(known.proven.clone())
            }
        }
    }

    pub(super) fn note_winner(&self, server: &Address, winner: SocketAddr) {
        if let Some(known) = self.0.lock().0.get_mut(server) {
            known.winner = Some(winner);
            known.put_winner_first();
            if known.addresses.first().is_some_and(|first| first.ip() == winner.ip()) {
                known.proven.clone_from(&known.addresses);
            }
        }
    }
}

impl Known {
    fn put_winner_first(&mut self) {
        self.addresses.sort_by_key(|address| self.winner.is_none_or(|winner| winner.ip() != address.ip()));
    }
}

/// IPv6 and IPv4 take turns, as in RFC 8305, so that a broken family costs one delay.
fn interleave_families(addresses: Vec<SocketAddr>) -> Vec<SocketAddr> {
    let mut seen = [0, 0];
    let mut ranked: Vec<_> = addresses
        .into_iter()
        .map(|address| {
            let rank = &mut seen[usize::from(address.is_ipv6())];
            *rank += 1;
            (*rank, address)
        })
        .collect();
    ranked.sort_by_key(|&(rank, _)| rank);
    ranked.into_iter().map(|(_, address)| address).collect()
}
