//! `libmemcached-rs.conf`, which holds options for every program of the host.

use std::ffi::{CStr, OsStr, OsString};
use std::fs::OpenOptions;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::faults;
use super::last_good::LOOK_INTERVAL_MILLISECONDS;
use super::partial_copy::check_complete;
use crate::config::{
    FileContents, LogTarget, MAX_TOTAL_SIZE, ReadContext, Settings, Unobserved, decode, file_name, without_quotes,
};
use crate::error::{Error, Result};
use crate::memory::ShortageWatch;
use crate::sys::{self, Inherit, PerProcess};

/// Names another file, or `none`.
const VARIABLE: &CStr = c"LIBMEMCACHED_HOST_FILE";

const FOLDER: &str = match option_env!("LIBMEMCACHED_SYSCONFDIR") {
    Some(folder) if !folder.is_empty() => folder,
    _ => "/etc",
};
const NAME: &str = "libmemcached-rs.conf";

/// What the latest look found.
#[derive(Clone, Default)]
struct Look {
    /// The variable's value then.
    variable: Option<OsString>,
    looked_at: u64,
    last_good: Option<(Arc<FileContents>, Arc<Settings>)>,
    /// What new handles start from, with any fault. `None` is the defaults.
    settings: Option<Arc<Settings>>,
}

#[derive(Default)]
struct Latest(Option<Look>);

impl Inherit for Latest {
    fn inherit(parents: &mut Self) -> Self {
        Self(parents.0.clone())
    }
}

static LATEST: PerProcess<Latest> = PerProcess::new();

fn is_switched_off(variable: Option<&OsStr>) -> bool {
    let is_off = |value: &[u8]| value.eq_ignore_ascii_case(b"none") || value == b"/dev/null";
    sys::is_privileged() || variable.is_some_and(|value| is_off(without_quotes(value.as_bytes()).trim_ascii()))
}

fn path_for(variable: Option<&OsStr>) -> Result<PathBuf> {
    match variable.map_or(&b""[..], |value| without_quotes(value.as_bytes()).trim_ascii()) {
        [] => Ok(Path::new(FOLDER).join(NAME)),
        path @ [b'/', ..] => Ok(OsStr::from_bytes(path).into()),
        _ => Err(Error::invalid(format!("{} must be an absolute path or none", VARIABLE.to_string_lossy()))),
    }
}

/// The file, unless someone other than root and the process's user could have written it.
fn read_trusted(path: &Path) -> Result<FileContents> {
    let refusal = |why: String| Err(Error::invalid(format!("{} {why}", file_name(path))));
    // A pipe in its place must not hang every program of the host.
    let file = OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path);
    match file.as_ref().ok().and_then(|file| file.metadata().ok()) {
        Some(it) if !it.is_file() => refusal("is not a regular file".into()),
        Some(it) if it.uid() != 0 && it.uid() != sys::effective_user() => {
            refusal(format!("belongs to user {}, who is neither root nor this process's user", it.uid()))
        }
        Some(it) if it.mode() & 0o002 != 0 => refusal("can be written by every user".into()),
        _ => FileContents::read_opened(file, path, MAX_TOTAL_SIZE + 1),
    }
}

/// A host needs no file, and may have a blank one.
fn holds_nothing(found: &Result<FileContents>, path: &Path) -> bool {
    match found {
        Ok(contents) => decode(&contents.bytes, path).is_ok_and(|text| text.trim_ascii().is_empty()),
        Err(error) => matches!(error.errno(), libc::ENOENT | libc::ENOTDIR),
    }
}

/// The host's file as it is now, for a check. `None` if there is none, or it is switched off.
pub fn read_host_file(context: &mut dyn ReadContext) -> Result<Option<Settings>> {
    let variable = sys::trusted_variable(VARIABLE);
    if is_switched_off(variable.as_deref()) {
        return Ok(None);
    }
    let path = path_for(variable.as_deref())?;
    match read_trusted(&path) {
        found if holds_nothing(&found, &path) => Ok(None),
        found => Settings::from_host_file(&path, &found?.bytes, context).map(Some),
    }
}

/// What the host's file gives a new handle. `None` is the defaults.
pub(super) fn settings() -> Option<Arc<Settings>> {
    let variable = sys::trusted_variable(VARIABLE);
    if is_switched_off(variable.as_deref()) {
        return None;
    }
    let (now, shortage) = (sys::coarse_milliseconds(), ShortageWatch::start());
    let mut look = match &mut LATEST.lock().0 {
        Some(look) if look.variable != variable => Look::default(),
        Some(look) if now.saturating_sub(look.looked_at) < LOOK_INTERVAL_MILLISECONDS => return look.settings.clone(),
        Some(look) => {
            // Other threads go on with what is known while this one reads.
            look.looked_at = now;
            look.clone()
        }
        None => Look::default(),
    };
    (look.variable, look.looked_at) = (variable, now);
    look.refresh();
    let settings = look.settings.clone();
    if shortage.check().is_ok() {
        LATEST.lock().0 = Some(look);
    }
    settings
}

impl Look {
    fn refresh(&mut self) {
        let path = match path_for(self.variable.as_deref()) {
            Ok(path) => path,
            Err(fault) => return self.refuse(&fault, None),
        };
        let found = read_trusted(&path);
        if self.last_good.is_none() && holds_nothing(&found, &path) {
            self.settings = None;
            return;
        }
        let contents = match found {
            Ok(contents) => Arc::new(contents),
            Err(fault) => return self.refuse(&fault, None),
        };
        match self.parse(&path, &contents) {
            Ok(settings) => {
                if self.settings.as_ref().is_some_and(|it| !it.file_faults.is_empty()) {
                    faults::log_good_again(&path);
                }
                (self.settings, self.last_good) = (Some(settings.clone()), Some((contents, settings)));
            }
            Err(fault) => {
                let text = decode(&contents.bytes, &path).unwrap_or_default();
                self.refuse(&fault, LogTarget::named_in_host_file(&text));
            }
        }
    }

    fn parse(&self, path: &Path, contents: &FileContents) -> Result<Arc<Settings>> {
        if let Some((_, settings)) = self.last_good.as_ref().filter(|(old, _)| old.bytes == contents.bytes) {
            return Ok(settings.clone());
        }
        let settings = Settings::from_host_file(path, &contents.bytes, &mut Unobserved)?;
        self.last_good.as_ref().map_or(Ok(()), |(old, _)| check_complete(path, old, contents, || false))?;
        Ok(settings.into())
    }

    /// `own_log` is the one that the faulty file names, which may be the only one that there is.
    fn refuse(&mut self, fault: &Error, own_log: Option<LogTarget>) {
        let (mut settings, fault) = match &self.last_good {
            Some((_, settings)) => (Settings::clone(settings), faults::kept(fault)),
            None => (Settings::default(), faults::skipped(fault)),
        };
        own_log.filter(|_| settings.log.is_none()).inspect(|target| faults::log_fault(target, &fault));
        settings.file_faults.push(fault);
        self.settings = Some(settings.into());
    }
}
