//! The statements of an option string.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::scanner::{Scanned, Scanner};
use crate::config::{Address, Behavior, Discovery, DiscoveryFamily, Distribution, LogTarget, parse_number, url};
use crate::error::{Error, Result};
use crate::hashkit::{Algorithm, EncryptionFormat};

pub(super) enum Statement<'a> {
    Server(Address, u32),
    Behavior(Behavior, u64),
    KeepIdle(u32),
    Hash(Algorithm),
    Distribution(Distribution, Option<Algorithm>),
    Namespace(&'a [u8]),
    PoolMin(u32),
    PoolMax(u32),
    FetchVersion,
    TlsCaFile(&'a Path),
    TlsCertFile(&'a Path),
    TlsKeyFile(&'a Path),
    TlsServerName(&'a [u8]),
    TlsNoVerify,
    Log(&'a [u8]),
    StateFile(&'a [u8]),
    PreviousServers(&'a [u8]),
    LocalCache(&'a [u8]),
    Username(&'a [u8]),
    PasswordFile(&'a Path),
    /// Read after the whole string.
    ConfigureFile(&'a Path),
    /// Read on the spot.
    Include(&'a Path),
    Reset,
    /// Ignores the rest of the string, or of a file's line.
    End,
    Nothing,
}

/// `--NAME=n` sets these, and so does `--NAME` alone, to 1.
const FLAGS: &[(&str, Behavior)] = &[
    ("--AUTO-EJECT-HOSTS", Behavior::AutoEjectHosts),
    ("--BINARY-PROTOCOL", Behavior::BinaryProtocol),
    ("--BUFFER-REQUESTS", Behavior::BufferRequests),
    ("--CIRCUIT-BREAKER", Behavior::CircuitBreaker),
    ("--EXACT-CLONES", Behavior::ExactClones),
    ("--FAILOVER", Behavior::Failover),
    ("--HASH-WITH-NAMESPACE", Behavior::HashWithPrefixKey),
    ("--HASH-WITH-PREFIX-KEY", Behavior::HashWithPrefixKey),
    ("--KETAMA", Behavior::Ketama),
    ("--KETAMA-WEIGHTED", Behavior::KetamaWeighted),
    ("--META-PROTOCOL", Behavior::MetaProtocol),
    ("--NO-BLOCK", Behavior::NoBlock),
    ("--NOREPLY", Behavior::Noreply),
    ("--RANDOMIZE-REPLICA-READ", Behavior::RandomizeReplicaRead),
    ("--REMOVE-FAILED-SERVERS", Behavior::RemoveFailedServers),
    ("--REMOVE_FAILED_SERVERS", Behavior::RemoveFailedServers),
    ("--SORT-HOSTS", Behavior::SortHosts),
    ("--SUPPORT-CAS", Behavior::SupportCas),
    ("--TCP-KEEPALIVE", Behavior::TcpKeepalive),
    ("--TCP-KEEPIDLE", Behavior::TcpKeepidle),
    ("--TCP-NODELAY", Behavior::TcpNodelay),
    ("--TLS", Behavior::Tls),
    ("--TLS-VERIFY", Behavior::TlsVerify),
    ("--USE-UDP", Behavior::UseUdp),
    ("--VERIFY-KEY", Behavior::VerifyKey),
];

/// Only `--NAME=n` sets these.
const NUMBERS: &[(&str, Behavior)] = &[
    ("--CALL-TIMEOUT", Behavior::CallTimeout),
    ("--CONNECT-TIMEOUT", Behavior::ConnectTimeout),
    ("--CONNECTION-LIFETIME", Behavior::ConnectionLifetime),
    ("--DEAD-TIMEOUT", Behavior::DeadTimeout),
    ("--DISCOVERY-INTERVAL", Behavior::DiscoveryInterval),
    ("--FAILOVER-TTL", Behavior::FailoverTtl),
    ("--IO-BYTES-WATERMARK", Behavior::IoBytesWatermark),
    ("--IO-KEY-PREFETCH", Behavior::IoKeyPrefetch),
    ("--IO-MSG-WATERMARK", Behavior::IoMsgWatermark),
    ("--KEEP-CONNECTIONS", Behavior::KeepConnections),
    ("--LOCAL-CACHE-SIZE", Behavior::LocalCacheSize),
    ("--LOCAL-CACHE-TTL", Behavior::LocalCacheTtl),
    ("--NUMBER-OF-REPLICAS", Behavior::NumberOfReplicas),
    ("--POLL-TIMEOUT", Behavior::PollTimeout),
    ("--RCV-TIMEOUT", Behavior::RcvTimeout),
    ("--RETRY-TIMEOUT", Behavior::RetryTimeout),
    ("--SERVER-FAILURE-LIMIT", Behavior::ServerFailureLimit),
    ("--SERVER-TIMEOUT-LIMIT", Behavior::ServerTimeoutLimit),
    ("--SND-TIMEOUT", Behavior::SndTimeout),
    ("--SOCKET-RECV-SIZE", Behavior::SocketRecvSize),
    ("--SOCKET-SEND-SIZE", Behavior::SocketSendSize),
    ("--WARM-UP", Behavior::WarmUp),
];

pub(super) const HASHES: &[(&str, Algorithm)] = &[
    ("MD5", Algorithm::Md5),
    ("CRC", Algorithm::Crc),
    ("FNV1_64", Algorithm::Fnv1_64),
    ("FNV1A_64", Algorithm::Fnv1a64),
    ("FNV1_32", Algorithm::Fnv1_32),
    ("FNV1A_32", Algorithm::Fnv1a32),
    ("HSIEH", Algorithm::Hsieh),
    ("MURMUR", Algorithm::Murmur),
    ("JENKINS", Algorithm::Jenkins),
    ("MURMUR3", Algorithm::Murmur3),
    ("DEFAULT", Algorithm::Default),
];

pub(super) const DISTRIBUTIONS: &[(&str, Distribution)] = &[
    ("CONSISTENT", Distribution::Consistent),
    ("MODULA", Distribution::Modula),
    ("RANDOM", Distribution::Random),
    ("CONSISTENT-KETAMA", Distribution::ConsistentKetama),
    ("CONSISTENT-KETAMA-SPY", Distribution::ConsistentKetamaSpy),
    ("CONSISTENT-WEIGHTED", Distribution::ConsistentWeighted),
    ("VIRTUAL-BUCKET", Distribution::VirtualBucket),
];

pub(super) const DISCOVERIES: &[(&str, Discovery)] = &[
    ("ELASTICACHE", Discovery::Elasticache),
    ("DNS", Discovery::Dns),
    ("SRV", Discovery::Srv),
    ("NONE", Discovery::None),
];

pub(super) const FAMILIES: &[(&str, DiscoveryFamily)] =
    &[("IPV4", DiscoveryFamily::Ipv4), ("IPV6", DiscoveryFamily::Ipv6), ("BOTH", DiscoveryFamily::Both)];

pub(super) const FORMATS: &[(&str, EncryptionFormat)] =
    &[("CBC", EncryptionFormat::Cbc), ("ECB", EncryptionFormat::Ecb)];

fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Quotes may enclose the weight with the host.
fn split_weight(host: &[u8]) -> (&[u8], Option<u32>) {
    let with_weight = memchr::memmem::rfind(host, b"/?").and_then(|mark| {
        let weight = u32::try_from(parse_number(&host[mark + 2..])?).ok()?;
        Some((&host[..mark], Some(weight)))
    });
    with_weight.filter(|(host, _)| !host.is_empty()).unwrap_or((host, None))
}

/// Quotes may enclose the port with the host.
fn host_address(host: &[u8], port: u16) -> Result<Address> {
    if url::is_socket_url(host) {
        return Address::unix(host);
    }
    match url::host_and_port(host) {
        Ok((bare, Some(own_port))) if !url::has_scheme(host) && !url::has_login(host) => Address::new(bare, own_port),
        _ => Address::new(host, port),
    }
}

/// Unlike a call, an option has no other place for a port, so an IPv6 address needs its brackets.
fn unquoted_url(url: &[u8]) -> Result<Address> {
    let address = Address::listed(url, 0)?;
    match address.host().to_bytes() {
        host @ [first, ..] if host.contains(&b':') && !matches!(first, b'[' | b'/') => {
            Err(Error::invalid("expected host:port, or an IPv6 address in brackets such as [::1]:11211"))
        }
        _ if url.ends_with(b"://") => Err(Error::invalid("the URL has no host")),
        _ => Ok(address),
    }
}

impl<'a> Statement<'a> {
    /// Whether it puts a path into the settings that depends on the working directory.
    pub(super) fn has_relative_path(&self) -> bool {
        match *self {
            Self::TlsCaFile(path) | Self::TlsCertFile(path) | Self::TlsKeyFile(path) | Self::PasswordFile(path) => {
                path.is_relative()
            }
            Self::StateFile(name) => path(name).is_relative(),
            Self::Log(name) => path(name).is_relative() && matches!(LogTarget::parse(name), Ok(LogTarget::File(_))),
            _ => false,
        }
    }

    pub(super) fn parse(scanner: &mut Scanner<'a>) -> Scanned<Self> {
        if scanner.is_at_end_word() {
            return Ok(Self::End);
        }
        let start = scanner.offset();
        let keyword = scanner.keyword();
        let Some(statement) = Self::after_keyword(&keyword, start, scanner)? else {
            let is_known = |name: &str| !matches!(Self::after_keyword(name, 0, &mut Scanner::new(b"?")), Ok(None));
            let why = match keyword.strip_suffix('=') {
                Some(bare) if is_known(bare) => "takes no value",
                None if is_known(&format!("{keyword}=")) => "needs `=` and a value, with no space between",
                _ if start > 0 && !keyword.starts_with('-') => {
                    "is not an option; a value with white space needs quotes"
                }
                _ => "is not an option",
            };
            return Err(scanner.reject(start, why));
        };
        scanner.end_statement()?;
        Ok(statement)
    }

    fn after_keyword(keyword: &str, start: usize, scanner: &mut Scanner<'a>) -> Scanned<Option<Self>> {
        Ok(Some(match keyword {
            "--SERVER=" | "--SOCKET=" => {
                let mut quoted_weight = None;
                let address = match (scanner.url(), keyword) {
                    (Some(url), "--SERVER=") => unquoted_url(url),
                    (Some(url), _) if url::has_login(url) => Err(url::login_refusal()),
                    (Some(url), _) => Address::unix(url),
                    (_, "--SERVER=") => {
                        let host;
                        (host, quoted_weight) = split_weight(scanner.host()?);
                        host_address(host, scanner.number_after(":", "a port")? as u16)
                    }
                    _ => Address::unix(scanner.string()?),
                };
                let address = address.map_err(|error| scanner.refusal(start, &error))?;
                Self::Server(address, quoted_weight.map_or_else(|| scanner.number_after("/?", "a weight"), Ok)?)
            }
            "--HASH=" => Self::Hash(scanner.choice(HASHES)?),
            "--KETAMA-HASH=" => Self::Behavior(Behavior::KetamaHash, scanner.choice(HASHES)? as u64),
            "--TCP-KEEPIDLE=" => Self::KeepIdle(scanner.number()? as u32),
            "--DISTRIBUTION=" => {
                let distribution = scanner.choice(DISTRIBUTIONS)?;
                Self::Distribution(distribution, scanner.skip(",").then(|| scanner.choice(HASHES)).transpose()?)
            }
            "--ENCRYPTION-FORMAT=" => Self::Behavior(Behavior::EncryptionFormat, scanner.choice(FORMATS)? as u64),
            "--DISCOVERY=" => Self::Behavior(Behavior::Discovery, scanner.choice(DISCOVERIES)? as u64),
            "--DISCOVERY-FAMILY=" => Self::Behavior(Behavior::DiscoveryFamily, scanner.choice(FAMILIES)? as u64),
            "--PREVIOUS-SERVERS=" => Self::PreviousServers(scanner.free_text()?),
            "--LOCAL-CACHE=" => Self::LocalCache(scanner.prefix()?),
            "--LOG=" => Self::Log(scanner.free_text()?),
            "--STATE-FILE=" => Self::StateFile(scanner.free_text()?),
            "--NAMESPACE=" => Self::Namespace(scanner.string()?),
            "--POOL-MIN=" => Self::PoolMin(scanner.number()? as u32),
            "--POOL-MAX=" => Self::PoolMax(scanner.number()? as u32),
            "--FETCH-VERSION" => Self::FetchVersion,
            "--TLS-CA-FILE=" => Self::TlsCaFile(path(scanner.free_text()?)),
            "--TLS-CERT-FILE=" => Self::TlsCertFile(path(scanner.free_text()?)),
            "--TLS-KEY-FILE=" => Self::TlsKeyFile(path(scanner.free_text()?)),
            "--TLS-SERVER-NAME=" => Self::TlsServerName(scanner.free_text()?),
            "--TLS-NO-VERIFY" => Self::TlsNoVerify,
            "--USERNAME=" => Self::Username(scanner.free_text()?),
            "--PASSWORD-FILE=" => Self::PasswordFile(path(scanner.free_text()?)),
            "--CONFIGURE-FILE=" => Self::ConfigureFile(path(scanner.string()?)),
            "INCLUDE" => {
                scanner.end_statement()?;
                scanner.skip_spaces();
                Self::Include(path(scanner.string()?))
            }
            "RESET" => Self::Reset,
            "--USER-DATA" | "DEBUG" => Self::Nothing,
            _ => {
                let find = |table: &[(&str, Behavior)], name| table.iter().find(|row| row.0 == name).map(|row| row.1);
                let valued = keyword.strip_suffix('=').and_then(|name| find(NUMBERS, name).or(find(FLAGS, name)));
                match (valued, find(FLAGS, keyword)) {
                    (Some(behavior), _) => Self::Behavior(behavior, scanner.number()?),
                    (_, Some(behavior)) => Self::Behavior(behavior, 1),
                    _ => return Ok(None),
                }
            }
        }))
    }
}
