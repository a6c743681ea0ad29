//! `memcat`

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::{ArgMatches, Args};
use memcached::engine::Item;

use crate::connect::{KeyedConnection, check};
use crate::console::{Console, Done, Stop};
use crate::output::Output;
use crate::tool::Task;

/// Print values from memcached
#[derive(Args)]
pub struct Cat {
    #[command(flatten)]
    connection: KeyedConnection,
    /// Print each item's flags before its value
    #[arg(short = 'F', long)]
    flags: bool,
    /// Write each value to this file, or to one named after its key, with no line end added
    #[arg(short, long)]
    file: Option<Option<PathBuf>>,
    /// The keys to read. The status is 1 if any is missing
    #[arg(required = true, value_name = "KEY")]
    keys: Vec<OsString>,
}

impl Task for Cat {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        if console.is_quiet() && self.file.is_none() {
            return Err(Stop::because("--quiet needs --file"));
        }
        let mut client = self.connection.client(console, &[])?;
        let mut item = Item::default();
        for key in &self.keys {
            let outcome = client.get(key.as_bytes().into(), None, &mut |found| item.fill(found));
            if check(console, &client, key.as_bytes(), outcome).is_some() {
                let output = match &self.file {
                    Some(path) => Output::create(path.as_deref().unwrap_or(Path::new(key)))?,
                    None => Output::standard(),
                };
                self.print(&item, console.is_verbose(), output)?;
            }
        }
        Ok(())
    }
}

impl Cat {
    fn print(&self, item: &Item, labelled: bool, mut output: Output) -> Done {
        let label = |text| if labelled { text } else { "" };
        if labelled {
            output.raw(b"key: ")?;
            output.finish_line(&item.key)?;
        }
        if self.flags {
            output.line(format_args!("{}{}", label("flags: "), item.flags))?;
        }
        output.raw(label("value: ").as_bytes())?;
        output.raw(&item.value)?;
        if labelled || self.file.is_none() {
            output.raw(b"\n")?;
        }
        output.flush()
    }
}
