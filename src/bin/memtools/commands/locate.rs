//! `memwhere`

use std::collections::HashMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use clap::{ArgMatches, Args};
use memcached::config::{Distribution, MAX_KEY};
use memcached::driver::{BlockingClient, Inspector, ItemDetails, TimeToLive};
use memcached::engine::verify_key;
use memcached::error::{Code, Error, Result};
use memcached::protocol::Key;
use memcached::routing::{Intent, Plan, Role, Target};

use crate::connect::{KeyedConnection, open};
use crate::console::{Console, Done};
use crate::escape::without_control_codes;
use crate::output::Output;
use crate::tool::Task;

/// Show which servers keys belong on, and what each of them holds
#[derive(Args)]
pub struct Locate {
    #[command(flatten)]
    connection: KeyedConnection,
    /// The keys, without the namespace. The status is 1 if any is on none of its servers
    #[arg(required = true, value_name = "KEY")]
    keys: Vec<OsString>,
}

impl Task for Locate {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        let mut settings = self.connection.config(console, &[])?;
        // A client would make the file, and add to the host's counters.
        settings.state_file = None;
        if settings.layout.distribution() == Distribution::Random {
            console.warn("the distribution is random, so a key may be on any server");
        }
        let client = open(settings)?;
        let mut survey = Survey { client: &client, inspectors: HashMap::new() };
        for name in self.keys.iter().map(|key| key.as_bytes()) {
            let key = Key { namespace: client.settings().namespace().to_bytes(), name };
            match targets(&client, key) {
                Ok(targets) => survey.report(console, key, &targets)?,
                Err(error) => console.fail(format_args!("key \"{}\": {error}", String::from_utf8_lossy(name))),
            }
        }
        Ok(())
    }
}

/// The primary, and then its replicas or its first fallback.
fn targets(client: &BlockingClient, key: Key<'_>) -> Result<Vec<Target>> {
    let (settings, layout) = (client.settings(), client.layout());
    verify_key(settings, key.name)?;
    if key.length() > MAX_KEY {
        return Err(Error::new(Code::BadKeyProvided, format!("with its namespace it is over {MAX_KEY} bytes")));
    }
    if !client.protocol().can_carry(key) {
        return Err(Error::new(Code::BadKeyProvided, "the protocol cannot carry its space, line end or NUL byte"));
    }
    let (hash, position) = client.place(key.name.into(), settings.hashkit.key_hash.algorithm());
    if position >= layout.servers().len() {
        return Err(Error::new(Code::NoServers, "its bucket names a server that is not listed"));
    }
    // Reads that begin at a random replica must begin at the primary here.
    let plan = Plan::new(settings, Intent::Read, hash, position, |_| 0);
    let fallback = plan.next(layout, plan.first(layout), 1).filter(|target| target.role == Role::Fallback);
    let previous = client.previous().and_then(|list| plan.with_previous(list, layout).previous());
    Ok(plan.holders(layout).chain(fallback).chain(previous).collect())
}

struct Survey<'a> {
    client: &'a BlockingClient,
    /// By position. A server that has failed is not waited for again.
    inspectors: HashMap<usize, Result<Inspector>>,
}

impl Survey<'_> {
    fn inspect(&mut self, server: usize, key: Key<'_>) -> Result<Option<ItemDetails>> {
        let connect = || Inspector::new(self.client.address(server), self.client.settings());
        let inspector = self.inspectors.entry(server).or_insert_with(connect);
        let outcome = inspector.as_mut().map_err(|error| error.clone())?.inspect(key);
        outcome.inspect_err(|error| {
            if matches!(error.code(), Code::Timeout | Code::ConnectionFailure) || error.code().is_fatal() {
                *inspector = Err(error.clone());
            }
        })
    }

    fn report(&mut self, console: &Console, key: Key<'_>, targets: &[Target]) -> Done {
        let (mut output, name, mut is_found) = (Output::standard(), without_control_codes(key.name), false);
        for target in targets {
            let role = match target.role {
                Role::Holder if target.rank == 0 => "primary",
                Role::Holder => "replica",
                Role::Fallback => "fallback",
                Role::Previous => "previous",
            };
            let (outcome, server) = (self.inspect(target.server, key), self.client.address(target.server));
            is_found |= matches!(outcome, Ok(Some(_)));
            let finding = match outcome {
                Ok(Some(item)) => describe(&item),
                Ok(None) => "absent".into(),
                Err(error) => {
                    console.fail(format_args!("key \"{name}\": {server}: {error}"));
                    "error".into()
                }
            };
            output.line(format_args!("{name}\t{role}\t{server}\t{finding}"))?;
        }
        if !is_found {
            console.fail_softly(format_args!("key \"{name}\" was not found"));
        }
        Ok(())
    }
}

fn describe(item: &ItemDetails) -> String {
    let seconds = match item.time_to_live {
        TimeToLive::Seconds(seconds) => seconds.to_string(),
        TimeToLive::Unlimited => "unlimited".into(),
        TimeToLive::Unknown => "unknown (only the meta protocol tells)".into(),
    };
    let presence = if item.is_stale { "stale" } else { "present" };
    format!("{presence}\tsize={} flags={} ttl={seconds}", item.size, item.flags)
}
