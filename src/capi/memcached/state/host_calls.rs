//! Entering the engine with all that it needs of the caller's code, and handing its blocks over.

use std::ffi::CStr;
use std::{mem, ptr};

use super::allocator::{Allocator, Hooks};
use super::callback_types::LogCallback;
use super::result::LentResult;
use super::stash::Ticket;
use super::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{CStrings, ConstPtr, Ptr};
use crate::config::MAX_KEY;
use crate::driver::BlockingClient;
use crate::error::{Code, Error, Outcome};
use crate::hashkit::CustomHash;
use crate::log;
use crate::memory::Buffer;
use crate::routing::{Keys, Lookup, Strings, hash_input};

/// Returns whether there was a line.
#[inline(never)]
fn deliver_line(callback: LogCallback) -> bool {
    let Some(line) = log::take_line(callback.queue()) else { return false };
    let (mut copy, length) = ([0; log::MAX_LINE + 1], line.len().min(log::MAX_LINE));
    copy[..length].copy_from_slice(&line.as_bytes()[..length]);
    drop(line);
    // SAFETY: the caller keeps the context for its function, the copy has a NUL, and nothing here needs dropping.
    unsafe { (callback.function)(copy.as_ptr().cast(), length, callback.context) };
    true
}

impl ConstPtr<memcached_st> {
    #[inline]
    pub fn custom_hash(self) -> Option<CustomHash> {
        // SAFETY: the hashkit is set up even in a handle that has been freed, and the borrow ends here.
        unsafe { self.hashkit().as_ref() }?.key_hash.custom()
    }

    /// Has the caller's hash make the points that the ring lacks.
    #[cold]
    pub fn hash_ring_points(self) {
        while let Some(Some(point)) = self.inspect(|client, _| client.placement.unhashed_point(client.settings())) {
            // SAFETY: the hash was installed in the handle when the ring was laid out, and `point` owns nothing.
            let value = unsafe { point.hash.digest(point.name.as_bytes()) };
            self.inspect(|client, _| client.placement.supply_point(client.settings(), &point, value));
        }
    }

    /// What the caller's own hash gives for a key, if the handle has one.
    #[inline]
    pub fn hash(self, key: &[u8]) -> Option<u32> {
        self.custom_hash().map(|hash| self.run_hash(hash, key))
    }

    #[cold]
    fn run_hash(self, hash: CustomHash, key: &[u8]) -> u32 {
        self.hash_ring_points();
        let mut buffer: Option<[u8; MAX_KEY]> = None;
        let input =
            self.inspect(|client, _| hash_input(client.settings(), key, &mut buffer).map(ptr::from_ref)).flatten();
        // SAFETY: the input is `key` or `buffer`, which outlive the call, and the hash is the handle's own.
        input.map_or(0, |input| unsafe { hash.digest(&*input) })
    }
}

impl Ptr<memcached_st> {
    /// Must come before the engine may have to connect.
    #[inline]
    pub fn prepare_login(self) {
        if self.handle().is_some_and(|handle| handle.has_password_file.get()) {
            self.follow_password_file();
        }
        #[cfg(feature = "sasl")]
        if self.handle().is_some_and(|handle| handle.asks_for_login.get()) {
            self.ask_for_login();
        }
    }

    /// Runs an operation, which may have to connect.
    #[inline]
    pub fn operate<T>(self, action: impl FnOnce(&mut BlockingClient) -> Outcome<T>) -> Outcome<T> {
        self.prepare_login();
        let outcome = self.enter(action);
        // Otherwise the lines wait for a later call, since their callback may never return.
        if !mem::needs_drop::<T>() {
            self.deliver_log();
        }
        outcome
    }

    /// Runs the log's callback, if there is one, for the lines that are waiting.
    #[inline]
    pub fn deliver_log(self) {
        while self.handle().and_then(|handle| handle.callbacks.get().on_log).is_some_and(deliver_line) {}
    }

