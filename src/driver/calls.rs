//! The blocking calls on keys.

use super::blocking::BlockingClient;
use crate::config::{Protocol, Settings};
use crate::engine::{
    Batch, Delivery, Fetch, KeyedOperation, Lease, LocalMultiGet, LocalRead, MultiGet, Operands, Request, SingleKey,
    Sink, check_arguments, check_operands, encode_value, require_replies,
};
use crate::error::{Code, Error, Outcome, Result, succeeded};
use crate::memory::Buffer;
use crate::pipeline::{Found, Goal, Token};
use crate::protocol::{Action, Expiration, Read, StoreMode};
use crate::routing::{Keys, Lookup, Strings};

/// What is stored under a key.
#[derive(Clone, Copy, Default)]
pub struct Entry<'a> {
    pub value: &'a [u8],
    pub flags: u32,
    pub expiration: Expiration,
}

impl BlockingClient {
    /// Logs the error of a `check` that fails.
    #[inline(always)]
    pub fn check<T>(&mut self, check: impl FnOnce(&Settings) -> Result<T>) -> Outcome<T> {
        let verdict = check(self.settings());
        self.errors.checked(verdict)
    }

    #[inline(always)]
    pub(super) fn run_keyed(
        &mut self,
        operation: &mut KeyedOperation,
        name: &[u8],
        value: &[u8],
        sink: &mut Sink<'_>,
    ) -> Outcome {
        let operands = Operands { name, value, token: Token::FIRST, may_borrow: true };
        self.run(&mut SingleKey { operation, operands, sink }, value);
        succeeded(operation.outcome(self.protocol()))
    }

    #[inline(always)]
    fn keyed(&mut self, lookup: Lookup<'_>, action: Action, delivery: Delivery) -> Outcome<KeyedOperation> {
        self.follow_members()?;
        KeyedOperation::new(self, lookup, action, delivery)
    }

    /// For an action that brings no value back.
    #[inline(always)]
    fn perform(&mut self, lookup: Lookup<'_>, action: Action, value: &[u8], delivery: Delivery) -> Outcome<u64> {
        let mut operation = self.keyed(lookup, action, delivery)?;
        self.run_keyed(&mut operation, lookup.key, value, &mut |_| Ok(())).map(|()| operation.number())
    }

    #[inline]
    fn delivery(&self, may_buffer: bool) -> Delivery {
        let requests = &self.settings().requests;
        match (may_buffer && requests.buffer_requests, requests.noreply) {
            (false, false) => Delivery::Awaited,
            (true, false) => Delivery::Buffered,
            (false, true) => Delivery::Quiet,
            (true, true) => Delivery::BufferedQuiet,
        }
    }

    /// Before a new read: discards unread results, and sends what buffering has held back.
    #[inline]
    fn clear_leftovers(&mut self) {
        if self.has_leftovers() {
            self.abandon_results();
            self.return_leases();
            // Nobody is waiting for the outcome of those requests.
            let _ = self.send_buffered();
            let deadline = self.call.deadline;
            self.resume_with(deadline);
        }
    }

    #[inline]
    fn read(&self, touch: Option<Expiration>) -> Read {
        Read { cas: self.settings().requests.support_cas, touch }
    }

    /// Reads a key, and gives it a new expiration if there is a `touch`.
    #[inline]
    pub fn get(&mut self, lookup: Lookup<'_>, touch: Option<Expiration>, sink: &mut Sink<'_>) -> Outcome {
        self.begin()?;
        let read = self.read(touch);
        let checked = check_operands(self, lookup.key, &Action::Get(read));
        if let Ok(()) | Err(Code::NotFound) = checked {
            self.clear_leftovers();
        }
        checked?;
        if self.settings().local_cache.is_on() {
            return self.get_with_local_cache(lookup, read, sink);
        }
        let mut operation = self.keyed(lookup, Action::Get(read), Delivery::Awaited)?;
        self.run_keyed(&mut operation, lookup.key, b"", sink)
    }

