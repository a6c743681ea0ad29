//! All of a handle's settings.

use std::ffi::{CStr, CString};
use std::mem;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::address::Address;
use super::credentials::Credentials;
use super::discovery::DiscoveryOptions;
use super::layout::{Distribution, Layout, Server};
use super::local_cache::LocalCacheOptions;
use super::log_target::LogTarget;
use super::server_list;
use super::transport::{Protocol, TlsOptions, Transport};
use crate::error::{Code, Error, Result};
use crate::hashkit::Hashkit;

pub const MAX_KEY: usize = 250;
const MAX_NAMESPACE: usize = 127;

#[derive(Clone, Default)]
pub struct Settings {
    pub transport: Transport,
    /// The servers that keys go to.
    pub layout: Layout,
    /// The servers that were added, once discovered members have taken their place in `layout`.
    pub(super) endpoints: Option<Box<Layout>>,
    /// The list from before a change, on whose servers items may still be.
    pub previous_servers: Option<Arc<[Server]>>,
    pub discovery: DiscoveryOptions,
    pub local_cache: LocalCacheOptions,
    pub log: Option<LogTarget>,
    /// The file through which a host's processes share what they know of servers. The path is absolute.
    pub state_file: Option<Arc<Path>>,
    /// A new key hash reaches the ring's own points only at the next change of the layout.
    pub hashkit: Hashkit,
    pub retry: RetryPolicy,
    pub requests: RequestOptions,
    pub pool_sizes: PoolSizes,
    pub(super) namespace: Option<CString>,
    /// Kept while TLS is off, so that the order of the calls does not matter.
    pub(super) tls_options: TlsOptions,
    /// Why `LIBMEMCACHED_OPTIONS` could not be applied. Such a handle sends nothing.
    pub environment_fault: Option<Error>,
    /// Why files were skipped, or their last good versions used. This is only for the log.
    pub file_faults: Vec<Error>,
    pub(super) exact_clones: bool,
    pub(super) loaded_from_file: bool,
    pub(super) inert: Inert,
}

#[derive(Clone, Copy, Default)]
pub struct RequestOptions {
    pub buffer_requests: bool,
    pub noreply: bool,
    pub verify_key: bool,
    pub support_cas: bool,
    pub hash_with_namespace: bool,
    pub randomize_replica_read: bool,
    pub replicas: u32,
}

/// When to try a server that has failed. Times are in seconds.
#[derive(Clone, Copy, Debug)]
pub struct RetryPolicy {
    /// How often a server is disabled before it counts as dead.
    pub failure_limit: u32,
    /// How many strikes disable a server. Above 0, timeouts are strikes too.
    pub timeout_limit: u32,
    pub retry_timeout: i32,
    pub dead_timeout: i32,
    pub auto_eject: bool,
    pub circuit_breaker: bool,
    pub failover: bool,
    /// The longest that an item lives on a fallback.
    pub failover_ttl: u32,
}

impl RetryPolicy {
    /// Whether dead servers leave the ring. Failover has to know each key's primary, so it keeps them in.
    #[inline]
    pub fn ejects(&self) -> bool {
        self.auto_eject && !self.failover
    }

    pub fn pause(&self) -> Duration {
        Duration::from_secs(self.retry_timeout.try_into().unwrap_or(0))
    }
}

impl Default for RetryPolicy {
    fn default() -> Self {
        Self {
            failure_limit: 5,
            timeout_limit: 0,
            retry_timeout: 2,
            dead_timeout: 0,
            auto_eject: false,
            circuit_breaker: false,
            failover: false,
            failover_ttl: 60,
        }
    }
}

/// Settings that read back as they were set, but that the engine has no use for.
#[derive(Clone, Copy)]
pub(super) struct Inert {
    pub tcp_nodelay: bool,
    pub send_timeout: i32,
    pub receive_timeout: i32,
    pub bytes_watermark: u32,
    pub key_prefetch: u32,
}

impl Default for Inert {
    fn default() -> Self {
        Self { tcp_nodelay: false, send_timeout: 0, receive_timeout: 0, bytes_watermark: 65 * 1024, key_prefetch: 0 }
    }
}

#[derive(Clone, Copy)]
pub struct PoolSizes {
    pub initial: u32,
    pub max: u32,
}

impl Default for PoolSizes {
    fn default() -> Self {
        Self { initial: 1, max: 1 }
    }
}

