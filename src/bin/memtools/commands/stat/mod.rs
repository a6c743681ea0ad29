//! `memstat`

mod address;
mod analysis;
mod host;
mod json;
mod latency;
mod prometheus;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args};
use memcached::driver::{BlockingClient, Instance};
use memcached::stats::Report;
use serde_json::Value;

use self::address::host_and_port;
use crate::connect::{Connection, explain, require};
use crate::console::{Console, Done, Stop};
use crate::flags::{ADDITIONS, number};
use crate::host_figures;
use crate::output::Output;
use crate::tool::Task;

/// The arguments that ask servers.
const QUESTIONS: [&str; 4] = ["server_version", "analyze", "args", "groups"];

/// Print the statistics of memcached servers, or this host's counters
#[derive(Args)]
pub struct Stat {
    #[command(flatten)]
    connection: Connection,
    /// Print each server's version, on standard error
    #[arg(short = 'S', long)]
    server_version: bool,
    /// Compare the servers: by their statistics (default) or by their round trips (latency)
    #[arg(short, long, value_name = "MODE", num_args = 0..=1, default_missing_value = "default")]
    analyze: Option<String>,
    /// How many round trips to time
    #[arg(long, value_parser = number, default_value = "1000", value_name = "COUNT")]
    iterations: u64,
    /// The same as a first GROUP
    #[arg(short = 'A', long, value_name = "GROUP")]
    args: Option<OsString>,
    /// Print JSON, always on standard output
    #[arg(long, help_heading = ADDITIONS)]
    json: bool,
    /// Print the host's counters from this state file, and ask no server
    #[arg(long, help_heading = ADDITIONS, value_name = "FILE", conflicts_with_all = QUESTIONS)]
    state_file: Option<PathBuf>,
    /// Print the host's counters for Prometheus. The default state file is the one in the host's options
    #[arg(long, help_heading = ADDITIONS, conflicts_with = "json", conflicts_with_all = QUESTIONS)]
    prometheus: bool,
    /// Groups of statistics, such as settings, slabs or items, in place of the general ones
    #[arg(value_name = "GROUP")]
    groups: Vec<OsString>,
}

impl Task for Stat {
    fn run(self, console: &Console, matches: &ArgMatches) -> Done {
        if self.state_file.is_some() || self.prometheus {
            // MEMCACHED_SERVERS is often set for the other tools' sake, so only the flag is a mistake.
            if matches.value_source("servers") == Some(ValueSource::CommandLine) {
                return Err(Stop::because("--servers cannot be used with --state-file or --prometheus"));
            }
            return self.host_counters();
        }
        let mut client = self.connection.client()?;
        match self.analyze.as_deref() {
            _ if self.server_version => self.versions(console, &mut client),
            None => self.statistics(console, &mut client),
            Some("latency") => latency::report(console, &client, self.iterations, self.json),
            Some(mode) => {
                if mode != "default" {
                    console.warn(format_args!("there is no analysis named {mode}, so the default is used"));
                }
                analysis::report(&mut client, self.json)
            }
        }
    }
}

impl Stat {
    fn host_counters(self) -> Done {
        let servers = host_figures::read(&host_figures::state_file(self.state_file)?).map_err(Stop::Because)?;
        if self.prometheus {
            Output::standard().line(prometheus::render(&servers).trim_end())
        } else if self.json {
            json::print(&servers.iter().map(host::to_json).collect())
        } else {
            host::print(&servers)
        }
    }

    fn versions(&self, console: &Console, client: &mut BlockingClient) -> Done {
        if let Err(code) = client.version() {
            console.fail(explain(client, code));
        }
        let version = |server: &Instance| server.version().map(|it| format!("{}.{}.{}", it.major, it.minor, it.micro));
        if self.json {
            let entry = |server| json::entry(client, server, version(server).map(|text| ("version", text.into())));
            return json::print(&client.all_instances().map(entry).collect());
        }
        if console.is_verbose() {
            Output::standard().line("Server versions:")?;
        }
        for server in client.all_instances() {
            let (host, port) = host_and_port(server);
            console.print(format_args!("{host}:{port} {}", version(server).as_deref().unwrap_or("255.255.255")));
        }
        Ok(())
    }

    fn statistics(&self, console: &Console, client: &mut BlockingClient) -> Done {
        let mut groups: Vec<_> = self.args.iter().chain(&self.groups).map(|group| group.as_bytes()).collect();
        if groups.is_empty() {
            groups.push(b"");
        }
        let (mut output, mut entries) = (Output::standard(), Vec::new());
        for group in groups {
            let reports = require(client.stats_with_versions(group), client)?;
            for (server, report) in client.all_instances().zip(&reports) {
                if self.json {
                    entries.push(json::statistics(client, server, group, report));
                } else {
                    print_report(&mut output, server, report)?;
                }
            }
            if let Err(code) = Report::outcome(&reports) {
                console.fail(explain(client, code));
            }
        }
        if self.json { json::print(&Value::Array(entries)) } else { Ok(()) }
    }
}

/// A report that failed is empty, and prints nothing.
fn print_report(output: &mut Output, server: &Instance, report: &Report) -> Done {
    if report.pairs().next().is_some() {
        let (host, port) = host_and_port(server);
        output.line(format_args!("Server: {host} ({port})"))?;
    }
    for (name, value) in report.pairs() {
        output.raw(b"\t")?;
        output.finish_line(&[name, b": ", value].concat())?;
    }
    output.flush()
}
