//! Telling a file that is still being copied from one that was edited. The first part of a good file is often
//! good too, but it lacks servers, and would move keys.

use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::config::{FileContents, decode, file_name};
use crate::error::{Error, Result};

/// Copies grow by whole pages.
const PAGE_SIZE: usize = 4096;

/// How long a file that may be incomplete has to stay as it is.
const SETTLING_TIME: Duration = Duration::from_secs(1);

/// The same for one that breaks off inside a line of its last version, which hardly any edit does.
const BROKEN_LINE_SETTLING_TIME: Duration = Duration::from_secs(60);

/// Refuses `new` while it looks incomplete beside `old`, and has only just been written. `only_loses_servers` says
/// whether it has fewer servers, and no new one.
pub(super) fn check_complete(
    path: &Path,
    old: &FileContents,
    new: &FileContents,
    only_loses_servers: impl FnOnce() -> bool,
) -> Result {
    let (old_text, new_text) = (decode(&old.bytes, path)?, decode(&new.bytes, path)?);
    if old_text.trim_ascii_end() == new_text.trim_ascii_end() {
        return Ok(());
    }
    let Ok(written) = new.metadata.modified() else { return Ok(()) };
    // A file server's clock may be ahead of ours.
    let age = SystemTime::now().duration_since(written).unwrap_or_else(|ahead| ahead.duration());
    let ends_line = |text: &[u8]| matches!(text.last(), Some(b'\n' | b'\r'));
    let (is_prefix, lost_line_end) = (old_text.starts_with(&new_text), ends_line(&old_text) && !ends_line(&new_text));
    let sign = if is_prefix && lost_line_end && age < BROKEN_LINE_SETTLING_TIME {
        "breaks off inside a line"
    } else if age < SETTLING_TIME
        && (is_prefix || lost_line_end || new.bytes.len() % PAGE_SIZE == 0 || only_loses_servers())
    {
        "has just changed and looks cut short"
    } else {
        return Ok(());
    };
    Err(Error::invalid(format!("{} {sign}, as if it were half copied", file_name(path))))
}
