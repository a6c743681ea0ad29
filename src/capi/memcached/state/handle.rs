//! What lives in a `memcached_st`, and the ways to its engine: [`inspect`](ConstPtr::inspect) reads,
//! [`enter`](Ptr::enter) uses the connections, and [`enter_to_change`](Ptr::enter_to_change) changes settings.
//! None of the caller's code may run inside them.

use std::any::Any;
use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering, compiler_fence};

use once_cell::race::OnceBox;

use super::allocator::{Allocator, Hooks};
use super::callback_types::Callbacks;
use super::stash::{Stash, Ticket};
use super::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{ConstPtr, Ptr, guard};
use crate::config::{SaslCallback, SaslCallbacks};
use crate::driver::{BlockingClient, Client};
use crate::error::{Code, Error, Outcome, Record};
use crate::hashkit::Hashkit;
use crate::sys::{Caller, Uncancellable};

/// Greenlets and signal handlers can reach a handle that is in use.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Access {
    Idle,
    Operating,
    /// Operating with no wait, and so with no record of the caller.
    Parsing,
    Changing,
}

/// The errors of calls that threads may make at the same time, and that so cannot write the record.
#[derive(Clone, Copy)]
pub enum SharedError {
    BadKey = 1,
    UnknownStatistic,
    NoMemory,
}

/// All zeros are a handle that has been freed.
pub struct Handle {
    client: Cell<Option<NonNull<BlockingClient>>>,
    access: Cell<Access>,
    /// The credentials are the caller's SASL callbacks, which are asked before a call.
    pub asks_for_login: Cell<bool>,
    /// The password came from a file, which is looked at before a call.
    pub has_password_file: Cell<bool>,
    /// The latest [`SharedError`], until the next call that has the handle to itself.
    shared_error: AtomicU8,
    shared_records: OnceBox<[Arc<Record>; 3]>,
    pub user_data: Cell<*mut c_void>,
    pub hooks: Cell<Hooks>,
    pub callbacks: Cell<Callbacks>,
    stash: Cell<Option<Box<Stash>>>,
}

const _: () = assert!(size_of::<Handle>() <= 16 * size_of::<usize>() && align_of::<Handle>() <= align_of::<usize>());

impl ConstPtr<memcached_st> {
    #[inline]
    pub fn handle(&self) -> Option<&Handle> {
        // SAFETY: a handle that the library has set up has this state there, which changes only through cells.
        (!self.is_null()).then(|| unsafe { &*(&raw const (*self.raw()).__10).cast() })
    }

    /// The public field. NULL for a NULL handle.
    #[inline]
    pub fn hashkit(self) -> *mut Hashkit {
        // SAFETY: this only computes an address within the struct.
        if self.is_null() { ptr::null_mut() } else { unsafe { &raw mut (*self.raw()).hashkit }.cast() }
    }

    #[inline]
    pub fn has_servers(self) -> bool {
        // SAFETY: the public field is a plain number in a live handle.
        !self.is_null() && unsafe { (*self.raw()).number_of_hosts } > 0
    }

    /// Reads from the client and the hashkit. It writes nothing, so threads may share a handle for this.
    #[inline]
    pub fn inspect<T>(self, read: impl FnOnce(&BlockingClient, &Hashkit) -> T) -> Option<T> {
        let handle = self.handle().filter(|handle| handle.access.get() != Access::Changing)?;
        // SAFETY: both are live while there is a client, and nothing that could change them runs in `read`.
        // A greenlet's call may be suspended in a wait, but goes on only once `read` has returned.
        let (client, hashkit) = unsafe { (handle.client.get()?.as_ref(), &*self.hashkit()) };
        guard(|| read(client, hashkit))
    }

    #[inline]
    pub fn allocator(self) -> Allocator {
        self.handle().map_or(Allocator::LIBC, |handle| Allocator::new(handle.hooks.get(), self.raw()))
    }

    /// Notes an error from any thread, and returns its code.
    #[cold]
    pub fn refuse_shared(self, error: SharedError) -> Code {
        self.handle().map(|handle| handle.shared_error.swap(error as u8, Ordering::Relaxed));
        [Code::BadKeyProvided, Code::InvalidArguments, Code::MemoryAllocationFailure][error as usize - 1]
    }

    /// The latest error that was noted from any thread, if that is the newest.
    pub fn shared_error(&self) -> Option<&Arc<Record>> {
        let handle = self.handle()?;
        let index = usize::from(handle.shared_error.load(Ordering::Relaxed)).checked_sub(1)?;
        let records = handle.shared_records.get_or_init(|| {
            let errors = [
                Error::new(Code::BadKeyProvided, "a key takes 1 to 250 bytes, and under VERIFY_KEY only graphic ASCII"),
                Error::invalid("there is no statistic of that name"),
                Code::MemoryAllocationFailure.into(),
            ];
            Box::new(errors.map(|error| Record::new(error, self.raw().addr(), None).into()))
        });
        records.get(index)
    }
}

