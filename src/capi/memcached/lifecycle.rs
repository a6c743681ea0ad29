//! Creating, copying and freeing handles.

use std::collections::BTreeSet;
use std::ffi::{c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::ptr::{self, NonNull};

use super::allocators;
use super::handle::{Handle, configure, inspect, memcached_st};
use crate::capi::boundary::{bytes, guard, silence_panics};
use crate::client::{Client, Outcome};
use crate::config::Config;
use crate::connection::Address;
use crate::error::{Code, Record, Result};
use crate::process::{self, ForkSafeMutex, Uncancellable};

/// The handles that the library allocated. A flag inside each would not do: `memcached_clone` has
/// to tell them from storage that holds anything at all.
static ON_HEAP: ForkSafeMutex<BTreeSet<usize>> = ForkSafeMutex::new(BTreeSet::new());

/// Inverted, so that leak checkers do not take the set for a reference.
fn heap_key(ptr: *const memcached_st) -> usize {
    !ptr.addr()
}

/// Makes settings, which may mean reading files.
fn settle(make: impl FnOnce() -> Result<Config>) -> Result<Config> {
    silence_panics();
    let _uncancellable = Uncancellable::enter();
    guard(make).unwrap_or_else(|| Err(Code::Failure.into()))
}

/// # Safety
/// `storage` must be NULL or writable.
unsafe fn install(storage: *mut memcached_st, config: Result<Config>) -> *mut memcached_st {
    let installed = guard(|| {
        let config = config.ok()?;
        let storage = NonNull::new(storage).or_else(|| {
            // SAFETY: `calloc` has no preconditions.
            let block = NonNull::new(unsafe { libc::calloc(1, size_of::<memcached_st>()) }.cast())?;
            ON_HEAP.with(|handles| handles.insert(heap_key(block.as_ptr())));
            Some(block)
        })?;
        // SAFETY: the block is ours or the caller's to write.
        unsafe { Handle::install(storage, config) };
        Some(storage)
    });
    installed.flatten().map_or(ptr::null_mut(), NonNull::as_ptr)
}

/// Asks one server something, through a client of its own, with a SASL `login` if there is one.
pub fn with_server<T>(
    host: Option<&[u8]>,
    port: u16,
    login: Option<(&[u8], &[u8])>,
    ask: impl FnOnce(&Client) -> Outcome<T>,
) -> Outcome<T> {
    let config = settle(|| {
        let mut config = Config::from_environment();
        config.cluster.clear();
        config.cluster.add(Address::new(host.unwrap_or_default(), port)?, 1);
        login.map_or(Ok(()), |(user, password)| config.set_sasl_login(user, password)).map(|()| config)
    });
    let _uncancellable = Uncancellable::enter();
    guard(|| ask(&Client::new(config.map_err(|error| error.code())?, 0))).unwrap_or(Err(Code::Failure))
}

/// Sets up a handle with no servers, in the caller's `storage` or, if that is NULL, on the heap.
/// Either way the caller ends it with `memcached_free`. Returns NULL if memory runs out.
///
/// The options in the environment variable `LIBMEMCACHED_OPTIONS` apply to every new handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_create(storage: *mut memcached_st) -> *mut memcached_st {
    // SAFETY: the caller's contract.
    unsafe { install(storage, settle(|| Ok(Config::from_environment()))) }
}

/// Makes a handle from an option string, which is borrowed. With NULL and 0, the options come from
/// the environment variable `LIBMEMCACHED`, if it is set. The caller owns the handle, and ends it
/// with `memcached_free`.
///
/// Returns NULL if the options are wrong; `libmemcached_check_configuration` says why.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached(options: *const c_char, length: usize) -> *mut memcached_st {
    let config = settle(|| {
        if !options.is_null() || length > 0 {
            // SAFETY: the caller's contract.
            return Config::from_options(unsafe { bytes(options, length) });
        }
        match process::trusted_variable("LIBMEMCACHED") {
            Some(options) => Config::from_options(options.as_bytes()),
            None => Ok(Config::from_environment()),
        }
    });
    // SAFETY: NULL asks for a block on the heap.
    unsafe { install(ptr::null_mut(), config) }
}

