//! Environment variables, and whether to trust them.

use std::ffi::{CStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::ptr::NonNull;

/// Whether the program is setuid or the like, so that its environment is not to be trusted.
pub fn is_privileged() -> bool {
    // SAFETY: `getauxval` has no preconditions.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
}

/// The user whose rights the process has.
pub fn effective_user() -> u32 {
    // SAFETY: `geteuid` has no preconditions.
    unsafe { libc::geteuid() }
}

/// An environment variable, unless it is blank or the program is privileged.
pub fn trusted_variable(name: &CStr) -> Option<OsString> {
    // SAFETY: `getenv` gives NULL or a string, which is copied at once. A host that calls `setenv`
    // meanwhile races with libc's own readers too; std's lock would not keep it out.
    let value = unsafe { NonNull::new(libc::getenv(name.as_ptr())).map(|value| CStr::from_ptr(value.as_ptr())) }?;
    let value = value.to_bytes();
    (!value.trim_ascii().is_empty() && !is_privileged()).then(|| OsString::from_vec(value.to_vec()))
}
