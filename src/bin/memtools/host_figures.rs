//! Finding and reading the state file, for the tools that only look at it.

use std::path::{Path, PathBuf};

use memcached::config::Settings;
use memcached::driver::read_state_file;
use memcached::stats::Figures;

use crate::console::{Done, Stop};

/// The flag's file, or else the one that the host's programs use.
pub fn state_file(flag: Option<PathBuf>) -> Done<PathBuf> {
    if let Some(path) = flag {
        return Ok(path);
    }
    let settings = Settings::from_environment();
    if let Some(fault) = settings.environment_fault {
        return Err(fault.into());
    }
    let none = || Stop::because("no state file: give --state-file, or name one in the host's options");
    settings.state_file.as_deref().map(Path::to_owned).ok_or_else(none)
}

pub fn read(path: &Path) -> Result<Vec<Figures>, String> {
    read_state_file(path).map_err(|why| format!("cannot read the state file {}: {why}", path.display()))
}
