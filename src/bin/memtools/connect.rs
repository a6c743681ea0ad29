//! The flags that set up a client, and words for what went wrong with one.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use memcached::config::{Behavior, Discovery, Settings, read_password_file, server_list};
use memcached::driver::{BlockingClient, Instance};
use memcached::error::{Code, Error, Outcome};
use memcached::hashkit::Algorithm;

use crate::console::{Console, Done, Stop};
use crate::flags::ADDITIONS;

#[derive(Args)]
pub struct Connection {
    /// The servers: HOST[:PORT[:WEIGHT]] or a socket's path, with commas between
    #[arg(short, long, env = "MEMCACHED_SERVERS", hide_env_values = true, value_name = "LIST")]
    servers: Option<OsString>,
    /// Log in under this name
    #[arg(short, long, value_name = "NAME")]
    username: Option<OsString>,
    /// Log in with SASL. Other users can see a command line, so prefer --password-file
    #[arg(short, long)]
    password: Option<OsString>,
    /// Use the binary protocol
    #[arg(short, long)]
    binary: bool,
    /// Send writes in batches, without learning their results
    #[arg(short = 'B', long)]
    buffer: bool,
    /// Close connections with a reset
    #[arg(short, long)]
    non_blocking: bool,
    /// No effect: requests are never delayed
    #[arg(short = 'N', long)]
    tcp_nodelay: bool,

    /// Log in with the password in this file: over text, or with SASL under --binary
    #[arg(long, help_heading = ADDITIONS, value_name = "FILE", conflicts_with = "password")]
    password_file: Option<PathBuf>,
    /// Use the meta protocol
    #[arg(long, help_heading = ADDITIONS, conflicts_with_all = ["binary", "password"])]
    meta: bool,
    /// Take each server for an endpoint that lists a cluster's members, or for a name whose records give them
    #[arg(long, help_heading = ADDITIONS, value_name = "KIND", ignore_case = true)]
    discovery: Option<DiscoveryKind>,
    /// Use TLS. Each of the flags below implies this
    #[arg(long, help_heading = ADDITIONS)]
    tls: bool,
    /// Trust the authorities in this PEM file, and not the system's
    #[arg(long, help_heading = ADDITIONS, value_name = "FILE")]
    tls_ca_file: Option<PathBuf>,
    /// Present this client certificate
    #[arg(long, help_heading = ADDITIONS, value_name = "FILE")]
    tls_cert_file: Option<PathBuf>,
    /// The client certificate's key, if it is in a file of its own
    #[arg(long, help_heading = ADDITIONS, value_name = "FILE")]
    tls_key_file: Option<PathBuf>,
    /// Expect this name in certificates, and not each server's host
    #[arg(long, help_heading = ADDITIONS, value_name = "NAME")]
    tls_server_name: Option<String>,
    /// Accept any certificate, and so any impostor
    #[arg(long, help_heading = ADDITIONS)]
    tls_no_verify: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum DiscoveryKind {
    Elasticache,
    Dns,
    Srv,
}

/// A connection for a tool that has keys to place.
#[derive(Args)]
pub struct KeyedConnection {
    #[command(flatten)]
    connection: Connection,
    /// Place keys with MD5, CRC, FNV1_64, FNV1A_64, FNV1_32, FNV1A_32, HSIEH, MURMUR, MURMUR3 or JENKINS
    #[arg(short = 'H', long, value_name = "NAME")]
    hash: Option<String>,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error.code() {
            Code::InvalidArguments | Code::NotSupported => Self::because(error.detail()),
            _ => Self::because(error),
        }
    }
}

impl Connection {
    pub fn client(&self) -> Done<BlockingClient> {
        open(self.config()?)
    }

    /// `LIBMEMCACHED_OPTIONS`, and then the flags.
    fn config(&self) -> Done<Settings> {
        let mut config = Settings::from_environment();
        if let Some(fault) = &config.environment_fault {
            return Err(fault.clone().into());
        }
        if let Some(list) = self.servers.as_ref().filter(|list| !list.is_empty()) {
            config.add_servers(&server_list::parse(list.as_bytes())?)?;
        }
        if config.layout.servers().is_empty() {
            return Err(Stop::NoServers);
        }
        let switches = [
            (self.meta, Behavior::MetaProtocol),
            (self.binary, Behavior::BinaryProtocol),
            (self.buffer, Behavior::BufferRequests),
            (self.non_blocking, Behavior::NoBlock),
            (self.tcp_nodelay, Behavior::TcpNodelay),
        ];
        switch_on(&mut config, &switches)?;
        config.discovery.kind = match self.discovery {
            Some(DiscoveryKind::Elasticache) => Discovery::Elasticache,
            Some(DiscoveryKind::Dns) => Discovery::Dns,
            Some(DiscoveryKind::Srv) => Discovery::Srv,
            None => config.discovery.kind,
        };
        self.set_login(&mut config)?;
        self.set_tls(&mut config)?;
        Ok(config)
    }

