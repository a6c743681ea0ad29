//! `memerror`, which needs no server.

use clap::{ArgMatches, Args};
use memcached::error::Code;

use crate::console::{Console, Done};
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
