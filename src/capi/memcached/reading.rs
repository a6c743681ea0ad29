//! Reading one key.

use std::ffi::c_char;

use libc::time_t;

use super::handle::{Handle, memcached_st, operate};
use super::results::{Scratch, memcached_result_st};
use crate::capi::boundary::{bytes, code, grouped, put, verdict};
use crate::client::{Entry, Item, Lookup, Outcome};
use crate::error::Code;
use crate::memory::Buffer;
use crate::protocol::StoreMode;

/// Where the caller wants to hear about a value. Each pointer may be NULL.
pub(super) struct Outputs {
    pub length: *mut usize,
    pub flags: *mut u32,
    pub error: *mut Code,
}

/// A value that was read, with its flags and the code that goes with it.
type Hit = (Buffer, u32, Code);

impl Outputs {
    /// # Safety
    /// Each pointer must be NULL or writable.
    #[inline]
    pub(super) unsafe fn hand_over(self, outcome: Outcome<Hit>) -> *mut c_char {
        let (length, flags, code) = match &outcome {
            Ok((value, flags, code)) => (value.len(), Some(*flags), *code),
            Err(code) => (0, matches!(code, Code::NotFound | Code::Failure).then_some(0), *code),
        };
        // SAFETY: the caller's promise.
        unsafe {
            put(self.length, length);
            flags.inspect(|&flags| put(self.flags, flags));
            put(self.error, code);
        }
        outcome.map(|(value, ..)| value.into_raw().cast()).unwrap_or(std::ptr::null_mut())
    }
}

#[inline]
unsafe fn get(ptr: *mut memcached_st, lookup: Lookup<'_>, touch: Option<time_t>, outputs: Outputs) -> *mut c_char {
    // SAFETY: the caller's contract.
    unsafe {
        let mut outcome = operate(ptr, |client| {
            let mut item = Item::new(client.allocator());
            client.get(lookup, touch.map(Into::into), &mut item).map(|()| (item.value, item.flags, Code::Success))
        });
        if let (Some(handle), Ok(_) | Err(Code::NotFound)) = (Handle::get(ptr), &outcome) {
            handle.delivered.set(outcome.is_ok());
            if outcome.is_err() && touch.is_none() {
                outcome = read_through(ptr, handle, lookup).ok_or(Code::NotFound);
            }
        }
        outputs.hand_over(outcome)
    }
}

/// Has the caller's callback compute a missing value, and stores it.
unsafe fn read_through(ptr: *mut memcached_st, handle: &Handle, lookup: Lookup<'_>) -> Option<Hit> {
    let compute = handle.callbacks.get().on_miss?;
    let mut scratch = Scratch::new(handle.allocator.get());
    let result = scratch.as_mut_ptr();
    // SAFETY: the caller's contract; the result is not borrowed until the callback has returned.
    unsafe {
        let answer = verdict(compute(ptr, lookup.key.as_ptr().cast(), lookup.key.len(), result));
        let state = memcached_result_st::state(result).filter(|_| matches!(answer, Code::Success | Code::Buffered))?;
        let (expiration, item) = (state.expiration.into(), state.item()?);
        let entry = Entry { value: &item.value, flags: item.flags, expiration };
        let stored = operate(ptr, |client| client.store(lookup, StoreMode::Set, entry)).ok()?;
        Some((item.value.take(), item.flags, if answer == Code::Buffered { answer } else { stored }))
    }
}

/// Returns the value under `key`, followed by a NUL that `value_length` does not count. The caller owns
/// the value, and releases it with `free`, or with the free function of the handle's own allocator. The
/// arguments are borrowed.
///
/// A miss is NULL with `MEMCACHED_NOTFOUND` in `error`, and an empty value is NULL with
/// `MEMCACHED_SUCCESS`. Each of the last three arguments may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_get(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    value_length: *mut usize,
    flags: *mut u32,
    error: *mut Code,
) -> *mut c_char {
    // SAFETY: the caller's contract.
    unsafe { get(ptr, bytes(key, key_length).into(), None, Outputs { length: value_length, flags, error }) }
}

/// Like `memcached_get`, on the server that `group_key` belongs to. The caller owns the value, and
/// releases it with `free`, or with the free function of the handle's own allocator. The arguments are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_get_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value_length: *mut usize,
    flags: *mut u32,
    error: *mut Code,
) -> *mut c_char {
    // SAFETY: the caller's contract.
    unsafe {
        get(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            None,
            Outputs { length: value_length, flags, error },
        )
    }
}

/// Like `memcached_get`, and gives the item a new `expiration` in the same round trip. It runs no
/// read-through callback. Not in libmemcached 1.1.4. The caller owns the value, and releases it with `free`,
/// or with the free function of the handle's own allocator. The arguments are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_gat(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
    value_length: *mut usize,
    flags: *mut u32,
    error: *mut Code,
) -> *mut c_char {
    // SAFETY: the caller's contract.
    unsafe { get(ptr, bytes(key, key_length).into(), Some(expiration), Outputs { length: value_length, flags, error }) }
}

/// Like `memcached_gat`, on the server that `group_key` belongs to. The caller owns the value, and
/// releases it with `free`, or with the free function of the handle's own allocator. The arguments are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_gat_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
    value_length: *mut usize,
    flags: *mut u32,
    error: *mut Code,
) -> *mut c_char {
    // SAFETY: the caller's contract.
    unsafe {
        get(
            ptr,
            grouped(group_key, group_key_length, key, key_length),
            Some(expiration),
            Outputs { length: value_length, flags, error },
        )
    }
}

/// Gives `MEMCACHED_SUCCESS` if `key` is there, and `MEMCACHED_NOTFOUND` if not. All pointers are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_exist(ptr: *mut memcached_st, key: *const c_char, key_length: usize) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.exist(bytes(key, key_length).into())) })
}

/// Like `memcached_exist`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_exist_by_key(
    ptr: *mut memcached_st,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.exist(grouped(group_key, group_key_length, key, key_length))) })
}
