//! What lives in a `memcached_async_st`.

use std::cell::RefCell;
use std::ptr;

use super::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Ptr, value_fault};
use crate::config::MAX_KEY;
use crate::driver::{Client, EventLoop, Submission};
use crate::error::{Code, Error, Outcome};
use crate::memory::Buffer;
use crate::protocol::Action;
use crate::routing::Lookup;

/// Makes requests without waiting, for a program with an event loop.
pub struct memcached_async_st {
    /// Its own, which has the client and runs the caller's hash and callbacks.
    pub handle: Ptr<memcached_st>,
    /// Never borrowed while the caller's code runs.
    state: RefCell<LoopState>,
}

pub struct LoopState {
    pub events: EventLoop,
    pub group: Buffer,
}

impl ConstPtr<memcached_async_st> {
    #[inline]
    pub fn get(&self) -> Option<&memcached_async_st> {
        // SAFETY: it is NULL or a live object, which changes only through its cell.
        unsafe { self.raw().as_ref() }
    }
}

impl memcached_async_st {
    pub fn new(state: LoopState) -> Self {
        Self { handle: Ptr::NULL, state: state.into() }
    }

    #[inline]
    pub fn inspect<T>(&self, read: impl FnOnce(&LoopState) -> T) -> Option<T> {
        self.state.try_borrow().ok().map(|state| read(&state))
    }

    #[inline]
    pub fn enter<T>(&self, action: impl FnOnce(&mut LoopState, &mut Client) -> Outcome<T>) -> Outcome<T> {
        let mut has_returned = false;
        let outcome = self.handle.enter(|client| {
            let outcome = action(&mut *self.state.try_borrow_mut().map_err(|_| Code::InProgress)?, client);
            has_returned = true;
            outcome
        });
        if !has_returned && matches!(outcome, Err(Code::Failure)) {
            self.recover();
        }
        outcome
    }

    /// After a panic the connections are gone, and so no reply would come.
    #[cold]
    fn recover(&self) {
        let _ = self.handle.enter(|client| {
            let error = client.errors.last().map_or_else(|| Code::Failure.into(), |record| record.error.clone());
            self.state.borrow_mut().events.fail_all(client, error);
            Ok(())
        });
    }

    /// Makes `error` the one that the object's message describes.
    #[cold]
    pub fn refuse(&self, error: Error) -> Code {
        let code = error.code();
        self.enter(|state, client| Ok(state.events.refuse(client, error))).unwrap_or(code)
    }

    /// Runs what the engine may need of the caller's code.
    pub fn prepare_turn(&self) {
        self.handle.deliver_log();
        self.handle.prepare_login();
        if self.handle.inspect(|client, _| client.placement.has_unhashed_points()) == Some(true) {
            self.handle.hash_ring_points();
        }
    }

    /// `None` is a key of an impossible length.
    #[inline]
    pub fn submit(&self, tag: u64, key: Option<&[u8]>, action: Action, value: Outcome<&[u8]>) -> Outcome {
        let is_hashed = self.handle.custom_hash().is_some();
        let custom_hash =
            key.filter(|key| is_hashed && (1..=MAX_KEY).contains(&key.len())).and_then(|key| self.hash(key));
        self.enter(|LoopState { events, group }, client| {
            let impossible = || Error::new(Code::BadKeyProvided, "a key has a length that no object can have");
            let lookup = key.map(|key| Lookup { group, key, custom_hash }).ok_or_else(impossible);
            events.submit(client, Submission { tag, lookup, action, value: value.map_err(value_fault) })
        })
    }

    #[cold]
    fn hash(&self, key: &[u8]) -> Option<u32> {
        self.handle.hash_ring_points();
        let group = self.inspect(|state| ptr::from_ref(&state.group[..]))?;
        // SAFETY: the group key stays until it is set again, and the only code of the caller's that runs
        // meanwhile is the hash that is given it.
        self.handle.hash(if group.is_empty() { key } else { unsafe { &*group } })
    }
}
