//! The last good version of each file that options have named in this process.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::faults::log_good_again;
use crate::config::FileContents;
use crate::sys::{Inherit, PerProcess, coarse_milliseconds};

/// Beyond this, the file that was good longest ago is forgotten.
const MAX_FILES: usize = 64;

/// The least time between two looks at a file that is watched for changes.
pub(super) const LOOK_INTERVAL_MILLISECONDS: u64 = 1000;

#[derive(Clone)]
struct Version {
    /// Absolute.
    path: PathBuf,
    contents: Arc<FileContents>,
    looked_at: u64,
    /// What is on disk now cannot be used.
    is_refused: bool,
}

#[derive(Default)]
struct Versions(Vec<Version>);

/// A server's workers are forked, and may be born while a file is bad.
impl Inherit for Versions {
    fn inherit(parents: &mut Self) -> Self {
        Self(parents.0.clone())
    }
}

static VERSIONS: PerProcess<Versions> = PerProcess::new();

fn with_version<T>(path: &Path, action: impl FnOnce(&mut Version) -> T) -> Option<T> {
    VERSIONS.lock().0.iter_mut().find(|version| version.path.as_os_str() == path.as_os_str()).map(action)
}

pub(super) fn get(path: &Path) -> Option<Arc<FileContents>> {
    with_version(path, |version| version.contents.clone())
}

/// The last good version, and whether it is this caller's turn to look for a newer one.
pub(super) fn get_and_claim_look(path: &Path) -> Option<(Arc<FileContents>, bool)> {
    let now = coarse_milliseconds();
    with_version(path, |version| {
        let is_due = now.saturating_sub(version.looked_at) >= LOOK_INTERVAL_MILLISECONDS;
        version.looked_at = if is_due { now } else { version.looked_at };
        (version.contents.clone(), is_due)
    })
}

pub(super) fn note_refusal(path: &Path) {
    with_version(path, |version| version.is_refused = true);
}

pub(super) fn remember(path: &Path, contents: Arc<FileContents>) {
    let version = Version { path: path.into(), contents, looked_at: coarse_milliseconds(), is_refused: false };
    let mut versions = VERSIONS.lock();
    let same = versions.0.iter().position(|it| it.path.as_os_str() == path.as_os_str());
    let replaced = same.or((versions.0.len() == MAX_FILES).then_some(0)).map(|position| versions.0.remove(position));
    versions.0.push(version);
    drop(versions);
    if same.is_some() && replaced.is_some_and(|it| it.is_refused) {
        log_good_again(path);
    }
}
