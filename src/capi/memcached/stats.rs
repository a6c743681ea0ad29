//! Servers' statistics.

use std::ffi::{CStr, c_char, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use libc::in_port_t;

use super::handle::{memcached_st, operate, refuse};
use super::lifecycle::with_server;
use super::servers::memcached_server_instance_by_position;
use crate::capi::boundary::{Block, array, code, put, report, string};
use crate::client::{Analysis, Client, Outcome, Report, STAT_NAMES, Summary};
use crate::cluster::Server;
use crate::error::{Code, Error, Result};
use crate::memory::{Allocator, Buffer};

/// Takes a statistic, for `memcached_stat_execute`. Name and value are each followed by a NUL. All
/// pointers are borrowed, and the result is ignored.
pub type memcached_stat_fn = Option<
    unsafe extern "C-unwind" fn(
        server: *const Server,
        key: *const c_char,
        key_length: usize,
        value: *const c_char,
        value_length: usize,
        context: *mut c_void,
    ) -> MaybeUninit<Code>,
>;

/// One block, since programs release it with plain `free`. A spare entry at its end holds the
/// allocator, and the first entry points to that.
fn summarise(reports: &[Report], root: *mut memcached_st, allocator: Allocator) -> Result<*mut Summary> {
    const { assert!(size_of::<Allocator>() <= size_of::<Summary>() && align_of::<Allocator>() <= align_of::<Summary>()) };
    let mut summaries = Buffer::with_capacity(allocator, reports.len() + 1)?;
    reports.iter().for_each(|report| summaries.put(&[Summary { root: root.cast(), ..Summary::new(report) }]));
    let first = summaries.into_raw();
    // SAFETY: there are servers, so the block is there, and it has room for the spare entry.
    unsafe {
        let spare = first.add(reports.len()).cast::<Allocator>();
        spare.write(allocator);
        (*first).__future = spare.cast();
    }
    Ok(first)
}

unsafe fn ask(client: &Client, arguments: *const c_char) -> Outcome<Vec<Report>> {
    // SAFETY: the caller's contract.
    client.stats((!arguments.is_null()).then(|| unsafe { CStr::from_ptr(arguments) }))
}

/// Returns an array with each server's statistics, also when `error` says that some failed.
/// `args` follows the `stats` command, and may be NULL. The arguments are borrowed. The caller owns
/// the array, and ends it with `memcached_stat_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_stat(ptr: *mut memcached_st, args: *mut c_char, error: *mut Code) -> *mut Summary {
    let mut summaries = ptr::null_mut();
    // SAFETY: the caller's contract.
    unsafe {
        let outcome = operate(ptr, |client| {
            let reports = ask(client, args)?;
            summaries = summarise(&reports, ptr, client.allocator()).map_err(|error| client.record(error))?;
            Report::outcome(&reports)
        });
        report(error, outcome);
    }
    summaries
}

/// Takes the array `stats` from the caller, and frees it. `ptr` is not used, and NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_stat_free(ptr: *const memcached_st, stats: *mut Summary) {
    let _ = ptr;
    if !stats.is_null() {
        // SAFETY: by the caller's contract it is from `summarise`, or else from `malloc` and has no allocator.
        unsafe { Buffer::free_raw(stats, (*stats).__future.cast::<Allocator>().as_ref().copied().unwrap_or_default()) };
    }
}

/// Fills `stats` from one server, over a connection of its own. All pointers are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_stat_servername(
    stats: *mut Summary,
    args: *mut c_char,
    hostname: *const c_char,
    port: in_port_t,
) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe {
        put(stats, Summary::default());
        with_server(string(hostname), port, None, |client| {
            ask(client, args)?[0].checked().map(|report| put(stats, Summary::new(report)))
        })
    })
}

