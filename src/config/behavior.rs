//! The numbered settings of `memcached_behavior_set` and `memcached_behavior_get`.

use std::ffi::CStr;

use super::discovery::{Discovery, DiscoveryFamily};
use super::layout::Distribution;
use super::settings::Settings;
use crate::error::{Code, Error, Result};
use crate::hashkit::{Algorithm, EncryptionFormat, Hash, Hashkit, HashkitCode};

/// Servers read a longer time as a date.
const MAX_TTL: u64 = 30 * 24 * 60 * 60;

/// A handle's settings. Those numbered from 1000 are not in libmemcached 1.1.4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr, strum::IntoStaticStr)]
#[strum(prefix = "MEMCACHED_BEHAVIOR_", suffix = "\0", serialize_all = "SCREAMING_SNAKE_CASE")]
#[repr(C)]
pub enum Behavior {
    NoBlock,
    TcpNodelay,
    Hash,
    Ketama,
    SocketSendSize,
    SocketRecvSize,
    CacheLookups,
    SupportCas,
    PollTimeout,
    Distribution,
    BufferRequests,
    UserData,
    SortHosts,
    VerifyKey,
    ConnectTimeout,
    RetryTimeout,
    KetamaWeighted,
    KetamaHash,
    BinaryProtocol,
    SndTimeout,
    RcvTimeout,
    ServerFailureLimit,
    IoMsgWatermark,
    IoBytesWatermark,
    IoKeyPrefetch,
    HashWithPrefixKey,
    Noreply,
    UseUdp,
    AutoEjectHosts,
    NumberOfReplicas,
    RandomizeReplicaRead,
    Cork,
    TcpKeepalive,
    TcpKeepidle,
    LoadFromFile,
    RemoveFailedServers,
    DeadTimeout,
    ServerTimeoutLimit,
    Max,
    MetaProtocol = 1000,
    Tls,
    TlsVerify,
    EncryptionFormat,
    ExactClones,
    KeepConnections,
    CallTimeout,
    CircuitBreaker,
    Failover,
    FailoverTtl,
    Discovery,
    DiscoveryInterval,
    DiscoveryFamily,
    ConnectionLifetime,
    WarmUp,
    LocalCacheTtl,
    LocalCacheSize,
}

impl Behavior {
    pub fn name(self) -> &'static CStr {
        let name = CStr::from_bytes_with_nul(<&str>::from(self).as_bytes()).ok();
        name.filter(|_| self != Self::Max).unwrap_or(c"INVALID memcached_behavior_t")
    }

    /// Whether setting it ends the open connections, even if the value stays the same.
    pub fn closes_connections(self) -> bool {
        use Behavior::*;
        matches!(
            self,
            NoBlock
                | TcpNodelay
                | TcpKeepalive
                | TcpKeepidle
                | SocketSendSize
                | SocketRecvSize
                | BinaryProtocol
                | BufferRequests
                | UseUdp
                | MetaProtocol
                | Tls
                | TlsVerify
        )
    }
}

