//! The numbered settings of `memcached_behavior_set` and `memcached_behavior_get`.

use std::ffi::CStr;

use super::Config;
use crate::cluster::Distribution;
use crate::error::{Code, Error, Result};
use crate::hashkit::{Algorithm, EncryptionFormat, Hash, HashkitCode};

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

impl Config {
    /// Flags take any number as true. Numbers keep their low 32 bits.
    pub fn set_behavior(&mut self, behavior: Behavior, value: u64) -> Result {
        use Behavior as B;
        let (on, unsigned, signed) = (value != 0, value as u32, value as i32);
        let Self { transport, cluster, habits, .. } = self;
        match behavior {
            B::NoBlock => transport.no_block = on,
            B::TcpKeepalive => transport.keepalive = on,
            B::TcpKeepidle => transport.keepidle = unsigned,
            B::SocketSendSize => transport.send_size = signed,
            B::SocketRecvSize => transport.receive_size = signed,
            B::PollTimeout => transport.poll_timeout = signed,
            B::ConnectTimeout => transport.connect_timeout = signed,
            B::IoMsgWatermark => transport.message_watermark = unsigned,
            B::BinaryProtocol => (transport.binary, habits.verify_key) = (on, habits.verify_key && !on),
            B::MetaProtocol => (transport.meta, transport.binary) = (on, transport.binary && !on),
            B::UseUdp => {
                (transport.udp, habits.noreply) = (on, on);
                habits.buffer_requests &= !on;
            }
            B::Tls if on => self.enable_tls(|_| {})?,
            B::Tls => transport.tls = None,
            B::TlsVerify if transport.tls.is_some() => self.enable_tls(|options| options.skip_verification = !on)?,
            B::TlsVerify => self.tls_options.skip_verification = !on,

            B::BufferRequests if transport.udp => return Err(Error::invalid("UDP cannot buffer requests")),
            B::BufferRequests => habits.buffer_requests = on,
            B::Noreply if transport.udp && !on => return Err(Error::invalid("UDP cannot wait for replies")),
            B::Noreply => habits.noreply = on,
            B::VerifyKey if transport.binary => return Err(Error::invalid("the binary protocol does not verify keys")),
            B::VerifyKey => habits.verify_key = on,
            B::SupportCas => habits.support_cas = on,
            B::HashWithPrefixKey => habits.hash_with_namespace = on,
            B::NumberOfReplicas => habits.replicas = unsigned,
            B::RandomizeReplicaRead => habits.randomize_replica_read = on,
            B::ExactClones => habits.exact_clones = on,

            B::Hash => select(&mut cluster.hashkit.key_hash, unsigned)?,
            B::KetamaHash => select(&mut cluster.hashkit.distribution_hash, unsigned)?,
            B::EncryptionFormat => match EncryptionFormat::from_repr(unsigned as usize) {
                Some(format) => cluster.hashkit.set_format(format),
                None => return Err(Error::invalid(format!("{value} is not an encryption format"))),
            },
            B::Distribution => match Distribution::from_repr(unsigned as usize) {
                None | Some(Distribution::ConsistentMax) => {
                    return Err(Error::invalid(format!("{value} is not a distribution")));
                }
                Some(distribution) => cluster.set_distribution(distribution),
            },
            B::Ketama if !on => cluster.set_distribution(Distribution::Modula),
            B::KetamaWeighted if on => {
                cluster.hashkit.key_hash = Hash::BuiltIn(Algorithm::Md5);
                cluster.hashkit.distribution_hash = Hash::BuiltIn(Algorithm::Md5);
                cluster.set_distribution(Distribution::ConsistentWeighted);
            }
            B::Ketama | B::KetamaWeighted => cluster.set_distribution(Distribution::ConsistentKetama),
            B::SortHosts => cluster.set_sorted(on),

            B::ServerFailureLimit if !on => return Err(Error::invalid("the failure limit cannot be 0")),
            B::ServerFailureLimit => cluster.policy.failure_limit = unsigned,
            B::ServerTimeoutLimit => cluster.policy.timeout_limit = unsigned,
            B::RetryTimeout => cluster.policy.retry_timeout = signed,
            B::DeadTimeout => cluster.policy.dead_timeout = signed,
            B::AutoEjectHosts | B::RemoveFailedServers => cluster.policy.auto_eject = on,

            B::TcpNodelay => habits.inert.tcp_nodelay = on,
            B::SndTimeout => habits.inert.send_timeout = signed,
            B::RcvTimeout => habits.inert.receive_timeout = signed,
            B::IoBytesWatermark => habits.inert.bytes_watermark = unsigned,
            B::IoKeyPrefetch => habits.inert.key_prefetch = unsigned,

            B::CacheLookups | B::Cork | B::UserData => {
                return Err(Error::new(Code::Deprecated, "this behaviour has no effect"));
            }
            B::LoadFromFile => return Err(Error::invalid("only --CONFIGURE-FILE sets this behaviour")),
            B::Max => return Err(Error::invalid("there is no such behaviour")),
        }
        Ok(())
    }