/// Checks an option string, and the files that it names. On failure `error_buffer` gets a message
/// with the bad word and its position, cut to fit; on success it is left empty. Both pointers are
/// borrowed, and `error_buffer` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_check_configuration(
    options: *const c_char,
    length: usize,
    error_buffer: *mut c_char,
    error_buffer_size: usize,
) -> Code {
    // SAFETY: the caller's contract.
    let text = unsafe { bytes(options, length) };
    let fault = (!text.is_empty()).then(|| settle(|| Config::from_options(text)).err()).flatten();
    let record = fault.map(|error| Record::new(error, options.addr(), None));
    if !error_buffer.is_null() && error_buffer_size > 0 {
        let message = record.as_ref().map_or(c"", Record::message).to_bytes();
        let length = message.len().min(error_buffer_size - 1);
        // SAFETY: by the caller's contract, the buffer has room for this much and a NUL.
        unsafe {
            error_buffer.copy_from_nonoverlapping(message.as_ptr().cast(), length);
            error_buffer.add(length).write(0);
        }
    }
    record.map_or(if text.is_empty() { Code::InvalidArguments } else { Code::Success }, |record| record.error.code())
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
    source: *const memcached_st,
) -> *mut memcached_st {
    // SAFETY: the caller's contract; the copy is complete before the callback sees it.
    unsafe {
        let Some(original) = Handle::get(source) else { return memcached_create(storage) };
        if !storage.is_null()
            && (ptr::eq(storage, source) || ON_HEAP.with(|handles| handles.contains(&heap_key(storage))))
        {
            return ptr::null_mut();
        }
        let config = inspect(source, |client| client.config().duplicate());
        let clone = install(storage, config.ok_or_else(|| Code::InvalidArguments.into()));
        let Some(copy) = Handle::get(clone) else { return clone };
        copy.user_data.set(original.user_data.get());
        copy.callbacks.set(original.callbacks.get());
        let _ = allocators::install(clone, original.allocator.get().hooks());
        if let Some(on_clone) = copy.callbacks.get().on_clone {
            on_clone(clone, source);
        }
        clone
    }
}

/// Closes the connections, runs the cleanup callback and ends the client. Returns the query id,
/// or `None` if the handle is in use or has ended.
unsafe fn tear_down(ptr: *mut memcached_st) -> Option<u64> {
    // SAFETY: the caller's contract.
    unsafe {
        let handle = Handle::get(ptr).filter(|handle| handle.is_idle())?;
        let query_id = configure(ptr, |client| {
            client.remove_servers();
            Ok(client.query_id())
        });
        // Taken first, so that a callback that resets the handle does not run for ever.
        if let Some(on_cleanup) = handle.callbacks.take().on_cleanup {
            on_cleanup(ptr);
        }
        handle.retire();
        Some(query_id.unwrap_or(1))
    }
}

/// Ends the handle `ptr`: sends what it has buffered, closes its connections and runs its cleanup
/// callback. Storage that the caller provided stays the caller's. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_free(ptr: *mut memcached_st) {
    // SAFETY: the caller's contract; the set holds only blocks from `calloc`, each once.
    unsafe {
        if tear_down(ptr).is_some() && ON_HEAP.with(|handles| handles.remove(&heap_key(ptr))) {
            libc::free(ptr.cast());
        }
    }
}

/// Makes the handle `ptr`, which is borrowed, as new: no servers, callbacks, user data or
/// settings. The cleanup callback runs first, and only the query id is kept.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_reset(ptr: *mut memcached_st) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        let Some(query_id) = tear_down(ptr) else { return Code::InvalidArguments };
        let restored = configure(memcached_create(ptr), |client| {
            client.set_query_id(query_id);
            Ok(Code::Success)
        });
        restored.unwrap_or(Code::Failure)
    }
}

/// The pointer last given to `memcached_set_user_data`, which stays the caller's. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_get_user_data(ptr: *const memcached_st) -> *mut c_void {
    // SAFETY: the caller's contract.
    unsafe { Handle::get(ptr) }.map_or(ptr::null_mut(), |handle| handle.user_data.get())
}

/// Keeps `data` in the handle `ptr`, which is borrowed, and returns what was there. Both stay the
/// caller's: the library never reads or frees them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_user_data(ptr: *mut memcached_st, data: *mut c_void) -> *mut c_void {
    // SAFETY: the caller's contract.
    unsafe { Handle::get(ptr) }.map_or(ptr::null_mut(), |handle| handle.user_data.replace(data))
}

/// A number that starts at 1 and rises with each operation on the handle `ptr`, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_query_id(ptr: *const memcached_st) -> u64 {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, Client::query_id) }.unwrap_or(0)
}

/// The version of libmemcached whose API this library offers, as a static string.
#[unsafe(no_mangle)]
pub extern "C" fn memcached_lib_version() -> *const c_char {
    c"1.1.4".as_ptr()
}

/// This library's own version, as a static string. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub extern "C" fn libmemcached_rs_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
