//! A keyed mutex. The item's value is the holder's token in lower-case hex, with flags 0 and
//! never encrypted; programs on different releases share it, so it must never change.

use std::thread;
use std::time::{Duration, Instant};

use super::write::succeeded;
use super::{Client, Outcome};
use crate::cluster::Distribution;
use crate::connection::Answer;
use crate::error::{Code, Error};
use crate::protocol::{Command, Expiration, Key, Read, StoreMode};

/// A holder's claim on one lock. Fill it with zeros before its first use.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Lock {
    /// Random, and new for each time that the lock is taken.
    pub token: [u8; 16],
    /// How many releases are due; 0 when the lock is not held.
    pub depth: u32,
}

impl Lock {
    fn stored_value(&self) -> String {
        format!("{:032x}", u128::from_be_bytes(self.token))
    }
}

impl Client {
    pub fn lock_acquire(
        &self,
        name: &[u8],
        lifetime: Expiration,
        wait: Duration,
        retry: Duration,
        lock: &mut Lock,
    ) -> Outcome {
        if lock.depth > 0 {
            self.lock_extend(name, lifetime, lock)?;
            lock.depth = lock.depth.saturating_add(1);
            return Ok(());
        }
        let key = self.begin_locking(name)?;
        self.check_lifetime(lifetime)?;
        let no_randomness = |error| Error::new(Code::Failure, format!("no random token: {error}"));
        self.checked(getrandom::fill(&mut lock.token).map_err(no_randomness))?;

        let started = Instant::now();
        loop {
            match self.store_token(key, StoreMode::Add, lifetime, lock) {
                Err(Code::NotStored | Code::DataExists) if wait.is_zero() => return Err(Code::NotStored),
                Err(Code::NotStored | Code::DataExists) => {}
                outcome => return outcome.map(|()| lock.depth = 1),
            }
            let still_held = || self.record(Error::new(Code::Timeout, "the lock is still held by another"));
            let left = wait.checked_sub(started.elapsed()).ok_or_else(still_held)?;
            thread::sleep(retry.max(Duration::from_millis(1)).min(left));
        }
    }

    pub fn lock_extend(&self, name: &[u8], lifetime: Expiration, lock: &mut Lock) -> Outcome {
        let key = self.begin_holding(name, lock)?;
        self.check_lifetime(lifetime)?;
        self.renew(key, lifetime, lock)
    }

    pub fn lock_release(&self, name: &[u8], lock: &mut Lock) -> Outcome {
        let key = self.begin_holding(name, lock)?;
        if lock.depth == 1 {
            // The text protocol's delete cannot check a CAS token, but a store into the past can.
            self.renew(key, Expiration::PAST, lock)?;
        }
        lock.depth -= 1;
        Ok(())
    }

    fn begin_locking<'a>(&'a self, name: &'a [u8]) -> Outcome<Key<'a>> {
        self.begin_asking()?;
        if self.config.cluster.distribution() == Distribution::Random && self.servers().len() > 1 {
            return Err(self.record(Error::unsupported("a lock cannot be found under the random distribution")));
        }
        self.writable_key(name, self.protocol())
    }

    fn begin_holding<'a>(&'a self, name: &'a [u8], lock: &Lock) -> Outcome<Key<'a>> {
        let key = self.begin_locking(name)?;
        if lock.depth == 0 { Err(self.record(Error::invalid("the lock is not held"))) } else { Ok(key) }
    }

    fn store_token(&self, key: Key<'_>, mode: StoreMode, expiration: Expiration, lock: &Lock) -> Outcome {
        let value = lock.stored_value();
        let command = Command::Store { key, mode, flags: 0, expiration, value: value.as_bytes() };
        succeeded(self.ask(self.route(key.name.into()), &command, |_| {})?)
    }

    /// Changes the lock's expiration if it is still this holder's. A lost lock is not held any more.
    fn renew(&self, key: Key<'_>, expiration: Expiration, lock: &mut Lock) -> Outcome {
        let mut holder = None;
        let command = Command::Get { key, read: Read { cas: true, touch: None } };
        let code = self.ask(self.route(key.name.into()), &command, |answer| {
            if let Answer::Item(found) = answer {
                holder = Some((*found.value == *lock.stored_value().as_bytes(), found.marks.cas));
            }
        })?;
        let outcome = match holder {
            Some((true, 0)) => Err(self.record(Error::unsupported("the server has CAS switched off"))),
            Some((true, cas)) => self.store_token(key, StoreMode::Cas(cas), expiration, lock),
            Some((false, _)) => Err(Code::DataExists),
            None if code == Code::End => Err(Code::NotFound),
            None => Err(code),
        };
        if let Err(Code::NotFound | Code::DataExists) = outcome {
            lock.depth = 0;
        }
        outcome
    }
}
