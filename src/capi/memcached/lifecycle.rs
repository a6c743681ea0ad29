//! Creating, copying and freeing handles.

use std::ffi::{c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::ptr::{self, NonNull};

use super::state::allocator::Hooks;
use super::state::heap_handles;
use super::state::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Ptr, bytes, guard, silence_panics};
use crate::config::{Address, Server, Settings};
use crate::driver::BlockingClient;
use crate::environment::{check_options, fallback_options, settings_with_options};
use crate::error::{Code, Error, Outcome, Record, Result};
use crate::memory::ShortageWatch;
use crate::sys::Uncancellable;

/// Makes something that is to last, which may mean reading files.
pub(super) fn build<T>(make: impl FnOnce() -> Result<T>) -> Result<T> {
    silence_panics();
    let (_uncancellable, shortage) = (Uncancellable::enter(), ShortageWatch::start());
    guard(|| make().and_then(|made| shortage.check().map(|()| made))).unwrap_or_else(|| Err(Code::Failure.into()))
}

fn new_client(settings: impl FnOnce() -> Result<Settings>) -> Result<Box<BlockingClient>> {
    build(|| BlockingClient::new(settings()?).map(Box::new))
}

/// # Safety
/// `storage` must be NULL, or writable for as long as the handle is used.
pub(super) unsafe fn install(storage: *mut memcached_st, client: Result<Box<BlockingClient>>) -> Ptr<memcached_st> {
    let Ok(client) = client else { return Ptr::NULL };
    let storage = NonNull::new(storage).or_else(|| {
        // SAFETY: `malloc` has no preconditions.
        NonNull::new(unsafe { libc::malloc(size_of::<memcached_st>()) }.cast())
            .inspect(|block| heap_handles::insert(block.as_ptr()))
    });
    // SAFETY: the storage is new, or the caller's to fill.
    storage.map_or(Ptr::NULL, |storage| unsafe { Ptr::<memcached_st>::install(storage, client) })
}

/// A clone, without its callback. None of the caller's code runs.
///
/// # Safety
/// As for [`install`].
pub unsafe fn duplicate(storage: *mut memcached_st, source: ConstPtr<memcached_st>) -> Ptr<memcached_st> {
    let copy = |client: &BlockingClient, hashkit: &_| client.duplicate(hashkit).map(Box::new);
    // SAFETY: the contract is the same.
    let clone = unsafe {
        install(storage, build(|| source.inspect(copy).unwrap_or_else(|| Err(Code::InvalidArguments.into()))))
    };
    if let Some((copy, original)) = clone.handle().zip(source.handle()) {
        copy.user_data.set(original.user_data.get());
        copy.callbacks.set(original.callbacks.get());
        clone.set_hooks(original.hooks.get());
    }
    clone
}

/// All of cloning that runs the caller's code.
pub fn complete_clone(clone: Ptr<memcached_st>, source: ConstPtr<memcached_st>) {
    // A clone may have a ring of its own, and the hash may be replaced before its first key.
    if clone.inspect(|client, _| client.placement.has_unhashed_points()) == Some(true) {
        clone.hash_ring_points();
    }
    if let Some(on_clone) = clone.handle().and_then(|handle| handle.callbacks.get().on_clone) {
        // SAFETY: the slot holds a function of this type, and both handles are complete.
        unsafe { on_clone(clone, source) };
    }
}

/// All of a handle's end that may run the caller's code. It may be done again if that jumps out.
/// Returns the query id, or `None` if the handle is in use or has ended.
pub fn wind_down(ptr: Ptr<memcached_st>) -> Option<u64> {
    let query_id = ptr.enter_to_change(|client| Ok((client.remove_servers(), client.call.query_id).1)).ok()?;
    ptr.deliver_log();
    // Taken first, so that a callback that resets the handle does not run for ever.
    if let Some(on_cleanup) = ptr.handle()?.callbacks.take().on_cleanup {
        // SAFETY: the slot holds a function of this type, and nothing here needs dropping.
        unsafe { on_cleanup(*ptr) };
    }
    // SAFETY: nothing here needs dropping.
    ptr.result().state().inspect(|state| unsafe { state.end() });
    Some(query_id)
}

/// The rest of a handle's end. None of the caller's code runs.
///
/// # Safety
/// The handle must not be used again.
pub unsafe fn destroy(ptr: Ptr<memcached_st>) {
    if ptr.retire() {
        // SAFETY: it has just been retired, and the set holds only blocks from `malloc`, each once.
        unsafe {
            ptr.release_stash();
            if heap_handles::remove(ptr.raw()) {
                libc::free(ptr.raw().cast());
            }
        }
    }
}

/// Asks one server something, through a client of its own, with a SASL `login` if there is one.
pub fn with_server<T>(
    host: Option<&[u8]>,
    port: u16,
    login: Option<(&[u8], &[u8])>,
    ask: impl FnOnce(&mut BlockingClient) -> Outcome<T>,
) -> Outcome<T> {
    let client = new_client(|| {
        let mut settings = Settings::from_environment();
        settings.remove_servers();
        settings.discovery = Default::default();
        settings.add_server(Server::new(Address::new(host.unwrap_or_default(), port)?, 1))?;
        login.map_or(Ok(()), |(user, password)| settings.set_sasl_login(user, password)).map(|()| settings)
    });
    let _uncancellable = Uncancellable::enter();
    guard(|| ask(&mut *client.map_err(|error| error.code())?)).unwrap_or(Err(Code::Failure))
}

fn impossible_length() -> Error {
    Error::invalid("the options have a length that no object can have")
}

