//! Reading flags and numbers as 1.1.4's tools do, since scripts were written against those.

use clap::{Arg, ArgAction, Command};
use memcached::config::leading_number;
use memcached::protocol::Expiration;

/// The heading of the flags that cannot be abbreviated, and so never make an old abbreviation ambiguous.
pub const ADDITIONS: &str = "Additions to libmemcached 1.1.4";

/// The last of a repeated flag wins, a value may begin with a hyphen, and any unambiguous start of
/// a long flag stands for it.
pub fn as_getopt_reads(command: Command) -> Command {
    let flag = |name, short, action| Arg::new(name).long(name).short(short).action(action);
    let command = command
        .args_override_self(true)
        .disable_help_flag(true)
        .disable_version_flag(true)
        .next_help_heading(None::<&str>)
        .arg(flag("help", 'h', ArgAction::Help).help("Print this help"))
        .arg(flag("version", 'V', ArgAction::Version).help("Print the API level"));
    let old_name = |arg: &Arg| arg.get_long().filter(|_| arg.get_help_heading() != Some(ADDITIONS)).map(str::to_owned);
    let old_names: Vec<_> = command.get_arguments().filter_map(old_name).collect();
    let is_unambiguous = |start: &&str| old_names.iter().filter(|name| name.starts_with(start)).count() == 1;
    command.mut_args(|arg| {
        let name = old_name(&arg).unwrap_or_default();
        let starts = (1..name.len()).map(|length| &name[..length]).filter(is_unambiguous).map(str::to_owned);
        let needs_value = arg.get_action().takes_values() && arg.get_num_args().is_none() && !arg.is_positional();
        if needs_value { arg.allow_hyphen_values(true) } else { arg }.aliases(starts)
    })
}

/// As C's `strtoul`, except that there must be a digit.
pub fn number(text: &str) -> Result<u64, String> {
    let unsigned = text.trim_ascii_start().strip_prefix(['-', '+']).unwrap_or(text.trim_ascii_start());
    if !unsigned.starts_with(|first: char| first.is_ascii_digit()) {
        return Err("it is not a decimal number".into());
    }
    leading_number(text.as_bytes()).map_err(|error| error.detail().into())
}

pub fn expiration(text: &str) -> Result<Expiration, String> {
    number(text).map(|seconds| Expiration(seconds as i64))
}

// Words that a tool has no use for, and that 1.1.4 lets pass.
#[derive(clap::Args)]
pub struct Strays {
    #[arg(hide = true)]
    strays: Vec<std::ffi::OsString>,
}
