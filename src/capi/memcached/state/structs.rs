//! The structs that may live in the caller's memory. Their sizes and public fields are 1.1.4's.

use std::ffi::{c_char, c_void};

use crate::sys::time_t;

use crate::capi::hashkit::hashkit_st;

/// An item: its key, value, flags and CAS token. It may live in the caller's memory. The fields with
/// plain names may be read and written.
#[repr(C)]
pub struct memcached_result_st {
    pub item_flags: u32,
    /// For the store that follows a read-through callback.
    pub item_expiration: time_t,
    __1: usize,
    pub item_cas: u64,
    __2: [*mut c_void; 6],
    __3: [u64; 2],
    __4: [c_char; 252],
}

/// A handle: settings, servers and connections, for one thread at a time. It may live in the
/// caller's memory. The fields with plain names are public.
#[repr(C)]
pub struct memcached_st {
    __1: [u32; 2],
    /// What `memcached_get_hashkit` points to. The `hashkit_` functions may change it.
    pub hashkit: hashkit_st,
    __2: u32,
    /// What `memcached_server_count` gives. Only to be read.
    pub number_of_hosts: u32,
    __3: [*mut c_void; 2],
    __4: [u32; 14],
    __5: *mut c_void,
    __6: u64,
    __7: u32,
    /// Has the key, flags and CAS token of the latest `memcached_get` or `memcached_fetch`.
    pub result: memcached_result_st,
    __8: [u32; 3],
    __9: time_t,
    pub(super) __10: [*mut c_void; 16],
    __11: [u32; 3],
    pub(super) __12: [*mut c_void; 2],
}

#[cfg(target_pointer_width = "64")]
const _: () = {
    use std::mem::offset_of;
    assert!(size_of::<memcached_result_st>() == 352 && offset_of!(memcached_result_st, item_cas) == 24);
    assert!(size_of::<memcached_st>() == 696 && offset_of!(memcached_st, hashkit) == 8);
    assert!(offset_of!(memcached_st, number_of_hosts) == 60 && offset_of!(memcached_st, result) == 160);
};