impl Settings {
    /// Flags take any number as true. Numbers keep their low 32 bits.
    pub fn set_behavior(&mut self, behavior: Behavior, value: u64) -> Result {
        use Behavior as B;
        let (on, unsigned, signed) = (value != 0, value as u32, value as i32);
        let Self { transport, layout, retry, requests, hashkit, inert, .. } = self;
        match behavior {
            B::NoBlock => transport.socket.no_block = on,
            B::TcpKeepalive => transport.socket.keepalive = on,
            B::TcpKeepidle => transport.socket.keepidle = unsigned,
            B::SocketSendSize => transport.socket.send_size = signed,
            B::SocketRecvSize => transport.socket.receive_size = signed,
            B::PollTimeout => transport.poll_timeout = signed,
            B::ConnectTimeout => transport.connect_timeout = signed,
            B::IoMsgWatermark => transport.message_watermark = unsigned,
            B::CallTimeout | B::KeepConnections | B::LocalCacheTtl if i32::try_from(value).is_err() => {
                return Err(Error::invalid("the number must be from 0 to 2,147,483,647"));
            }
            B::CallTimeout => transport.call_timeout = unsigned,
            B::KeepConnections => transport.kept_connections = unsigned,
            B::BinaryProtocol => (transport.binary, requests.verify_key) = (on, requests.verify_key && !on),
            B::MetaProtocol => (transport.meta, transport.binary) = (on, transport.binary && !on),
            B::UseUdp => {
                (transport.udp, requests.noreply) = (on, on);
                requests.buffer_requests &= !on;
            }
            B::Tls if on => self.enable_tls(|_| {})?,
            B::Tls => transport.tls = None,
            B::TlsVerify if transport.tls.is_some() => self.enable_tls(|options| options.skip_verification = !on)?,
            B::TlsVerify => self.tls_options.skip_verification = !on,

            B::BufferRequests if transport.udp => return Err(Error::invalid("UDP cannot buffer requests")),
            B::BufferRequests => requests.buffer_requests = on,
            B::Noreply if transport.udp && !on => return Err(Error::invalid("UDP cannot wait for replies")),
            B::Noreply => requests.noreply = on,
            B::VerifyKey if transport.binary => return Err(Error::invalid("the binary protocol does not verify keys")),
            B::VerifyKey => requests.verify_key = on,
            B::SupportCas => requests.support_cas = on,
            B::HashWithPrefixKey => requests.hash_with_namespace = on,
            B::NumberOfReplicas => requests.replicas = unsigned,
            B::RandomizeReplicaRead => requests.randomize_replica_read = on,
            B::ExactClones => self.exact_clones = on,

            B::Hash => select(&mut hashkit.key_hash, unsigned)?,
            B::KetamaHash => select(&mut hashkit.distribution_hash, unsigned)?,
            B::EncryptionFormat => match EncryptionFormat::from_repr(unsigned as usize) {
                Some(format) => hashkit.set_format(format),
                None => return Err(Error::invalid(format!("{value} is not an encryption format"))),
            },
            B::Distribution => match Distribution::from_repr(unsigned as usize) {
                None | Some(Distribution::ConsistentMax) => {
                    return Err(Error::invalid(format!("{value} is not a distribution")));
                }
                Some(distribution) => self.set_distribution(distribution),
            },
            B::Ketama if !on => self.set_distribution(Distribution::Modula),
            B::KetamaWeighted if on => {
                hashkit.key_hash = Hash::BuiltIn(Algorithm::Md5);
                hashkit.distribution_hash = Hash::BuiltIn(Algorithm::Md5);
                self.set_distribution(Distribution::ConsistentWeighted);
            }
            B::Ketama | B::KetamaWeighted => self.set_distribution(Distribution::ConsistentKetama),
            B::SortHosts => layout.set_sorted(on, hashkit.key_hash)?,

            B::ServerFailureLimit if !on => return Err(Error::invalid("the failure limit cannot be 0")),
            B::ServerFailureLimit => retry.failure_limit = unsigned,
            B::ServerTimeoutLimit => retry.timeout_limit = unsigned,
            B::RetryTimeout => retry.retry_timeout = signed,
            B::DeadTimeout => retry.dead_timeout = signed,
            B::AutoEjectHosts | B::RemoveFailedServers => retry.auto_eject = on,
            B::CircuitBreaker => retry.circuit_breaker = on,
            B::Failover => retry.failover = on,
            B::FailoverTtl | B::DiscoveryInterval if !(1..=MAX_TTL).contains(&value) => {
                return Err(Error::invalid("the time must be from 1 to 2,592,000 seconds"));
            }
            B::FailoverTtl => retry.failover_ttl = unsigned,
            B::DiscoveryInterval => self.discovery.interval = unsigned,
            B::Discovery => match Discovery::from_repr(unsigned as usize) {
                Some(kind) => self.discovery.kind = kind,
                None => return Err(Error::invalid(format!("{value} is not a kind of discovery"))),
            },
            B::DiscoveryFamily => match DiscoveryFamily::from_repr(unsigned as usize) {
                Some(family) => self.discovery.family = family,
                None => return Err(Error::invalid(format!("{value} is not a choice of addresses"))),
            },
            B::ConnectionLifetime | B::WarmUp if value > MAX_TTL => {
                return Err(Error::invalid("the time must be from 0 to 2,592,000 seconds"));
            }
            B::ConnectionLifetime => transport.connection_lifetime = Some(unsigned),
            B::WarmUp => self.discovery.warm_up = unsigned,
            B::LocalCacheTtl => self.local_cache.ttl = unsigned,
            B::LocalCacheSize => self.local_cache.size = value,

            B::TcpNodelay => inert.tcp_nodelay = on,
            B::SndTimeout => inert.send_timeout = signed,
            B::RcvTimeout => inert.receive_timeout = signed,
            B::IoBytesWatermark => inert.bytes_watermark = unsigned,
            B::IoKeyPrefetch => inert.key_prefetch = unsigned,

            B::CacheLookups | B::Cork | B::UserData => {
                return Err(Error::new(Code::Deprecated, "this behaviour has no effect"));
            }
            B::LoadFromFile => return Err(Error::invalid("only --CONFIGURE-FILE sets this behaviour")),
            B::Max => return Err(Error::invalid("there is no such behaviour")),
        }
        Ok(())
    }

