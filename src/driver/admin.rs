//! The blocking calls for all servers, and changes of settings.

use std::ffi::CStr;

use socket2::Socket;

use super::blocking::BlockingClient;
use crate::config::{Behavior, MAX_KEY, Server, Settings};
use crate::engine::{Broadcast, verify_key};
use crate::error::{Code, Error, Outcome, Result, printable};
use crate::pipeline::{Answer, Goal};
use crate::protocol::{Command, Expiration, Version};
use crate::stats::{Report, StringList};

/// `stats conns` takes about 300 bytes for each connection of the server.
const MAX_REPORT: usize = 16 << 20;

impl BlockingClient {
    fn tell_all(&mut self, command: Command<'_>) -> Outcome {
        let mut operation = Broadcast::new(self.layout(), command, false, |_| true, |_, _| Ok(()));
        self.run(&mut operation, b"");
        operation.outcome(self)
    }

    /// Callers count the servers before they ask for statistics, so a list that they have seen holds still.
    fn take_first_members(&mut self) -> Outcome {
        if self.settings().has_members() { Ok(()) } else { self.follow_members() }
    }

    pub fn flush(&mut self, delay: Expiration) -> Outcome {
        self.begin()?;
        self.follow_members()?;
        // A flush that misses a server is not made up for, so its caller has to hear.
        let is_quiet = self.settings().requests.noreply && !self.settings().fails_over();
        let mut operation =
            Broadcast::new(self.all_servers(), Command::Flush(delay), is_quiet, |_| true, |_, _| Ok(()));
        self.run(&mut operation, b"");
        let outcome = operation.outcome(self);
        self.stamp_write(None, is_quiet || outcome.is_err());
        outcome
    }

    /// Whether every server answers a request for its version, in whatever words.
    pub fn ping(&mut self) -> Outcome {
        self.begin_asking()?;
        self.tell_all(Command::Version)
    }

    /// Learns the versions that are not known yet.
    pub fn version(&mut self) -> Outcome {
        self.begin_asking()?;
        self.take_first_members()?;
        let codes: Vec<_> = self
            .learn_versions()
            .into_iter()
            .map(|(server, it)| it.unwrap_or_else(|error| self.record_error(server, error)))
            .collect();
        if codes.into_iter().any(Code::is_failure) { Err(Code::SomeErrors) } else { Ok(()) }
    }

    /// An error is a server that answered, but with no version. It is not on record.
    fn learn_versions(&mut self) -> Vec<(usize, Result<Code>)> {
        let (mut texts, is_unknown) =
            (Vec::new(), |server| self.instance(server).is_some_and(|it| it.version().is_none()));
        let mut operation = Broadcast::new(self.layout(), Command::Version, false, is_unknown, |server, answer| {
            if let Answer::Version(text) = answer {
                texts.push((server, text.to_vec()));
            }
            Ok(())
        });
        self.run(&mut operation, b"");
        let mut endings: Vec<_> = operation.endings().collect();
        for (server, text) in texts {
            let version = Version::parse(&text);
            self.instances.connection(server).into_iter().for_each(|connection| connection.version = version);
            let unreadable =
                || Error::new(Code::UnknownReadFailure, format!("\"{}\" is not a version", printable(&text)));
            endings.extend(version.is_none().then(|| (server, Err(unreadable()))));
        }
        endings
    }

    /// For the commands that only the text protocol has.
    pub(super) fn text_sibling(&mut self) -> Outcome<Self> {
        let mut settings = self.settings().clone();
        (settings.transport, settings.previous_servers) = (settings.transport.as_text(), None);
        let sibling = self.with_settings(settings);
        let mut sibling = self.errors.checked(sibling)?;
        (sibling.errors.label, sibling.call.deadline) = (self.errors.label, self.call.deadline);
        Ok(sibling)
    }

    pub fn verbosity(&mut self, level: u32) -> Outcome {
        self.begin_uncounted()?;
        self.text_sibling()?.tell_all(Command::Verbosity(level))
    }

    pub fn quit(&mut self) -> Outcome {
        self.begin().map(|()| self.disconnect())
    }

