//! The members that a name's records give.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::net::IpAddr;

use simple_dns::Packet;
use simple_dns::rdata::RData;

use crate::config::{Address, DiscoveryFamily};
use crate::error::{Code, Error, Result};
use crate::protocol::MAX_MEMBERS;
use crate::sys::{look_up, query_services, unix_time};

/// Route 53 gives at most this many records, and not the same ones each time.
const PARTIAL_ANSWER: usize = 8;

/// A poll ends when so many answers in a row have brought nothing new, or after the second number of them.
const MAX_LOOKUPS: [usize; 2] = [8, 256];

/// While answers may be partial, an address stays until it has been absent this long, in milliseconds.
const UNSEEN_LIMIT: u64 = 15 * 60 * 1000;

/// When each address was last in an answer that may have been partial, in milliseconds since 1970.
#[derive(Clone, Default)]
pub(super) struct Sightings(BTreeMap<IpAddr, u64>);

impl Sightings {
    /// Takes in what [`Display`] has written.
    pub(super) fn merge(&mut self, text: &[u8]) {
        let lines = std::str::from_utf8(text).unwrap_or_default().lines().filter_map(|line| line.split_once(' '));
        for (address, time) in lines.filter_map(|(address, time)| address.parse().ok().zip(time.parse().ok())) {
            self.0.entry(address).and_modify(|known| *known = (*known).max(time)).or_insert(time);
        }
    }

    /// The addresses that count as members, after one poll's lookups.
    fn update(&mut self, now: u64, mut look_up: impl FnMut() -> Result<BTreeSet<IpAddr>>) -> Result<Vec<IpAddr>> {
        let (mut answer, mut found, mut fruitless) = (look_up()?, BTreeSet::new(), 0);
        for _ in 0..MAX_LOOKUPS[1] {
            if !may_be_partial(&answer) {
                self.0 = answer.iter().map(|&address| (address, now)).collect();
                return Ok(answer.into_iter().collect());
            }
            fruitless = if answer.is_subset(&found) { fruitless + 1 } else { 0 };
            found.extend(answer);
            let Some(Ok(next)) = (fruitless < MAX_LOOKUPS[0]).then(&mut look_up) else { break };
            answer = next;
        }
        self.0.retain(|_, time| now.abs_diff(*time) < UNSEEN_LIMIT);
        self.0.extend(found.into_iter().map(|address| (address, now)));
        Ok(self.0.keys().copied().collect())
    }
}

impl Display for Sightings {
    /// To the minute, so that the text seldom changes.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(address, time)| writeln!(f, "{address} {}", time / 60_000 * 60_000))
    }
}

/// Each kind of address comes in an answer of its own.
fn may_be_partial(answer: &BTreeSet<IpAddr>) -> bool {
    let ipv4 = answer.iter().filter(|address| address.is_ipv4()).count();
    [ipv4, answer.len() - ipv4].contains(&PARTIAL_ANSWER)
}

fn addresses_of(name: &Address, family: DiscoveryFamily) -> Result<BTreeSet<IpAddr>> {
    let mut addresses = BTreeSet::from_iter(look_up(name.bare_host())?.iter().map(|address| address.ip()));
    let is_wanted = |address: &IpAddr| match family {
        DiscoveryFamily::Ipv4 => address.is_ipv4(),
        DiscoveryFamily::Ipv6 => address.is_ipv6(),
        DiscoveryFamily::Both => true,
    };
    if addresses.iter().any(is_wanted) {
        addresses.retain(is_wanted);
    }
    Ok(addresses)
}

fn check_count(count: usize, what: &str) -> Result {
    let fault = || Error::new(Code::HostLookupFailure, format!("the name has {count} {what}"));
    if (1..=MAX_MEMBERS).contains(&count) { Ok(()) } else { Err(fault()) }
}

pub(super) fn list_addresses(
    name: &Address,
    family: DiscoveryFamily,
    sightings: &mut Sightings,
) -> Result<Vec<Address>> {
    let addresses = sightings.update(unix_time(), || addresses_of(name, family))?;
    check_count(addresses.len(), "addresses")?;
    addresses.into_iter().map(|ip| name.at(ip)).collect()
}

/// They are placed by name, whatever their addresses. Priorities and weights play no part.
pub(super) fn list_services(name: &Address) -> Result<Vec<Address>> {
    let damaged = || Error::new(Code::HostLookupFailure, "the answer with the SRV records is damaged");
    let (answer, mut targets) = (query_services(name.bare_host())?, BTreeSet::new());
    for record in Packet::parse(&answer).map_err(|_| damaged())?.answers {
        if let RData::SRV(service) = record.rdata {
            targets.insert((service.target.to_string().to_ascii_lowercase(), service.port));
        }
    }
    // The root as a target says that there is no such service.
    targets.retain(|(target, port)| !matches!(&target[..], "" | ".") && *port != 0);
    check_count(targets.len(), "SRV records")?;
    let is_name = |target: &str| target.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
    let member = |(target, port): (String, u16)| {
        if is_name(&target) { Address::member(target.as_bytes(), None, port) } else { Err(damaged()) }
    };
    targets.into_iter().map(member).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last byte of each member, when the lookups give these addresses in turn.
    fn poll(sightings: &mut Sightings, minute: u64, answers: &[std::ops::Range<u8>]) -> Vec<u8> {
        let mut answers =
            answers.iter().cycle().map(|range| range.clone().map(|last| [10, 0, 0, last].into()).collect());
        let members = sightings.update(minute * 60_000, || Ok(answers.next().unwrap())).unwrap();
        members.into_iter().map(|member| if let IpAddr::V4(ip) = member { ip.octets()[3] } else { 0 }).collect()
    }

    #[test]
    fn an_address_outlasts_partial_answers_for_a_time() {
        let mut sightings = Sightings::default();
        assert_eq!(poll(&mut sightings, 0, &[0..8, 2..10]), Vec::from_iter(0..10));
        assert_eq!(poll(&mut sightings, 14, &[1..9, 1..9]), Vec::from_iter(0..10));
        assert_eq!(poll(&mut sightings, 15, &[1..9, 1..9]), Vec::from_iter(1..9));
    }

    #[test]
    fn any_other_answer_is_the_whole_list() {
        let mut sightings = Sightings::default();
        assert_eq!(poll(&mut sightings, 0, &[0..9, 0..0]), Vec::from_iter(0..9));
        assert_eq!(poll(&mut sightings, 1, &[0..8, 0..8]), Vec::from_iter(0..9));
        assert_eq!(poll(&mut sightings, 2, &[0..8, 3..5]), [3, 4]);
    }

    #[test]
    fn another_worker_goes_on_from_the_text() {
        let (mut first, mut second) = (Sightings::default(), Sightings::default());
        poll(&mut first, 0, &[0..8, 2..10]);
        second.merge(first.to_string().as_bytes());
        assert_eq!(poll(&mut second, 1, &[0..8, 0..8]), Vec::from_iter(0..10));
    }
}
