//! Asking servers for their statistics.

use std::ffi::CStr;

use super::round::all_succeeded;
use super::{Client, Outcome};
use crate::connection::Answer;
use crate::error::{Code, Error, Result};
use crate::memory::{Allocator, Buffer};
use crate::protocol::{Command, MAX_KEY};

/// `stats conns` takes about 300 bytes for each connection of the server.
const MAX_REPORT: usize = 16 << 20;

/// Strings in one block, each after its length and before a NUL.
pub struct Words(Buffer);

impl Words {
    pub(super) fn new(allocator: Allocator) -> Self {
        Self(Buffer::new(allocator))
    }

    pub(super) fn push(&mut self, word: &[u8]) -> Result {
        let length = (word.len() as u32).to_ne_bytes();
        self.0.reserve(length.len() + word.len() + 1)?;
        [&length, word, b"\0"].into_iter().for_each(|part| self.0.put(part));
        Ok(())
    }

    /// Each word, with the NUL that follows it.
    pub fn terminated(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let (length, after) = rest.split_first_chunk()?;
            let word;
            (word, rest) = after.split_at(u32::from_ne_bytes(*length) as usize + 1);
            Some(word)
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.terminated().map(|word| &word[..word.len() - 1])
    }
}

/// One server's answer to `stats`.
pub struct Report {
    pub code: Code,
    /// Names and values in turn. Empty after a failure.
    pub words: Words,
}

impl Report {
    pub fn pairs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut words = self.words.iter();
        std::iter::from_fn(move || words.next().zip(words.next()))
    }

    pub fn checked(&self) -> Outcome<&Self> {
        if self.code == Code::Success { Ok(self) } else { Err(self.code) }
    }

    /// Sums up the reports of all servers.
    pub fn outcome(reports: &[Self]) -> Outcome {
        match reports.iter().any(|report| report.code == Code::InvalidArguments) {
            true => Err(Code::InvalidArguments),
            false => all_succeeded(reports.iter().map(|report| report.code)),
        }
    }
}

impl Client {
    /// A report for each server.
    pub fn stats(&self, arguments: Option<&CStr>) -> Outcome<Vec<Report>> {
        self.begin_asking()?;
        if let Some(arguments) = arguments {
            self.check_key(arguments.to_bytes())?;
        }
        self.gather_stats(arguments.map_or(b"", CStr::to_bytes), |_| true)
    }

    /// Like [`stats`](Self::stats), and the servers' versions are known afterwards.
    pub fn stats_with_versions(&self, arguments: &[u8]) -> Outcome<Vec<Report>> {
        self.begin_asking()?;
        let codes = self.learn_versions(|_| true);
        let mut reports = self.gather_stats(arguments, |server| codes[server] == Code::Success)?;
        for (report, code) in reports.iter_mut().zip(codes).filter(|(_, code)| code.is_failure()) {
            report.code = code;
        }
        Ok(reports)
    }

    pub(super) fn gather_stats(&self, arguments: &[u8], wanted: impl Fn(usize) -> bool) -> Outcome<Vec<Report>> {
        if arguments.len() > MAX_KEY || arguments.iter().any(u8::is_ascii_control) {
            return Err(
                self.bad_key(format!("the arguments of stats take up to {MAX_KEY} bytes, and no control codes"))
            );
        }
        let mut words: Vec<_> = self.servers().iter().map(|_| Words::new(self.allocator)).collect();
        let codes = self.broadcast(&Command::Stats(arguments), false, wanted, |server, answer| match answer {
            Answer::Stat { .. } if words[server].0.len() > MAX_REPORT => {
                Err(Error::new(Code::ProtocolError, "the statistics are over the limit of 16 MiB"))
            }
            Answer::Stat { name, value } => words[server].push(name).and_then(|()| words[server].push(value)),
            _ => Ok(()),
        });
        let report = |(server, (code, words))| match code {
            Code::Success => Report { code, words },
            Code::Error => {
                let unknown = Error::invalid("the server does not know these arguments of stats");
                Report { code: self.blame(server, unknown), words: Words::new(self.allocator) }
            }
            _ => Report { code, words: Words::new(self.allocator) },
        };
        Ok(codes.into_iter().zip(words).enumerate().map(report).collect())
    }
}
