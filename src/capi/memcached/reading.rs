//! Reading one key.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::{ptr, slice};

use crate::sys::time_t;

use super::state::result::LentResult;
use super::state::structs::memcached_st;
use crate::capi::boundary::{Out, Ptr, code, grouped, keyed};
use crate::driver::{BlockingClient, Entry};
use crate::engine::Sink;
use crate::error::{Code, Outcome};
use crate::memory::Buffer;
use crate::pipeline::Found;
use crate::protocol::StoreMode;
use crate::routing::Lookup;

/// Where the caller wants to hear about a value.
pub(super) struct Outputs {
    pub length: Out<usize>,
    pub flags: Out<u32>,
    pub error: Out<Code>,
}

/// A value that is the caller's to free.
pub(super) struct Hit {
    value: *mut c_char,
    length: usize,
    flags: u32,
    code: Code,
}

impl Outputs {
    #[inline]
    pub(super) fn report(&self, outcome: Outcome<Hit>) -> *mut c_char {
        let Hit { value, length, flags, code } =
            outcome.unwrap_or_else(|code| Hit { value: ptr::null_mut(), length: 0, flags: 0, code });
        self.length.put(length);
        if matches!(code, Code::Success | Code::Buffered | Code::NotFound | Code::Failure) {
            self.flags.put(flags);
        }
        self.error.put(code);
        value
    }
}

/// Reads one item. Its value is for the caller, and the rest stays in the handle's own result.
#[inline]
pub(super) fn read_item(
    ptr: Ptr<memcached_st>,
    read: impl FnOnce(&mut BlockingClient, &mut Sink<'_>) -> Outcome,
) -> Outcome<(Buffer, u32)> {
    let (result, mut item) = (ptr.result(), (Buffer::new(), 0));
    let state = result.state().ok_or(Code::InvalidArguments)?;
    let mut sink = |Found { key, metadata, value }: Found<'_>| {
        state.set_head(key, metadata.flags, metadata.cas);
        value.into_buffer().map(|value| item = (value, metadata.flags))
    };
    ptr.enter(|client| read(client, &mut sink)).map(|()| item)
}

#[inline]
pub(super) fn hand_over(ptr: Ptr<memcached_st>, (value, flags): (Buffer, u32)) -> Outcome<Hit> {
    let length = value.len();
    Ok(Hit { value: ptr.hand_over(value)?.cast(), length, flags, code: Code::Success })
}

#[inline]
fn get(ptr: Ptr<memcached_st>, lookup: Option<Lookup<'_>>, touch: Option<time_t>, outputs: Outputs) -> *mut c_char {
    let (result, mut key_copy) = (ptr.result(), MaybeUninit::uninit());
    let lookup = lookup.map(|lookup| result.state().map_or(lookup, |state| state.apart(lookup, &mut key_copy)));
    // As in 1.1.4, a get that fails leaves no token behind, unless there are no servers.
    result.state().filter(|_| ptr.has_servers()).inspect(|state| state.clear());
    let outcome = ptr.hashed(lookup).and_then(|lookup| {
        ptr.prepare_login();
        let read = read_item(ptr, |client, sink| client.get(lookup, touch.map(Into::into), sink));
        if let (Some(state), Ok(_) | Err(Code::NotFound)) = (ptr.result().state(), &read) {
            state.has_delivered.set(read.is_ok());
        }
        match read {
            Ok(item) => hand_over(ptr, item),
            Err(Code::NotFound) if touch.is_none() => read_through(ptr, lookup).ok_or(Code::NotFound),
            Err(code) => Err(code),
        }
    });
    ptr.deliver_log();
    outputs.report(outcome)
}

