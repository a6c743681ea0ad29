//! What lives in a `hashkit_st`.

use std::ffi::c_void;
use std::ptr;

use crate::capi::boundary::{ConstPtr, Ptr};
use crate::hashkit::{CustomHash, Hashkit};

/// Two hash functions and an encryption key. It may live in the caller's memory; the fields are private.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct hashkit_st {
    __1: [*mut c_void; 6],
}

const _: () = assert!(size_of::<Hashkit>() <= size_of::<hashkit_st>());
const _: () = assert!(align_of::<Hashkit>() <= align_of::<hashkit_st>());
#[cfg(target_pointer_width = "64")]
const _: () = assert!(size_of::<hashkit_st>() == 48);

impl ConstPtr<hashkit_st> {
    /// The borrow must end before the caller's code runs, or the hashkit is changed.
    pub fn get(&self) -> Option<&Hashkit> {
        // SAFETY: a hashkit that the library has set up holds this state.
        unsafe { self.raw().cast::<Hashkit>().as_ref() }
    }
}

impl Ptr<hashkit_st> {
    pub(super) fn get_mut(&mut self) -> Option<&mut Hashkit> {
        // SAFETY: as for `get`. No other thread is using it, and no export has two pointers to hashkits to change.
        unsafe { self.raw().cast::<Hashkit>().as_mut() }
    }
}

impl CustomHash {
    /// # Safety
    /// The function and its context must still be good. It is the caller's code: see the rules of `capi`.
    pub unsafe fn digest(self, key: &[u8]) -> u32 {
        // SAFETY: the pointer and the length describe `key`, and the context is the function's own.
        unsafe { (self.function)(key.as_ptr().cast(), key.len(), ptr::with_exposed_provenance_mut(self.context)) }
    }
}
