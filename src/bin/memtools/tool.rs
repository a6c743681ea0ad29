//! What all tools have in common: how their words are read, and how they end.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{ArgMatches, Args, Command};

use crate::console::{Console, Done, Loudness, Stop};
use crate::flags::as_getopt_reads;

/// Scripts compare this with what 1.1.4's tools print.
const VERSION: &str = "v1.1 (libmemcached v1.1.4)";

/// As in 1.1.4, the help opens with the line that `--version` prints.
const HELP: &str = "{name} {version}\n\n{about-with-newline}\n{usage-heading} {usage}\n\n{all-args}{after-help}";

/// What a shell reports for a program that SIGPIPE ended.
const CLOSED_PIPE: u8 = 128 + libc::SIGPIPE as u8;

/// A tool's arguments. The comment on the type is its help.
pub trait Task: Args {
    /// Whether it takes `--verbose`, `--debug` and `--quiet`.
    const HAS_LOUDNESS: bool = true;

    /// `matches` tells the order in which the arguments came.
    fn run(self, console: &Console, matches: &ArgMatches) -> Done;
}

pub struct Tool {
    pub name: &'static str,
    describe: fn(Command) -> Command,
    run: fn(&Console, &ArgMatches) -> Done,
}

impl Tool {
    pub const fn new<T: Task>(name: &'static str) -> Self {
        Self {
            name,
            describe: |command| {
                T::augment_args(if T::HAS_LOUDNESS { Loudness::augment_args(command) } else { command })
            },
            run: |console, matches| T::from_arg_matches(matches).map_err(Stop::because)?.run(console, matches),
        }
    }

    pub fn command(&self) -> Command {
        as_getopt_reads((self.describe)(Command::new(self.name).version(VERSION).help_template(HELP)))
    }

    pub fn main(&self, words: &[OsString]) -> ExitCode {
        let matches = match self.command().try_get_matches_from(words) {
            Ok(matches) => matches,
            Err(error) => {
                let is_failure = error.print().is_err() || error.use_stderr();
                return ExitCode::from(u8::from(is_failure));
            }
        };
        let is_given = |flag| matches.try_get_one(flag).is_ok_and(|given| given == Some(&true));
        let loudness = Loudness { verbose: is_given("verbose"), debug: is_given("debug"), quiet: is_given("quiet") };
        let console = Console::new(self.name, loudness);
        match (self.run)(&console, &matches) {
            Ok(()) => {}
            Err(Stop::Because(why)) => console.fail(why),
            Err(Stop::NoServers) => {
                // Scripts look for this line of 1.1.4's, so it stands alone.
                if !console.is_quiet() {
                    console.print("No servers provided.");
                }
                console.fail("give --servers, or set MEMCACHED_SERVERS");
            }
            Err(Stop::ClosedPipe) => return ExitCode::from(CLOSED_PIPE),
        }
        ExitCode::from(u8::from(console.has_failed()))
    }
}