impl Settings {
    /// The settings of a clone that hashes and encrypts with `hashkit`. One that `is_exact` places
    /// keys as these do, whatever they say of clones.
    pub fn for_clone(&self, hashkit: &Hashkit, is_exact: bool) -> Self {
        let mut clone = Self { hashkit: hashkit.clone(), pool_sizes: PoolSizes::default(), ..self.clone() };
        if let Some(Credentials { callbacks: Some(callbacks), .. }) = &mut clone.transport.credentials {
            callbacks.detach();
        }
        if !self.exact_clones && !is_exact {
            clone.layout.reweigh(hashkit.key_hash);
            clone.endpoints.iter_mut().for_each(|endpoints| endpoints.reweigh(hashkit.key_hash));
        }
        clone
    }

    /// For the library's own requests to one server, on a thread that outlives the handle.
    pub fn for_background(&self, address: &Arc<Address>) -> Result<Self> {
        let (mut own, mut transport) = (Self::default(), self.transport.clone());
        (transport.udp, transport.fetch_version, transport.meta) = (false, false, false);
        (transport.call_timeout, transport.kept_connections, transport.never_blocks) = (0, 0, false);
        transport.credentials.iter_mut().for_each(|credentials| credentials.callbacks = None);
        // Nothing else would end a wait for a server that has vanished.
        if transport.connect_limit().is_none() {
            transport.connect_timeout = own.transport.connect_timeout;
        }
        if transport.poll_limit().is_none() {
            transport.poll_timeout = own.transport.poll_timeout;
        }
        (own.transport, own.retry.retry_timeout) = (transport, self.retry.retry_timeout);
        own.state_file.clone_from(&self.state_file);
        own.add_server(Server { address: address.clone(), weight: 1, first: 0 }).map(|()| own)
    }

    /// Over UDP nothing answers, so neither a breaker nor failover could tell that a server is back.
    #[inline]
    pub fn has_breaker(&self) -> bool {
        self.retry.circuit_breaker && !self.transport.udp
    }

    #[inline]
    pub fn fails_over(&self) -> bool {
        self.retry.failover && !self.transport.udp
    }

    /// Whether a write has to reach, or leave a mark for, every server that could answer with an older value.
    #[inline]
    pub fn tracks_writes(&self) -> bool {
        (self.retry.failover | self.has_other_lists() | self.state_file.is_some()) && !self.transport.udp
    }

    /// Whether keys may have been placed by another list of servers.
    #[inline]
    pub fn has_other_lists(&self) -> bool {
        self.discovery.is_on() | self.previous_servers.is_some()
    }

    /// Whether an item may be found on a server of a previous list, now or later.
    pub fn warms_up(&self) -> bool {
        self.previous_servers.is_some() || (self.discovery.is_on() && self.discovery.warm_up > 0)
    }

    /// `list` has the syntax of `memcached_servers_parse`.
    pub fn set_previous_servers(&mut self, list: Option<&[u8]>) -> Result {
        self.previous_servers = list.map(server_list::parse).transpose()?.map(Arc::from);
        Ok(())
    }

    /// The servers as they were added.
    pub fn added(&self) -> &Layout {
        self.endpoints.as_deref().unwrap_or(&self.layout)
    }

    pub fn has_members(&self) -> bool {
        self.endpoints.is_some()
    }

    /// Places keys on `members` as a fixed list of them would. They must all differ.
    pub fn set_members(&mut self, members: Vec<Server>) {
        let endpoints = self.endpoints.get_or_insert_with(|| self.layout.clone().into());
        self.layout = endpoints.with_servers(members, &self.layout, self.hashkit.key_hash);
    }

    /// Lets `change` see the servers as they were added. Discovered members stay while there are endpoints.
    pub fn change(&mut self, change: impl FnOnce(&mut Self) -> Result) -> Result {
        let Some(endpoints) = self.endpoints.take() else { return change(self) };
        let (revision, members) = (endpoints.revision(), mem::replace(&mut self.layout, *endpoints));
        let outcome = change(self);
        let (keeps_members, is_same) =
            (self.discovery.is_on() && !self.layout.servers().is_empty(), self.layout.revision() == revision);
        let layout = match keeps_members {
            true if is_same => members,
            true => self.layout.with_servers(members.servers().into(), &members, self.hashkit.key_hash),
            false => self.layout.with_servers(self.layout.servers().into(), &members, self.hashkit.key_hash),
        };
        self.endpoints = Some(mem::replace(&mut self.layout, layout).into()).filter(|_| keeps_members);
        outcome
    }