    #[inline(never)]
    fn get_with_local_cache(&mut self, lookup: Lookup<'_>, read: Read, sink: &mut Sink<'_>) -> Outcome {
        self.follow_members()?;
        let ticket = match self.read_locally(lookup, read, sink) {
            LocalRead::Hit(outcome) => return outcome,
            LocalRead::Miss(ticket) => ticket,
        };
        let (mut operation, mut copy) =
            (KeyedOperation::new(self, lookup, Action::Get(read), Delivery::Awaited)?, None);
        self.run_keyed(&mut operation, lookup.key, b"", &mut |found| {
            copy = ticket.and_then(|ticket| ticket.copy(lookup.key, found.metadata, &found.value));
            sink(found)
        })?;
        copy.into_iter().for_each(|copy| self.keep_locally(copy));
        Ok(())
    }

    pub fn exist(&mut self, lookup: Lookup<'_>) -> Outcome {
        self.begin()?;
        check_operands(self, lookup.key, &Action::Exist)?;
        self.perform(lookup, Action::Exist, b"", Delivery::Awaited).map(drop)
    }

    /// Gives `Buffered` if the request was held back, and otherwise `Success`.
    #[inline(always)]
    pub fn store(
        &mut self,
        lookup: Lookup<'_>,
        mode: StoreMode,
        Entry { value, flags, expiration }: Entry<'_>,
    ) -> Outcome<Code> {
        self.begin()?;
        let (action, delivery) = (Action::Store { mode, flags, expiration }, self.delivery(mode == StoreMode::Set));
        check_operands(self, lookup.key, &action)?;
        let encrypted = self.check(|settings| encode_value(settings, value))?;
        self.perform(lookup, action, encrypted.as_deref().unwrap_or(value), delivery)?;
        let says_buffered = delivery == Delivery::Buffered
            || (delivery == Delivery::BufferedQuiet && self.protocol() == Protocol::Binary);
        Ok(if says_buffered { Code::Buffered } else { Code::Success })
    }

    /// `needs_reply` says that the caller has something to do once the key is gone.
    pub fn delete(&mut self, lookup: Lookup<'_>, delay: Expiration, needs_reply: bool) -> Outcome<Code> {
        self.begin()?;
        check_operands(self, lookup.key, &Action::Delete)?;
        if delay.0 != 0 {
            return Err(self.errors.record(Error::invalid("servers cannot delay a delete")));
        }
        if needs_reply {
            self.check(require_replies)?;
        }
        self.perform(lookup, Action::Delete, b"", self.delivery(true))?;
        Ok(if self.settings().requests.buffer_requests { Code::Buffered } else { Code::Success })
    }

    pub fn touch(&mut self, lookup: Lookup<'_>, expiration: Expiration) -> Outcome {
        self.begin()?;
        check_operands(self, lookup.key, &Action::Touch(expiration))?;
        if !self.settings().transport.udp {
            return self.perform(lookup, Action::Touch(expiration), b"", Delivery::Awaited).map(drop);
        }
        self.perform(lookup, Action::Touch(expiration), b"", Delivery::Quiet)?;
        // pylibmc relies on this code, which 1.1.4 gives too.
        Err(self.errors.record(Error::unsupported("the touch was sent, but UDP cannot read whether the key was there")))
    }

    /// Once the key has passed, `result` gets `u64::MAX` and then, if there is one, the counter's value.
    pub fn count(&mut self, lookup: Lookup<'_>, mut action: Action, result: &mut Option<u64>) -> Outcome {
        self.begin()?;
        check_operands(self, lookup.key, &action)?;
        *result = Some(u64::MAX);
        self.check(|settings| check_arguments(settings, &mut action))?;
        self.perform(lookup, action, b"", self.delivery(false)).map(|number| *result = Some(number))
    }