/// Has the caller's callback compute a missing value, and stores it.
#[inline(never)]
fn read_through(ptr: Ptr<memcached_st>, lookup: Lookup<'_>) -> Option<Hit> {
    let compute = ptr.handle()?.callbacks.get().on_miss?;
    let ticket = ptr.lend_result();
    // SAFETY: the stash keeps the result until it is reclaimed, and the slot holds a function of this type.
    let (result, answer) = unsafe {
        let result = Ptr::new(LentResult::as_ptr(ticket.object()));
        (result, compute(*ptr, lookup.key.as_ptr().cast(), lookup.key.len(), result).verdict())
    };
    let state = result.state()?;
    let store = |client: &mut BlockingClient, lookup: Lookup<'_>| {
        // SAFETY: a result's value has its length, and no caller's code runs here to change it.
        let value = unsafe { slice::from_raw_parts(state.value().cast(), state.length()) };
        client.store(
            lookup,
            StoreMode::Set,
            Entry { value, flags: state.flags.get(), expiration: state.expiration.get().into() },
        )
    };
    let is_computed = matches!(answer, Code::Success | Code::Buffered) && state.is_live.get();
    let hit = is_computed
        .then(|| ptr.operate_on(Some(Lookup { custom_hash: None, ..lookup }), store).ok())
        .flatten()
        .map(|stored| {
            let (length, code) = (state.length(), if answer == Code::Buffered { answer } else { stored });
            Hit { value: state.take_value(), length, flags: state.flags.get(), code }
        });
    // SAFETY: nothing here needs dropping.
    unsafe { state.end() };
    ptr.reclaim(ticket);
    hit
}

/// Returns the value under `key`, followed by a NUL that `value_length` does not count. The caller owns
/// the value, and releases it with `free`, or with the free function of the handle's own allocator. The
/// arguments are borrowed.
///
/// A miss is NULL with `MEMCACHED_NOTFOUND` in `error`, and an empty value is NULL with
/// `MEMCACHED_SUCCESS`. Each of the last three arguments may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_get(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    value_length: Out<usize>,
    flags: Out<u32>,
    error: Out<Code>,
) -> *mut c_char {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    get(ptr, lookup, None, Outputs { length: value_length, flags, error })
}

/// Like `memcached_get`, on the server that `group_key` belongs to. The caller owns the value, and
/// releases it with `free`, or with the free function of the handle's own allocator. The arguments are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_get_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    value_length: Out<usize>,
    flags: Out<u32>,
    error: Out<Code>,
) -> *mut c_char {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    get(ptr, lookup, None, Outputs { length: value_length, flags, error })
}

/// Like `memcached_get`, and gives the item a new `expiration` in the same round trip. It runs no
/// read-through callback. Not in libmemcached 1.1.4. The caller owns the value, and releases it with `free`,
/// or with the free function of the handle's own allocator. The arguments are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_gat(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
    value_length: Out<usize>,
    flags: Out<u32>,
    error: Out<Code>,
) -> *mut c_char {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    get(ptr, lookup, Some(expiration), Outputs { length: value_length, flags, error })
}

/// Like `memcached_gat`, on the server that `group_key` belongs to. The caller owns the value, and
/// releases it with `free`, or with the free function of the handle's own allocator. The arguments are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_gat_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
    expiration: time_t,
    value_length: Out<usize>,
    flags: Out<u32>,
    error: Out<Code>,
) -> *mut c_char {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    get(ptr, lookup, Some(expiration), Outputs { length: value_length, flags, error })
}

/// Gives `MEMCACHED_SUCCESS` if `key` is there, and `MEMCACHED_NOTFOUND` if not. All pointers are
/// borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_exist(ptr: Ptr<memcached_st>, key: *const c_char, key_length: usize) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let lookup = unsafe { keyed(key, key_length) };
    code(ptr.operate_on(lookup, |client, lookup| client.exist(lookup)))
}

/// Like `memcached_exist`, on the server that `group_key` belongs to. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_exist_by_key(
    ptr: Ptr<memcached_st>,
    group_key: *const c_char,
    group_key_length: usize,
    key: *const c_char,
    key_length: usize,
) -> Code {
    // SAFETY: each key has the length that comes with it.
    let lookup = unsafe { grouped(group_key, group_key_length, key, key_length) };
    code(ptr.operate_on(lookup, |client, lookup| client.exist(lookup)))
}
