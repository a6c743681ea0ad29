//! `memerror` and `memparse`, which need no server.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use clap::{ArgMatches, Args};
use memcached::config::Settings;
use memcached::error::Code;

use crate::console::{Console, Done, Stop};
use crate::flags::number;
use crate::output::Output;
use crate::tool::Task;

/// Print the meaning of libmemcached's return codes
#[derive(Args)]
pub struct Explain {
    /// The codes, as numbers
    #[arg(required = true, value_parser = number, value_name = "CODE")]
    codes: Vec<u64>,
}

impl Task for Explain {
    fn run(self, console: &Console, _: &ArgMatches) -> Done {
        let mut output = Output::standard();
        for number in self.codes.into_iter().map(|number| number as u32) {
            let code = Code::from_repr(number as usize).filter(|&code| code != Code::MaximumReturn);
            match code.map(|code| code.text().to_string_lossy()) {
                Some(text) if console.is_verbose() => output.line(format_args!("code: {number}\nname: {text}"))?,
                Some(text) => output.line(text)?,
                None => console.fail(format_args!("{number} is not a return code")),
            }
        }
        Ok(())
    }
}

/// Check libmemcached option strings
#[derive(Args)]
pub struct Parse {
    /// Option strings, such as '--SERVER=localhost --BINARY-PROTOCOL'
    #[arg(required = true, allow_hyphen_values = true, value_name = "OPTIONS")]
    strings: Vec<OsString>,
}

impl Task for Parse {
    const HAS_LOUDNESS: bool = false;

    fn run(self, _: &Console, _: &ArgMatches) -> Done {
        for (position, string) in (1..).zip(&self.strings) {
            Settings::from_options(string.as_bytes())
                .map_err(|error| Stop::Because(format!("argument {position}: {error}")))?;
        }
        Ok(())
    }
}
