//! The host's counters, as text and as JSON.

use memcached::state::LATENCY_BOUNDS;
use memcached::stats::Figures;
use serde_json::{Map, Value, json};

use crate::console::Done;
use crate::escape::without_control_codes;
use crate::output::Output;

fn pairs(server: &Figures) -> impl Iterator<Item = (&'static str, String)> {
    let switches = [("circuit_open", server.has_open_circuit), ("hides_old_items", server.hides_old_items)];
    server.pairs().into_iter().chain(switches.map(|(name, is_on)| (name, u8::from(is_on).to_string())))
}

pub fn print(servers: &[Figures]) -> Done {
    let mut output = Output::standard();
    for server in servers {
        output.raw(format!("Server: {}\n", without_control_codes(server.name.as_bytes())).as_bytes())?;
        for (name, value) in pairs(server) {
            output.raw(format!("\t{name}: {}\n", without_control_codes(value.as_bytes())).as_bytes())?;
        }
    }
    output.flush()
}

pub fn to_json(server: &Figures) -> Value {
    let member = |(name, text): (&str, String)| {
        let number = text.parse::<u64>().ok().filter(|_| name != "last_error");
        (name.to_owned(), number.map_or_else(|| text.into(), Value::from))
    };
    let bucket = |(index, count)| json!({ "up_to_us": LATENCY_BOUNDS.get(index), "count": count });
    json!({
        "server": server.name,
        "stats": pairs(server).map(member).collect::<Map<_, _>>(),
        "latency": {
            "sum_us": server.counts.latency_sum().as_micros() as u64,
            "buckets": server.counts.latencies().iter().enumerate().map(bucket).collect::<Vec<Value>>(),
        },
    })
}
