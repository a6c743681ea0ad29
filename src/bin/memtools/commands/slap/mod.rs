//! `memslap`

mod load;

use std::thread;
use std::time::{Duration, Instant};

use clap::{ArgMatches, Args};
use indicatif::ProgressBar;
use memcached::config::{Behavior, Settings};
use memcached::driver::BlockingClient;
use memcached::protocol::Expiration;
use parking_lot::RwLock;

use crate::connect::{KeyedConnection, open, require};
use crate::console::{Console, Done, Stop};
use crate::flags::{Strays, number};
use crate::output::Output;
use crate::tool::Task;
use load::{Load, Tally, Test};

const DEFAULT_KEYS: u64 = 10_000;
const RULE_WIDTH: usize = 68;

/// Put load on memcached servers, and time it
///
/// The median and the 99th percentile of the calls' times go to standard error.
#[derive(Args)]
pub struct Slap {
    #[command(flatten)]
    connection: KeyedConnection,
    /// Store without asking for replies
    #[arg(short = 'R', long)]
    noreply: bool,
    /// Store over UDP
    #[arg(short = 'U', long)]
    udp: bool,
    /// Remove every item from the servers first
    #[arg(short = 'F', long)]
    flush: bool,
    /// What to time: get, mget or set
    #[arg(short, long, default_value = "set")]
    test: String,
    /// How many threads to run
    #[arg(short, long, value_parser = number, default_value_t = 1, value_name = "COUNT")]
    concurrency: u64,
    /// How many keys each thread stores or reads
    #[arg(short, long, value_parser = number, default_value_t = DEFAULT_KEYS, value_name = "COUNT")]
    execute_number: u64,
    /// No effect: a test of reads stores all of its keys first
    #[arg(short = 'l', long, value_parser = number, value_name = "COUNT")]
    initial_load: Option<u64>,
    #[command(flatten)]
    _strays: Strays,
}

/// Standard output, laid out as scripts know it.
struct Log<'a> {
    console: &'a Console,
    output: Output,
}

impl Log<'_> {
    fn say(&mut self, line: &str) -> Done {
        if self.console.is_quiet() { Ok(()) } else { self.output.line(line) }
    }

    fn begin(&mut self, step: &str) -> Done<Instant> {
        if self.console.is_verbose() {
            self.say(&format!("- {step} ..."))?;
        }
        Ok(Instant::now())
    }

    fn took(&mut self, verb: &str, count: usize, unit: &str, time: Duration) -> Done {
        self.timed(&format!("Time to {verb:<8} {count:>10} {unit}:"), time)
    }

    fn timed(&mut self, label: &str, time: Duration) -> Done {
        self.say(&format!("{label:<49} {:>9.3} seconds.", time.as_secs_f64()))
    }

    /// It shows on a terminal only.
    fn progress(&self, keys: usize) -> ProgressBar {
        if self.console.is_quiet() { ProgressBar::hidden() } else { ProgressBar::new(keys as u64) }
    }
}

impl Task for Slap {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        let test = self.chosen_test(console)?;
        let switches = [(self.noreply, Behavior::Noreply), (self.udp, Behavior::UseUdp)];
        let config = self.connection.config(console, &switches)?;
        let (mut log, started) = (Log { console, output: Output::standard() }, Instant::now());
        let load = self.prepare(test, open(config.for_clone(&config.hashkit, false))?, &mut log)?;
        let (mut tally, time) = self.race(test, &config, &load, &mut log)?;

        log.say(&"-".repeat(RULE_WIDTH))?;
        log.took(&self.test, tally.keys, &format!("keys by {:>4} threads", self.threads()), time)?;
        log.say(&"-".repeat(RULE_WIDTH))?;
        log.timed("Time total:", started.elapsed())?;
        if !console.is_quiet() {
            tally.calls.sort_unstable();
            let microseconds =
                |percent: usize| tally.calls[(tally.calls.len() * percent).div_ceil(100) - 1].as_secs_f64() * 1e6;
            console.print(format_args!(
                "Time per call: p50 {:.1} us, p99 {:.1} us",
                microseconds(50),
                microseconds(99)
            ));
        }
        Ok(())
    }
}

impl Slap {
    fn threads(&self) -> usize {
        self.concurrency.max(1) as usize
    }

    fn chosen_test(&self, console: &Console) -> Done<Test> {
        match self.test.as_str() {
            "set" => Ok(Test::Set),
            _ if self.udp => Err(Stop::because("UDP cannot read, so --udp needs --test=set")),
            "get" => Ok(Test::Get),
            "mget" => Ok(Test::Mget),
            name => {
                console.warn(format_args!("there is no test named {name}, so get is used"));
                Ok(Test::Get)
            }
        }
    }

    fn prepare(&self, test: Test, mut client: BlockingClient, log: &mut Log<'_>) -> Done<Load> {
        if self.flush {
            let started = log.begin("Flushing servers")?;
            require(client.flush(Expiration(0)), &client)?;
            log.took("flush", client.servers().len(), "servers", started.elapsed())?;
        }
        let started = log.begin("Generating random test data")?;
        let load = Load::new(if self.execute_number == 0 { DEFAULT_KEYS } else { self.execute_number } as usize)?;
        log.took("generate", load.keys.len(), "test keys", started.elapsed())?;
        if test != Test::Set {
            let started = log.begin("Feeding initial load to servers")?;
            let stored = load.run(Test::Set, &mut client, &log.progress(load.keys.len()))?;
            // Closing waits until the servers have dealt with writes that drew no reply.
            drop(client);
            log.took("set", stored.keys, "keys", started.elapsed())?;
        }
        Ok(load)
    }

    /// Runs the test on all threads at once.
    fn race(&self, test: Test, config: &Settings, load: &Load, log: &mut Log<'_>) -> Done<(Tally, Duration)> {
        let progress = log.progress(load.keys.len().saturating_mul(self.threads()));
        // An early return opens the gate with `false`, which sends the threads home.
        let gate = RwLock::new(false);
        thread::scope(|scope| {
            let mut may_run = gate.write();
            let started = log.begin(&format!("Starting {} threads", self.threads()))?;
            let spawn = |_| {
                let (config, gate, progress) = (config.for_clone(&config.hashkit, false), &gate, &progress);
                let work = move || {
                    let is_on = *gate.read();
                    if is_on { load.run(test, &mut open(config)?, progress) } else { Ok(Tally::default()) }
                };
                let refusal = |error| Stop::Because(format!("cannot start a thread: {error}"));
                thread::Builder::new().spawn_scoped(scope, work).map_err(refusal)
            };
            let workers = (0..self.threads()).map(spawn).collect::<Done<Vec<_>>>()?;
            log.took("start", self.threads(), "threads", started.elapsed())?;

            let started =
                log.begin(&format!("Starting test: {} x {} x {}", load.keys.len(), self.test, self.threads()))?;
            *may_run = true;
            drop(may_run);
            let mut total = Tally::default();
            for worker in workers {
                let tally = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
                total.keys += tally.keys;
                total.calls.extend(tally.calls);
            }
            Ok((total, started.elapsed()))
        })
    }
}
