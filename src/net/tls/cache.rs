//! TLS configurations and sessions, which the whole process shares.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::{env, fs};

use rustls::ClientConfig;
use rustls::client::Resumption;

use super::config;
use crate::config::{Address, TlsOptions};
use crate::error::Result;
use crate::sys::{self, Inherit, PerProcess};

/// Past these, the oldest settings and all of one's sessions are forgotten.
const MAX_CONFIGURATIONS: usize = 32;
const MAX_SERVERS: usize = 4096;

/// rustls keeps eight tickets to a name, and the tickets of one name less than this allows.
const TICKETS: usize = 16;

/// Each server has its own tickets: several may have one name.
pub(super) struct ServerState {
    pub config: Arc<ClientConfig>,
    /// A memcached that asks for client certificates hands out tickets, but unless it has
    /// `ssl_session_cache` it ends any handshake that offers one with an internal error.
    pub refuses_tickets: AtomicBool,
}

/// Changes whenever a file does. `None` if the file cannot be seen.
type Stamp = Option<(u64, u64, u64, [i64; 4])>;

struct Loaded {
    options: Arc<TlsOptions>,
    authorities: Vec<PathBuf>,
    /// Those of the authorities, and then of the client's certificate and key.
    stamps: Vec<Stamp>,
    config: Arc<ClientConfig>,
    servers: BTreeMap<Address, Arc<ServerState>>,
}

#[derive(Default)]
struct Cache(Vec<Loaded>);

/// A child may have lost sight of the files, but must not use its parent's tickets.
impl Inherit for Cache {
    fn inherit(parents: &mut Self) -> Self {
        let without_tickets = |Loaded { options, authorities, stamps, config, .. }: &Loaded| Loaded {
            options: options.clone(),
            authorities: authorities.clone(),
            stamps: stamps.clone(),
            config: config.clone(),
            servers: BTreeMap::new(),
        };
        Self(parents.0.iter().map(without_tickets).collect())
    }
}

static CACHE: PerProcess<Cache> = PerProcess::new();

/// Reads the files again if they have changed.
pub(super) fn server(options: &Arc<TlsOptions>, address: &Address) -> Result<Arc<ServerState>> {
    let authorities = authorities(options);
    let stamps: Vec<_> =
        authorities.iter().chain(&options.cert_file).chain(&options.key_file).map(|it| stamp(it)).collect();
    let is_ours = |loaded: &Loaded| loaded.options == *options && loaded.authorities == authorities;
    // After a chroot, the files are gone but not changed.
    let is_current = |loaded: &Loaded, count| {
        stamps.iter().zip(&loaded.stamps).take(count).all(|(now, then)| now.is_none() || now == then)
    };
    let known =
        |count| CACHE.lock().0.iter_mut().find(|it| is_ours(it) && is_current(it, count)).map(|it| it.server(address));
    if let Some(server) = known(stamps.len()) {
        return Ok(server);
    }
    let config = match config::load(options) {
        Ok(config) => config,
        // A certificate and its key are not renewed at the same instant, so the old pair serves meanwhile.
        Err(error) => return known(authorities.len()).ok_or(error),
    };
    let mut cache = CACHE.lock();
    cache.0.retain(|loaded| !is_ours(loaded));
    if cache.0.len() == MAX_CONFIGURATIONS {
        cache.0.remove(0);
    }
    let mut loaded = Loaded { options: options.clone(), authorities, stamps, config, servers: BTreeMap::new() };
    let server = loaded.server(address);
    cache.0.push(loaded);
    Ok(server)
}

impl Loaded {
    fn server(&mut self, address: &Address) -> Arc<ServerState> {
        if let Some(server) = self.servers.get(address) {
            return server.clone();
        }
        if self.servers.len() == MAX_SERVERS {
            self.servers.clear();
        }
        let mut config = ClientConfig::clone(&self.config);
        config.resumption = Resumption::in_memory_sessions(TICKETS);
        let server = Arc::new(ServerState { config: config.into(), refuses_tickets: AtomicBool::new(false) });
        self.servers.insert(address.clone(), server.clone());
        server
    }
}

/// Where the trusted certificates come from. An update of the system's renames a file in its folder.
fn authorities(options: &TlsOptions) -> Vec<PathBuf> {
    if options.skip_verification || options.ca_file.is_some() {
        return options.ca_file.iter().filter(|_| !options.skip_verification).cloned().collect();
    }
    let mut paths: Vec<_> = sys::trusted_variable(c"SSL_CERT_FILE").map(PathBuf::from).into_iter().collect();
    paths.extend(sys::trusted_variable(c"SSL_CERT_DIR").iter().flat_map(env::split_paths));
    if paths.is_empty() { vec!["/etc/ssl/certs".into(), "/etc/ssl/certs/ca-certificates.crt".into()] } else { paths }
}

fn stamp(path: &Path) -> Stamp {
    let file = fs::metadata(path).ok()?;
    Some((file.dev(), file.ino(), file.size(), [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()]))
}