    /// Signed numbers come back with their sign extended. `hashkit` may be newer than that of the settings.
    pub fn behavior(&self, behavior: Behavior, hashkit: &Hashkit) -> u64 {
        use Behavior as B;
        let Self { transport, layout, retry, requests, inert, .. } = self;
        match behavior {
            B::NoBlock => transport.socket.no_block.into(),
            B::TcpKeepalive => transport.socket.keepalive.into(),
            B::TcpKeepidle => transport.socket.keepidle.into(),
            B::SocketSendSize => transport.socket.send_size as u64,
            B::SocketRecvSize => transport.socket.receive_size as u64,
            B::PollTimeout => transport.poll_timeout as u64,
            B::ConnectTimeout => transport.connect_timeout as u64,
            B::IoMsgWatermark => transport.message_watermark.into(),
            B::CallTimeout => transport.call_timeout.into(),
            B::KeepConnections => transport.kept_connections.into(),
            B::BinaryProtocol => transport.binary.into(),
            B::MetaProtocol => (transport.meta && !transport.binary).into(),
            B::UseUdp => transport.udp.into(),
            B::Tls => transport.tls.is_some().into(),
            B::TlsVerify => (!self.tls_options.skip_verification).into(),

            B::BufferRequests => requests.buffer_requests.into(),
            B::Noreply => requests.noreply.into(),
            B::VerifyKey => requests.verify_key.into(),
            B::SupportCas => requests.support_cas.into(),
            B::HashWithPrefixKey => requests.hash_with_namespace.into(),
            B::NumberOfReplicas => requests.replicas.into(),
            B::RandomizeReplicaRead => requests.randomize_replica_read.into(),
            B::ExactClones => self.exact_clones.into(),
            B::LoadFromFile => self.loaded_from_file.into(),

            B::Hash => hashkit.key_hash.algorithm() as u64,
            B::KetamaHash => hashkit.distribution_hash.algorithm() as u64,
            B::EncryptionFormat => hashkit.format() as u64,
            B::Distribution => layout.distribution() as u64,
            B::Ketama => layout.distribution().is_ring().into(),
            B::KetamaWeighted => layout.is_weighted().into(),
            B::SortHosts => layout.is_sorted().into(),

            B::ServerFailureLimit => retry.failure_limit.into(),
            B::ServerTimeoutLimit => retry.timeout_limit.into(),
            B::RetryTimeout => retry.retry_timeout as u64,
            B::DeadTimeout => retry.dead_timeout as u64,
            B::AutoEjectHosts | B::RemoveFailedServers => retry.auto_eject.into(),
            B::CircuitBreaker => retry.circuit_breaker.into(),
            B::Failover => retry.failover.into(),
            B::FailoverTtl => retry.failover_ttl.into(),
            B::Discovery => self.discovery.kind as u64,
            B::DiscoveryInterval => self.discovery.interval.into(),
            B::DiscoveryFamily => self.discovery.family as u64,
            B::ConnectionLifetime => transport.lifetime().into(),
            B::WarmUp => self.discovery.warm_up.into(),
            B::LocalCacheTtl => self.local_cache.ttl.into(),
            B::LocalCacheSize => self.local_cache.size,

            B::TcpNodelay => inert.tcp_nodelay.into(),
            B::SndTimeout => inert.send_timeout as u64,
            B::RcvTimeout => inert.receive_timeout as u64,
            B::IoBytesWatermark => inert.bytes_watermark.into(),
            B::IoKeyPrefetch => inert.key_prefetch.into(),

            B::CacheLookups | B::Cork => 1,
            B::UserData | B::Max => 0,
        }
    }
}

fn select(hash: &mut Hash, number: u32) -> Result {
    match hash.select(number) {
        HashkitCode::Success => Ok(()),
        _ => Err(Error::invalid(format!("{number} is not a built-in hash"))),
    }
}
