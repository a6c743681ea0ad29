//! Where a handle's log goes.

use std::ffi::{c_char, c_void};

use super::state::callback_types::{Callbacks, LogCallback, memcached_log_fn};
use super::state::structs::memcached_st;
use crate::capi::boundary::{Ptr, Text, code};
use crate::config::LogTarget;
use crate::environment::log_file_faults;
use crate::error::{Code, Result};

fn set_log(
    ptr: Ptr<memcached_st>,
    target: impl FnOnce() -> Result<Option<LogTarget>>,
    on_log: Option<LogCallback>,
) -> Code {
    let outcome = ptr.configure(|client| {
        client.adjust(0, |settings| {
            settings.log = target()?;
            log_file_faults(settings);
            Ok(())
        })
    });
    if let Some(handle) = ptr.handle().filter(|_| outcome.is_ok()) {
        handle.callbacks.set(Callbacks { on_log, ..handle.callbacks.get() });
    }
    code(outcome)
}

/// Has the handle write a line when a server fails or returns, its members change, or a setting is
/// refused. `destination` is `stderr`, `syslog`, the path of a file, or NULL for no log. `ptr` is
/// borrowed, and `destination` is copied. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_set_log(ptr: Ptr<memcached_st>, destination: Text<c_char>) -> Code {
    set_log(ptr, || destination.get().map(LogTarget::parse).transpose(), None)
}

/// Like `memcached_set_log`, but the lines go to `callback`, or nowhere if that is NULL. It runs in
/// the calling thread as a call ends, and may `longjmp` or throw. `ptr` is borrowed. `context` stays
/// the caller's, and must outlive the handle and its clones. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_set_log_callback(
    ptr: Ptr<memcached_st>,
    callback: memcached_log_fn,
    context: *mut c_void,
) -> Code {
    let callback = callback.map(|function| LogCallback { function, context });
    set_log(ptr, || Ok(callback.map(|callback| LogTarget::Queue(callback.queue()))), callback)
}
