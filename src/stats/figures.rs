//! What the client itself has seen of a server.

use std::time::Duration;

use strum::VariantArray;

use crate::state::{Counter, Counts, ServerRecord, State, Status};

/// Summed over all the ways in which the server is used.
pub struct Figures {
    pub name: String,
    pub status: Status,
    pub has_open_circuit: bool,
    pub counts: Counts,
    /// Writes that it has missed, whose keys are still to be deleted there.
    pub missed_writes: u64,
    /// It has missed more than can be told apart, so its older items are hidden.
    pub hides_old_items: bool,
    pub last_error: String,
}

impl Figures {
    /// `now` is in milliseconds since 1970.
    pub fn of<'a>(records: impl IntoIterator<Item = ServerRecord<'a>>, now: u64) -> Self {
        let (name, has_open_circuit, counts, missed_writes, hides_old_items, last_error) = Default::default();
        let mut this = Self {
            name,
            status: Status::Unknown,
            has_open_circuit,
            counts,
            missed_writes,
            hides_old_items,
            last_error,
        };
        for record in records {
            record.add_to(&mut this.counts);
            this.name = Some(record.name()).filter(|name| !name.is_empty()).unwrap_or(this.name);
            this.last_error = Some(record.last_error()).filter(|error| !error.is_empty()).unwrap_or(this.last_error);
            // To a program with the wrong transport, a server that serves the others is down.
            if this.status != Status::Up && record.status() != Status::Unknown {
                this.status = record.status();
            }
            this.has_open_circuit |= record.health().is_paused();
            if record.has_marks(now) {
                this.missed_writes = this.missed_writes.saturating_add(record.outstanding());
                this.hides_old_items |= record.has_coarse_mark(None, now);
            }
        }
        this
    }

    /// Of every server that the state knows, by name. Those that it had no room for are together under `other`.
    pub fn all(state: State<'_>, now: u64) -> Vec<Self> {
        let mut records =
            Vec::from_iter(state.records().map(|record| (record.name(), record)).filter(|it| !it.0.is_empty()));
        records.sort_by(|left, right| left.0.cmp(&right.0));
        let servers = records.chunk_by(|left, right| left.0 == right.0);
        let others = Self { name: "other".into(), ..Self::of([state.spare()], now) };
        let named = servers.map(|records| Self::of(records.iter().map(|&(_, record)| record), now));
        named.chain((others.counts[Counter::Requests] > 0).then_some(others)).collect()
    }

    /// Names and values, as `stats` would give them.
    pub fn pairs(&self) -> Vec<(&'static str, String)> {
        let (first, later) = Counter::VARIANTS.split_at(Counter::Failovers as usize);
        let pair = |&counter: &Counter| (counter.into(), self.counts[counter].to_string());
        let mut pairs = Vec::from_iter(first.iter().map(pair));
        pairs.extend([("state", <&str>::from(self.status).into()), ("last_error", self.last_error.clone())]);
        pairs.extend(later.iter().map(pair).chain([("missed_writes", self.missed_writes.to_string())]));
        let latency = |name, share| {
            Some((name, self.counts.latency_quantile(share).as_ref().map(Duration::as_micros)?.to_string()))
        };
        pairs.extend([latency("latency_median_us", 0.5), latency("latency_p99_us", 0.99)].into_iter().flatten());
        pairs
    }
}
