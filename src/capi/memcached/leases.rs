//! Leases, against stampedes.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use crate::sys::time_t;

use super::state::structs::{memcached_result_st, memcached_st};
use crate::capi::boundary::{Out, Ptr, code, keyed};
use crate::engine::Lease;
use crate::error::{Code, Error};
use crate::protocol::Action;

/// Reads `key` into `result`, and writes to `lease` whether this caller is the one to compute it.
/// Of all callers that find the item missing, marked stale, or within `refresh_time` seconds of
/// expiring, exactly one gets `MEMCACHED_LEASE_WON`, and should store a new value. All pointers are
/// borrowed. Not in libmemcached 1.1.4.
///
/// It gives `MEMCACHED_SUCCESS` if `result` got a value, and `MEMCACHED_NOTFOUND` if not. After any
/// other code, `lease` is not written. A missing item's lease passes on after `lease_time` seconds
/// (1 to 2,592,000). It needs memcached 1.6.10, and the text or the meta protocol.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_get_or_lease(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    lease_time: time_t,
    refresh_time: time_t,
    result: Ptr<memcached_result_st>,
    lease: Out<Lease>,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    let Some(state) = result.state().filter(|_| !lease.is_null()) else {
        return ptr.refuse(Error::invalid("the result and the lease cannot be NULL"));
    };
    let action = Action::Lease { lifetime: lease_time.into(), refresh_within: refresh_time.into() };
    let mut key_copy = MaybeUninit::uninit();
    let lookup = lookup.map(|lookup| state.apart(lookup, &mut key_copy));
    let outcome = ptr.operate_on(lookup, |client, lookup| {
        let (allocator, mut value) = (ptr.allocator(), None);
        state.clear();
        let verdict =
            client.get_or_lease(lookup, action, &mut |found| state.fill(found, &allocator).map(|left| value = left))?;
        Ok((verdict, value))
    });
    let outcome = outcome.and_then(|((verdict, cas, has_value), value)| {
        // The winner stores with this token, so that a change in the meantime is not overwritten.
        state.cas.set(cas);
        value.map_or(Ok(()), |value| ptr.complete_result(result, value, ptr.allocator()))?;
        lease.put(verdict);
        if has_value { Ok(()) } else { Err(Code::NotFound) }
    });
    ptr.deliver_log();
    code(outcome)
}

/// Keeps the value under `key`, but has the next `memcached_get_or_lease` compute it again. The old
/// value lasts until `expiration`, or with 0 as long as it would have. A missing key gives
/// `MEMCACHED_NOTFOUND`. Both pointers are borrowed. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_mark_stale(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    let expiration = (expiration != 0).then(|| expiration.into());
    code(ptr.operate_on(lookup, |client, lookup| client.mark_stale(lookup, expiration)))
}
