//! A line for each server, in columns.

use std::time::Duration;

use ::console::{Alignment, measure_text_width, pad_str};
use memcached::state::{Counter, Status};
use memcached::stats::Figures;

use super::sample::{Change, Sample};
use crate::escape::without_control_codes;

const HEADINGS: [&str; 9] = ["SERVER", "STATE", "REQ/S", "ERR/S", "TIMEOUT/S", "HIT%", "MEDIAN", "P99", "MISSED"];
/// The columns before the numbers.
const TEXT_COLUMNS: usize = 2;
const UNKNOWN: &str = "-";

/// What the hit ratio and the latencies are taken over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Period {
    /// Since the earlier sample, if there is one.
    Interval,
    Lifetime,
}

struct Row {
    cells: [String; HEADINGS.len()],
    last_error: String,
    is_troubled: bool,
}

impl Row {
    fn new(server: &Figures, change: Option<Change>, period: Period) -> Self {
        let rate = |counter| known(change.as_ref().map(|change| rate_text(change.per_second(counter))));
        let counts = change.as_ref().filter(|_| period == Period::Interval).map_or(&server.counts, |it| &it.counts);
        let (hits, misses) = (counts[Counter::Hits] as f64, counts[Counter::Misses] as f64);
        let latency = |share| known(counts.latency_quantile(share).map(latency_text));
        let cells = [
            without_control_codes(server.name.as_bytes()),
            format!("{}{}", <&str>::from(server.status), if server.has_open_circuit { ",paused" } else { "" }),
            rate(Counter::Requests),
            rate(Counter::Errors),
            rate(Counter::Timeouts),
            known((hits + misses > 0.0).then(|| format!("{:.1}", 100.0 * hits / (hits + misses)))),
            latency(0.5),
            latency(0.99),
            format!("{}{}", server.missed_writes, if server.hides_old_items { "+" } else { "" }),
        ];
        let is_troubled = server.status == Status::Down || server.has_open_circuit || server.missed_writes > 0;
        Self { cells, last_error: without_control_codes(server.last_error.as_bytes()), is_troubled }
    }
}

fn known(text: Option<String>) -> String {
    text.unwrap_or_else(|| UNKNOWN.into())
}

fn rate_text(rate: f64) -> String {
    if rate > 0.0 && rate < 10.0 { format!("{rate:.1}") } else { format!("{rate:.0}") }
}

fn latency_text(latency: Duration) -> String {
    match latency.as_micros() {
        microseconds @ ..1000 => format!("{microseconds}us"),
        microseconds => format!("{:.1}ms", microseconds as f64 / 1000.0),
    }
}

pub struct Table {
    rows: Vec<Row>,
    widths: [usize; HEADINGS.len()],
}

impl Table {
    pub fn new(sample: &Sample, earlier: Option<&Sample>, period: Period) -> Self {
        let row = |server| Row::new(server, earlier.and_then(|earlier| sample.change(server, earlier)), period);
        let rows: Vec<_> = sample.servers.iter().map(row).collect();
        let widths = std::array::from_fn(|column| {
            rows.iter().map(|row| measure_text_width(&row.cells[column])).fold(HEADINGS[column].len(), usize::max)
        });
        Self { rows, widths }
    }

    fn line(&self, cells: &[impl AsRef<str>], last: &str) -> String {
        let mut line = String::new();
        for (column, cell) in cells.iter().enumerate() {
            let alignment = if column < TEXT_COLUMNS { Alignment::Left } else { Alignment::Right };
            line += &pad_str(cell.as_ref(), self.widths[column], alignment, None);
            line += "  ";
        }
        (line + last).trim_end().into()
    }

    fn heading(&self) -> String {
        self.line(&HEADINGS, "LAST_ERROR")
    }

    pub fn lines(&self) -> Vec<String> {
        [self.heading()].into_iter().chain(self.rows.iter().map(|row| self.line(&row.cells, &row.last_error))).collect()
    }

    /// For a screen, which may not have room for all: servers in trouble come first.
    pub fn fitted(mut self, width: usize, height: usize) -> Vec<String> {
        self.rows.sort_by_key(|row| !row.is_troubled);
        let mut lines = vec![self.heading()];
        for (index, row) in self.rows.iter().enumerate() {
            let (whole, left) = (self.line(&row.cells, &row.last_error), self.rows.len() - index);
            let own = if measure_text_width(&whole) <= width || row.last_error.is_empty() {
                vec![whole]
            } else {
                vec![self.line(&row.cells, ""), format!("  {}", row.last_error)]
            };
            if lines.len() + own.len() + usize::from(left > 1) > height {
                lines.push(format!("and {left} more, which --once lists"));
                break;
            }
            lines.extend(own);
        }
        lines.extend(self.rows.is_empty().then(|| "No program has used a server yet.".into()));
        lines
    }
}
