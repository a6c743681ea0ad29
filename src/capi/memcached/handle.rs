//! What lives in a `memcached_st`, and the rules for getting at it.
//!
//! The caller's allocator and hash function run in the middle of operations, and may call back
//! in. So the engine is reached in three ways only: [`inspect`] reads, [`operate`] uses the
//! connections, and [`configure`] changes settings. Each refuses when it would disturb a call
//! further up the stack. All other callbacks run outside these, and may do anything.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::{self, NonNull};

use libc::time_t;

use super::callbacks::Callbacks;
use super::results::memcached_result_st;
use crate::backports::cold_path;
use crate::capi::boundary::guard;
use crate::capi::hashkit::hashkit_st;
use crate::client::{Client, Outcome};
use crate::config::Config;
use crate::error::{Code, Error};
use crate::memory::Allocator;
use crate::process::Uncancellable;

/// A handle: settings, servers and connections, for one thread at a time. It may live in the
/// caller's memory; the fields are private.
#[repr(C)]
pub struct memcached_st {
    _first: *mut c_void,
    _count: u64,
    _pointers: [*mut c_void; 22],
    _time: time_t,
    _hashkit: hashkit_st,
    _result: memcached_result_st,
    _last: *mut c_void,
    _numbers: [u32; 22],
}

const _: () = assert!(size_of::<Handle>() <= size_of::<memcached_st>());
const _: () = assert!(align_of::<Handle>() <= align_of::<memcached_st>());
#[cfg(target_pointer_width = "64")]
const _: () = assert!(size_of::<memcached_st>() == 696);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(u8)]
enum Access {
    #[default]
    Idle,
    Operating,
    Configuring,
}

/// All zeros are a handle that has been freed.
pub struct Handle {
    client: Cell<Option<NonNull<Client>>>,
    access: Cell<Access>,
    /// These are kept outside the client, because allocators ask for them while it is torn down.
    pub user_data: Cell<*mut c_void>,
    pub allocator: Cell<Allocator>,
    pub callbacks: Cell<Callbacks>,
    /// Whether `memcached_get` or `memcached_fetch` has had an item since the results last ended.
    pub delivered: Cell<bool>,
}

impl Default for Handle {
    fn default() -> Self {
        Self {
            client: Cell::default(),
            access: Cell::default(),
            user_data: Cell::new(ptr::null_mut()),
            allocator: Cell::default(),
            callbacks: Cell::default(),
            delivered: Cell::default(),
        }
    }
}

impl Handle {
    /// # Safety
    /// `ptr` must be NULL, or a handle whose storage lasts for `'a`.
    #[inline]
    pub unsafe fn get<'a>(ptr: *const memcached_st) -> Option<&'a Self> {
        // SAFETY: the caller's promise; all changes go through cells.
        unsafe { ptr.cast::<Self>().as_ref() }
    }

    /// Makes a handle in `storage`, whatever that held.
    ///
    /// # Safety
    /// `storage` must be writable for `'a`.
    pub unsafe fn install<'a>(storage: NonNull<memcached_st>, config: Config) -> &'a Self {
        let client = Box::new(Client::new(config, storage.addr().get()));
        let handle = Self { client: Cell::new(NonNull::new(Box::into_raw(client))), ..Self::default() };
        // SAFETY: the caller's promise, and the assertions on size and alignment.
        unsafe {
            storage.cast().write(handle);
            storage.cast().as_ref()
        }
    }

    pub fn is_idle(&self) -> bool {
        self.access.get() == Access::Idle && self.client.get().is_some()
    }

    /// Ends the client, unless it is in use.
    pub fn retire(&self) {
        if let Some(client) = (self.access.get() == Access::Idle).then(|| self.client.take()).flatten() {
            let _uncancellable = Uncancellable::enter();
            // SAFETY: it is the box from `install`; no call is using it, and none can find it now.
            guard(|| drop(unsafe { Box::from_raw(client.as_ptr()) }));
        }
    }

