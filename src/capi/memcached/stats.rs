//! Servers' statistics.

use std::ffi::{CStr, c_char, c_void};
use std::ptr;

use libc::in_port_t;

use super::lifecycle::with_server;
use super::state::allocator::{Allocator, Boxed};
use super::state::handle::SharedError;
use super::state::structs::memcached_st;
use crate::capi::boundary::{ConstPtr, Enum, Out, Ptr, Text, array, code};
use crate::driver::{BlockingClient, Instance};
use crate::error::{Code, Outcome};
use crate::pipeline::Value;
use crate::stats::{Analysis, Report, STAT_NAMES, Summary};

/// Takes a statistic, for `memcached_stat_execute`. Name and value are each followed by a NUL. All
/// pointers are borrowed, and the result is ignored.
pub type memcached_stat_fn = Option<
    unsafe extern "C-unwind" fn(
        server: *const Instance,
        key: *const c_char,
        key_length: usize,
        value: *const c_char,
        value_length: usize,
        context: *mut c_void,
    ) -> Enum<Code>,
>;

fn present<T>(ptr: Ptr<memcached_st>, block: *mut T) -> Outcome<*mut T> {
    if block.is_null() { Err(ptr.refuse(Code::MemoryAllocationFailure.into())) } else { Ok(block) }
}

/// One block, since programs release it with plain `free`. A spare entry at its end holds the
/// allocator, and each entry points to that, since programs may sort them.
fn summarise(ptr: Ptr<memcached_st>, reports: Vec<Report>, at_least: usize) -> Outcome<*mut Summary> {
    const { assert!(size_of::<Allocator>() <= size_of::<Summary>() && align_of::<Allocator>() <= align_of::<Summary>()) };
    let (count, allocator, ticket) = (reports.len().max(at_least), ptr.allocator(), ptr.stash(reports));
    // SAFETY: the reports wait in the stash, so nothing needs dropping.
    let first: Outcome<*mut Summary> = present(ptr, unsafe { allocator.allocate((count + 1) * size_of::<Summary>()) });
    let (reports, first) = (ptr.reclaim(ticket).unwrap_or_default(), first?);
    // SAFETY: the block has room for `count` entries, of which there is one at least, and the spare.
    unsafe {
        let spare = first.add(count).cast::<Allocator>();
        spare.write(allocator);
        for index in 0..count {
            let summary = reports.get(index).map(Summary::new).unwrap_or_default();
            first.add(index).write(Summary { root: ptr.raw().cast(), __future: spare.cast(), ..summary });
        }
    }
    Ok(first)
}

/// Returns an array with each server's statistics, also when `error` says that some failed.
/// `args` follows the `stats` command, and may be NULL. The arguments are borrowed. The caller owns
/// the array, and ends it with `memcached_stat_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_stat(
    ptr: Ptr<memcached_st>,
    args: *mut c_char,
    error: Out<Code>,
) -> *mut Summary {
    // SAFETY: `args` is NULL or a string.
    let arguments = (!args.is_null()).then(|| unsafe { CStr::from_ptr(args) });
    let mut summaries = ptr::null_mut();
    // The caller may have counted the servers before discovery shortened the list.
    error.report(ptr.operate(|client| Ok((client.servers().len(), client.stats(arguments)?))).and_then(
        |(count, reports)| {
            let outcome = Report::outcome(&reports);
            summaries = summarise(ptr, reports, count)?;
            outcome
        },
    ));
    summaries
}

/// Takes the array `stats` from the caller, and frees it. `ptr` is not used, and NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_stat_free(ptr: ConstPtr<memcached_st>, stats: *mut Summary) {
    let _ = ptr;
    if !stats.is_null() {
        // SAFETY: the caller gives up an array from `summarise`, or else one from `malloc` that names no allocator.
        unsafe { (*stats).__future.cast::<Allocator>().as_ref().copied().unwrap_or(Allocator::LIBC).release(stats) };
    }
}

/// Fills `stats` from one server, over a connection of its own. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_stat_servername(
    stats: Out<Summary>,
    args: *mut c_char,
    hostname: Text<c_char>,
    port: in_port_t,
) -> Code {
    // SAFETY: `args` is NULL or a string.
    let arguments = (!args.is_null()).then(|| unsafe { CStr::from_ptr(args) });
    stats.put(Summary::default());
    code(with_server(hostname.get(), port, None, |client| {
        client.stats(arguments)?[0].checked().map(|report| stats.put(Summary::new(report)))
    }))
}

