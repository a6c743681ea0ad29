//! The host's counters in Prometheus's text format.

use std::collections::HashSet;
use std::fmt::{Display, Write};

use memcached::state::{Counter, LATENCY_BOUNDS, Status};
use memcached::stats::Figures;
use strum::VariantArray;

use crate::escape::without_control_codes;

const PREFIX: &str = "memcached_client_";
const LATENCY: &str = "latency_seconds";

/// Its name, its help, and its value for a server, if that is known.
type Gauge = (&'static str, &'static str, fn(&Figures) -> Option<u64>);

const GAUGES: [Gauge; 4] = [
    ("up", "1 after a reply from the server, and 0 after an outage.", |server| {
        (server.status != Status::Unknown).then_some((server.status == Status::Up).into())
    }),
    ("circuit_open", "1 while calls pass the server by.", |server| Some(server.has_open_circuit.into())),
    ("missed_writes", "Keys that are still to be deleted on the server.", |server| Some(server.missed_writes)),
    ("hides_old_items", "1 while the server has missed too many writes to tell apart.", |server| {
        Some(server.hides_old_items.into())
    }),
];

fn help(counter: &str) -> String {
    match counter {
        "requests" => "Requests queued for the server.".into(),
        "hits" => "Keys that reads found.".into(),
        "misses" => "Keys that reads did not find.".into(),
        "errors" => "Failed connections, refused calls and error replies.".into(),
        "timeouts" => "Waits that ran out.".into(),
        "connects" => "Connections opened.".into(),
        "failovers" => "Requests that went on to another server when this one failed.".into(),
        "previous_hits" => "Requests for its keys that found their item on a previous server.".into(),
        "local_hits" => "Reads of its keys that a local cache answered.".into(),
        _ => format!("The count of {}.", counter.replace('_', " ")),
    }
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        _ = writeln!(self.0, "# HELP {PREFIX}{name} {help}\n# TYPE {PREFIX}{name} {kind}");
    }

    fn sample(&mut self, name: impl Display, labels: impl Display, value: impl Display) {
        _ = writeln!(self.0, "{PREFIX}{name}{{{labels}}} {value}");
    }

    fn histogram(&mut self, label: &str, server: &Figures) {
        let mut total = 0_u64;
        for (index, &count) in server.counts.latencies().iter().enumerate() {
            total = total.saturating_add(count);
            let bound = LATENCY_BOUNDS.get(index).map_or("+Inf".into(), |&bound| (bound as f64 / 1e6).to_string());
            self.sample(format_args!("{LATENCY}_bucket"), format_args!("{label},le=\"{bound}\""), total);
        }
        self.sample(format_args!("{LATENCY}_sum"), label, server.counts.latency_sum().as_micros() as f64 / 1e6);
        self.sample(format_args!("{LATENCY}_count"), label, total);
    }
}

/// Two names can look alike once they are escaped, and one repeated series would cost the whole scrape.
fn unique_labels(servers: &[Figures]) -> Vec<String> {
    let mut taken = HashSet::new();
    let label = |server: &Figures| {
        let mut name = without_control_codes(server.name.as_bytes());
        while !taken.insert(name.clone()) {
            name.push('+');
        }
        format!("server=\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""))
    };
    servers.iter().map(label).collect()
}

pub fn render(servers: &[Figures]) -> String {
    let (mut page, labels) = (Page::default(), unique_labels(servers));
    let labelled = || labels.iter().zip(servers);
    for &counter in Counter::VARIANTS {
        let name = format!("{}_total", <&str>::from(counter));
        page.family(&name, "counter", &help(counter.into()));
        labelled().for_each(|(label, server)| page.sample(&name, label, server.counts[counter]));
    }
    for (name, help, value) in GAUGES {
        page.family(name, "gauge", help);
        for (label, server) in labelled() {
            value(server).into_iter().for_each(|value| page.sample(name, label, value));
        }
    }
    page.family(LATENCY, "histogram", "The time from sending requests to their first answer.");
    labelled().for_each(|(label, server)| page.histogram(label, server));
    page.0
}
