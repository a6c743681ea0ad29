//! Operations that change one key, under buffering, noreply and replication.

use super::round::deaf;
use super::{Client, Lookup, Outcome};
use crate::connection::{Answer, Audience, Goal, Watchlist};
use crate::error::{Code, Error};
use crate::memory::Buffer;
use crate::protocol::{Command, Direction, Expiration, MAX_VALUE, Protocol, StoreMode};

/// What is stored under a key.
#[derive(Clone, Copy, Default)]
pub struct Entry<'a> {
    pub value: &'a [u8],
    pub flags: u32,
    pub expiration: Expiration,
}

#[derive(Clone, Copy)]
pub struct Counter {
    pub direction: Direction,
    pub delta: u64,
    /// The value and the expiration of a counter that is missing.
    pub initial: Option<(u64, Expiration)>,
}

impl Client {
    /// Gives `Buffered` if the request was held back, and otherwise `Success`.
    pub fn store(&self, lookup: Lookup<'_>, mode: StoreMode, entry: Entry<'_>) -> Outcome<Code> {
        self.begin()?;
        let key = self.writable_key(lookup.key, self.protocol())?;
        if matches!(mode, StoreMode::Append | StoreMode::Prepend) {
            self.refuse_encryption("an encrypted value cannot be extended")?;
        }
        let encrypted = self.seal(entry.value)?;
        let value = encrypted.as_deref().unwrap_or(entry.value);
        let command = Command::Store { key, mode, flags: entry.flags, expiration: entry.expiration, value };

        let habits = &self.config.habits;
        let hold = habits.buffer_requests && mode == StoreMode::Set;
        self.write(self.route(lookup), &command, hold, |_| {})?;
        let says_buffered = hold && (!habits.noreply || self.protocol() == Protocol::Binary);
        Ok(if says_buffered { Code::Buffered } else { Code::Success })
    }

    /// Checks a value's size, and encrypts it if the handle has a key.
    #[inline]
    pub(super) fn seal(&self, value: &[u8]) -> Outcome<Option<Buffer>> {
        if value.len() > MAX_VALUE {
            return Err(self.record(Error::new(Code::E2big, "the value is over the limit of 1 GiB")));
        }
        let cipher = self.config.cluster.hashkit.cipher();
        cipher.map(|cipher| self.checked(cipher.encrypt(value, self.allocator))).transpose()
    }

    fn refuse_encryption(&self, why: &'static str) -> Outcome {
        match self.config.cluster.hashkit.cipher() {
            Some(_) => Err(self.record(Error::unsupported(why))),
            None => Ok(()),
        }
    }

    /// `needs_reply` says that the caller has something to do once the key is gone.
    pub fn delete(&self, lookup: Lookup<'_>, delay: Expiration, needs_reply: bool) -> Outcome<Code> {
        self.begin()?;
        let key = self.writable_key(lookup.key, self.protocol())?;
        if delay.0 != 0 {
            return Err(self.record(Error::invalid("servers cannot delay a delete")));
        }
        if needs_reply {
            self.require_replies()?;
        }
        let hold = self.config.habits.buffer_requests;
        self.write(self.route(lookup), &Command::Delete { key }, hold, |_| {})?;
        Ok(if hold { Code::Buffered } else { Code::Success })
    }

    pub fn require_replies(&self) -> Outcome {
        if self.config.habits.buffer_requests || self.config.habits.noreply {
            return Err(self.record(Error::invalid("a delete trigger cannot work with buffering or noreply")));
        }
        Ok(())
    }

    pub fn touch(&self, lookup: Lookup<'_>, expiration: Expiration) -> Outcome {
        self.begin()?;
        let command = Command::Touch { key: self.writable_key(lookup.key, self.protocol())?, expiration };
        if self.config.transport.udp {
            self.write(self.route(lookup), &command, false, |_| {})?;
            // pylibmc relies on this code, which 1.1.4 gives too.
            return Err(
                self.record(Error::unsupported("the touch was sent, but UDP cannot read whether the key was there"))
            );
        }
        succeeded(self.probe(lookup, &command)?)
    }

