//! C's arguments as Rust sees them, and the net that catches panics.
//!
//! `build.rs` turns each wrapper back into its plain C type in the headers.

use std::ffi::{CStr, c_char};
use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{ptr, slice};

use crate::sys::time_t;

use crate::error::{Code, Error, Outcome};
use crate::protocol::Expiration;
use crate::routing::{Lookup, Strings};

/// Runs `action`, and gives `None` if it panics. The caller's code must not run inside.
#[inline]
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

/// NULL, or an object that this library has set up, and whose storage lasts for the call.
#[repr(transparent)]
pub struct ConstPtr<T>(*const T);

/// Like [`ConstPtr`], for an object that no other thread is using.
#[repr(transparent)]
pub struct Ptr<T>(ConstPtr<T>);

impl<T> Clone for ConstPtr<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Clone for Ptr<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for ConstPtr<T> {}
impl<T> Copy for Ptr<T> {}

impl<T> PartialEq for Ptr<T> {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.raw(), other.raw())
    }
}

impl<T> Eq for Ptr<T> {}

impl<T> ConstPtr<T> {
    #[inline]
    pub fn raw(self) -> *mut T {
        self.0.cast_mut()
    }

    #[inline]
    pub fn is_null(self) -> bool {
        self.0.is_null()
    }
}

impl<T> Ptr<T> {
    pub const NULL: Self = Self(ConstPtr(ptr::null()));

    /// # Safety
    /// `object` must be what the type says, whenever the result is used.
    #[inline]
    pub unsafe fn new(object: *mut T) -> Self {
        Self(ConstPtr(object))
    }
}

impl<T> std::ops::Deref for Ptr<T> {
    type Target = ConstPtr<T>;

    #[inline]
    fn deref(&self) -> &ConstPtr<T> {
        &self.0
    }
}

/// A place for a result, or NULL if the caller has no use for it. Two may be the same place.
#[repr(transparent)]
pub struct Out<T>(*mut T);

impl<T> Out<T> {
    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    #[inline]
    pub fn put(&self, value: T) {
        if !self.0.is_null() {
            // SAFETY: only C makes an `Out`, from NULL or a writable place.
            unsafe { self.0.write(value) };
        }
    }
}

impl Out<Code> {
    /// Writes the outcome's code, and returns its value.
    #[inline]
    pub fn report<T>(&self, outcome: Outcome<T>) -> Option<T> {
        self.put(outcome.as_ref().err().copied().unwrap_or(Code::Success));
        outcome.ok()
    }
}

#[inline]
pub fn code(outcome: Outcome) -> Code {
    outcome.err().unwrap_or(Code::Success)
}

/// NULL, or a NUL-terminated string. The parameter is the character type, for the header.
#[repr(transparent)]
pub struct Text<T>(*const T);

impl Text<c_char> {
    pub fn as_c_str(&self) -> Option<&CStr> {
        // SAFETY: only C makes a `Text`, from NULL or a string that stays as it is during the call.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) })
    }

    pub fn get(&self) -> Option<&[u8]> {
        self.as_c_str().map(CStr::to_bytes)
    }
}

/// A C enum, which may hold any integer.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Enum<T>(u32, PhantomData<T>);

impl<T> Enum<T> {
    #[inline]
    pub fn number(self) -> u32 {
        self.0
    }
}

impl Enum<Code> {
    /// What a callback returned. An unknown number is a failure.
    pub fn verdict(self) -> Code {
        Code::from_repr(self.0 as usize).unwrap_or(Code::Failure)
    }
}

/// NULL is empty, whatever the length says. `None` for a length that no object can have.
///
/// # Safety
/// `start` must be NULL, or point to `length` bytes that stay as they are for `'a`.
#[inline]
pub unsafe fn bytes<'a>(start: *const c_char, length: usize) -> Option<&'a [u8]> {
    if start.is_null() {
        return Some(&[]);
    }
    // SAFETY: it is not NULL, so by this function's contract the bytes are there.
    (length <= isize::MAX as usize).then(|| unsafe { slice::from_raw_parts(start.cast(), length) })
}

/// Like [`bytes`], but NULL with a length is refused too: a value must not turn into an empty one.
///
/// # Safety
/// As for [`bytes`].
#[inline]
pub unsafe fn value_bytes<'a>(start: *const c_char, length: usize) -> Outcome<&'a [u8]> {
    if start.is_null() && length > 0 {
        return Err(Code::InvalidArguments);
    }
    // SAFETY: the contract is the same.
    unsafe { bytes(start, length) }.ok_or(Code::E2big)
}

/// # Safety
/// As for [`bytes`].
#[inline]
pub unsafe fn keyed<'a>(key: *const c_char, length: usize) -> Option<Lookup<'a>> {
    // SAFETY: the contract is the same.
    unsafe { bytes(key, length) }.map(Lookup::from)
}

/// # Safety
/// As for [`bytes`], for both keys.
#[inline]
pub unsafe fn grouped<'a>(
    group: *const c_char,
    group_length: usize,
    key: *const c_char,
    length: usize,
) -> Option<Lookup<'a>> {
    // SAFETY: the contract is the same.
    unsafe { Some(Lookup { group: bytes(group, group_length)?, ..keyed(key, length)? }) }
}

/// # Safety
/// `start` must be NULL, or point to `count` elements that stay as they are for `'a`.
pub unsafe fn array<'a, T>(start: *const T, count: u32) -> &'a [T] {
    let is_possible = !start.is_null() && count as usize <= isize::MAX as usize / size_of::<T>();
    // SAFETY: it is not NULL, so by this function's contract the elements are there.
    if is_possible { unsafe { slice::from_raw_parts(start, count as usize) } } else { &[] }
}

impl From<time_t> for Expiration {
    #[inline]
    fn from(time: time_t) -> Self {
        Self(time as _)
    }
}

/// Two parallel arrays of pointers and lengths. If either is NULL, every string is missing.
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

    #[inline]
    pub fn get(&self, index: usize) -> Outcome<&[u8]> {
        if index >= self.present {
            return Err(Code::InvalidArguments);
        }
        // SAFETY: the index is within both arrays, whose pairs `new` vouches for.
        unsafe { value_bytes(*self.starts.add(index), *self.lengths.add(index)) }
    }
}

impl Strings for CStrings {
    #[inline]
    fn count(&self) -> usize {
        self.count
    }

    /// A key that is missing or impossible is empty, and is refused as such.
    #[inline]
    fn at(&self, index: usize) -> &[u8] {
        #[cold]
        fn missing() -> &'static [u8] {
            &[]
        }
        self.get(index).unwrap_or_else(|_| missing())
    }
}

/// Why [`value_bytes`] gave this code.
#[cold]
pub fn value_fault(code: Code) -> Error {
    if code == Code::E2big { Error::value_too_large() } else { Error::invalid("the value is NULL, but has a length") }
}