    /// Returns the verdict, the item's CAS token, and whether `sink` got a value.
    pub fn get_or_lease(
        &mut self,
        lookup: Lookup<'_>,
        mut action: Action,
        sink: &mut Sink<'_>,
    ) -> Outcome<(Lease, u64, bool)> {
        self.begin()?;
        check_operands(self, lookup.key, &action)?;
        self.check(|settings| check_arguments(settings, &mut action))?;
        self.clear_leftovers();
        let mut operation = self.keyed(lookup, action, Delivery::Awaited)?;
        let has_value = self.run_keyed(&mut operation, lookup.key, b"", sink).is_ok();
        operation.lease().map(|(lease, cas)| (lease, cas, has_value))
    }

    /// Keeps the value, but has the next [`get_or_lease`](Self::get_or_lease) recompute it.
    pub fn mark_stale(&mut self, lookup: Lookup<'_>, expiration: Option<Expiration>) -> Outcome {
        self.begin()?;
        let action = Action::Invalidate { expiration, cas: None };
        check_operands(self, lookup.key, &action)?;
        self.perform(lookup, action, b"", Delivery::Awaited).map(drop)
    }

    /// Asks for `keys`, whose items [`fetch`](Self::fetch) then hands out.
    pub fn mget(&mut self, keys: &Keys<'_, impl Strings + ?Sized>, touch: Option<Expiration>) -> Outcome {
        self.begin_asking()?;
        MultiGet::check(self, keys)?;
        self.clear_leftovers();
        self.follow_members()?;
        let read = self.read(touch);
        if self.settings().local_cache.is_on() {
            if let Some(local) = LocalMultiGet::new(self, keys, read)? {
                return self.mget_remaining(local, read);
            }
        }
        let mut operation = MultiGet::new(self, keys, read)?;
        self.run(&mut operation, b"");
        operation.finish(self)
    }

    #[inline(never)]
    fn mget_remaining(&mut self, local: LocalMultiGet<'_>, read: Read) -> Outcome {
        let outcome = local.remaining().map_or(Ok(()), |keys| {
            let mut operation = MultiGet::new(self, &keys, read)?.gathering();
            self.run(&mut operation, b"");
            operation.finish(self)
        });
        local.finish(self, outcome)
    }

    /// Like [`fetch`](Self::fetch) for an item that is at hand, with no system call. Returns whether there was one.
    #[inline(always)]
    pub fn fetch_arrived(&mut self, sink: impl FnOnce(Found<'_>) -> Result) -> bool {
        !self.host.has_forked() && (**self).fetch_arrived(sink)
    }

    /// Passes the next item to `sink`. Returns false, or the failure that some result met with,
    /// when there are no more.
    pub fn fetch(&mut self, sink: &mut Sink<'_>) -> Outcome<bool> {
        if self.settings().transport.udp {
            return Err(Code::NotSupported);
        }
        let deadline = self.results.deadline;
        self.resume_with(deadline);
        let mut operation = Fetch::new(self, sink);
        self.run(&mut operation, b"");
        operation.outcome(self)
    }

    /// Does to each key what `request` says, and returns each key's code.
    pub fn batch<'v>(
        &mut self,
        keys: &Keys<'_, impl Strings + ?Sized>,
        request: impl Fn(usize) -> Result<(Action, &'v [u8])>,
    ) -> Outcome<Buffer<Code>> {
        self.begin_asking()?;
        self.follow_members()?;
        let mut operation =
            Batch::new(self, keys, |index| request(index).map(|(action, value)| Request::Do(action, value)))?;
        self.run(&mut operation, b"");
        Ok(operation.codes)
    }

    pub fn flush_buffers(&mut self) -> Outcome {
        self.resume();
        self.send_buffered()
    }

    #[cold]
    fn send_buffered(&mut self) -> Outcome {
        self.instances.release_buffered();
        if self.drive_unobserved(Goal::Sent) { Ok(()) } else { Err(Code::SomeErrors) }
    }
}
