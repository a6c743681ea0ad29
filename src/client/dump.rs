//! Listing the keys that a server holds.

use std::thread;
use std::time::{Duration, Instant};

use percent_encoding::percent_decode;
use smallvec::SmallVec;

use super::write::succeeded;
use super::{Client, Outcome, Words};
use crate::connection::Answer;
use crate::error::{Code, Error};
use crate::protocol::{Command, Protocol};

/// `hash` walks the hash table, and so also finds the items that move between queues meanwhile.
/// Servers before 1.6.10 have only `all`.
const WALKS: [&str; 2] = ["hash", "all"];

const SLAB_CLASSES: u32 = 64;
const BUSY_PAUSE: Duration = Duration::from_millis(10);

impl Client {
    /// Opens a dump. The keys then come from [`keys_of`](Self::keys_of), a server at a time.
    pub fn begin_dump(&self) -> Outcome {
        self.begin_asking()?;
        if self.protocol() == Protocol::Binary {
            return Err(self.record(Error::unsupported("the binary protocol cannot list keys")));
        }
        // In 1.1.4 a dump is two queries.
        self.begin()
    }

    /// All keys, with their namespaces. `None` past the last server.
    pub fn keys_of(&self, server: usize) -> Option<Outcome<Words>> {
        self.leave_parent();
        let can_ask = self.protocol() != Protocol::Binary && !self.config.transport.udp;
        (server < self.servers().len() && can_ask).then(|| {
            // A server refuses to crawl while it has replies to send, so those are read first.
            self.servers()[server].line().set_version(None);
            succeeded(self.learn_versions(|asked| asked == server)[server])?;
            for walk in WALKS {
                match self.crawl(server, walk) {
                    Err(Code::Error | Code::ClientError) => self.forget_errors(),
                    outcome => return outcome,
                }
            }
            self.list_slabs(server)
        })
    }

    fn crawl(&self, server: usize, walk: &'static str) -> Outcome<Words> {
        let started = Instant::now();
        loop {
            let mut keys = Words::new(self.allocator);
            let codes = self.broadcast(
                &Command::MetaDump(walk),
                false,
                |asked| asked == server,
                |_, answer| match answer {
                    Answer::DumpedKey(key) => keys.push(&percent_decode(key).collect::<SmallVec<[u8; 256]>>()),
                    _ => Ok(()),
                },
            );
            if codes[server] != Code::InProgress {
                return succeeded(codes[server]).map(|()| keys);
            }
            if self.config.transport.poll_limit().is_some_and(|limit| started.elapsed() >= limit) {
                return Err(self.blame(server, Error::new(Code::Timeout, "the server's crawler stayed busy")));
            }
            thread::sleep(BUSY_PAUSE);
        }
    }

    /// For servers without a crawler. It misses the keys that are in active use.
    fn list_slabs(&self, server: usize) -> Outcome<Words> {
        let mut keys = Words::new(self.allocator);
        for class in 0..SLAB_CLASSES {
            let reports = self.gather_stats(format!("cachedump {class} 0").as_bytes(), |asked| asked == server)?;
            self.checked(reports[server].checked()?.pairs().try_for_each(|(key, _)| keys.push(key)))?;
        }
        Ok(keys)
    }
}
