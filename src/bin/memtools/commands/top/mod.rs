//! `memtop`

mod sample;
mod screen;
mod table;

use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant};

use clap::{ArgMatches, Args};

use self::sample::Sample;
use self::screen::{Event, Screen};
use self::table::{Period, Table};
use crate::console::{Console, Done, Stop};
use crate::host_figures::state_file;
use crate::output::Output;
use crate::tool::Task;

/// Watch each memcached server as this host's programs see it
#[derive(Args)]
pub struct Top {
    /// The state file to read. The default is the one in the host's options
    #[arg(long, value_name = "FILE")]
    state_file: Option<PathBuf>,
    /// Print one table after one interval, and end
    #[arg(long)]
    once: bool,
    /// The time over which rates are measured, from 0.05 to 3600
    #[arg(short, long, value_parser = interval, default_value = "1", value_name = "SECONDS")]
    interval: Duration,
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.05..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("it is not a number of seconds from 0.05 to 3600")
}

impl Task for Top {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        let path = state_file(self.state_file)?;
        let first = Sample::take(&path).map_err(Stop::Because)?;
        if !self.once {
            if Screen::is_available() {
                return watch(&path, first, self.interval);
            }
            console.warn("the output is not a terminal that can show a live view, so one table follows");
        }
        sleep(self.interval);
        let second = Sample::take(&path).map_err(Stop::Because)?;
        let mut output = Output::standard();
        Table::new(&second, Some(&first), Period::Lifetime).lines().into_iter().try_for_each(|line| output.line(line))
    }
}

fn watch(path: &Path, first: Sample, interval: Duration) -> Done {
    let title = format!("memtop  {}  every {} s  q quits", path.display(), interval.as_secs_f64());
    let (mut screen, mut due) = (Screen::open()?, Instant::now() + interval);
    let (mut earlier, mut latest) = (None, Ok(first));
    loop {
        let (width, height) = screen.size();
        let body = match &latest {
            Ok(sample) => {
                Table::new(sample, earlier.as_ref(), Period::Interval).fitted(width, height.saturating_sub(2))
            }
            Err(why) => vec![String::clone(why), "Waiting for it to return.".into()],
        };
        screen.draw(&title, &body)?;
        match screen.wait(due)? {
            Event::Quit => return Ok(()),
            Event::Redraw => {}
            Event::Due => (earlier, latest, due) = (latest.ok(), Sample::take(path), Instant::now() + interval),
        }
    }
}
