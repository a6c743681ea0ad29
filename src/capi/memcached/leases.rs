//! Leases, against stampedes.

use std::ffi::c_char;

use libc::time_t;

use super::handle::{memcached_st, operate};
use super::results::memcached_result_st;
use crate::capi::boundary::{bytes, code, put};
use crate::client::Lease;
use crate::error::{Code, Error};

/// Reads `key` into `result`, and writes to `lease` whether this caller is the one to compute it.
/// Of all callers that find the item missing, marked stale, or within `refresh_time` seconds of
/// expiring, exactly one gets `MEMCACHED_LEASE_WON`, and should store a new value. All pointers are
/// borrowed. Not in libmemcached 1.1.4.
///
/// It gives `MEMCACHED_SUCCESS` if `result` got a value, and `MEMCACHED_NOTFOUND` if not. After any
/// other code, `lease` is not written. A missing item's lease passes on after `lease_time` seconds
/// (1 to 2,592,000). It needs memcached 1.6, and the text or the meta protocol.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_get_or_lease(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    lease_time: time_t,
    refresh_time: time_t,
    result: *mut memcached_result_st,
    lease: *mut Lease,
) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe {
        operate(ptr, |client| {
            let state = memcached_result_st::state(result).filter(|_| !lease.is_null());
            let state =
                state.ok_or_else(|| client.record(Error::invalid("the result and the lease cannot be NULL")))?;
            let item = state.item_or_new(|| client.allocator());
            item.clear();
            let (verdict, has_value) =
                client.get_or_lease(bytes(key, key_length), lease_time.into(), refresh_time.into(), item)?;
            put(lease, verdict);
            if has_value { Ok(()) } else { Err(Code::NotFound) }
        })
    })
}

/// Keeps the value under `key`, but has the next `memcached_get_or_lease` compute it again. The old
/// value lasts until `expiration`, or with 0 as long as it would have. A missing key gives
/// `MEMCACHED_NOTFOUND`. Both pointers are borrowed. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_mark_stale(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    let expiration = (expiration != 0).then(|| expiration.into());
    // SAFETY: the caller's contract.
    code(unsafe { operate(ptr, |client| client.mark_stale(bytes(key, key_length), expiration)) })
}
