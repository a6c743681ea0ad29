//! `memflush` and `memping`, which send one command to every server.

use clap::{ArgMatches, Args};
use memcached::protocol::Expiration;

use crate::connect::{Connection, require};
use crate::console::{Console, Done};
use crate::flags::{Strays, expiration};
use crate::tool::Task;

/// Remove every item from memcached servers
#[derive(Args)]
pub struct Flush {
    #[command(flatten)]
    connection: Connection,
    /// Do it after this many seconds
    #[arg(short, long, value_parser = expiration, default_value = "0", value_name = "SECONDS")]
    expire: Expiration,
    #[command(flatten)]
    _strays: Strays,
}

impl Task for Flush {
    fn run(self, _: &Console, _: &ArgMatches) -> Done {
        let mut client = self.connection.client()?;
        require(client.flush(self.expire), &client)
    }
}

/// Test whether memcached servers answer
#[derive(Args)]
pub struct Ping {
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    _strays: Strays,
}

impl Task for Ping {
    fn run(self, _: &Console, _: &ArgMatches) -> Done {
        let mut client = self.connection.client()?;
        require(client.version(), &client)
    }
}
