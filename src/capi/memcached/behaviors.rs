//! A handle's numbered settings.

use std::ffi::c_char;
use std::io;

use socket2::Socket;

use super::state::structs::memcached_st;
use crate::capi::boundary::{Enum, Ptr, code};
use crate::config::{Behavior, Distribution};
use crate::error::{Code, Error};
use crate::hashkit::Algorithm;

pub fn known(behavior: Enum<Behavior>) -> Behavior {
    Behavior::from_repr(behavior.number() as usize).unwrap_or(Behavior::Max)
}

fn set(ptr: Ptr<memcached_st>, behavior: Behavior, value: u64) -> Code {
    code(ptr.configure_named(behavior.name(), |client| client.set_behavior(behavior, value)))
}

/// Changes a setting of the handle `ptr`, which is borrowed. A flag takes any number but 0 as on.
/// Settings that shape connections close the open ones.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_set(ptr: Ptr<memcached_st>, behavior: Enum<Behavior>, value: u64) -> Code {
    set(ptr, known(behavior), value)
}

/// Reads a setting of the handle `ptr`, which is borrowed; an unknown one reads 0. To read a socket
/// buffer size that was never set, it connects to the first server and asks the kernel.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_get(ptr: Ptr<memcached_st>, behavior: Enum<Behavior>) -> u64 {
    let value = read(ptr, known(behavior), || ptr.prepare_login());
    if matches!(known(behavior), Behavior::SocketSendSize | Behavior::SocketRecvSize) {
        ptr.deliver_log();
    }
    value
}

/// Runs none of the caller's code, except through `before_connecting`.
pub fn read(ptr: Ptr<memcached_st>, behavior: Behavior, before_connecting: impl FnOnce()) -> u64 {
    let Some(value) = ptr.inspect(|client, hashkit| client.settings().behavior(behavior, hashkit)) else {
        return Code::InvalidArguments as u64;
    };
    let kernel_size = |ask: fn(&Socket) -> io::Result<usize>| {
        before_connecting();
        ptr.enter(|client| Ok(client.kernel_buffer_size(ask))).unwrap_or(0) as u64
    };
    match (behavior, value) {
        (Behavior::SocketSendSize, u64::MAX) => kernel_size(Socket::send_buffer_size),
        (Behavior::SocketRecvSize, u64::MAX) => kernel_size(Socket::recv_buffer_size),
        (Behavior::UserData, _) => {
            ptr.refuse(Error::new(Code::Deprecated, "user data is not a behaviour"));
            value
        }
        _ => value,
    }
}

/// Sets `MEMCACHED_BEHAVIOR_DISTRIBUTION`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_set_distribution(
    ptr: Ptr<memcached_st>,
    distribution: Enum<Distribution>,
) -> Code {
    set(ptr, Behavior::Distribution, distribution.number().into())
}

/// Reads `MEMCACHED_BEHAVIOR_DISTRIBUTION`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_get_distribution(ptr: Ptr<memcached_st>) -> Distribution {
    ptr.inspect(|client, _| client.layout().distribution()).unwrap_or(Distribution::ConsistentMax)
}

/// Sets `MEMCACHED_BEHAVIOR_HASH`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_set_key_hash(ptr: Ptr<memcached_st>, hash: Enum<Algorithm>) -> Code {
    set(ptr, Behavior::Hash, hash.number().into())
}

/// Reads `MEMCACHED_BEHAVIOR_HASH`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_get_key_hash(ptr: Ptr<memcached_st>) -> Algorithm {
    ptr.inspect(|_, hashkit| hashkit.key_hash.algorithm()).unwrap_or(Algorithm::Max)
}

/// Sets `MEMCACHED_BEHAVIOR_KETAMA_HASH`, which has no effect on placement. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_set_distribution_hash(
    ptr: Ptr<memcached_st>,
    hash: Enum<Algorithm>,
) -> Code {
    set(ptr, Behavior::KetamaHash, hash.number().into())
}

/// Reads `MEMCACHED_BEHAVIOR_KETAMA_HASH`. `ptr` is borrowed.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_behavior_get_distribution_hash(ptr: Ptr<memcached_st>) -> Algorithm {
    ptr.inspect(|_, hashkit| hashkit.distribution_hash.algorithm()).unwrap_or(Algorithm::Max)
}

/// The name of `behavior`, as a static string.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_string_behavior(behavior: Enum<Behavior>) -> *const c_char {
    known(behavior).name().as_ptr()
}

/// The name of `distribution`, as a static string.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_string_distribution(distribution: Enum<Distribution>) -> *const c_char {
    Distribution::from_repr(distribution.number() as usize).unwrap_or(Distribution::ConsistentMax).name().as_ptr()
}

/// The name of `hash`, as a static string.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn libmemcached_string_hash(hash: Enum<Algorithm>) -> *const c_char {
    Algorithm::from_number(hash.number()).name().as_ptr()
}
