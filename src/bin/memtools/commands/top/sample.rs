//! The state file's figures at one moment, and what has changed between two.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use memcached::state::{Counter, Counts};
use memcached::stats::Figures;

use crate::host_figures;

pub struct Sample {
    pub servers: Vec<Figures>,
    taken: Instant,
    /// Tells the file from the next one of its name.
    file: Option<(u64, u64)>,
}

pub struct Change {
    pub counts: Counts,
    elapsed: Duration,
}

impl Change {
    pub fn per_second(&self, counter: Counter) -> f64 {
        self.counts[counter] as f64 / self.elapsed.as_secs_f64()
    }
}

impl Sample {
    pub fn take(path: &Path) -> Result<Self, String> {
        let file = fs::metadata(path).ok().map(|status| (status.dev(), status.ino()));
        Ok(Self { servers: host_figures::read(path)?, taken: Instant::now(), file })
    }

    /// For one of this sample's servers. `None` if the file has been replaced, and its counters with it.
    pub fn change(&self, server: &Figures, earlier: &Self) -> Option<Change> {
        let before = earlier.servers.iter().find(|it| it.name == server.name).map(|it| it.counts).unwrap_or_default();
        // A new file can have the old one's inode.
        let is_same_file = self.file == earlier.file && before[Counter::Requests] <= server.counts[Counter::Requests];
        is_same_file.then(|| Change { counts: server.counts.since(&before), elapsed: self.taken - earlier.taken })
    }
}