/// Passes each statistic of each server to `callback`. `args` follows the `stats` command, and may be
/// NULL. Gives `MEMCACHED_SOME_ERRORS` if a server failed, after reporting the others. All pointers
/// are borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_stat_execute(
    ptr: *mut memcached_st,
    args: *const c_char,
    callback: memcached_stat_fn,
    context: *mut c_void,
) -> Code {
    // SAFETY: the caller's contract; each server is looked up afresh, as a callback may add others.
    unsafe {
        let mut reports = match operate(ptr, |client| client.stats_with_versions(string(args).unwrap_or_default())) {
            Ok(reports) => reports,
            Err(code) => return code,
        };
        for (position, report) in (0..).zip(&reports) {
            let mut words = report.words.terminated();
            while let (Some(callback), Some(name), Some(value)) = (callback, words.next(), words.next()) {
                let server = memcached_server_instance_by_position(ptr, position);
                callback(server, name.as_ptr().cast(), name.len() - 1, value.as_ptr().cast(), value.len() - 1, context);
            }
        }
        // That is how a binary server says that it has no such statistics.
        reports.retain(|report| report.code != Code::NotFound);
        code(Report::outcome(&reports))
    }
}

/// Returns the names that `memcached_stat_get_value` knows, and then NULL. The names are static.
/// The caller owns the array, and releases it with `free`, or with the free function of the
/// handle's own allocator. `ptr` and `error` are borrowed, and `stats` is not used.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_stat_get_keys(
    ptr: *mut memcached_st,
    stats: *mut Summary,
    error: *mut Code,
) -> *mut *mut c_char {
    let _ = stats;
    let list = |client: &Client| {
        let names = Buffer::filled(client.allocator(), STAT_NAMES.len() + 1, ptr::null_mut());
        let mut names = names.map_err(|error| client.record(error))?;
        names.iter_mut().zip(STAT_NAMES).for_each(|(slot, name)| *slot = name.as_ptr().cast_mut());
        Ok(names.into_raw())
    };
    // SAFETY: the caller's contract.
    unsafe { report(error, operate(ptr, list)) }.unwrap_or(std::ptr::null_mut())
}

/// Returns the statistic named `key` as a string, or NULL if the name is unknown. The caller owns
/// the string, and releases it with `free`, whatever the handle's allocator. The arguments are borrowed, and
/// `ptr` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_stat_get_value(
    ptr: *const memcached_st,
    stats: *mut Summary,
    key: *const c_char,
    error: *mut Code,
) -> *mut c_char {
    // SAFETY: the caller's contract.
    unsafe {
        let unknown = || refuse(ptr, Error::invalid("there is no statistic of that name"));
        let text = stats
            .as_ref()
            .ok_or(Code::InvalidArguments)
            .and_then(|stats| string(key).and_then(|name| stats.value(name)).ok_or_else(unknown));
        let copy = text.and_then(|mut text| {
            text.push(0);
            let mut copy = Buffer::new(Allocator::default());
            copy.append(&text).map(|()| copy.into_raw().cast()).map_err(|error| error.code())
        });
        report(error, copy).unwrap_or(std::ptr::null_mut())
    }
}

/// Compares the servers in `stats`, the array from `memcached_stat`. The arguments are borrowed. The
/// caller owns the result, and ends it with `memcached_analyze_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_analyze(
    ptr: *mut memcached_st,
    stats: *mut Summary,
    error: *mut Code,
) -> *mut Analysis {
    let analyse = |client: &Client| {
        if stats.is_null() {
            return Err(Code::InvalidArguments);
        }
        // SAFETY: by the caller's contract, there is an entry for each server.
        let analysis = Analysis::new(unsafe { array(stats, client.servers().len() as u32) });
        Block::allocate(Analysis { root: ptr.cast(), ..analysis }, client.allocator())
            .map_err(|error| client.record(error))
    };
    // SAFETY: the caller's contract.
    unsafe { report(error, operate(ptr, analyse)) }.unwrap_or(std::ptr::null_mut())
}

/// Takes `analysis` from the caller, and frees it. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_analyze_free(analysis: *mut Analysis) {
    if !analysis.is_null() {
        // SAFETY: by the caller's contract, it is from `memcached_analyze`.
        unsafe { Block::free(analysis) };
    }
}