    /// A report for each position.
    pub fn stats(&mut self, arguments: Option<&CStr>) -> Outcome<Vec<Report>> {
        self.begin_asking()?;
        if let Some(arguments) = arguments {
            self.check(|settings| verify_key(settings, arguments.to_bytes()))?;
        }
        self.take_first_members()?;
        self.gather_stats(arguments.map_or(b"", CStr::to_bytes), |_| true)
    }

    /// Like [`stats`](Self::stats), and the versions that can be read are known afterwards.
    /// The client answers for the group `client` itself.
    pub fn stats_with_versions(&mut self, arguments: &[u8]) -> Outcome<Vec<Report>> {
        if arguments == b"client" {
            return self.own_stats();
        }
        self.begin_asking()?;
        self.take_first_members()?;
        self.learn_versions();
        self.gather_stats(arguments, |_| true)
    }

    pub(super) fn gather_stats(&mut self, arguments: &[u8], wanted: impl Fn(usize) -> bool) -> Outcome<Vec<Report>> {
        if arguments.len() > MAX_KEY || arguments.iter().any(u8::is_ascii_control) {
            let why = format!("the arguments of stats take up to {MAX_KEY} bytes, and no control codes");
            return Err(self.errors.record(Error::new(Code::BadKeyProvided, why)));
        }
        let blank = |server: &Server| Report {
            server: server.address.clone(),
            code: Code::Success,
            words: StringList::default(),
        };
        let mut reports: Vec<_> = self.servers().iter().map(blank).collect();
        let mut operation =
            Broadcast::new(self.layout(), Command::Stats(arguments), false, wanted, |server, answer| {
                let words = &mut reports[server].words;
                match answer {
                    _ if words.size() > MAX_REPORT => {
                        Err(Error::new(Code::ProtocolError, "the statistics are over the limit of 16 MiB"))
                    }
                    Answer::Stat { name, value } => words.push(name).and_then(|()| words.push(value)),
                    _ => Ok(()),
                }
            });
        self.run(&mut operation, b"");
        for (server, ending) in operation.endings().collect::<Vec<_>>() {
            let code = ending.unwrap_or_else(|error| match self.record_error(server, error) {
                Code::Error => {
                    self.record_error(server, Error::invalid("the server does not know these arguments of stats"))
                }
                code => code,
            });
            if code != Code::Success {
                (reports[server].code, reports[server].words) = (code, StringList::default());
            }
        }
        for position in 0..reports.len() {
            let first = self.servers()[position].first as usize;
            if first != position {
                reports[position].code = reports[first].code;
                reports[position].words = self.errors.checked(reports[first].words.try_clone())?;
            }
        }
        Ok(reports)
    }

    /// A change that the open connections can live with, and that adds at most `more_servers`.
    pub fn adjust(&mut self, more_servers: usize, change: impl FnOnce(&mut Settings) -> Result) -> Outcome {
        self.resume();
        if self.has_leftovers() {
            self.return_leases();
            self.drive_unobserved(Goal::Sent);
        }
        self.change_settings(more_servers, change)
    }

    /// A change to how connections are made, or to whom.
    pub fn reconfigure(&mut self, change: impl FnOnce(&mut Settings) -> Result) -> Outcome {
        self.disconnect();
        self.change_settings(0, change)
    }

    pub fn set_behavior(&mut self, behavior: Behavior, value: u64) -> Outcome {
        let change = |settings: &mut Settings| settings.set_behavior(behavior, value);
        if behavior.closes_connections() { self.reconfigure(change) } else { self.adjust(0, change) }
    }

    pub fn remove_servers(&mut self) -> Outcome {
        self.release();
        self.change_settings(0, |settings| {
            settings.remove_servers();
            Ok(())
        })?;
        self.instances.last_disconnected = None;
        Ok(())
    }

    /// Connects to the first server to ask the kernel for a buffer's size. Gives 0 if that fails.
    pub fn kernel_buffer_size(&mut self, ask: fn(&Socket) -> std::io::Result<usize>) -> usize {
        self.resume();
        if !self.servers().is_empty() && self.settings().environment_fault.is_none() && self.open(0).is_ok() {
            self.instances.active.insert(0);
            self.drive_unobserved(Goal::Sent);
        }
        self.instances.connection(0).and_then(|connection| ask(connection.socket()?).ok()).unwrap_or(0)
    }
}