    fn set_login(&self, config: &mut Settings) -> Done {
        match (self.username.as_deref().map(OsStrExt::as_bytes), &self.password, &self.password_file) {
            (user, _, Some(path)) => config.set_login(user, Some(&read_password_file(path)?))?,
            (Some(user), Some(password), _) => config.set_sasl_login(user, password.as_bytes())?,
            (Some(_), None, _) => return Err(Stop::because("--username needs --password-file or --password")),
            (None, ..) => {}
        }
        Ok(())
    }

    fn set_tls(&self, config: &mut Settings) -> Done {
        let has_file = [&self.tls_ca_file, &self.tls_cert_file, &self.tls_key_file].iter().any(|file| file.is_some());
        if self.tls || has_file || self.tls_server_name.is_some() || self.tls_no_verify {
            config.enable_tls(|tls| {
                tls.ca_file = self.tls_ca_file.clone().or(tls.ca_file.take());
                tls.cert_file = self.tls_cert_file.clone().or(tls.cert_file.take());
                tls.key_file = self.tls_key_file.clone().or(tls.key_file.take());
                tls.server_name = self.tls_server_name.clone().or(tls.server_name.take());
                tls.skip_verification |= self.tls_no_verify;
            })?;
        }
        Ok(())
    }
}

impl KeyedConnection {
    pub fn client(&self, console: &Console, switches: &[Switch]) -> Done<BlockingClient> {
        open(self.config(console, switches)?)
    }

    /// `switches` are the tool's own, and apply last.
    pub fn config(&self, console: &Console, switches: &[Switch]) -> Done<Settings> {
        let mut config = self.connection.config()?;
        if let Some(name) = &self.hash {
            let mut algorithms = (0..).map_while(Algorithm::from_repr);
            match algorithms.find(|algorithm| algorithm.name().to_bytes().eq_ignore_ascii_case(name.as_bytes())) {
                Some(algorithm) => config.set_behavior(Behavior::Hash, algorithm as u64)?,
                None => console.warn(format_args!("there is no hash named {name}, so the default is used")),
            }
        }
        switch_on(&mut config, switches)?;
        Ok(config)
    }
}

/// With discovery, the client lists the members from the start.
pub fn open(settings: Settings) -> Done<BlockingClient> {
    let mut client = BlockingClient::new(settings)?;
    require(client.update_members(), &client).map(|()| client)
}

/// Whether a flag was given, and the behaviour that it sets.
type Switch = (bool, Behavior);

fn switch_on(config: &mut Settings, switches: &[Switch]) -> Done {
    for &(_, behavior) in switches.iter().filter(|&&(is_given, _)| is_given) {
        config.set_behavior(behavior, 1)?;
    }
    Ok(())
}

/// Why `server` failed in the client's latest operation, if it did.
pub fn fault(client: &BlockingClient, server: &Instance) -> Option<Error> {
    let is_recent = |record: &Arc<_>| client.errors.all().iter().any(|recent| Arc::ptr_eq(recent, record));
    server.error.clone().filter(is_recent).map(|record| record.error.clone())
}

/// Each server that the latest operation failed on, with the cause. Failing that, what `code` means.
pub fn explain(client: &BlockingClient, code: Code) -> String {
    let blame = |server: &Instance| Some(format!("{}: {}", server.address, fault(client, server)?));
    let blamed: Vec<_> = client.all_instances().filter_map(blame).collect();
    if !blamed.is_empty() {
        return blamed.join("; ");
    }
    client.errors.last().map_or_else(|| Error::from(code), |record| record.error.clone()).to_string()
}

/// Ends the tool if an operation failed.
pub fn require<T>(outcome: Outcome<T>, client: &BlockingClient) -> Done<T> {
    outcome.map_err(|code| Stop::Because(explain(client, code)))
}

/// Reports the failure of an operation on one key, after which the tool goes on to the next.
pub fn check<T>(console: &Console, client: &BlockingClient, key: &[u8], outcome: Outcome<T>) -> Option<T> {
    let code = match outcome {
        Ok(value) => return Some(value),
        Err(code) => code,
    };
    let (name, why) = (String::from_utf8_lossy(key), explain(client, code));
    // A plain "no" from a server is not recorded as an error, so its server has to be looked up.
    let algorithm = client.settings().hashkit.key_hash.algorithm();
    let refuser = client
        .errors
        .last()
        .is_none()
        .then(|| client.instance(client.place(key.into(), algorithm).1))
        .flatten()
        .map(|it| &it.address);
    let message = format!("key \"{name}\": {}{why}", refuser.map(|server| format!("{server}: ")).unwrap_or_default());
    if code == Code::NotFound {
        console.fail_softly(message);
    } else {
        console.fail(message);
    }
    None
}
