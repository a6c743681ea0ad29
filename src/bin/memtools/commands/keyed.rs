//! `memexist`, `memrm` and `memtouch`, which act on keys and answer with their status.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use clap::{ArgMatches, Args};
use memcached::driver::BlockingClient;
use memcached::error::Outcome;
use memcached::protocol::Expiration;
use memcached::routing::Lookup;

use crate::connect::{KeyedConnection, check, require};
use crate::console::{Console, Done};
use crate::flags::expiration;
use crate::tool::Task;

#[derive(Args)]
struct Keys {
    #[command(flatten)]
    connection: KeyedConnection,
    /// The keys. The status is 1 if any is missing
    #[arg(required = true, value_name = "KEY")]
    keys: Vec<OsString>,
}

impl Keys {
    fn each<T>(&self, console: &Console, act: impl Fn(&mut BlockingClient, Lookup<'_>) -> Outcome<T>) -> Done {
        let mut client = self.connection.client(console, &[])?;
        for key in self.keys.iter().map(|key| key.as_bytes()) {
            let outcome = act(&mut client, key.into());
            check(console, &client, key, outcome);
        }
        require(client.flush_buffers(), &client)
    }
}

/// Test whether keys exist in memcached
#[derive(Args)]
pub struct Exist {
    #[command(flatten)]
    keys: Keys,
}

impl Task for Exist {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        self.keys.each(console, BlockingClient::exist)
    }
}

/// Delete keys from memcached
#[derive(Args)]
pub struct Remove {
    #[command(flatten)]
    keys: Keys,
    /// Must be 0: servers cannot delay a delete
    #[arg(short, long, value_parser = expiration, default_value = "0", value_name = "SECONDS")]
    expire: Expiration,
}

impl Task for Remove {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        self.keys.each(console, |client, key| client.delete(key, self.expire, false))
    }
}

/// Change when keys in memcached expire
#[derive(Args)]
pub struct Touch {
    #[command(flatten)]
    keys: Keys,
    /// Expire after this many seconds or, if over 30 days, at this Unix time; 0 is never
    #[arg(short, long, value_parser = expiration, default_value = "0", value_name = "SECONDS")]
    expire: Expiration,
}

impl Task for Touch {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        self.keys.each(console, |client, key| client.touch(key, self.expire))
    }
}
