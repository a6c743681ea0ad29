//! Which server a key belongs to.

use std::ffi::c_char;
use std::ptr;

use super::state::handle::SharedError;
use super::state::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Enum, Out, Ptr, array, bytes, code};
use crate::capi::hashkit::hashkit_st;
use crate::driver::{BlockingClient, Instance};
use crate::engine::verify_key;
use crate::error::{Code, Outcome};
use crate::hashkit::Algorithm;
use crate::routing::Lookup;

#[inline]
fn place(ptr: ConstPtr<memcached_st>, key: &[u8]) -> Option<usize> {
    let lookup = Lookup { custom_hash: ptr.hash(key), ..key.into() };
    ptr.inspect(|client, hashkit| client.place(lookup, hashkit.key_hash.algorithm()).1)
}

fn server_by_key(ptr: ConstPtr<memcached_st>, key: &[u8]) -> Outcome<*const Instance> {
    let checks = ptr.inspect(|client, _| (client.servers().is_empty(), verify_key(client.settings(), key).is_err()));
    match checks.ok_or(Code::InvalidArguments)? {
        (true, _) => Err(Code::NoServers),
        (_, true) => Err(ptr.refuse_shared(SharedError::BadKey)),
        _ => place(ptr, key)
            .and_then(|position| ptr.inspect(|it, _| it.instance(position).map(ptr::from_ref))?)
            .ok_or(Code::NoServers),
    }
}

/// The position of the server for `key`; 0 if there are no servers. Both pointers are borrowed.
/// Threads may ask one handle at the same time.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_generate_hash(
    ptr: ConstPtr<memcached_st>,
    key: *const c_char,
    key_length: usize,
) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { bytes(key, key_length) }.and_then(|key| place(ptr, key)).map_or(u32::MAX, |position| position as u32)
}

/// Hashes `key`, which is borrowed, with a built-in function. Gives 1 if `hash` names none.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_generate_hash_value(
    key: *const c_char,
    key_length: usize,
    hash: Enum<Algorithm>,
) -> u32 {
    // SAFETY: `key` has `key_length` bytes.
    unsafe { bytes(key, key_length) }.map_or(0, |key| Algorithm::from_number(hash.number()).digest(key))
}

/// The server for `key`, or NULL with the reason in `error`. All pointers are borrowed. The server
/// belongs to the handle, and is valid until the handle's servers are reset. Threads may ask one
/// handle at the same time, unless it has discovery and no list yet: that is then waited for.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_server_by_key(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    error: Out<Code>,
) -> *const Instance {
    // SAFETY: `key` has `key_length` bytes.
    let key = unsafe { bytes(key, key_length) };
    if ptr.inspect(|client, _| client.settings().discovery.is_on() && !client.settings().has_members()) == Some(true) {
        if let Err(code) = ptr.operate(BlockingClient::update_members) {
            error.put(code);
            return ptr::null();
        }
    }
    error.report(server_by_key(*ptr, key.unwrap_or_default())).unwrap_or(ptr::null())
}

/// Selects the virtual-bucket distribution: a key goes to the server that `host_map` names at
/// `hash & (buckets - 1)`. It may name servers that are added later; until then, a call that lands on
/// one gives `MEMCACHED_NO_SERVERS`. `ptr` is borrowed and `host_map` is copied;
/// `forward_map` and `replicas` are not used.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_bucket_set(
    ptr: Ptr<memcached_st>,
    host_map: *const u32,
    forward_map: *const u32,
    buckets: u32,
    replicas: u32,
) -> Code {
    let _ = (forward_map, replicas);
    // SAFETY: `host_map` has `buckets` elements.
    let map = unsafe { array(host_map, buckets) };
    code(ptr.configure(|client| client.adjust(0, |settings| settings.set_buckets(map))))
}

/// Takes ejected servers back into the ring if their time has come, as each operation on a key
/// does. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_autoeject(ptr: Ptr<memcached_st>) {
    let _ = ptr.enter(|client| {
        client.readmit();
        Ok(())
    });
}

/// The hashkit inside the handle `ptr`, which is borrowed. It belongs to the handle, and is valid
/// until the handle is freed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_get_hashkit(ptr: ConstPtr<memcached_st>) -> *const hashkit_st {
    ptr.hashkit().cast()
}

/// Gives the handle the functions and the encryption key of `kit`. `ptr` is borrowed, and `kit` is
/// copied. A ring keeps its points until its servers or its distribution are next set.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_set_hashkit(ptr: Ptr<memcached_st>, kit: Ptr<hashkit_st>) -> Code {
    code(ptr.configure(|client| {
        // It may be the handle's own.
        let copy = kit.get().cloned().unwrap_or_default();
        client.adjust(0, |settings| {
            settings.hashkit.adopt(copy);
            Ok(())
        })
    }))
}
