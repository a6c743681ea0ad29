//! `memcp`

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::builder::ArgAction;
use clap::{ArgMatches, Args};
use memcached::config::Behavior;
use memcached::driver::Entry;
use memcached::error::describe;
use memcached::protocol::{Expiration, MAX_VALUE, StoreMode};

use crate::connect::{KeyedConnection, check, require};
use crate::console::{Console, Done};
use crate::flags::{expiration, number};
use crate::output::Output;
use crate::tool::Task;

/// Store files in memcached
///
/// The flags that say how to store, and under which key, hold for the files after them.
#[derive(Args)]
#[command(mut_args(keep_each_use))]
pub struct Copy {
    #[command(flatten)]
    connection: KeyedConnection,
    /// Send over UDP, without learning the results
    #[arg(short = 'U', long)]
    udp: bool,
    /// Store whether or not the key exists (the default)
    #[arg(short = 'S', long)]
    set: Vec<bool>,
    /// Store only if the key is missing
    #[arg(short = 'A', long)]
    add: Vec<bool>,
    /// Store only if the key exists
    #[arg(short = 'R', long)]
    replace: Vec<bool>,
    /// Store these 32 bits of flags
    #[arg(short = 'F', long, value_parser = number, value_name = "NUMBER")]
    flags: Vec<u64>,
    /// Expire after this many seconds or, if over 30 days, at this Unix time
    #[arg(short, long, value_parser = expiration, value_name = "SECONDS")]
    expire: Vec<Expiration>,
    /// The key is the file's name (the default, which the next two override for good)
    #[arg(short = '.', long)]
    basename: Vec<bool>,
    /// The key is the path as given
    #[arg(short = '+', long)]
    relative: Vec<bool>,
    /// The key is the full path, with links resolved
    #[arg(short = '/', long)]
    absolute: Vec<bool>,
    /// The files to store; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

/// A plain switch would remember only where it was last given.
fn keep_each_use(arg: clap::Arg) -> clap::Arg {
    let is_ordered = ["set", "add", "replace", "basename", "relative", "absolute"].contains(&arg.get_id().as_str());
    if is_ordered { arg.action(ArgAction::Append).num_args(0).default_missing_value("true") } else { arg }
}

/// The flags that stand before one file.
struct Before<'a> {
    matches: &'a ArgMatches,
    position: usize,
}

impl Before<'_> {
    fn positions(&self, flag: &str) -> impl Iterator<Item = usize> {
        self.matches.indices_of(flag).into_iter().flatten().filter(|&position| position < self.position)
    }

    fn has(&self, flag: &str) -> bool {
        self.positions(flag).next().is_some()
    }

    fn last_of<T: Clone + Default>(&self, flag: &str, values: &[T]) -> T {
        values[..self.positions(flag).count()].last().cloned().unwrap_or_default()
    }

    fn mode(&self) -> StoreMode {
        let modes = [("add", StoreMode::Add), ("replace", StoreMode::Replace), ("set", StoreMode::Set)];
        modes.into_iter().max_by_key(|(flag, _)| self.positions(flag).last()).map_or(StoreMode::Set, |(_, mode)| mode)
    }

    fn key(&self, path: &Path) -> io::Result<PathBuf> {
        match path.file_name() {
            _ if self.has("absolute") && path.as_os_str() != "-" => fs::canonicalize(path),
            Some(name) if !self.has("relative") => Ok(name.into()),
            _ => Ok(path.into()),
        }
    }
}

impl Task for Copy {
    fn run(self, console: &Console, matches: &ArgMatches) -> Done {
        let mut client = self.connection.client(console, &[(self.udp, Behavior::UseUdp)])?;
        let mut output = Output::standard();
        for (path, position) in self.files.iter().zip(matches.indices_of("files").into_iter().flatten()) {
            let before = Before { matches, position };
            let (value, key) = match read(path).and_then(|value| Ok((value, before.key(path)?))) {
                Ok(found) => found,
                Err(error) => {
                    console.fail(format_args!("cannot read {}: {}", path.display(), describe(&error)));
                    continue;
                }
            };
            let key = key.as_os_str().as_bytes();
            let (flags, expiration) = (before.last_of("flags", &self.flags), before.last_of("expire", &self.expire));
            let outcome =
                client.store(key.into(), before.mode(), Entry { value: &value, flags: flags as u32, expiration });
            if check(console, &client, key, outcome).is_some() && console.is_verbose() {
                output.finish_line(key)?;
                output.flush()?;
            }
        }
        require(client.flush_buffers(), &client)
    }
}

/// One byte over the limit is enough for the client to refuse an endless file.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path.as_os_str() == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut value = Vec::new();
    source.take(MAX_VALUE as u64 + 1).read_to_end(&mut value)?;
    Ok(value)
}