/// Passes each statistic of each server to `callback`. `args` follows the `stats` command, and may be
/// NULL. Gives `MEMCACHED_SOME_ERRORS` if a server failed, after reporting the others. All pointers
/// are borrowed.
///
/// With the `args` `client`, no server is asked: the library reports what the whole process has seen of each.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_stat_execute(
    ptr: Ptr<memcached_st>,
    args: Text<c_char>,
    callback: memcached_stat_fn,
    context: *mut c_void,
) -> Code {
    code(ptr.operate(|client| Ok(ptr.stash(client.stats_with_versions(args.get().unwrap_or_default())?))).and_then(
        |ticket| {
            // SAFETY: the stash keeps the reports until they are reclaimed.
            for report in unsafe { ticket.object().as_ref() } {
                let mut words = report.words.terminated();
                while let (Some(callback), Some(name), Some(value)) = (callback, words.next(), words.next()) {
                    // Looked up afresh, as a callback may change the servers.
                    let find = |client: &BlockingClient, _: &_| {
                        client.instances.find(client.layout(), &report.server).map(ptr::from_ref)
                    };
                    let server = ptr.inspect(find).flatten().unwrap_or(ptr::null());
                    // SAFETY: it has this type, each string has its length and a NUL, and nothing here needs dropping.
                    unsafe {
                        callback(
                            server,
                            name.as_ptr().cast(),
                            name.len() - 1,
                            value.as_ptr().cast(),
                            value.len() - 1,
                            context,
                        )
                    };
                }
            }
            let mut reports = ptr.reclaim(ticket).unwrap_or_default();
            // That is how a binary server says that it has no such statistics.
            reports.retain(|report| report.code != Code::NotFound);
            Report::outcome(&reports)
        },
    ))
}

/// Returns the names that `memcached_stat_get_value` knows, and then NULL. The names are static.
/// The caller owns the array, and releases it with `free`, or with the free function of the
/// handle's own allocator. `ptr` and `error` are borrowed, and `stats` is not used.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_stat_get_keys(
    ptr: Ptr<memcached_st>,
    stats: *mut Summary,
    error: Out<Code>,
) -> *mut *mut c_char {
    let _ = stats;
    let names: [_; STAT_NAMES.len() + 1] =
        std::array::from_fn(|index| STAT_NAMES.get(index).map_or(ptr::null(), |name| name.as_ptr()));
    let list = ptr.handle().ok_or(Code::InvalidArguments).and_then(|_| {
        // SAFETY: nothing here needs dropping, and a block that is there has room for the array.
        unsafe { present(ptr, ptr.allocator().allocate(size_of_val(&names))).inspect(|&list| ptr::write(list, names)) }
    });
    error.report(list).map_or(ptr::null_mut(), <*mut _>::cast)
}

/// Returns the statistic named `key` as a string, or NULL if the name is unknown. The caller owns
/// the string, and releases it with `free`, whatever the handle's allocator. The arguments are borrowed, and
/// `ptr` may be NULL.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_stat_get_value(
    ptr: ConstPtr<memcached_st>,
    stats: Ptr<Summary>,
    key: Text<c_char>,
    error: Out<Code>,
) -> *mut c_char {
    let unknown = || ptr.refuse_shared(SharedError::UnknownStatistic);
    // SAFETY: `stats` is NULL or a whole entry, which is only copied.
    let stats = unsafe { stats.raw().as_ref() };
    let text = stats
        .ok_or(Code::InvalidArguments)
        .and_then(|stats| key.get().and_then(|name| stats.value(name)).ok_or_else(unknown));
    let copy = text.and_then(|mut text| {
        // An empty text is still a string.
        text.push(0);
        Value::Borrowed(&text).into_buffer().map_err(|error| error.code())
    });
    error.report(copy).map_or(ptr::null_mut(), |copy| copy.into_raw().cast())
}

/// Compares the servers in `stats`, the array from `memcached_stat`. The arguments are borrowed. The
/// caller owns the result, and ends it with `memcached_analyze_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_analyze(
    ptr: Ptr<memcached_st>,
    stats: *mut Summary,
    error: Out<Code>,
) -> *mut Analysis {
    let count = ptr.inspect(|client, _| client.servers().len() as u32).filter(|_| !stats.is_null());
    // SAFETY: the array has an entry for each server, nothing here needs dropping, and a block that is there has room.
    let analysis = count.ok_or(Code::InvalidArguments).and_then(|count| unsafe {
        let analysis = Analysis { root: ptr.raw().cast(), ..Analysis::new(array(stats, count)) };
        present(ptr, Boxed::allocate(ptr.allocator())).inspect(|&block| ptr::write(block, analysis))
    });
    error.report(analysis).unwrap_or(ptr::null_mut())
}

/// Takes `analysis` from the caller, and frees it. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_analyze_free(analysis: *mut Analysis) {
    if !analysis.is_null() {
        // SAFETY: the caller gives up a `Boxed` from `memcached_analyze`.
        unsafe { Boxed::release(analysis) };
    }
}