    /// Once the arguments have passed, `report` gets `u64::MAX` and then, if there is one, the result.
    pub fn count(&self, lookup: Lookup<'_>, counter: Counter, mut report: impl FnMut(u64)) -> Outcome {
        self.begin()?;
        self.refuse_encryption("an encrypted value cannot be counted")?;
        let key = self.writable_key(lookup.key, self.protocol())?;
        report(u64::MAX);
        let Counter { direction, delta, initial } = counter;
        if initial.is_some() && self.protocol() == Protocol::Text {
            return Err(self.record(Error::invalid("an initial value needs the binary or the meta protocol")));
        }
        let initial = initial.filter(|(_, expiration)| expiration.binary() != Expiration::NOT_ADD.binary());
        let mut result = u64::MAX;
        let command = Command::Count { key, direction, delta, initial };
        self.write(self.route(lookup), &command, false, |number| result = number)?;
        report(result);
        Ok(())
    }

    /// Sends a change to its server, and a quiet copy to each replica. Only the primary's outcome counts.
    #[inline(always)]
    fn write(&self, primary: usize, command: &Command<'_>, hold: bool, mut counted: impl FnMut(u64)) -> Outcome {
        let audience = match (self.config.habits.noreply, hold) {
            (true, _) => None,
            (false, true) => Some(Audience::Nobody),
            (false, false) => Some(Audience::Call(0)),
        };
        let mut watchlist = Watchlist::default();
        let mut outcome = self.pipeline(primary).and_then(
            #[inline(always)]
            |mut pipeline| self.checked(pipeline.submit_lending(command, audience)),
        );
        if outcome.is_ok() && !(hold && self.servers()[primary].line().can_hold_more()) {
            watchlist = Watchlist::of(primary);
        }
        let is_replicated = matches!(command, Command::Store { mode: StoreMode::Set, .. } | Command::Delete { .. });
        if is_replicated && self.replica_count() > 0 && outcome != Err(Code::MemoryAllocationFailure) {
            self.queue_copies(primary, command, &mut watchlist);
        }
        self.holding.set(self.holding.get() || hold);
        if watchlist.is_empty() {
            return outcome;
        }

        let goal = if hold { Goal::Buffered } else { Goal::Answered };
        let losses = self.drive(watchlist, goal, command.value().unwrap_or_default(), |_, _, answer| {
            match answer {
                Answer::Number(number) => counted(number),
                Answer::Done(code) => outcome = succeeded(code),
                _ => {}
            }
            Ok(())
        });
        losses.iter().find(|loss| loss.server == primary).map_or(outcome, |loss| Err(loss.code))
    }

    #[inline(never)]
    fn queue_copies(&self, primary: usize, command: &Command<'_>, watchlist: &mut Watchlist) {
        for replica in self.replicas(primary) {
            if self
                .pipeline(replica)
                .and_then(|mut pipeline| self.checked(pipeline.submit_lending(command, None)))
                .is_ok()
            {
                watchlist.push(replica);
            }
        }
    }

    pub fn flush_buffers(&self) -> Outcome {
        self.leave_parent();
        self.send_held()
    }

    pub(super) fn send_held(&self) -> Outcome {
        self.holding.set(false);
        let holds = |&server: &usize| self.servers()[server].line().pipeline().is_some_and(|line| line.unsent() > 0);
        let losses = self.drive((0..self.servers().len()).filter(holds).collect(), Goal::Sent, b"", deaf);
        if losses.is_empty() { Ok(()) } else { Err(Code::SomeErrors) }
    }
}

#[inline]
pub(super) fn succeeded(code: Code) -> Outcome {
    if code == Code::Success { Ok(()) } else { Err(code) }
}
