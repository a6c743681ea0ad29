//! Finding the log in options that are faulty, perhaps before they get that far.

use super::files;
use super::scanner::Scanner;
use super::statement::Statement;
use crate::config::LogTarget;
use crate::config::quotes::unquote_options;

/// Each `--LOG=` that reads well by itself, in order.
fn log_statements(text: &[u8]) -> impl Iterator<Item = Statement<'_>> {
    let starts = (0..text.len()).filter(|&start| start == 0 || text[start - 1].is_ascii_whitespace());
    starts.filter_map(|start| {
        text[start..].get(..6).filter(|word| word.eq_ignore_ascii_case(b"--LOG="))?;
        Statement::parse(&mut Scanner::new(&text[start..])).ok()
    })
}

fn last_target<'a>(statements: impl Iterator<Item = Statement<'a>>) -> Option<LogTarget> {
    let target = |statement| match statement {
        Statement::Log(name) => LogTarget::parse(name).ok(),
        _ => None,
    };
    statements.filter_map(target).last()
}

impl LogTarget {
    pub fn named_in(options: &[u8]) -> Option<Self> {
        last_target(log_statements(&unquote_options(options)))
    }

    /// One in a comment, or with a relative path, does not count.
    pub fn named_in_host_file(text: &[u8]) -> Option<Self> {
        let lines = files::lines(text).map(|line| &line[..memchr::memchr(b'#', line).unwrap_or(line.len())]);
        last_target(lines.flat_map(log_statements).filter(|statement| !statement.has_relative_path()))
    }
}
