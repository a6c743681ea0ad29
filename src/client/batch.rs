//! Many stores or deletes, pipelined to all their servers at once, with a result for each.

use super::{Client, Entry, Lookup, Outcome, Strings};
use crate::connection::{Answer, Audience, Goal, Watchlist};
use crate::error::Code;
use crate::memory::Buffer;
use crate::protocol::{Command, Key, StoreMode};

/// Requests are copies of the caller's data, so a large batch goes out in parts of this size.
const PART_BYTES: usize = 256 * 1024;

/// The result of a request that has been queued.
const UNANSWERED: Code = Code::InProgress;

struct Batch<'a> {
    client: &'a Client,
    results: Buffer<Code>,
    /// The requests of the current part, each with its server.
    queued: Buffer<(u32, u32)>,
    queued_bytes: usize,
    watchlist: Watchlist,
    /// A server that fails is not waited for again.
    failures: Vec<Option<Code>>,
}

impl Client {
    /// Returns each key's result. It waits for them whatever buffering and noreply say.
    pub fn mset<'a>(
        &self,
        group: &[u8],
        keys: &(impl Strings + ?Sized),
        entry: impl Fn(usize) -> Outcome<Entry<'a>>,
    ) -> Outcome<Buffer<Code>> {
        self.each_key(group, keys, |batch, index, key, primary| {
            let Entry { value, flags, expiration } = entry(index)?;
            let encrypted = self.seal(value)?;
            let value = encrypted.as_deref().unwrap_or(value);
            batch.queue(index, primary, &Command::Store { key, mode: StoreMode::Set, flags, expiration, value })
        })
    }

    /// Returns each key's result. It waits for them whatever buffering and noreply say.
    pub fn mdelete(&self, group: &[u8], keys: &(impl Strings + ?Sized)) -> Outcome<Buffer<Code>> {
        self.each_key(group, keys, |batch, index, key, primary| batch.queue(index, primary, &Command::Delete { key }))
    }

    fn each_key(
        &self,
        group: &[u8],
        keys: &(impl Strings + ?Sized),
        queue: impl Fn(&mut Batch<'_>, usize, Key<'_>, usize) -> Outcome,
    ) -> Outcome<Buffer<Code>> {
        self.begin_asking()?;
        self.check_count(keys.count())?;
        let mut batch = Batch {
            client: self,
            results: self.checked(Buffer::filled(self.allocator, keys.count(), UNANSWERED))?,
            queued: self.checked(Buffer::with_capacity(self.allocator, keys.count()))?,
            queued_bytes: 0,
            watchlist: Watchlist::default(),
            failures: vec![None; self.servers().len()],
        };
        for index in 0..keys.count() {
            let key = keys.at(index);
            let queued = self
                .writable_key(key, self.protocol())
                .and_then(|wire_key| queue(&mut batch, index, wire_key, self.route(Lookup { group, key })));
            if let Err(code) = queued {
                batch.results[index] = code;
            }
            if batch.queued_bytes >= PART_BYTES {
                batch.finish_part();
            }
        }
        batch.finish_part();
        Ok(batch.results)
    }
}

impl Batch<'_> {
    fn queue(&mut self, index: usize, primary: usize, command: &Command<'_>) -> Outcome {
        let outcome = self.queue_on(primary, command, Some(Audience::Call(index as u32)));
        match outcome {
            Ok(()) => self.queued.put(&[(index as u32, primary as u32)]),
            Err(Code::MemoryAllocationFailure) => return outcome,
            Err(_) => {}
        }
        for replica in self.client.replicas(primary) {
            let _ = self.queue_on(replica, command, None);
        }
        outcome
    }

    fn queue_on(&mut self, server: usize, command: &Command<'_>, audience: Option<Audience>) -> Outcome {
        self.failures[server].map_or(Ok(()), Err)?;
        let mut pipeline = self.client.pipeline(server).inspect_err(|&code| self.failures[server] = Some(code))?;
        let before = pipeline.unsent();
        self.client.checked(pipeline.submit(command, audience))?;
        self.queued_bytes += pipeline.unsent() - before;
        self.watchlist.push(server);
        Ok(())
    }

    fn finish_part(&mut self) {
        let mut watchlist = std::mem::take(&mut self.watchlist);
        watchlist.deduplicate();
        let losses = self.client.drive(watchlist, Goal::Answered, b"", |_, audience, answer| {
            if let (Audience::Call(index), Answer::Done(code)) = (audience, answer) {
                self.results[index as usize] = code;
            }
            Ok(())
        });
        for loss in losses {
            self.failures[loss.server] = Some(loss.code);
        }
        for &(index, server) in self.queued.iter() {
            if let (result @ &mut UNANSWERED, Some(code)) =
                (&mut self.results[index as usize], self.failures[server as usize])
            {
                *result = code;
            }
        }
        self.queued.clear();
        self.queued_bytes = 0;
    }
}
