//! What `--json` prints. Programs read it, so members are only ever added.

use memcached::driver::{BlockingClient, Instance};
use memcached::stats::Report;
use serde_json::{Map, Number, Value, json};

use super::address::host_and_port;
use crate::connect::fault;
use crate::console::Done;
use crate::output::Output;

/// Statistics that are text, even where one looks like a number.
const TEXTS: [&str; 2] = ["version", "libevent"];

pub fn server(server: &Instance) -> Value {
    let (host, port) = host_and_port(server);
    json!({ "host": host, "port": port })
}

/// A server with what was learnt of it, or else with its error.
pub fn entry(client: &BlockingClient, source: &Instance, finding: Option<(&str, Value)>) -> Value {
    let error = || ("error", fault(client, source).map_or("no answer".into(), |error| error.to_string()).into());
    let (name, value) = finding.unwrap_or_else(error);
    let mut entry = server(source);
    entry[name] = value;
    entry
}

pub fn statistics(client: &BlockingClient, server: &Instance, group: &[u8], report: &Report) -> Value {
    let member = |(name, value)| {
        let (name, text) = (String::from_utf8_lossy(name), String::from_utf8_lossy(value));
        let number = text.parse::<Number>().ok().filter(|_| !TEXTS.contains(&&*name));
        (name.into_owned(), number.map_or_else(|| text.into(), Value::Number))
    };
    let stats = report.checked().ok().map(|report| ("stats", report.pairs().map(member).collect::<Map<_, _>>().into()));
    let mut entry = entry(client, server, stats);
    entry["group"] = String::from_utf8_lossy(group).into();
    entry
}

/// JSON lets DEL and the C1 codes stand unescaped, and terminals obey them.
pub fn print(value: &Value) -> Done {
    let escaped = |character: char| match character {
        '\u{7f}'..='\u{9f}' => format!("\\u{:04x}", u32::from(character)),
        _ => character.into(),
    };
    Output::standard().line(format!("{value:#}").chars().map(escaped).collect::<String>())
}
