//! `memdump`

use std::path::PathBuf;

use clap::{ArgMatches, Args};

use crate::connect::{Connection, explain, require};
use crate::console::{Console, Done, Stop};
use crate::flags::{ADDITIONS, Strays};
use crate::output::Output;
use crate::tool::Task;

/// List every key in memcached
#[derive(Args)]
#[command(mut_arg("binary", |flag| flag.help_heading(ADDITIONS)))]
pub struct Dump {
    #[command(flatten)]
    connection: Connection,
    /// Write the keys to this file
    #[arg(short, long)]
    file: Option<PathBuf>,
    #[command(flatten)]
    _strays: Strays,
}

impl Task for Dump {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        if console.is_quiet() && self.file.is_none() {
            return Err(Stop::because("--quiet needs --file"));
        }
        let mut client = self.connection.client()?;
        let mut output = self.file.as_deref().map_or_else(|| Ok(Output::standard()), Output::create)?;
        let mut dump = require(client.begin_dump(), &client)?;
        while let Some(listed) = client.next_keys(&mut dump).transpose() {
            match listed {
                Ok(keys) => keys.iter().try_for_each(|key| output.finish_line(key))?,
                Err(code) => console.fail(explain(&client, code)),
            }
            client.errors.clear();
        }
        output.flush()
    }
}
