//! `memstat --analyze=latency`: each server's mean round trip.

use std::time::{Duration, Instant};

use memcached::client::{Client, Outcome};
use memcached::cluster::Server;

use super::address::host_and_port;
use super::json;
use crate::connect::explain;
use crate::console::{Console, Done};
use crate::output::Output;

pub fn report(console: &Console, client: &Client, iterations: u64, as_json: bool) -> Done {
    let (mut entries, mut times) = (Vec::new(), Vec::new());
    for server in client.servers() {
        let alone = alone(client, server);
        let time = mean_round_trip(&alone, iterations.max(1)).map_err(|code| console.fail(explain(&alone, code))).ok();
        entries.push(json::entry(&alone, &alone.servers()[0], time.map(|time| ("seconds", time.as_secs_f64().into()))));
        times.push((time, host_and_port(server)));
    }
    if as_json {
        return json::print(&entries.into());
    }

    let words = |time: Duration| format!("{:.3} seconds ({:.3}ms)", time.as_secs_f64(), time.as_secs_f64() * 1e3);
    let mut output = Output::standard();
    output.line("Network Latency Test:\n")?;
    for (time, (host, port)) in &times {
        output.line(format_args!(
            "\t {host} ({port})   => {}",
            time.map_or("failed to reach the server".into(), words)
        ))?;
    }
    times.retain(|(time, _)| time.is_some());
    match times.iter().max() {
        Some((Some(time), (host, port))) if times.len() > 1 => {
            output.line(format_args!("\n---\n\nSlowest Server: {host}({port}) => {}", words(*time)))
        }
        _ => Ok(()),
    }
}

fn alone(client: &Client, server: &Server) -> Client {
    let mut config = client.config().duplicate();
    config.cluster.clear();
    config.cluster.extend(vec![server.duplicate()]);
    Client::new(config, 0)
}

fn mean_round_trip(client: &Client, iterations: u64) -> Outcome<Duration> {
    let ask = || {
        client.servers()[0].line().set_version(None);
        client.version()
    };
    // The first one connects.
    ask()?;
    let started = Instant::now();
    (0..iterations).try_for_each(|_| ask())?;
    Ok(started.elapsed().div_f64(iterations as f64))
}
