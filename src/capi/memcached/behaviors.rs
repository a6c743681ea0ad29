//! A handle's numbered settings.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use super::handle::{configure, inspect, memcached_st, operate};
use crate::capi::boundary::{code, number};
use crate::cluster::Distribution;
use crate::config::Behavior;
use crate::error::Code;
use crate::hashkit::Algorithm;

unsafe fn known(behavior: MaybeUninit<Behavior>) -> Behavior {
    // SAFETY: the caller's contract.
    Behavior::from_repr(unsafe { number(behavior) } as usize).unwrap_or(Behavior::Max)
}

unsafe fn set(ptr: *mut memcached_st, behavior: Behavior, value: u64) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { configure(ptr, |client| client.set_behavior(behavior, value)) })
}

/// Changes a setting of the handle `ptr`, which is borrowed. A flag takes any number but 0 as on.
/// Settings that shape connections close the open ones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_set(
    ptr: *mut memcached_st,
    behavior: MaybeUninit<Behavior>,
    value: u64,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { set(ptr, known(behavior), value) }
}

/// Reads a setting of the handle `ptr`, which is borrowed; an unknown one reads 0. To read a socket
/// buffer size that was never set, it connects to the first server and asks the kernel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_get(ptr: *mut memcached_st, behavior: MaybeUninit<Behavior>) -> u64 {
    // SAFETY: the caller's contract.
    let value = unsafe {
        match known(behavior) {
            behavior @ (Behavior::SocketSendSize | Behavior::SocketRecvSize | Behavior::UserData) => {
                operate(ptr, |client| Ok(client.behavior(behavior))).ok()
            }
            behavior => inspect(ptr, |client| client.config().behavior(behavior)),
        }
    };
    value.unwrap_or(Code::InvalidArguments as u64)
}

/// Sets `MEMCACHED_BEHAVIOR_DISTRIBUTION`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_set_distribution(
    ptr: *mut memcached_st,
    distribution: MaybeUninit<Distribution>,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { set(ptr, Behavior::Distribution, number(distribution).into()) }
}

/// Reads `MEMCACHED_BEHAVIOR_DISTRIBUTION`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_get_distribution(ptr: *mut memcached_st) -> Distribution {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, |client| client.config().cluster.distribution()) }.unwrap_or(Distribution::ConsistentMax)
}

/// Sets `MEMCACHED_BEHAVIOR_HASH`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_set_key_hash(ptr: *mut memcached_st, hash: MaybeUninit<Algorithm>) -> Code {
    // SAFETY: the caller's contract.
    unsafe { set(ptr, Behavior::Hash, number(hash).into()) }
}

/// Reads `MEMCACHED_BEHAVIOR_HASH`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_get_key_hash(ptr: *mut memcached_st) -> Algorithm {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, |client| client.config().cluster.hashkit.key_hash.algorithm()) }.unwrap_or(Algorithm::Max)
}

/// Sets `MEMCACHED_BEHAVIOR_KETAMA_HASH`, which has no effect on placement. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_set_distribution_hash(
    ptr: *mut memcached_st,
    hash: MaybeUninit<Algorithm>,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe { set(ptr, Behavior::KetamaHash, number(hash).into()) }
}

/// Reads `MEMCACHED_BEHAVIOR_KETAMA_HASH`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_behavior_get_distribution_hash(ptr: *mut memcached_st) -> Algorithm {
    // SAFETY: the caller's contract.
    unsafe { inspect(ptr, |client| client.config().cluster.hashkit.distribution_hash.algorithm()) }
        .unwrap_or(Algorithm::Max)
}

/// The name of `behavior`, as a static string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_string_behavior(behavior: MaybeUninit<Behavior>) -> *const c_char {
    // SAFETY: the caller's contract.
    unsafe { known(behavior) }.name().as_ptr()
}

/// The name of `distribution`, as a static string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_string_distribution(distribution: MaybeUninit<Distribution>) -> *const c_char {
    // SAFETY: the caller's contract.
    let distribution = Distribution::from_repr(unsafe { number(distribution) } as usize);
    distribution.unwrap_or(Distribution::ConsistentMax).name().as_ptr()
}

/// The name of `hash`, as a static string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn libmemcached_string_hash(hash: MaybeUninit<Algorithm>) -> *const c_char {
    // SAFETY: the caller's contract.
    Algorithm::from_number(unsafe { number(hash) }).name().as_ptr()
}