    /// Signed numbers come back with their sign extended.
    pub fn behavior(&self, behavior: Behavior) -> u64 {
        use Behavior as B;
        let Self { transport, cluster, habits, .. } = self;
        match behavior {
            B::NoBlock => transport.no_block.into(),
            B::TcpKeepalive => transport.keepalive.into(),
            B::TcpKeepidle => transport.keepidle.into(),
            B::SocketSendSize => transport.send_size as u64,
            B::SocketRecvSize => transport.receive_size as u64,
            B::PollTimeout => transport.poll_timeout as u64,
            B::ConnectTimeout => transport.connect_timeout as u64,
            B::IoMsgWatermark => transport.message_watermark.into(),
            B::BinaryProtocol => transport.binary.into(),
            B::MetaProtocol => (transport.meta && !transport.binary).into(),
            B::UseUdp => transport.udp.into(),
            B::Tls => transport.tls.is_some().into(),
            B::TlsVerify => (!self.tls_options.skip_verification).into(),

            B::BufferRequests => habits.buffer_requests.into(),
            B::Noreply => habits.noreply.into(),
            B::VerifyKey => habits.verify_key.into(),
            B::SupportCas => habits.support_cas.into(),
            B::HashWithPrefixKey => habits.hash_with_namespace.into(),
            B::NumberOfReplicas => habits.replicas.into(),
            B::RandomizeReplicaRead => habits.randomize_replica_read.into(),
            B::ExactClones => habits.exact_clones.into(),
            B::LoadFromFile => habits.loaded_from_file.into(),

            B::Hash => cluster.hashkit.key_hash.algorithm() as u64,
            B::KetamaHash => cluster.hashkit.distribution_hash.algorithm() as u64,
            B::EncryptionFormat => cluster.hashkit.format() as u64,
            B::Distribution => cluster.distribution() as u64,
            B::Ketama => cluster.distribution().is_ring().into(),
            B::KetamaWeighted => cluster.is_weighted().into(),
            B::SortHosts => cluster.is_sorted().into(),

            B::ServerFailureLimit => cluster.policy.failure_limit.into(),
            B::ServerTimeoutLimit => cluster.policy.timeout_limit.into(),
            B::RetryTimeout => cluster.policy.retry_timeout as u64,
            B::DeadTimeout => cluster.policy.dead_timeout as u64,
            B::AutoEjectHosts | B::RemoveFailedServers => cluster.policy.auto_eject.into(),

            B::TcpNodelay => habits.inert.tcp_nodelay.into(),
            B::SndTimeout => habits.inert.send_timeout as u64,
            B::RcvTimeout => habits.inert.receive_timeout as u64,
            B::IoBytesWatermark => habits.inert.bytes_watermark.into(),
            B::IoKeyPrefetch => habits.inert.key_prefetch.into(),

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
