//! Telling the log of files that cannot be used, and of their return.

use std::path::Path;

use crate::config::{LogTarget, Settings, file_name};
use crate::error::{Code, Error};
use crate::log::{self, Event};

const NO_SERVER: &str = "-";

fn with_consequence(fault: &Error, consequence: &str) -> Error {
    let cause = if fault.code() == Code::InvalidArguments { fault.detail().into() } else { fault.to_string() };
    Error::new(Code::ParseError, format!("{cause}; {consequence}"))
}

pub(super) fn kept(fault: &Error) -> Error {
    with_consequence(fault, "the last good version stays in use")
}

pub(super) fn skipped(fault: &Error) -> Error {
    with_consequence(fault, "the host's file is skipped")
}

pub(super) fn log_fault(target: &LogTarget, fault: &Error) {
    log::report(target, NO_SERVER, Event::FileRefused, fault.detail());
}

/// Each fault is written once, until a file is good again.
pub fn log_file_faults(settings: &Settings) {
    if let Some(target) = &settings.log {
        settings.file_faults.iter().for_each(|fault| log_fault(target, fault));
    }
}

pub(super) fn log_good_again(path: &Path) {
    log::recovered(
        NO_SERVER,
        &[Event::FileRefused],
        Event::FileAccepted,
        &format!("{} is good again", file_name(path)),
    );
}
