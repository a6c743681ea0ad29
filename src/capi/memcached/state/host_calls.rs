//! Entering the engine with all that it needs of the caller's code, and handing its blocks over.

use std::ptr;

use super::allocator::Hooks;
use super::result::LentResult;
use super::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{CStrings, ConstPtr, Ptr};
use crate::client::{Keys, Lookup, Outcome, Strings};
use crate::config::MAX_KEY;
use crate::driver::BlockingClient;
use crate::error::{Code, Error};
use crate::hashkit::CustomHash;
use crate::memory::Buffer;

impl ConstPtr<memcached_st> {
    #[inline]
    fn custom_hash(self) -> Option<CustomHash> {
        // SAFETY: the hashkit is set up even in a handle that has been freed, and the borrow ends here.
        unsafe { self.hashkit().as_ref() }?.key_hash.custom()
    }

    /// Has the caller's hash make the points that the ring lacks.
    #[cold]
    pub fn hash_ring_points(self) {
        while let Some(Some(point)) = self.inspect(|client, _| client.cluster.unhashed_point(client.settings())) {
            // SAFETY: the hash was installed in the handle when the ring was laid out, and `point` owns nothing.
            let value = unsafe { point.hash.digest(point.name.as_bytes()) };
            self.inspect(|client, _| client.cluster.supply_point(client.settings(), &point, value));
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
        let input = self.inspect(|client, _| client.hash_input(key, &mut buffer).map(ptr::from_ref)).flatten();
        // SAFETY: the input is `key` or `buffer`, which outlive the call, and the hash is the handle's own.
        input.map_or(0, |input| unsafe { hash.digest(&*input) })
    }
}

impl Ptr<memcached_st> {
    /// Must come before the engine may have to connect.
    #[inline]
    pub fn prepare_login(self) {
        #[cfg(feature = "sasl")]
        if self.handle().is_some_and(|handle| handle.asks_for_login.get()) {
            self.ask_for_login();
        }
    }

    /// Runs an operation, which may have to connect.
    #[inline]
    pub fn operate<T>(self, action: impl FnOnce(&mut BlockingClient) -> Outcome<T>) -> Outcome<T> {
        self.prepare_login();
        self.enter(action)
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
            // The client learns of a hash that was put straight into the public field.
            self.enter(|_| Ok(()))?;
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
        let count = if group.is_empty() { names.count() } else { 1 };
        let ticket = self.stash(self.enter(|client| client.checked(Buffer::filled(count, 0u32)))?);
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
        let mut is_incomplete = false;
        let outcome = self.enter_to_change(|client| {
            let outcome = change(client);
            is_incomplete = client.cluster.has_unhashed_points();
            outcome
        });
        if is_incomplete {
            self.hash_ring_points();
        }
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
        if bytes.is_empty() || self.allocator().is_libc() { Ok(bytes.into_raw()) } else { self.copy_for_caller(bytes) }
    }

    #[inline(never)]
    fn copy_for_caller(self, bytes: Buffer) -> Outcome<*mut u8> {
        let (allocator, length) = (self.allocator(), bytes.len());
        let ticket = self.stash(bytes);
        // SAFETY: the functions are the handle's, and the bytes wait in its stash. The block has room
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

    /// Frees the values of results that were lent to callbacks which never returned.
    pub fn end_lent_results(self) {
        for lent in (0..).map_while(|skip| self.with_stash(|stash| stash.find::<LentResult>(skip))) {
            // SAFETY: the stash keeps the result, and nothing here needs dropping.
            unsafe { Ptr::new(LentResult::as_ptr(lent)).state().inspect(|state| state.end()) };
        }
    }

    /// Gives the handle other allocators, which its own result then uses too.
    pub fn set_hooks(self, hooks: Hooks) {
        self.handle().inspect(|handle| handle.hooks.set(hooks));
        self.result().state().inspect(|state| state.prefer(self.allocator()));
    }

    /// Stores the value that [`fill`](super::result::ResultState::fill) returned.
    #[cold]
    pub fn complete_result(self, result: Ptr<memcached_result_st>, value: Buffer) -> Outcome {
        let (allocator, length) = (self.allocator(), value.len());
        let block = self.hand_over(value)?;
        // SAFETY: the block is that allocator's, and holds `length` bytes and a NUL. Nothing here needs dropping.
        result.state().inspect(|state| unsafe { state.replace_value(block, length, length + 1, allocator) });
        Ok(())
    }
}
