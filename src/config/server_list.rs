//! Lists of the form `host[:port[:weight]],...`.

use std::net::Ipv6Addr;

use super::address::{Address, without_scheme};
use super::layout::Server;
use super::number::leading_number;
use crate::error::{Error, Result, printable};

/// A server as a list names it. An empty host becomes `localhost` only when a handle takes it.
pub struct Entry<'a> {
    pub host: &'a [u8],
    pub port: u16,
    pub weight: u32,
}

impl Entry<'_> {
    pub fn server(&self) -> Result<Server> {
        Ok(Server::new(Address::listed(self.host, self.port)?, self.weight))
    }
}

pub fn parse(list: &[u8]) -> Result<Vec<Server>> {
    entries(list)?.iter().map(Entry::server).collect()
}

pub fn entries(list: &[u8]) -> Result<Vec<Entry<'_>>> {
    let list = list.trim_ascii();
    if list.is_empty() {
        return Err(Error::invalid("the list of servers is empty"));
    }
    let texts = list.strip_suffix(b",").unwrap_or(list).split(|&byte| byte == b',');
    (1..)
        .zip(texts)
        .map(|(position, text)| {
            parse_entry(text.trim_ascii()).map_err(|error| {
                Error::invalid(format!("server {position} (\"{}\"): {}", printable(text), error.detail()))
            })
        })
        .collect()
}

fn parse_entry(text: &[u8]) -> Result<Entry<'_>> {
    let (host, numbers) = split_host(without_scheme(text));
    let weight = memchr::memchr(b' ', numbers).or_else(|| memchr::memchr(b':', numbers));
    let weight = weight.map_or(Ok(0), |separator| leading_number(&numbers[separator + 1..]))?;
    let entry = Entry { host, port: leading_number(numbers)? as u16, weight: weight as u32 };
    entry.server().map(|_| entry)
}

fn split_host(entry: &[u8]) -> (&[u8], &[u8]) {
    // With two colons or fewer, `a::5` has always meant a host and a weight.
    let is_bare_ipv6 = memchr::memchr_iter(b':', entry).count() > 2
        && std::str::from_utf8(entry).is_ok_and(|entry| entry.parse::<Ipv6Addr>().is_ok());
    let bracket = if entry.starts_with(b"[") { memchr::memchr(b']', entry).unwrap_or(0) } else { 0 };
    match memchr::memchr(b':', &entry[bracket..]) {
        Some(colon) if !is_bare_ipv6 => (&entry[..bracket + colon], &entry[bracket + colon + 1..]),
        _ => (entry, b""),
    }
}