    /// Runs `action` with the only access to the client. After a panic, the connections are in
    /// an unknown state, and so are closed.
    #[inline(always)]
    fn enter<T>(&self, access: Access, action: impl FnOnce(NonNull<Client>) -> Outcome<T>) -> Outcome<T> {
        let client = self.client.get().ok_or(Code::InvalidArguments)?;
        if self.access.get() != Access::Idle {
            cold_path();
            return Err(Code::InProgress);
        }
        self.access.set(access);
        // SAFETY: the client is live, and `action` has given up its borrow.
        let outcome = guard(|| action(client)).unwrap_or_else(|| Err(recover(unsafe { client.as_ref() })));
        self.access.set(Access::Idle);
        outcome
    }
}

#[cold]
fn recover(client: &Client) -> Code {
    let _uncancellable = Uncancellable::enter();
    const WHY: &str = "an internal error in libmemcached-rs; please report it";
    guard(|| {
        client.drop_connections(WHY);
        client.record(Error::new(Code::Failure, WHY));
    });
    Code::Failure
}

/// Reads from the client, and writes nothing, so that threads may share a handle for this.
///
/// # Safety
/// As for [`Handle::get`]. `read` must not lead to a change of this handle's settings.
#[inline]
pub unsafe fn inspect<T>(ptr: *const memcached_st, read: impl FnOnce(&Client) -> T) -> Option<T> {
    // SAFETY: the caller's promise.
    let handle = unsafe { Handle::get(ptr) }?;
    let client = handle.client.get().filter(|_| handle.access.get() != Access::Configuring)?;
    // SAFETY: the client is live, and only `Configuring` borrows it mutably.
    guard(|| read(unsafe { client.as_ref() }))
}

/// # Safety
/// As for [`Handle::get`].
#[inline]
pub unsafe fn operate<T>(ptr: *const memcached_st, action: impl FnOnce(&Client) -> Outcome<T>) -> Outcome<T> {
    let _uncancellable = Uncancellable::enter();
    // SAFETY: the caller's promise.
    unsafe { operate_in_memory(ptr, action) }
}

/// Like [`operate`], for an `action` that makes no system call, and so cannot be cancelled.
///
/// # Safety
/// As for [`Handle::get`].
#[inline(always)]
pub unsafe fn operate_in_memory<T>(ptr: *const memcached_st, action: impl FnOnce(&Client) -> Outcome<T>) -> Outcome<T> {
    // SAFETY: the caller's promise; while `Operating`, all borrows of the client are shared.
    unsafe {
        Handle::get(ptr).ok_or(Code::InvalidArguments)?.enter(Access::Operating, |client| action(client.as_ref()))
    }
}

/// # Safety
/// As for [`Handle::get`].
pub unsafe fn configure<T>(ptr: *mut memcached_st, change: impl FnOnce(&mut Client) -> Outcome<T>) -> Outcome<T> {
    let _uncancellable = Uncancellable::enter();
    // SAFETY: the caller's promise; while `Configuring`, no other borrow of the client is given out.
    unsafe {
        Handle::get(ptr).ok_or(Code::InvalidArguments)?.enter(Access::Configuring, |mut client| change(client.as_mut()))
    }
}

/// Records an error that the boundary found, and returns its code.
///
/// # Safety
/// As for [`Handle::get`].
#[cold]
pub unsafe fn refuse(ptr: *const memcached_st, error: Error) -> Code {
    let code = error.code();
    // SAFETY: the caller's promise.
    unsafe { operate(ptr, |client| Ok(client.record(error))) }.map_or(Code::InvalidArguments, |_| code)
}

/// The handle's hashkit. Programs change it through this pointer, so it is not made from a shared borrow.
///
/// # Safety
/// As for [`Handle::get`].
pub unsafe fn hashkit_of(ptr: *const memcached_st) -> *mut hashkit_st {
    // SAFETY: the caller's promise.
    let Some(client) = (unsafe { Handle::get(ptr) }).and_then(|handle| handle.client.get()) else {
        return ptr::null_mut();
    };
    client.as_ptr().wrapping_byte_add(Client::HASHKIT_OFFSET).cast()
}