impl Ptr<memcached_st> {
    /// Makes a handle, whatever `storage` held.
    ///
    /// # Safety
    /// `storage` must be writable for as long as the result is used.
    pub unsafe fn install(storage: NonNull<memcached_st>, client: Box<BlockingClient>) -> Self {
        // SAFETY: zeros are a handle that has been freed.
        let this = unsafe {
            storage.write_bytes(0, 1);
            Self::new(storage.as_ptr())
        };
        this.adopt(client);
        this
    }

    /// Brings a handle that has been [retired](Self::retire) back to life.
    pub fn adopt(self, mut client: Box<BlockingClient>) {
        let Some(handle) = self.handle().filter(|handle| handle.client.get().is_none()) else { return };
        client.errors.label = self.raw().addr();
        // SAFETY: both fields are in the handle's storage, and hold nothing that needs dropping.
        unsafe {
            self.hashkit().write(Hashkit::default());
            Ptr::<memcached_result_st>::install(self.result().raw(), Allocator::LIBC);
        }
        self.publish(&client);
        handle.client.set(Some(Box::leak(client).into()));
    }

    /// Ends the client, unless it is in use, and forgets the caller's settings. The stash stays.
    pub fn retire(self) -> bool {
        let Some(handle) = self.handle().filter(|handle| handle.access.get() == Access::Idle) else { return false };
        let Some(client) = handle.client.take() else { return false };
        let _uncancellable = Uncancellable::enter();
        // SAFETY: it is the box from `adopt`, which no call is using and none can find now. With it, the
        // hashkit was live, and the default that it leaves behind owns nothing.
        guard(|| drop(unsafe { (Box::from_raw(client.as_ptr()), self.hashkit().replace(Hashkit::default())) }));
        handle.shared_error.store(0, Ordering::Relaxed);
        handle.callbacks.take();
        true
    }

    /// Frees what outlasts a reset.
    ///
    /// # Safety
    /// The handle must have been retired, and nothing may refer to what was in its stash.
    pub unsafe fn release_stash(self) {
        let Some(handle) = self.handle() else { return };
        drop(handle.stash.take());
        // SAFETY: no other thread has the handle, and its messages need last only until it is freed.
        drop(unsafe {
            (&raw mut (*(&raw mut (*self.raw()).__10).cast::<Handle>()).shared_records).replace(OnceBox::new())
        });
    }

    /// The public field. NULL for a NULL handle.
    #[inline]
    pub fn result(self) -> Ptr<memcached_result_st> {
        // SAFETY: `adopt` set that result up, and it lasts as long as the handle's storage.
        if self.is_null() { Ptr::NULL } else { unsafe { Ptr::new(&raw mut (*self.raw()).result) } }
    }

    /// Runs `action` with the only access to the client.
    #[inline]
    pub fn enter<T>(self, action: impl FnOnce(&mut BlockingClient) -> Outcome<T>) -> Outcome<T> {
        let _uncancellable = Uncancellable::enter();
        self.borrow_client(Access::Operating, |client| {
            self.catch_up(client);
            let outcome = action(client);
            // Discovery may have changed it.
            self.publish_count(client);
            outcome
        })
    }

    /// Like [`enter`](Self::enter), for an `action` that makes no system call and needs no hashkit.
    #[inline]
    pub fn enter_in_memory<T>(self, action: impl FnOnce(&mut BlockingClient) -> Outcome<T>) -> Outcome<T> {
        self.borrow_client(Access::Parsing, action)
    }

    /// Like [`enter`](Self::enter), and the public fields follow what `change` did.
    pub fn enter_to_change<T>(self, change: impl FnOnce(&mut BlockingClient) -> Outcome<T>) -> Outcome<T> {
        let _uncancellable = Uncancellable::enter();
        self.borrow_client(Access::Changing, |client| {
            self.catch_up(client);
            let outcome = change(client);
            self.publish(client);
            outcome
        })
    }

    /// After a panic, the connections are in an unknown state, and so are closed.
    #[inline]
    fn borrow_client<T>(self, access: Access, action: impl FnOnce(&mut BlockingClient) -> Outcome<T>) -> Outcome<T> {
        let handle = self.handle().ok_or(Code::InvalidArguments)?;
        let mut client = handle.client.get().ok_or(Code::InvalidArguments)?;
        if handle.access.get() != Access::Idle && !self.take_over(client, handle.access.get()) {
            return Err(Code::InProgress);
        }
        if access != Access::Parsing {
            self.note_caller();
        }
        handle.access.set(access);
        // SAFETY: the client is live, and the access that was just taken keeps every other call from changing it.
        let client = unsafe { client.as_mut() };
        let outcome = guard(|| action(client)).unwrap_or_else(|| Err(recover(client)));
        handle.access.set(Access::Idle);
        outcome
    }