    pub fn add_server(&mut self, server: Server) -> Result {
        self.layout.add(server, self.hashkit.key_hash)
    }

    pub fn add_servers(&mut self, servers: &[Server]) -> Result {
        self.layout.extend(servers, self.hashkit.key_hash)
    }

    pub fn remove_servers(&mut self) {
        self.endpoints = None;
        self.layout.clear(self.hashkit.key_hash);
    }

    pub fn set_distribution(&mut self, distribution: Distribution) {
        self.layout.set_distribution(distribution, self.hashkit.key_hash);
    }

    pub fn set_buckets(&mut self, map: &[u32]) -> Result {
        self.layout.set_buckets(map).map(|()| self.set_distribution(Distribution::VirtualBucket))
    }

    #[inline]
    pub fn namespace(&self) -> &CStr {
        self.namespace.as_deref().unwrap_or_default()
    }

    pub fn set_namespace(&mut self, namespace: Option<&[u8]>) -> Result {
        let needs_graphic = self.transport.protocol() == Protocol::Text || self.requests.verify_key;
        let too_long = |code| Error::new(code, format!("a namespace takes at most {MAX_NAMESPACE} bytes"));
        self.namespace = match namespace {
            None => None,
            Some([]) => return Err(Error::invalid("a namespace cannot be empty")),
            Some(bytes) if bytes.len() > MAX_KEY => return Err(too_long(Code::BadKeyProvided)),
            Some(bytes) if needs_graphic && !bytes.iter().all(u8::is_ascii_graphic) => {
                return Err(Error::new(Code::BadKeyProvided, "a namespace takes only graphic ASCII characters"));
            }
            Some(bytes) if bytes.len() > MAX_NAMESPACE => return Err(too_long(Code::KeyTooBig)),
            Some(bytes) => Some(CString::new(bytes).map_err(|_| Error::invalid("a namespace cannot hold a NUL byte"))?),
        };
        Ok(())
    }

    /// Changes the TLS options, and switches TLS on. In a build without TLS that is an error,
    /// and so is every later connection.
    pub fn enable_tls(&mut self, change: impl FnOnce(&mut TlsOptions)) -> Result {
        change(&mut self.tls_options);
        // The files are read later, when the program may be in another directory.
        let TlsOptions { ca_file, cert_file, key_file, .. } = &mut self.tls_options;
        for path in [ca_file, cert_file, key_file].into_iter().flatten() {
            if let Ok(absolute) = std::path::absolute(&path) {
                *path = absolute;
            }
        }
        self.transport.tls = Some(self.tls_options.clone().into());
        if cfg!(feature = "tls") { Ok(()) } else { Err(Error::unsupported("this build of the library has no TLS")) }
    }

    /// Switches to the binary protocol too, as SASL has always done.
    pub fn set_sasl_login(&mut self, user: &[u8], password: &[u8]) -> Result {
        self.transport.credentials = Some(Credentials::new(Some(user), Some(password), true));
        (self.transport.binary, self.requests.verify_key) = (true, false);
        if cfg!(feature = "sasl") { Ok(()) } else { Err(Error::unsupported("this build of the library has no SASL")) }
    }

    /// Sets either half of a login, and keeps the other.
    pub fn set_login(&mut self, user: Option<&[u8]>, password: Option<&[u8]>) -> Result {
        // A text login is the name, a space and the password.
        if user.is_some_and(|user| user.is_empty() || user.iter().any(|&byte| byte <= b' ')) {
            return Err(Error::invalid("a user name cannot be empty, or hold spaces or control characters"));
        }
        if password.is_some_and(|password| password.iter().any(|byte| matches!(byte, b'\r' | b'\n' | 0))) {
            return Err(Error::invalid("a password cannot hold a line end or a NUL byte"));
        }
        let (old_user, old_password, old_file) = match &self.transport.credentials {
            Some(old) if old.callbacks.is_none() => (old.login.user(), old.login.password(), old.password_file.clone()),
            _ => (None, None, None),
        };
        let credentials = Credentials::new(user.or(old_user), password.or(old_password), false);
        let password_file = old_file.filter(|_| password.is_none());
        self.transport.credentials = Some(Credentials { password_file, ..credentials });
        Ok(())
    }
}
