//! Following a password file as it is rotated.

use std::path::Path;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::{faults, last_good};
use crate::config::{FileContents, Settings};
use crate::error::{Error, Result};
use crate::memory::ShortageWatch;

/// The file if it holds a password. Otherwise its last good version, and why.
pub(super) fn read_or_keep(path: &Path, absolute: &Path) -> Result<(Arc<FileContents>, Option<Error>)> {
    let shortage = ShortageWatch::start();
    match FileContents::read_for_password(path).and_then(|contents| contents.password(path).map(|_| Arc::new(contents)))
    {
        Ok(contents) => {
            shortage.check()?;
            last_good::remember(absolute, contents.clone());
            Ok((contents, None))
        }
        Err(fault) => {
            last_good::note_refusal(absolute);
            last_good::get(absolute).map(|contents| (contents, Some(faults::kept(&fault)))).ok_or(fault)
        }
    }
}

/// The password in the settings' password file, if it is no longer theirs. The process reads the file at most
/// once a second.
pub fn rotated_password(settings: &Settings) -> Option<Zeroizing<Vec<u8>>> {
    let credentials = settings.transport.credentials.as_ref()?;
    let path = credentials.password_file.as_deref()?;
    let contents = match last_good::get_and_claim_look(path) {
        Some((contents, false)) => contents,
        // A pipe has been read to its end, and opening it again could block.
        known if !known.as_ref().map_or_else(|| path.is_file(), |(it, _)| it.metadata.is_file()) => return None,
        _ => {
            let (contents, fault) = read_or_keep(path, path).ok()?;
            settings.log.as_ref().zip(fault).inspect(|(target, fault)| faults::log_fault(target, fault));
            contents
        }
    };
    let current = credentials.login.password();
    // This runs before every call, and the usual file needs no decoding to show that nothing has changed.
    if Some(contents.bytes.strip_suffix(b"\n").unwrap_or(&contents.bytes)) == current {
        return None;
    }
    contents.password(path).ok().filter(|password| Some(password.as_slice()) != current)
}