    /// Runs an operation on a key. `None` is a key of an impossible length.
    #[inline]
    pub fn operate_on<T>(
        self,
        lookup: Option<Lookup<'_>>,
        action: impl FnOnce(&mut BlockingClient, Lookup<'_>) -> Outcome<T>,
    ) -> Outcome<T> {
        let lookup = self.hashed(lookup)?;
        self.operate(|client| action(client, lookup))
    }

    #[inline]
    pub fn hashed(self, lookup: Option<Lookup<'_>>) -> Outcome<Lookup<'_>> {
        let mut lookup = lookup.ok_or_else(|| self.refuse_length())?;
        // A key that will be refused is not shown to the caller's hash.
        if self.custom_hash().is_some() && (1..=MAX_KEY).contains(&lookup.key.len()) {
            // This also tells the client of a hash that was put straight into the public field.
            self.enter(BlockingClient::update_members)?;
            lookup.custom_hash = self.hash(lookup.placing_key());
        }
        Ok(lookup)
    }

    /// Runs an operation on many keys. `None` is a group key of an impossible length.
    #[inline]
    pub fn operate_on_keys<T>(
        self,
        group: Option<&[u8]>,
        names: &CStrings,
        action: impl FnOnce(&mut BlockingClient, &Keys<'_, CStrings>) -> Outcome<T>,
    ) -> Outcome<T> {
        let group = group.ok_or_else(|| self.refuse_length())?;
        if self.custom_hash().is_none() || names.count() >= u32::MAX as usize {
            return self.operate(|client| action(client, &Keys { group, names, custom_hashes: &[] }));
        }
        self.enter(BlockingClient::update_members)?;
        let count = if group.is_empty() { names.count() } else { 1 };
        let ticket = self.stash(self.enter(|client| client.errors.checked(Buffer::filled(count, 0u32)))?);
        for index in 0..count {
            let key = if group.is_empty() { names.at(index) } else { group };
            let hash =
                (!key.is_empty() && (key.len() <= MAX_KEY || !group.is_empty())).then(|| self.hash(key)).flatten();
            // SAFETY: the stash keeps the buffer until it is reclaimed, and nothing else refers to it.
            let hashes = unsafe { ticket.object().as_mut() };
            hashes[index] = hash.unwrap_or(0);
        }
        self.operate(|client| {
            action(client, &Keys { group, names, custom_hashes: &self.reclaim(ticket).unwrap_or_default() })
        })
    }

    #[cold]
    fn refuse_length(self) -> Code {
        self.refuse(Error::new(Code::BadKeyProvided, "a key has a length that no object can have"))
    }

    /// Changes settings. A caller's hash may be replaced, and its context freed, before the first key
    /// arrives, so a ring gets its points at once.
    pub fn configure<T: Copy>(self, change: impl FnOnce(&mut BlockingClient) -> Outcome<T>) -> Outcome<T> {
        self.configure_named(c"", change)
    }

    /// Like [`configure`](Self::configure), with a name for the log in case the change is refused.
    pub fn configure_named<T: Copy>(
        self,
        name: &CStr,
        change: impl FnOnce(&mut BlockingClient) -> Outcome<T>,
    ) -> Outcome<T> {
        let mut is_incomplete = false;
        let outcome = self.enter_to_change(|client| {
            let outcome = change(client);
            if let Some(record) = client.errors.last().filter(|_| outcome.is_err()) {
                client.log_refusal(&name.to_string_lossy(), &record.error);
            }
            is_incomplete = client.placement.has_unhashed_points();
            outcome
        });
        if is_incomplete {
            self.hash_ring_points();
        }
        self.deliver_log();
        outcome
    }

    pub fn run_delete_trigger(self, key: &[u8]) {
        if let Some(trigger) = self.handle().and_then(|handle| handle.callbacks.get().on_delete) {
            // SAFETY: the slot holds a function of this type, and the pointer and the length describe `key`.
            unsafe { trigger(*self, key.as_ptr().cast(), key.len()) };
        }
    }

    /// The bytes and a NUL, in a block from the handle's allocator. NULL if there are none.
    #[inline]
    pub fn hand_over(self, bytes: Buffer) -> Outcome<*mut u8> {
        if bytes.is_empty() || self.allocator().is_libc() {
            Ok(bytes.into_raw())
        } else {
            self.copy_for_caller(bytes, self.allocator())
        }
    }

    #[inline(never)]
    fn copy_for_caller(self, bytes: Buffer, allocator: Allocator) -> Outcome<*mut u8> {
        let (length, ticket) = (bytes.len(), self.stash(bytes));
        // SAFETY: the functions are those of a live handle or result, and the bytes wait in the stash. The block has room
        // for them and a NUL, and goes back if they are gone.
        unsafe {
            let block: *mut u8 = allocator.allocate(length + 1);
            let copy = self.reclaim(ticket).filter(|_| !block.is_null()).map(|bytes| {
                block.copy_from_nonoverlapping(bytes.as_ptr(), length);
                block.add(length).write(0);
                block
            });
            copy.ok_or_else(|| {
                allocator.release(block);
                self.refuse(Code::MemoryAllocationFailure.into())
            })
        }
    }

    /// A result for a callback, which the stash keeps until it is reclaimed.
    pub fn lend_result(self) -> Ticket<LentResult> {
        // Callbacks do not nest this deep, so that one has jumped out. Its value need not wait for the handle's end.
        const DEEPEST: usize = 64;
        self.end_lent_result(DEEPEST);
        self.stash(LentResult::new(self.allocator()))
    }

    /// Frees the values of results that were lent to callbacks which never returned.
    pub fn end_lent_results(self) {
        (0..).take_while(|&age| self.end_lent_result(age)).for_each(drop);
    }

    /// Returns whether there is one with `age` later ones. An allocator that has been replaced may be gone.
    fn end_lent_result(self, age: usize) -> bool {
        let Some(lent) = self.with_stash(|stash| stash.find::<LentResult>(age)) else { return false };
        // SAFETY: the stash keeps the result, its allocator is still the handle's, and nothing here needs dropping.
        unsafe {
            let result = Ptr::new(LentResult::as_ptr(lent));
            result.state().filter(|state| state.allocator().is_same(&self.allocator())).inspect(|state| state.end());
        }
        true
    }

    /// Gives the handle other allocators, which its own result then uses too.
    pub fn set_hooks(self, hooks: Hooks) {
        self.handle().inspect(|handle| handle.hooks.set(hooks));
        self.result().state().inspect(|state| state.prefer(self.allocator()));
    }

    /// Stores the value that [`fill`](super::result::ResultState::fill) returned, in a block from `allocator`.
    #[cold]
    pub fn complete_result(self, result: Ptr<memcached_result_st>, value: Buffer, allocator: Allocator) -> Outcome {
        let (length, block) = (value.len(), self.copy_for_caller(value, allocator)?);
        // SAFETY: the block is that allocator's, and holds `length` bytes and a NUL. Nothing here needs dropping.
        result.state().inspect(|state| unsafe { state.replace_value(block, length, length + 1, allocator) });
        Ok(())
    }
}
