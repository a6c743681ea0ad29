//! A handle's settings, and the ways to change them: behaviours, option strings and server lists.

mod behavior;
mod options;
pub mod server_list;

use std::ffi::{CStr, CString};

pub use behavior::Behavior;
pub use options::{decode, read_password_file};

use crate::cluster::Cluster;
use crate::connection::{Credentials, Tls, TlsOptions, Transport};
use crate::error::{Code, Error, Result};
use crate::protocol::{MAX_KEY, Protocol};

const MAX_NAMESPACE: usize = 127;

#[derive(Default)]
pub struct Config {
    pub transport: Transport,
    pub cluster: Cluster,
    pub habits: Habits,
    pub pool_sizes: PoolSizes,
    namespace: CString,
    /// Kept while TLS is off, so that the order of the calls does not matter.
    tls_options: TlsOptions,
    /// Why `LIBMEMCACHED_OPTIONS` could not be applied. Such a handle sends nothing.
    environment_fault: Option<Error>,
}

/// How operations go about their work.
#[derive(Clone, Copy, Default)]
pub struct Habits {
    pub buffer_requests: bool,
    pub noreply: bool,
    pub verify_key: bool,
    pub support_cas: bool,
    pub hash_with_namespace: bool,
    pub randomize_replica_read: bool,
    pub replicas: u32,
    exact_clones: bool,
    loaded_from_file: bool,
    inert: Inert,
}

/// Settings that read back as they were set, but that the engine has no use for.
#[derive(Clone, Copy)]
struct Inert {
    tcp_nodelay: bool,
    send_timeout: i32,
    receive_timeout: i32,
    bytes_watermark: u32,
    key_prefetch: u32,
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

impl Config {
    /// The settings of a clone.
    pub fn duplicate(&self) -> Self {
        Self {
            transport: self.transport.clone(),
            cluster: self.cluster.duplicate(self.habits.exact_clones),
            habits: self.habits,
            pool_sizes: PoolSizes::default(),
            namespace: self.namespace.clone(),
            tls_options: self.tls_options.clone(),
            environment_fault: self.environment_fault.clone(),
        }
    }

    #[inline]
    pub fn environment_fault(&self) -> Option<&Error> {
        self.environment_fault.as_ref()
    }

    #[inline]
    pub fn namespace(&self) -> &CStr {
        &self.namespace
    }

    pub fn set_namespace(&mut self, namespace: Option<&[u8]>) -> Result {
        let needs_graphic = self.transport.protocol() == Protocol::Text;
        let too_long = |code| Error::new(code, format!("a namespace takes at most {MAX_NAMESPACE} bytes"));
        self.namespace = match namespace {
            None => CString::default(),
            Some([]) => return Err(Error::invalid("a namespace cannot be empty")),
            Some(bytes) if bytes.len() > MAX_KEY => return Err(too_long(Code::BadKeyProvided)),
            Some(bytes) if needs_graphic && !bytes.iter().all(u8::is_ascii_graphic) => {
                return Err(Error::new(Code::BadKeyProvided, "a namespace takes only graphic ASCII characters"));
            }
            Some(bytes) if bytes.len() > MAX_NAMESPACE => return Err(too_long(Code::KeyTooBig)),
            Some(bytes) => CString::new(bytes).map_err(|_| Error::invalid("a namespace cannot hold a NUL byte"))?,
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
        self.transport.tls = Some(Tls::new(self.tls_options.clone()));
        if cfg!(feature = "tls") { Ok(()) } else { Err(Error::unsupported("this build of the library has no TLS")) }
    }

    /// Switches to the binary protocol too, as SASL has always done.
    pub fn set_sasl_login(&mut self, user: &[u8], password: &[u8]) -> Result {
        self.transport.credentials = Some(Credentials::login(Some(user), Some(password), true));
        self.set_behavior(Behavior::BinaryProtocol, 1)?;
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
        let (old_user, old_password) = match &self.transport.credentials {
            Some(Credentials::Login(login)) => (login.user.as_deref(), login.password.as_deref().map(Vec::as_slice)),
            _ => (None, None),
        };
        self.transport.credentials = Some(Credentials::login(user.or(old_user), password.or(old_password), false));
        Ok(())
    }
}
