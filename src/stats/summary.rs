//! The statistics that have fields of their own in the C API, and their analysis across servers.

use std::ffi::{CStr, c_char, c_ulong, c_ulonglong, c_void};
use std::ptr;

use libc::pid_t;

use super::report::Report;
use crate::config::parse_number;

/// The C handle, of which only the address is known here.
///
/// cbindgen:ignore
pub enum Owner {}

/// The names that [`Summary::value`] knows.
pub const STAT_NAMES: [&CStr; 22] = [
    c"pid",
    c"uptime",
    c"time",
    c"version",
    c"pointer_size",
    c"rusage_user",
    c"rusage_system",
    c"curr_items",
    c"total_items",
    c"bytes",
    c"curr_connections",
    c"total_connections",
    c"connection_structures",
    c"cmd_get",
    c"cmd_set",
    c"get_hits",
    c"get_misses",
    c"evictions",
    c"bytes_read",
    c"bytes_written",
    c"limit_maxbytes",
    c"threads",
];

/// One server's general statistics. A server that did not answer has zeros, and `pid` -1.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Summary {
    pub connection_structures: c_ulong,
    pub curr_connections: c_ulong,
    pub curr_items: c_ulong,
    pub pid: pid_t,
    pub pointer_size: c_ulong,
    pub rusage_system_microseconds: c_ulong,
    pub rusage_system_seconds: c_ulong,
    pub rusage_user_microseconds: c_ulong,
    pub rusage_user_seconds: c_ulong,
    pub threads: c_ulong,
    pub time: c_ulong,
    pub total_connections: c_ulong,
    pub total_items: c_ulong,
    pub uptime: c_ulong,
    pub bytes: c_ulonglong,
    pub bytes_read: c_ulonglong,
    pub bytes_written: c_ulonglong,
    pub cmd_get: c_ulonglong,
    pub cmd_set: c_ulonglong,
    pub evictions: c_ulonglong,
    pub get_hits: c_ulonglong,
    pub get_misses: c_ulonglong,
    pub limit_maxbytes: c_ulonglong,
    pub version: [c_char; 24],
    /// Private to the library.
    pub __future: *mut c_void,
    pub root: *mut Owner,
}

impl Default for Summary {
    fn default() -> Self {
        Self {
            connection_structures: 0,
            curr_connections: 0,
            curr_items: 0,
            pid: 0,
            pointer_size: 0,
            rusage_system_microseconds: 0,
            rusage_system_seconds: 0,
            rusage_user_microseconds: 0,
            rusage_user_seconds: 0,
            threads: 0,
            time: 0,
            total_connections: 0,
            total_items: 0,
            uptime: 0,
            bytes: 0,
            bytes_read: 0,
            bytes_written: 0,
            cmd_get: 0,
            cmd_set: 0,
            evictions: 0,
            get_hits: 0,
            get_misses: 0,
            limit_maxbytes: 0,
            version: [0; 24],
            __future: std::ptr::null_mut(),
            root: std::ptr::null_mut(),
        }
    }
}

