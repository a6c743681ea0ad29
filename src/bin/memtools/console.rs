//! Messages on standard error, and whether the tool has failed.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, Write};

use crate::escape::without_control_codes;

/// Why a tool ends early.
pub enum Stop {
    Because(String),
    NoServers,
    /// The reader has gone, which is nothing to complain of.
    ClosedPipe,
}

impl Stop {
    pub fn because(why: impl Display) -> Self {
        Self::Because(why.to_string())
    }
}

pub type Done<T = ()> = Result<T, Stop>;

#[derive(clap::Args)]
pub struct Loudness {
    /// Say more
    #[arg(short, long, overrides_with = "quiet")]
    pub verbose: bool,
    /// The same as --verbose
    #[arg(short, long, overrides_with = "quiet")]
    pub debug: bool,
    /// Print no messages, not even errors
    #[arg(short, long)]
    pub quiet: bool,
}

pub struct Console {
    tool: &'static str,
    loudness: Loudness,
    failed: Cell<bool>,
}

impl Console {
    pub fn new(tool: &'static str, loudness: Loudness) -> Self {
        Self { tool, loudness, failed: Cell::new(false) }
    }

    pub fn is_verbose(&self) -> bool {
        self.loudness.verbose || self.loudness.debug
    }

    pub fn is_quiet(&self) -> bool {
        self.loudness.quiet
    }

    pub fn has_failed(&self) -> bool {
        self.failed.get()
    }

    /// A line as it is, whatever the loudness. If standard error is gone, there is nobody to tell.
    pub fn print(&self, line: impl Display) {
        let _ = writeln!(io::stderr(), "{}", without_control_codes(line.to_string().as_bytes()));
    }

    pub fn warn(&self, what: impl Display) {
        if !self.is_quiet() {
            self.print(format_args!("{}: {what}", self.tool));
        }
    }

    /// The tool goes on, but will end with status 1.
    pub fn fail(&self, why: impl Display) {
        self.failed.set(true);
        self.warn(why);
    }

    /// For a miss, which scripts ask about all the time and read from the status.
    pub fn fail_softly(&self, why: impl Display) {
        self.failed.set(true);
        if self.is_verbose() {
            self.warn(why);
        }
    }
}
