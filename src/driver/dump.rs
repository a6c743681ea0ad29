//! Listing the keys that a server holds.

use std::time::{Duration, Instant};

use percent_encoding::percent_decode;
use smallvec::SmallVec;

use super::blocking::BlockingClient;
use super::waiting::{drive, pause};
use crate::config::{Protocol, parse_number};
use crate::engine::{Broadcast, Deadline, Operation};
use crate::error::{Code, Error, Outcome, Source, succeeded};
use crate::pipeline::{Answer, Goal, Recipient};
use crate::protocol::{Command, Version};
use crate::stats::StringList;

const BUSY_PAUSE: Duration = Duration::from_millis(10);

/// A request that a server reads together with a dump is not looked at until more arrives.
const BARRIER_PAUSE: Duration = Duration::from_millis(50);

/// How far a dump has got. The handle may be used, and changed, between two servers.
#[derive(Clone, Copy)]
pub struct Dump {
    next_server: usize,
    deadline: Deadline,
}

impl BlockingClient {
    pub fn begin_dump(&mut self) -> Outcome<Dump> {
        self.begin_asking()?;
        // In 1.1.4 a dump is two queries.
        self.begin()?;
        self.follow_members().map(|()| Dump { next_server: 0, deadline: self.call.deadline })
    }

    /// All keys of the next server, with their namespaces. `None` after the last.
    pub fn next_keys(&mut self, dump: &mut Dump) -> Outcome<Option<StringList>> {
        self.resume_with(dump.deadline);
        let mut unlisted = self.servers().iter().enumerate().skip(dump.next_server);
        let next =
            unlisted.find(|(position, server)| server.first as usize == *position && !self.settings().transport.udp);
        let Some((server, _)) = next else { return Ok(None) };
        dump.next_server = server + 1;
        if self.protocol() == Protocol::Binary {
            return self.list_over_text(server).map(Some);
        }
        self.catch_up_with(server)?;
        self.list(server).map(Some)
    }

    fn list_over_text(&mut self, server: usize) -> Outcome<StringList> {
        // The handle's own writes come first.
        if self.instances.connection(server).is_some() {
            self.catch_up_with(server)?;
        }
        let mut sibling = self.text_sibling()?;
        let code = match sibling.list(server) {
            Ok(keys) => return Ok(keys),
            Err(code) => code,
        };
        let mut error = sibling.errors.last().map_or_else(|| code.into(), |record| record.error.clone());
        if matches!(code, Code::ConnectionFailure | Code::UnknownReadFailure) && error.source() != Source::Tls {
            self.catch_up_with(server)?;
            error = Error::unsupported("only the text protocol can list keys, and the server does not speak it");
        }
        Err(self.record_error(server, error))
    }

    /// A server refuses to crawl while it has replies to send. As in 1.1.4, its version is known afterwards.
    fn catch_up_with(&mut self, server: usize) -> Outcome {
        let mut version = None;
        let note = |_, answer: Answer<'_>| {
            if let Answer::Version(text) = answer {
                version = Version::parse(text);
            }
            Ok(())
        };
        let mut operation = Broadcast::new(self.layout(), Command::Version, false, |asked| asked == server, note);
        self.run(&mut operation, b"");
        let outcome = operation.endings().try_for_each(|(_, ending)| ending.map_or(Ok(()), succeeded));
        self.instances.connection(server).into_iter().for_each(|connection| connection.version = version);
        outcome
    }

    fn list(&mut self, server: usize) -> Outcome<StringList> {
        // `hash` also finds the items that move between queues meanwhile. Before 1.6.10 there is only `all`.
        for walk in ["hash", "all"] {
            if let Some(keys) = self.crawl(server, walk)? {
                return Ok(keys);
            }
        }
        self.list_slabs(server)
    }

    /// `None` if the server does not know this walk.
    fn crawl(&mut self, server: usize, walk: &'static str) -> Outcome<Option<StringList>> {
        let started = Instant::now();
        loop {
            let mut keys = StringList::default();
            let collect = |_, answer: Answer<'_>| match answer {
                Answer::DumpedKey(key) => keys.push(&percent_decode(key).collect::<SmallVec<[u8; 256]>>()),
                _ => Ok(()),
            };
            let mut operation =
                Broadcast::new(self.layout(), Command::MetaDump(walk), false, |asked| asked == server, collect);
            operation.step(self);
            // Before 1.5.4 nothing ends the list but the reply to another request.
            if walk == "all" {
                drive(self, Goal::Sent, b"", &mut operation);
                pause(BARRIER_PAUSE);
                let _ = self.submit(server, &Command::Version, Some(Recipient::Nobody));
            }
            drive(self, Goal::Answered, b"", &mut operation);
            let ending = operation.endings().next().map_or(Ok(Code::Failure), |(_, ending)| ending);
            match ending {
                Ok(Code::InProgress) => {}
                Ok(code) => return succeeded(code).map(|()| Some(keys)),
                Err(error) if matches!(error.code(), Code::Error | Code::ClientError) => return Ok(None),
                Err(error) => return Err(self.record_error(server, error)),
            }
            if self.settings().transport.poll_limit().is_some_and(|limit| started.elapsed() >= limit) {
                return Err(self.record_error(server, Error::new(Code::Timeout, "the server's crawler stayed busy")));
            }
            pause(BUSY_PAUSE);
            self.call.deadline.check(Instant::now);
            self.catch_up_with(server)?;
        }
    }

    /// For servers without a crawler. It misses the keys that are in active use.
    fn list_slabs(&mut self, server: usize) -> Outcome<StringList> {
        let reports = self.gather_stats(b"items", |asked| asked == server)?;
        let class_of = |name: &[u8]| parse_number(name.strip_prefix(b"items:")?.strip_suffix(b":number")?);
        let mut classes: Vec<_> = reports[server].checked()?.pairs().filter_map(|(name, _)| class_of(name)).collect();
        // A server that forbids dumps says so even when it is empty.
        classes.extend(classes.is_empty().then_some(1));
        let mut keys = StringList::default();
        for class in classes {
            let reports = self.gather_stats(format!("cachedump {class} 0").as_bytes(), |asked| asked == server)?;
            let listed = reports[server].checked()?.pairs().try_for_each(|(key, _)| keys.push(key));
            self.errors.checked(listed)?;
        }
        Ok(keys)
    }
}
