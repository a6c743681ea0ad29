//! Which server a key belongs to.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr;

use super::handle::{configure, hashkit_of, inspect, memcached_st, operate};
use crate::capi::boundary::{array, bytes, code, number, report};
use crate::capi::hashkit::hashkit_st;
use crate::cluster::Server;
use crate::error::Code;
use crate::hashkit::Algorithm;

/// The position of the server for `key`; 0 if there are no servers. Both pointers are borrowed.
/// Threads may ask one handle at the same time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_generate_hash(
    ptr: *const memcached_st,
    key: *const c_char,
    key_length: usize,
) -> u32 {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, |client| client.place(bytes(key, key_length)) as u32) }.unwrap_or(u32::MAX)
}

/// Hashes `key`, which is borrowed, with a built-in function. Gives 1 if `hash` names none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_generate_hash_value(
    key: *const c_char,
    key_length: usize,
    hash: MaybeUninit<Algorithm>,
) -> u32 {
    // SAFETY: the caller's contract.
    unsafe { Algorithm::from_number(number(hash)).digest(bytes(key, key_length)) }
}

/// The server for `key`, or NULL with the reason in `error`. All pointers are borrowed. The server
/// belongs to the handle, and is valid until the handle's servers change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_server_by_key(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
    error: *mut Code,
) -> *const Server {
    // SAFETY: the caller's contract.
    unsafe { report(error, operate(ptr, |client| client.server_by_key(bytes(key, key_length)).map(ptr::from_ref))) }
        .unwrap_or(std::ptr::null())
}

/// Selects the virtual-bucket distribution: a key goes to the server that `host_map` names at
/// `hash & (buckets - 1)`. An entry past the last server is refused. `ptr` is borrowed and
/// `host_map` is copied; `forward_map` and `replicas` are not used.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_bucket_set(
    ptr: *mut memcached_st,
    host_map: *const u32,
    forward_map: *const u32,
    buckets: u32,
    replicas: u32,
) -> Code {
    let _ = (forward_map, replicas);
    // SAFETY: the caller's contract.
    code(unsafe {
        configure(ptr, |client| client.adjust(|config| config.cluster.set_buckets(array(host_map, buckets))))
    })
}

/// Takes ejected servers back into the ring if their time has come, as each operation on a key
/// does. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_autoeject(ptr: *mut memcached_st) {
    // SAFETY: the caller's contract.
    let _ = unsafe {
        operate(ptr, |client| {
            client.config().cluster.readmit();
            Ok(())
        })
    };
}

/// The hashkit inside the handle `ptr`, which is borrowed. It belongs to the handle, and is valid
/// until the handle is reset or freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_get_hashkit(ptr: *const memcached_st) -> *const hashkit_st {
    // SAFETY: the caller's contract.
    unsafe { hashkit_of(ptr) }
}

/// Gives the handle the functions and the encryption key of `kit`. `ptr` is borrowed, and `kit` is
/// copied. A ring keeps its points until its servers or its distribution are next set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_hashkit(ptr: *mut memcached_st, kit: *mut hashkit_st) -> Code {
    // SAFETY: the caller's contract; `kit` is copied first, as it may be the handle's own.
    unsafe {
        let copy = hashkit_st::get(kit).cloned().unwrap_or_default();
        code(configure(ptr, |client| client.change_cluster(|cluster| cluster.hashkit.adopt(copy))))
    }
}