/// Sets up a handle with no servers, in the caller's `storage` or, if that is NULL, on the heap.
/// Either way the caller ends it with `memcached_free`. Returns NULL if memory runs out.
///
/// The options in the host's `libmemcached-rs.conf`, and then those in the environment variable
/// `LIBMEMCACHED_OPTIONS`, apply to every new handle.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_create(storage: *mut memcached_st) -> *mut memcached_st {
    // SAFETY: the storage is NULL, or the caller keeps it for the handle.
    unsafe { install(storage, new_client(|| Ok(Settings::from_environment()))) }.raw()
}

/// Makes a handle from an option string, which is borrowed. With NULL and 0, the options come from
/// the environment variable `LIBMEMCACHED`, if it is set. The caller owns the handle, and ends it
/// with `memcached_free`.
///
/// Returns NULL if the options are wrong; `libmemcached_check_configuration` says why. A file that
/// has turned bad is no such fault if the process has read a good version of it, which is used instead.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached(options: *const c_char, length: usize) -> *mut memcached_st {
    let client = new_client(|| {
        if !options.is_null() || length > 0 {
            // SAFETY: `options` has `length` bytes.
            return settings_with_options(unsafe { bytes(options, length) }.ok_or_else(impossible_length)?);
        }
        match fallback_options() {
            Some(options) => settings_with_options(options.as_bytes()),
            None => Ok(Settings::from_environment()),
        }
    });
    // SAFETY: NULL asks for a block on the heap.
    unsafe { install(ptr::null_mut(), client) }.raw()
}

/// Checks an option string, and the files that it names. On failure `error_buffer` gets a message
/// with the bad word and its position, cut to fit; on success it is left empty. Both pointers are
/// borrowed, and `error_buffer` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn libmemcached_check_configuration(
    options: *const c_char,
    length: usize,
    error_buffer: *mut c_char,
    error_buffer_size: usize,
) -> Code {
    // SAFETY: `options` has `length` bytes.
    let text = unsafe { bytes(options, length) };
    let is_empty = text.is_some_and(<[u8]>::is_empty);
    let fault = (!is_empty).then(|| build(|| check_options(text.ok_or_else(impossible_length)?)).err()).flatten();
    let record = fault.map(|error| Record::new(error, options.addr(), None));
    if !error_buffer.is_null() && error_buffer_size > 0 {
        let message = record.as_ref().map_or(c"", Record::message).to_bytes();
        let length = message.len().min(error_buffer_size - 1);
        // SAFETY: the buffer has `error_buffer_size` bytes, which is room for this much and a NUL.
        unsafe {
            error_buffer.copy_from_nonoverlapping(message.as_ptr().cast(), length);
            error_buffer.add(length).write(0);
        }
    }
    record.map_or(if is_empty { Code::InvalidArguments } else { Code::Success }, |record| record.error.code())
}

/// Like `memcached_create`, but with the settings, servers, callbacks, allocators and user data of
/// `source`, which is borrowed. The copy has no connections. The caller ends it with
/// `memcached_free`. Returns NULL if `storage` is a handle that the library allocated.
///
/// Threads may clone one source at the same time. A clone can place keys differently from its
/// source, unless `MEMCACHED_BEHAVIOR_EXACT_CLONES` is set.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_clone(
    storage: *mut memcached_st,
    source: ConstPtr<memcached_st>,
) -> *mut memcached_st {
    // SAFETY: the storage is NULL, or the caller keeps it for the handle.
    let clone = unsafe {
        if source.is_null() {
            return memcached_create(storage);
        }
        if !storage.is_null() && (ptr::eq(storage, source.raw()) || heap_handles::contains(storage)) {
            return ptr::null_mut();
        }
        duplicate(storage, source)
    };
    complete_clone(clone, source);
    clone.raw()
}

/// Ends the handle `ptr`: sends what it has buffered, closes its connections and runs its cleanup
/// callback. Storage that the caller provided stays the caller's. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_free(ptr: Ptr<memcached_st>) {
    if wind_down(ptr).is_some() {
        ptr.end_lent_results();
        // SAFETY: the caller gives the handle up.
        unsafe { destroy(ptr) };
    }
}

/// Makes the handle `ptr`, which is borrowed, as new: no servers, callbacks, user data or
/// settings. The cleanup callback runs first, and only the query id is kept.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_reset(ptr: Ptr<memcached_st>) -> Code {
    let (Some(query_id), Some(handle)) = (wind_down(ptr), ptr.handle()) else { return Code::InvalidArguments };
    let mut client = match new_client(|| Ok(Settings::from_environment())) {
        Ok(client) => client,
        Err(error) => return error.code(),
    };
    client.call.query_id = query_id;
    ptr.retire();
    handle.user_data.set(ptr::null_mut());
    handle.hooks.set(Hooks::LIBC);
    ptr.adopt(client);
    Code::Success
}

/// The pointer last given to `memcached_set_user_data`, which stays the caller's. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_get_user_data(ptr: ConstPtr<memcached_st>) -> *mut c_void {
    ptr.handle().map_or(ptr::null_mut(), |handle| handle.user_data.get())
}

/// Keeps `data` in the handle `ptr`, which is borrowed, and returns what was there. Both stay the
/// caller's: the library never reads or frees them.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_set_user_data(ptr: Ptr<memcached_st>, data: *mut c_void) -> *mut c_void {
    ptr.handle().map_or(ptr::null_mut(), |handle| handle.user_data.replace(data))
}

/// A number that starts at 1 and rises with each operation on the handle `ptr`, which is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_query_id(ptr: ConstPtr<memcached_st>) -> u64 {
    ptr.inspect(|client, _| client.call.query_id).unwrap_or(0)
}

/// The version of libmemcached whose API this library offers, as a static string.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_lib_version() -> *const c_char {
    c"1.1.4".as_ptr()
}

/// This library's own version, as a static string. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_rs_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
