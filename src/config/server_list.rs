//! Lists of the form `host[:port[:weight]],...`.

use std::net::Ipv6Addr;

use crate::cluster::Server;
use crate::connection::Address;
use crate::error::{Error, Result, printable};
use crate::protocol::parse_number;

pub fn parse(list: &[u8]) -> Result<Vec<Server>> {
    let list = list.trim_ascii();
    if list.is_empty() {
        return Err(Error::invalid("the list of servers is empty"));
    }
    let entries = list.strip_suffix(b",").unwrap_or(list).split(|&byte| byte == b',');
    let described = |(position, entry): (usize, &[u8])| {
        parse_entry(entry.trim_ascii()).map_err(|error| {
            Error::invalid(format!("server {} (\"{}\"): {}", position + 1, printable(entry), error.detail()))
        })
    };
    entries.enumerate().map(described).collect()
}

fn parse_entry(entry: &[u8]) -> Result<Server> {
    let (host, numbers) = split_host(entry);
    let weight = memchr::memchr(b' ', numbers).or_else(|| memchr::memchr(b':', numbers));
    let weight = weight.map_or(Ok(0), |separator| leading_number(&numbers[separator + 1..]))?;
    Ok(Server::new(Address::listed(host, leading_number(numbers)? as u16)?.into(), weight as u32))
}

fn split_host(entry: &[u8]) -> (&[u8], &[u8]) {
    // With two colons or fewer, `a::5` has always meant a host and a weight.
    let is_bare_ipv6 = memchr::memchr_iter(b':', entry).count() > 2
        && str::from_utf8(entry).is_ok_and(|entry| entry.parse::<Ipv6Addr>().is_ok());
    let bracket = if entry.starts_with(b"[") { memchr::memchr(b']', entry).unwrap_or(0) } else { 0 };
    match memchr::memchr(b':', &entry[bracket..]) {
        Some(colon) if !is_bare_ipv6 => (&entry[..bracket + colon], &entry[bracket + colon + 1..]),
        _ => (entry, b""),
    }
}

/// Reads as C's `strtoul` does: text without digits is 0.
fn leading_number(text: &[u8]) -> Result<u64> {
    let (negative, text) = match text.trim_ascii_start() {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        text => (false, text),
    };
    let number = match &text[..text.iter().take_while(|byte| byte.is_ascii_digit()).count()] {
        [] => 0,
        digits => parse_number(digits).ok_or_else(|| Error::invalid("a number is too large"))?,
    };
    Ok(if negative { number.wrapping_neg() } else { number })
}
