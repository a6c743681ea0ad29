//! The list of a cluster's nodes, as ElastiCache and Memorystore write it.

use std::fmt;

use crate::config::{Address, parse_number};
use crate::error::{Code, Error, Result};

/// Engines before 1.4.14 keep the list under this key.
pub const LIST_KEY: &[u8] = b"AmazonElastiCache:cluster";

pub const MAX_LIST_BYTES: usize = 1 << 20;
pub const MAX_MEMBERS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MemberList {
    pub version: u64,
    /// In the order that places keys. There is one at least.
    pub members: Vec<Address>,
}

/// Messages never quote the text, which a plain server would let anyone store.
fn damaged(why: &str) -> Error {
    Error::new(Code::ProtocolError, format!("the list of nodes {why}"))
}

impl MemberList {
    /// Reads a line with the version, and a line of `host|address|port` with spaces between.
    /// Part of a list would move keys, so any fault refuses all of it.
    pub fn parse(text: &[u8]) -> Result<Self> {
        if text.len() > MAX_LIST_BYTES {
            return Err(damaged("is over the limit of 1 MiB"));
        }
        let mut lines = text.trim_ascii().splitn(2, |&byte| byte == b'\n');
        let version = lines.next().and_then(|line| parse_number(line.trim_ascii()));
        let version = version.ok_or_else(|| damaged("does not start with a version"))?;
        let nodes = lines.next().unwrap_or_default().split(|&byte| byte == b' ').filter(|node| !node.is_empty());
        match nodes.clone().count() {
            0 => Err(damaged("is empty")),
            1..=MAX_MEMBERS => {
                let members = nodes.map(parse_node).collect::<Option<_>>();
                Ok(Self { version, members: members.ok_or_else(|| damaged("has one that is not host|address|port"))? })
            }
            _ => Err(damaged("has over 4,096 of them")),
        }
    }
}

impl fmt::Display for MemberList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.version)?;
        self.members.iter().try_for_each(|member| {
            let ip = member.ip().map(|ip| ip.to_string()).unwrap_or_default();
            write!(f, "{}|{ip}|{} ", member.host().to_string_lossy(), member.port())
        })
    }
}

fn parse_node(node: &[u8]) -> Option<Address> {
    let mut fields = node.iter().all(u8::is_ascii_graphic).then(|| node.splitn(3, |&byte| byte == b'|'))?;
    let (host, address, port) = (fields.next()?, fields.next()?, fields.next()?);
    let ip = if address.is_empty() { None } else { Some(std::str::from_utf8(address).ok()?.parse().ok()?) };
    let port = parse_number(port)?.try_into().ok().filter(|&port| port != 0)?;
    Address::member(if host.is_empty() { address } else { host }, ip, port).ok()
}
