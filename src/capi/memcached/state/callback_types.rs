//! The callbacks that a handle keeps.

use std::ffi::{c_char, c_void};

use super::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{ConstPtr, Enum, Ptr};
use crate::error::Code;

/// Runs when `destination` has been cloned from `source`. Both are borrowed; the result is ignored.
pub type memcached_clone_fn =
    Option<unsafe extern "C-unwind" fn(destination: Ptr<memcached_st>, source: ConstPtr<memcached_st>) -> Enum<Code>>;

/// Runs when `ptr`, which is borrowed, is freed or reset, once its servers are gone.
pub type memcached_cleanup_fn = Option<unsafe extern "C-unwind" fn(ptr: ConstPtr<memcached_st>) -> Enum<Code>>;

/// Runs when `memcached_get` misses. If it fills `result` and returns `MEMCACHED_SUCCESS` or
/// `MEMCACHED_BUFFERED`, that value is stored and returned. All pointers are borrowed.
pub type memcached_trigger_key_fn = Option<
    unsafe extern "C-unwind" fn(
        ptr: ConstPtr<memcached_st>,
        key: *const c_char,
        key_length: usize,
        result: Ptr<memcached_result_st>,
    ) -> Enum<Code>,
>;

/// Runs when `key` has been deleted. Both pointers are borrowed; the result is ignored.
pub type memcached_trigger_delete_key_fn = Option<
    unsafe extern "C-unwind" fn(ptr: ConstPtr<memcached_st>, key: *const c_char, key_length: usize) -> Enum<Code>,
>;

/// Takes a line of the log, which is borrowed. It has no line end, and is followed by a NUL.
pub type memcached_log_fn =
    Option<unsafe extern "C-unwind" fn(line: *const c_char, length: usize, context: *mut c_void)>;

#[derive(Clone, Copy)]
pub struct LogCallback {
    pub function: unsafe extern "C-unwind" fn(*const c_char, usize, *mut c_void),
    pub context: *mut c_void,
}

impl LogCallback {
    /// Handles with the same function and context share their lines.
    pub fn queue(self) -> [usize; 2] {
        [self.function as usize, self.context.addr()]
    }
}

#[derive(Clone, Copy, Default)]
pub struct Callbacks {
    pub on_clone: memcached_clone_fn,
    pub on_cleanup: memcached_cleanup_fn,
    pub on_miss: memcached_trigger_key_fn,
    pub on_delete: memcached_trigger_delete_key_fn,
    pub on_log: Option<LogCallback>,
}
