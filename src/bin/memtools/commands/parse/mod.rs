//! `memparse`, which reads options as a new handle would, and asks no server.

mod checks;
mod origins;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use clap::{ArgMatches, Args};
use memcached::config::Settings;
use memcached::environment::{OPTIONS_VARIABLE, fallback_options, read_host_file, variable_options};
use memcached::error::{Code, Error};

use crate::console::{Console, Done, Stop};
use crate::flags::ADDITIONS;
use crate::output::Output;
use crate::tool::Task;
use origins::Origins;

/// Check libmemcached option strings, with the host's file and the environment
#[derive(Args)]
pub struct Parse {
    /// Print each setting in force, and where it came from
    #[arg(long, help_heading = ADDITIONS)]
    explain: bool,
    /// Option strings, such as '--SERVER=localhost --BINARY-PROTOCOL'. Each is checked by itself
    #[arg(allow_hyphen_values = true, value_name = "OPTIONS")]
    strings: Vec<OsString>,
}

/// The cause alone, where the code's name would add nothing.
fn cause(error: &Error) -> String {
    match error.code() {
        Code::Errno => error.to_string(),
        _ if error.detail().is_empty() => error.to_string(),
        _ => error.detail().into(),
    }
}

/// Settings so far, with where each came from.
#[derive(Clone)]
struct Layers {
    settings: Settings,
    origins: Origins,
}

impl Layers {
    fn with_options(&self, source: &str, options: &OsString) -> Done<Self> {
        let mut origins = self.origins.for_source(source);
        let settings = self.settings.with_options(options.as_bytes(), &mut origins);
        Ok(Self { settings: settings.map_err(|error| Stop::Because(format!("{source}: {}", cause(&error))))?, origins })
    }
}

impl Task for Parse {
    const HAS_LOUDNESS: bool = false;

    fn run(mut self, console: &Console, _: &ArgMatches) -> Done {
        // After the first string, clap takes every word for another.
        let explains = self.explain || self.strings.iter().any(|word| word == "--explain");
        self.strings.retain(|word| word != "--explain");

        let (shared, has_options) = read_environment(console, explains)?;
        let mut strings: Vec<_> = (1..).zip(self.strings).map(|(at, it)| (format!("argument {at}"), it)).collect();
        if strings.is_empty() {
            strings.extend(fallback_options().map(|options| ("LIBMEMCACHED".into(), options)));
        }
        if strings.is_empty() {
            if !has_options && !explains {
                return Err(Stop::because("there is nothing to check: give an option string, or --explain"));
            }
            return report(console, "", &shared, explains);
        }
        for (source, options) in &strings {
            if explains && strings.len() > 1 {
                Output::standard().line(format_args!("# {source}"))?;
            }
            report(console, &format!("{source}: "), &shared.with_options(source, options)?, explains)?;
        }
        Ok(())
    }
}

/// What every handle starts from, and whether the host's file or the variable has any part in it.
fn read_environment(console: &Console, explains: bool) -> Done<(Layers, bool)> {
    let defaults = Layers { settings: Settings::default(), origins: Origins::of_defaults(explains) };
    let mut origins = defaults.origins.clone();
    let (host, has_host_file) = match read_host_file(&mut origins) {
        Ok(None) => (defaults, false),
        Ok(Some(settings)) => (Layers { settings, origins }, true),
        Err(fault) => {
            console.fail(format_args!("the host's file is skipped: {}", cause(&fault)));
            (defaults, true)
        }
    };
    match variable_options() {
        Some(options) => Ok((host.with_options(&OPTIONS_VARIABLE.to_string_lossy(), &options)?, true)),
        None => Ok((host, has_host_file)),
    }
}

fn report(console: &Console, prefix: &str, layers: &Layers, explains: bool) -> Done {
    if explains {
        layers.origins.print(&mut Output::standard())?;
    }
    checks::faults(&layers.settings).iter().for_each(|fault| console.fail(format_args!("{prefix}{}", cause(fault))));
    checks::warnings(&layers.settings).iter().for_each(|it| console.warn(format_args!("{prefix}warning: {it}")));
    Ok(())
}