enum Field<'a> {
    Long(&'a mut c_ulong),
    LongLong(&'a mut c_ulonglong),
    Pid(&'a mut pid_t),
    /// Seconds and microseconds.
    Time(&'a mut c_ulong, &'a mut c_ulong),
    Text(&'a mut [c_char]),
}

impl Summary {
    pub fn new(report: &Report) -> Self {
        let mut summary = Self { pid: -1, ..Self::default() };
        let number = |digits: &[u8]| parse_number(digits.trim_ascii()).unwrap_or(0);
        for (name, value) in report.pairs() {
            match summary.field(name) {
                Some(Field::Long(field)) => *field = number(value) as c_ulong,
                Some(Field::LongLong(field)) => *field = number(value),
                Some(Field::Pid(field)) => *field = number(value) as pid_t,
                Some(Field::Time(seconds, microseconds)) => {
                    let parts = value.split(|&byte| byte == b'.');
                    [seconds, microseconds]
                        .into_iter()
                        .zip(parts)
                        .for_each(|(field, part)| *field = number(part) as c_ulong);
                }
                Some(Field::Text([field @ .., _terminator])) => {
                    let padded = value.iter().chain(std::iter::repeat(&0));
                    field.iter_mut().zip(padded).for_each(|(slot, &byte)| *slot = byte as c_char);
                }
                _ => {}
            }
        }
        summary
    }

    /// A statistic as text, by the server's name for it.
    pub fn value(mut self, name: &[u8]) -> Option<Vec<u8>> {
        Some(match self.field(name)? {
            Field::Long(number) => number.to_string().into(),
            Field::LongLong(number) => number.to_string().into(),
            Field::Pid(number) => number.to_string().into(),
            Field::Time(seconds, microseconds) => format!("{seconds}.{microseconds:06}").into(),
            Field::Text(text) => text.iter().map(|byte| byte.to_ne_bytes()[0]).take_while(|&byte| byte != 0).collect(),
        })
    }

    fn field(&mut self, name: &[u8]) -> Option<Field<'_>> {
        use Field::*;
        Some(match name {
            b"pid" => Pid(&mut self.pid),
            b"uptime" => Long(&mut self.uptime),
            b"time" => Long(&mut self.time),
            b"version" => Text(&mut self.version),
            b"pointer_size" => Long(&mut self.pointer_size),
            b"rusage_user" => Time(&mut self.rusage_user_seconds, &mut self.rusage_user_microseconds),
            b"rusage_system" => Time(&mut self.rusage_system_seconds, &mut self.rusage_system_microseconds),
            b"curr_items" => Long(&mut self.curr_items),
            b"total_items" => Long(&mut self.total_items),
            b"bytes" => LongLong(&mut self.bytes),
            b"curr_connections" => Long(&mut self.curr_connections),
            b"total_connections" => Long(&mut self.total_connections),
            b"connection_structures" => Long(&mut self.connection_structures),
            b"cmd_get" => LongLong(&mut self.cmd_get),
            b"cmd_set" => LongLong(&mut self.cmd_set),
            b"get_hits" => LongLong(&mut self.get_hits),
            b"get_misses" => LongLong(&mut self.get_misses),
            b"evictions" => LongLong(&mut self.evictions),
            b"bytes_read" => LongLong(&mut self.bytes_read),
            b"bytes_written" => LongLong(&mut self.bytes_written),
            b"limit_maxbytes" => LongLong(&mut self.limit_maxbytes),
            b"threads" => Long(&mut self.threads),
            _ => return None,
        })
    }
}

/// What stands out among a handle's servers, which it names by position.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Analysis {
    pub root: *mut Owner,
    pub average_item_size: u32,
    pub longest_uptime: u32,
    pub least_free_server: u32,
    pub most_consumed_server: u32,
    pub oldest_server: u32,
    /// In per cent.
    pub pool_hit_ratio: f64,
    pub most_used_bytes: u64,
    pub least_remaining_bytes: u64,
}

impl Analysis {
    pub fn new(servers: &[Summary]) -> Self {
        let total = |measure: fn(&Summary) -> u64| servers.iter().map(measure).fold(0, u64::wrapping_add);
        // A server that did not answer is not the fullest. The first wins a tie.
        let measured = |measure: fn(&Summary) -> u64| {
            (0u32..)
                .zip(servers)
                .filter(|(_, server)| server.pid != -1)
                .map(move |(position, server)| (position, measure(server)))
        };
        let greatest = |measure| measured(measure).min_by_key(|&(_, size)| std::cmp::Reverse(size)).unwrap_or_default();
        let (most_consumed_server, most_used_bytes) = greatest(|server| server.bytes);
        let (oldest_server, longest_uptime) = greatest(|server| server.uptime as _);
        let remaining = measured(|server| server.limit_maxbytes.saturating_sub(server.bytes));
        let (least_free_server, least_remaining_bytes) = remaining.min_by_key(|&(_, size)| size).unwrap_or_default();
        let (hits, gets) = (total(|server| server.get_hits), total(|server| server.cmd_get));
        Self {
            root: ptr::null_mut(),
            average_item_size: total(|server| server.bytes)
                .checked_div(total(|server| server.curr_items as _))
                .unwrap_or(0) as u32,
            longest_uptime: longest_uptime as u32,
            least_free_server,
            most_consumed_server,
            oldest_server,
            pool_hit_ratio: if gets == 0 { 0.0 } else { hits as f64 / gets as f64 * 100.0 },
            most_used_bytes,
            least_remaining_bytes,
        }
    }
}
