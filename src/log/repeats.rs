//! Writing each fault once for the whole process, and counting its repeats.

use std::sync::atomic::{AtomicBool, Ordering};

use super::line::{self, Event};
use super::output;
use crate::config::LogTarget;
use crate::error::Error;
use crate::sys::{Inherit, PerProcess};

/// Beyond this the oldest is forgotten, and would be written again.
const MAX_FAULTS: usize = 4096;

struct Fault {
    target: LogTarget,
    server: String,
    event: Event,
    cause: String,
    repeats: u64,
}

#[derive(Default)]
struct Faults(Vec<Fault>);

impl Inherit for Faults {}

static FAULTS: PerProcess<Faults> = PerProcess::new();

static HAS_SERVERS_DOWN: AtomicBool = AtomicBool::new(false);

/// Whether any log has yet to hear that a server is back. It takes no lock.
pub fn has_servers_down() -> bool {
    HAS_SERVERS_DOWN.load(Ordering::Relaxed)
}

/// Writes a line, whatever came before.
pub fn write(target: &LogTarget, server: &str, event: Event, cause: &str) {
    output::send(target, line::format(server, event, cause, None));
}

/// Writes a line about a fault, unless it has been written since the server last [`recovered`].
pub fn report(target: &LogTarget, server: &str, event: Event, cause: &str) {
    let mut faults = FAULTS.lock();
    let is_same =
        |it: &&mut Fault| it.server == server && it.event == event && it.cause == cause && it.target == *target;
    if let Some(fault) = faults.0.iter_mut().find(is_same) {
        fault.repeats += 1;
        return;
    }
    if faults.0.len() == MAX_FAULTS {
        faults.0.remove(0);
    }
    faults.0.push(Fault { target: target.clone(), server: server.into(), event, cause: cause.into(), repeats: 0 });
    HAS_SERVERS_DOWN.fetch_or(event == Event::ServerDown, Ordering::Relaxed);
    drop(faults);
    write(target, server, event, cause);
}

/// `setting` is its name, or empty if the error says.
pub fn refused_setting(target: &LogTarget, setting: &str, error: &Error) {
    let separator = if setting.is_empty() { "" } else { ": " };
    report(target, "-", Event::SettingRefused, &format!("{setting}{separator}{}", error.redacted()));
}

/// Ends a server's faults of these kinds, and writes `event` to each log that has heard of one.
pub fn recovered(server: &str, kinds: &[Event], event: Event, cause: &str) {
    let mut logs: Vec<(LogTarget, u64)> = Vec::new();
    let mut faults = FAULTS.lock();
    faults.0.retain(|fault| {
        let is_over = fault.server == server && kinds.contains(&fault.event);
        match logs.iter_mut().find(|(target, _)| *target == fault.target) {
            _ if !is_over => {}
            Some((_, repeats)) => *repeats += fault.repeats,
            None => logs.push((fault.target.clone(), fault.repeats)),
        }
        !is_over
    });
    HAS_SERVERS_DOWN.swap(faults.0.iter().any(|fault| fault.event == Event::ServerDown), Ordering::Relaxed);
    drop(faults);
    logs.iter().for_each(|(target, repeats)| output::send(target, line::format(server, event, cause, Some(*repeats))));
}
