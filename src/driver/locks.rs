//! A keyed mutex. The item's value is the holder's token in lower-case hex, with flags 0 and
//! never encrypted; programs on different releases share it, so it must never change.

use std::time::{Duration, Instant};

use super::blocking::BlockingClient;
use super::waiting::pause;
use crate::config::Distribution;
use crate::engine::{KeyedOperation, Sink, check_lifetime, check_operands};
use crate::error::{Code, Error, Outcome};
use crate::protocol::{Action, Expiration, Read, StoreMode};
use crate::routing::Lookup;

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

impl BlockingClient {
    pub fn lock_acquire(
        &mut self,
        key: Lookup<'_>,
        lifetime: Expiration,
        wait: Duration,
        retry: Duration,
        lock: &mut Lock,
    ) -> Outcome {
        if lock.depth > 0 {
            self.lock_extend(key, lifetime, lock)?;
            lock.depth = lock.depth.saturating_add(1);
            return Ok(());
        }
        self.begin_locking(key)?;
        self.errors.checked(check_lifetime(lifetime))?;
        let no_randomness = |error| Error::new(Code::Failure, format!("no random token: {error}"));
        self.errors.checked(getrandom::fill(&mut lock.token).map_err(no_randomness))?;

        let started = Instant::now();
        loop {
            match self.store_token(key, StoreMode::Add, lifetime, lock) {
                Err(Code::NotStored | Code::DataExists) if wait.is_zero() => return Err(Code::NotStored),
                Err(Code::NotStored | Code::DataExists) => {}
                outcome => return outcome.map(|()| lock.depth = 1),
            }
            let Some(left) = wait.checked_sub(started.elapsed()) else {
                return Err(self.errors.record(Error::new(Code::Timeout, "the lock is still held by another")));
            };
            pause(retry.max(Duration::from_millis(1)).min(left));
            self.resume();
        }
    }

    pub fn lock_extend(&mut self, key: Lookup<'_>, lifetime: Expiration, lock: &mut Lock) -> Outcome {
        self.begin_holding(key, lock)?;
        self.errors.checked(check_lifetime(lifetime))?;
        self.renew(key, lifetime, lock)
    }

    pub fn lock_release(&mut self, key: Lookup<'_>, lock: &mut Lock) -> Outcome {
        self.begin_holding(key, lock)?;
        if lock.depth == 1 {
            // The text protocol's delete cannot check a CAS token, but a store into the past can.
            self.renew(key, Expiration::PAST, lock)?;
        }
        lock.depth -= 1;
        Ok(())
    }

    fn begin_locking(&mut self, key: Lookup<'_>) -> Outcome {
        self.begin_asking()?;
        self.follow_members()?;
        if self.layout().distribution() == Distribution::Random && self.servers().len() > 1 {
            return Err(self.errors.record(Error::unsupported("a lock cannot be found under the random distribution")));
        }
        check_operands(self, key.key, &Action::Delete)
    }

    fn begin_holding(&mut self, key: Lookup<'_>, lock: &Lock) -> Outcome {
        self.begin_locking(key)?;
        if lock.depth == 0 { Err(self.errors.record(Error::invalid("the lock is not held"))) } else { Ok(()) }
    }

    fn ask_primary(&mut self, key: Lookup<'_>, action: Action, value: &[u8], sink: &mut Sink<'_>) -> Outcome {
        let mut operation = KeyedOperation::for_lock(self, key, action)?;
        self.run_keyed(&mut operation, key.key, value, sink)
    }

    fn store_token(&mut self, key: Lookup<'_>, mode: StoreMode, expiration: Expiration, lock: &Lock) -> Outcome {
        self.ask_primary(key, Action::Store { mode, flags: 0, expiration }, lock.stored_value().as_bytes(), &mut |_| {
            Ok(())
        })
    }

    /// Changes the lock's expiration if it is still this holder's. A lost lock is not held any more.
    fn renew(&mut self, key: Lookup<'_>, expiration: Expiration, lock: &mut Lock) -> Outcome {
        let mut holder = (false, 0);
        let read = self.ask_primary(key, Action::Get(Read { cas: true, touch: None }), b"", &mut |found| {
            holder = (*found.value == *lock.stored_value().as_bytes(), found.metadata.cas);
            Ok(())
        });
        let outcome = read.and_then(|()| match holder {
            (true, 0) => Err(self.errors.record(Error::unsupported("the server has CAS switched off"))),
            (true, cas) => self.store_token(key, StoreMode::Cas(cas), expiration, lock),
            (false, _) => Err(Code::DataExists),
        });
        if let Err(Code::NotFound | Code::DataExists) = outcome {
            lock.depth = 0;
        }
        outcome
    }
}
