//! `memstat --analyze=latency`: each server's mean round trip.

use std::time::{Duration, Instant};

use memcached::config::Server;
use memcached::driver::BlockingClient;
use memcached::error::Outcome;

use super::address::host_and_port;
use super::json;
use crate::connect::{explain, open};
use crate::console::{Console, Done};
use crate::output::Output;

pub fn report(console: &Console, client: &BlockingClient, iterations: u64, as_json: bool) -> Done {
    let (mut entries, mut times) = (Vec::new(), Vec::new());
    for server in client.servers() {
        let mut alone = alone(client, server)?;
        let time =
            mean_round_trip(&mut alone, iterations.max(1)).map_err(|code| console.fail(explain(&alone, code))).ok();
        let server = alone.instance(0).expect("it has one server");
        entries.push(json::entry(&alone, server, time.map(|time| ("seconds", time.as_secs_f64().into()))));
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

fn alone(client: &BlockingClient, server: &Server) -> Done<BlockingClient> {
    let mut settings = client.settings().clone();
    settings.remove_servers();
    settings.discovery = Default::default();
    settings.add_server(server.clone())?;
    open(settings)
}

fn mean_round_trip(client: &mut BlockingClient, iterations: u64) -> Outcome<Duration> {
    // The first one connects.
    client.ping()?;
    let started = Instant::now();
    (0..iterations).try_for_each(|_| client.ping())?;
    Ok(started.elapsed().div_f64(iterations as f64))
}
