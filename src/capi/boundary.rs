//! Conversions between C's arguments and Rust's, and the net that catches panics.

use std::ffi::{CStr, c_char};
use std::mem::{self, MaybeUninit};
use std::panic::{self, AssertUnwindSafe};
use std::slice;
use std::sync::atomic::{AtomicBool, Ordering};

use libc::time_t;

use crate::backports::cold_path;
use crate::client::{Lookup, Outcome, Strings};
use crate::error::{Code, Result};
use crate::memory::{Allocator, Buffer};
use crate::protocol::Expiration;

/// Runs `action`, and gives `None` if it panics.
#[inline(always)]
pub fn guard<R>(action: impl FnOnce() -> R) -> Option<R> {
    panic::catch_unwind(AssertUnwindSafe(action)).ok()
}

/// Rust's default hook would write to the host's standard error.
pub fn silence_panics() {
    static SILENCED: AtomicBool = AtomicBool::new(false);
    if !SILENCED.load(Ordering::Relaxed) && !SILENCED.swap(true, Ordering::Relaxed) {
        panic::set_hook(Box::new(|_| {}));
    }
}

/// NULL is empty, whatever the length says.
///
/// # Safety
/// `start` must be NULL, or point to `length` bytes that stay as they are for `'a`.
#[inline]
pub unsafe fn bytes<'a>(start: *const c_char, length: usize) -> &'a [u8] {
    if start.is_null() {
        cold_path();
        return &[];
    }
    // SAFETY: the caller's promise. A length that no object can have is refused by whoever reads it.
    unsafe { slice::from_raw_parts(start.cast(), length.min(isize::MAX as usize)) }
}

/// Like [`bytes`], but `None` where that would turn a value into an empty one.
///
/// # Safety
/// As for [`bytes`].
#[inline]
pub unsafe fn value_bytes<'a>(start: *const c_char, length: usize) -> Option<&'a [u8]> {
    // SAFETY: the caller's promise.
    (!start.is_null() || length == 0).then(|| unsafe { bytes(start, length) })
}

/// # Safety
/// `start` must be NULL, or a string that stays as it is for `'a`.
pub unsafe fn string<'a>(start: *const c_char) -> Option<&'a [u8]> {
    // SAFETY: the caller's promise.
    (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_bytes())
}

/// # Safety
/// As for [`bytes`], for both keys.
#[inline]
pub unsafe fn grouped<'a>(group: *const c_char, group_length: usize, key: *const c_char, length: usize) -> Lookup<'a> {
    // SAFETY: the caller's promise.
    unsafe { Lookup { group: bytes(group, group_length), key: bytes(key, length) } }
}

/// Writes to an out-parameter, unless the caller has no use for it.
///
/// # Safety
/// `place` must be NULL or writable.
#[inline]
pub unsafe fn put<T>(place: *mut T, value: T) {
    if !place.is_null() {
        // SAFETY: the caller's promise.
        unsafe { place.write(value) };
    }
}

/// Writes the outcome's code to an out-parameter, and returns its value.
///
/// # Safety
/// As for [`put`].
#[inline]
pub unsafe fn report<T>(place: *mut Code, outcome: Outcome<T>) -> Option<T> {
    // SAFETY: the caller's promise.
    unsafe { put(place, outcome.as_ref().err().copied().unwrap_or(Code::Success)) };
    outcome.ok()
}

#[inline]
pub fn code(outcome: Outcome) -> Code {
    outcome.err().unwrap_or(Code::Success)
}

/// The number in a C enum, which need not be one of its members.
///
/// # Safety
/// `value` must come from C, which always passes an integer.
#[inline]
pub unsafe fn number<T>(value: MaybeUninit<T>) -> u32 {
    const { assert!(size_of::<T>() == size_of::<u32>()) };
    // SAFETY: the sizes agree, and the bytes are initialised.
    unsafe { mem::transmute_copy(&value) }
}

/// What a callback returned. An unknown number is a failure.
///
/// # Safety
/// As for [`number`].
pub unsafe fn verdict(value: MaybeUninit<Code>) -> Code {
    // SAFETY: the caller's promise.
    Code::from_repr(unsafe { number(value) } as usize).unwrap_or(Code::Failure)
}

/// # Safety
/// `start` must be NULL, or point to `count` elements that stay as they are for `'a`.
pub unsafe fn array<'a, T>(start: *const T, count: u32) -> &'a [T] {
    // SAFETY: the caller's promise.
    if start.is_null() { &[] } else { unsafe { slice::from_raw_parts(start, count as usize) } }
}

impl From<time_t> for Expiration {
    #[inline]
    fn from(time: time_t) -> Self {
        Self(time as _)
    }
}

/// Two parallel arrays of pointers and lengths. If either is NULL, every string is empty.
pub struct CStrings {
    starts: *const *const c_char,
    lengths: *const usize,
    count: usize,
    /// How many elements the arrays have.
    present: usize,
}

impl CStrings {
    /// # Safety
    /// Each array must be NULL or have `count` elements, each pair fit for [`bytes`], while this lives.
    pub unsafe fn new(starts: *const *const c_char, lengths: *const usize, count: usize) -> Self {
        Self { starts, lengths, count, present: if starts.is_null() || lengths.is_null() { 0 } else { count } }
    }

    /// `None` if the string is missing rather than empty.
    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<&[u8]> {
        if index < self.present {
            // SAFETY: the promise made to `new`.
            unsafe { value_bytes(*self.starts.add(index), *self.lengths.add(index)) }
        } else {
            None
        }
    }
}

impl Strings for CStrings {
    #[inline]
    fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    fn at(&self, index: usize) -> &[u8] {
        if index < self.present {
            // SAFETY: the promise made to `new`.
            unsafe { bytes(*self.starts.add(index), *self.lengths.add(index)) }
        } else {
            cold_path();
            &[]
        }
    }
}

/// An object for C, and after it the allocator that its block goes back to. The object comes
/// first, so callers may also pass it straight to their own `free`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Block<T> {
    object: T,
    allocator: Allocator,
}

impl<T: Copy> Block<T> {
    pub fn allocate(object: T, allocator: Allocator) -> Result<*mut T> {
        Ok(Buffer::filled(allocator, 1, Self { object, allocator })?.into_raw().cast())
    }

    /// # Safety
    /// `object` must come from [`allocate`](Self::allocate), and must not be used again.
    pub unsafe fn free(object: *mut T) {
        let block = object.cast::<Self>();
        // SAFETY: the caller's promise.
        unsafe { Buffer::free_raw(block, (*block).allocator) };
    }
}
