//! `memstat --analyze`: which servers stand out.

use memcached::driver::BlockingClient;
use memcached::stats::{Analysis, Report, Summary};
use serde_json::json;

use super::address::host_and_port;
use super::json;
use crate::connect::require;
use crate::console::Done;
use crate::output::Output;

pub fn report(client: &mut BlockingClient, as_json: bool) -> Done {
    let reports = require(client.stats(None), client)?;
    require(Report::outcome(&reports), client)?;
    let analysis = Analysis::new(&reports.iter().map(Summary::new).collect::<Vec<_>>());
    let Analysis { average_item_size, longest_uptime, pool_hit_ratio, most_used_bytes, least_remaining_bytes, .. } =
        analysis;
    let standouts = [analysis.most_consumed_server, analysis.least_free_server, analysis.oldest_server]
        .map(|position| client.instance(position as usize).expect("the analysis names listed servers"));

    if as_json {
        let [fullest, tightest, oldest] = standouts.map(json::server);
        return json::print(&json!({
            "servers": reports.len(),
            "average_item_size": average_item_size,
            "hit_percent": pool_hit_ratio,
            "most_used": { "server": fullest, "bytes": most_used_bytes },
            "least_free": { "server": tightest, "bytes": least_remaining_bytes },
            "longest_uptime": { "server": oldest, "seconds": longest_uptime },
        }));
    }

    let mut output = Output::standard();
    output.line("Memcached Cluster Analysis Report\n")?;
    let row = |output: &mut Output, label: &str, value: String| output.line(format_args!("\t{label:<35}: {value}"));
    row(&mut output, "Number of Servers Analyzed", reports.len().to_string())?;
    row(&mut output, "Average Item Size (incl/overhead)", format!("{average_item_size} bytes\n"))?;
    if reports.len() == 1 {
        return output.line("For a detailed report, you must supply multiple servers.");
    }
    let [fullest, tightest, oldest] = standouts.map(host_and_port).map(|(host, port)| format!("{host}:{port}"));
    row(&mut output, "Node with most memory consumption", format!("{fullest} ({most_used_bytes} bytes)"))?;
    row(&mut output, "Node with least free space", format!("{tightest} ({least_remaining_bytes} bytes remaining)"))?;
    row(&mut output, "Node with longest uptime", format!("{oldest} ({longest_uptime}s)"))?;
    row(&mut output, "Pool-wide Hit Ratio", format!("{pool_hit_ratio:.0}%\n"))
}
