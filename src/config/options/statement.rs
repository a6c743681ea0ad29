//! The statements of an option string.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::scanner::{Scanned, Scanner};
use crate::cluster::Distribution;
use crate::config::Behavior;
use crate::connection::Address;
use crate::hashkit::{Algorithm, EncryptionFormat};

pub(super) enum Statement<'a> {
    Server(Address, u32),
    Behavior(Behavior, u64),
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

/// A name with `=` takes a number, and any other sets its behaviour to 1.
const BEHAVIORS: &[(&str, Behavior)] = &[
    ("--BINARY-PROTOCOL", Behavior::BinaryProtocol),
    ("--BUFFER-REQUESTS", Behavior::BufferRequests),
    ("--CONNECT-TIMEOUT=", Behavior::ConnectTimeout),
    ("--EXACT-CLONES", Behavior::ExactClones),
    ("--HASH-WITH-NAMESPACE", Behavior::HashWithPrefixKey),
    ("--IO-BYTES-WATERMARK=", Behavior::IoBytesWatermark),
    ("--IO-KEY-PREFETCH=", Behavior::IoKeyPrefetch),
    ("--IO-MSG-WATERMARK=", Behavior::IoMsgWatermark),
    ("--KETAMA-WEIGHTED", Behavior::KetamaWeighted),
    ("--META-PROTOCOL", Behavior::MetaProtocol),
    ("--NOREPLY", Behavior::Noreply),
    ("--NUMBER-OF-REPLICAS=", Behavior::NumberOfReplicas),
    ("--POLL-TIMEOUT=", Behavior::PollTimeout),
    ("--RANDOMIZE-REPLICA-READ", Behavior::RandomizeReplicaRead),
    ("--RCV-TIMEOUT=", Behavior::RcvTimeout),
    ("--REMOVE-FAILED-SERVERS=", Behavior::RemoveFailedServers),
    ("--REMOVE_FAILED_SERVERS", Behavior::RemoveFailedServers),
    ("--REMOVE_FAILED_SERVERS=", Behavior::RemoveFailedServers),
    ("--RETRY-TIMEOUT=", Behavior::RetryTimeout),
    ("--SERVER-FAILURE-LIMIT=", Behavior::ServerFailureLimit),
    ("--SND-TIMEOUT=", Behavior::SndTimeout),
    ("--SOCKET-RECV-SIZE=", Behavior::SocketRecvSize),
    ("--SOCKET-SEND-SIZE=", Behavior::SocketSendSize),
    ("--SORT-HOSTS", Behavior::SortHosts),
    ("--SUPPORT-CAS", Behavior::SupportCas),
    ("--TCP-KEEPALIVE", Behavior::TcpKeepalive),
    ("--TCP-KEEPIDLE", Behavior::TcpKeepidle),
    ("--TCP-NODELAY", Behavior::TcpNodelay),
    ("--TLS", Behavior::Tls),
    ("--USE-UDP", Behavior::UseUdp),
    ("--VERIFY-KEY", Behavior::VerifyKey),
];

const HASHES: &[(&str, Algorithm)] = &[
    ("MD5", Algorithm::Md5),
    ("CRC", Algorithm::Crc),
    ("FNV1_64", Algorithm::Fnv1_64),
    ("FNV1A_64", Algorithm::Fnv1a64),
    ("FNV1_32", Algorithm::Fnv1_32),
    ("FNV1A_32", Algorithm::Fnv1a32),
    ("HSIEH", Algorithm::Hsieh),
    ("MURMUR", Algorithm::Murmur),
    ("JENKINS", Algorithm::Jenkins),
];

const DISTRIBUTIONS: &[(&str, Distribution)] =
    &[("CONSISTENT", Distribution::Consistent), ("MODULA", Distribution::Modula), ("RANDOM", Distribution::Random)];

const FORMATS: &[(&str, EncryptionFormat)] = &[("CBC", EncryptionFormat::Cbc), ("ECB", EncryptionFormat::Ecb)];

fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

impl<'a> Statement<'a> {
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
                let address = match keyword {
                    "--SERVER=" => Address::new(scanner.host()?, scanner.number_after(":", "a port")? as u16),
                    _ => Address::unix(scanner.string()?),
                };
                let address = address.map_err(|error| scanner.refusal(start, &error))?;
                Self::Server(address, scanner.number_after("/?", "a weight")?)
            }
            "--HASH=" => Self::Hash(scanner.choice(HASHES)?),
            "--DISTRIBUTION=" => {
                let distribution = scanner.choice(DISTRIBUTIONS)?;
                Self::Distribution(distribution, scanner.skip(",").then(|| scanner.choice(HASHES)).transpose()?)
            }
            "--ENCRYPTION-FORMAT=" => Self::Behavior(Behavior::EncryptionFormat, scanner.choice(FORMATS)? as u64),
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
            _ => match BEHAVIORS.iter().find(|(name, _)| *name == keyword) {
                Some(&(name, behavior)) if name.ends_with('=') => Self::Behavior(behavior, scanner.number()?),
                Some(&(_, behavior)) => Self::Behavior(behavior, 1),
                None => return Ok(None),
            },
        }))
    }
}
