//! Lists of the form `host[:port[:weight]],...`.

use std::net::Ipv6Addr;

use super::address::Address;
use super::layout::Server;
use super::number::leading_number;
use super::quotes::trim_quotes;
use super::url;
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
    // A comma may have split a password, so no part of such a list is shown, and the login is the fault to name.
    if texts.clone().any(|text| url::has_login(trim_quotes(text.trim_ascii()))) {
        return Err(url::login_refusal());
    }
    (1..)
        .zip(texts)
        .map(|(position, text)| {
            parse_entry(text.trim_ascii()).map_err(|error| {
                let shown =
                    if url::may_hold_secret(list) { String::new() } else { format!(" (\"{}\")", printable(text)) };
                Error::invalid(format!("server {position}{shown}: {}", error.detail()))
            })
        })
        .collect()
}

fn parse_entry(quoted: &[u8]) -> Result<Entry<'_>> {
    let text = trim_quotes(quoted);
    if text.is_empty() && !quoted.is_empty() {
        return Err(Error::invalid("there is nothing between the quotes"));
    }
    let (mut host, numbers) = split_host(url::without_scheme(text)?);
    let separator = memchr::memchr(b' ', numbers).or_else(|| memchr::memchr(b':', numbers));
    // PHP's session paths have a query after `tcp://host:port`. As after any bare port, the rest is passed over.
    let is_lenient = !numbers.is_empty() && text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"tcp:"));
    if url::has_scheme(text) && !is_lenient {
        let (rest, weight_length) = (url::without_scheme(text)?, separator.map_or(0, |at| numbers.len() - at));
        host = url::host_and_port(&rest[..rest.len() - weight_length])?.0;
    }
    let weight = separator.map_or(Ok(0), |separator| leading_number(&numbers[separator + 1..]))?;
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