    #[inline]
    fn note_caller(self) {
        // SAFETY: the field is ours, and this call has the handle to itself.
        unsafe { (&raw mut (*self.raw()).__12).cast::<Caller>().write(Caller::current()) };
        // A signal handler must not find the handle taken, and the caller an earlier one.
        compiler_fence(Ordering::Release);
    }

    /// Ends the call that has the handle, if a signal handler has jumped out of it. Returns whether it did.
    #[cold]
    fn take_over(self, mut client: NonNull<BlockingClient>, access: Access) -> bool {
        // SAFETY: any bytes are a `Caller`.
        let caller = unsafe { (&raw const (*self.raw()).__12).cast::<Caller>().read() };
        if access == Access::Parsing || !caller.has_been_left() {
            return false;
        }
        // SAFETY: the frames that borrowed the client are gone.
        guard(|| unsafe { client.as_mut() }.drop_connections("a signal handler jumped out of an earlier call"))
            .is_some()
    }

    /// Tells the client what has happened to the handle behind its back.
    #[inline]
    fn catch_up(self, client: &mut Client) {
        // SAFETY: the hashkit is live while there is a client, and no caller's code runs here to change it.
        let (hashkit, Some(handle)) = (unsafe { &*self.hashkit() }, self.handle()) else { return };
        if !client.settings().hashkit.acts_as(hashkit) {
            client.set_hashkit(hashkit);
        }
        if handle.shared_error.load(Ordering::Relaxed) != 0 {
            self.shared_error().map(|record| client.errors.keep(record.clone()));
            handle.shared_error.store(0, Ordering::Relaxed);
        }
    }

    #[inline]
    fn publish_count(self, client: &Client) {
        // SAFETY: the field is live, and this call has the handle to itself.
        unsafe { (&raw mut (*self.raw()).number_of_hosts).write(client.servers().len() as u32) };
    }

    fn publish(self, client: &Client) {
        let settings = client.settings();
        self.publish_count(client);
        // SAFETY: the field is live, and this call has the handle to itself.
        unsafe {
            if !settings.hashkit.acts_as(&*self.hashkit()) {
                *self.hashkit() = settings.hashkit.clone();
            }
        }
        let has_callbacks = settings.transport.credentials.as_ref().is_some_and(|it| it.callbacks.is_some());
        self.handle().inspect(|handle| handle.asks_for_login.set(has_callbacks));
        let has_password_file = settings.transport.credentials.as_ref().is_some_and(|it| it.password_file.is_some());
        self.handle().inspect(|handle| handle.has_password_file.set(has_password_file));
    }

    /// Records an error that the boundary found, and returns its code.
    #[cold]
    pub fn refuse(self, error: Error) -> Code {
        let code = error.code();
        self.enter(|client| Ok(client.errors.record(error))).map_or(Code::InvalidArguments, |_| code)
    }

    /// Keeps `object` while the caller's code runs. The handle must not be NULL.
    pub fn stash<T: Any>(self, object: T) -> Ticket<T> {
        self.with_stash(|stash| stash.put(object))
    }

    pub fn reclaim<T: Any>(self, ticket: Ticket<T>) -> Option<T> {
        self.with_stash(|stash| stash.reclaim(ticket))
    }

    /// The caller may put the array back after setting another, and a clone's is its own copy.
    pub fn keep_sasl_array(self, callbacks: SaslCallbacks) -> *const SaslCallback {
        let array = callbacks.as_ptr();
        self.with_stash(|stash| {
            let mut kept = stash.sasl_arrays.iter().filter_map(|kept| kept.downcast_ref::<SaslCallbacks>());
            if !kept.any(|kept| kept.as_ptr() == array) {
                stash.sasl_arrays.push(Arc::new(callbacks));
            }
        });
        array
    }

    pub fn forget_sasl_arrays(self) {
        self.with_stash(|stash| stash.sasl_arrays.clear());
    }

    pub(super) fn with_stash<R>(self, action: impl FnOnce(&mut Stash) -> R) -> R {
        let mut stash = self.handle().and_then(|handle| handle.stash.take()).unwrap_or_default();
        let outcome = action(&mut stash);
        if let Some(handle) = self.handle() {
            handle.stash.set(Some(stash));
        }
        outcome
    }
}

#[cold]
fn recover(client: &mut Client) -> Code {
    let _uncancellable = Uncancellable::enter();
    const WHY: &str = "an internal error in libmemcached-rs; please report it";
    guard(|| {
        client.drop_connections(WHY);
        client.errors.record(Error::new(Code::Failure, WHY));
    });
    Code::Failure
}
