//! The settings of a new handle: the defaults, the host's file, `LIBMEMCACHED_OPTIONS`, and the program's options.

use std::sync::Arc;

use super::faults::log_file_faults;
use super::{host_file, named_files, variable};
use crate::config::{LogTarget, Settings, Unobserved};
use crate::error::Result;
use crate::log;

fn shared_settings() -> Settings {
    variable::apply(host_file::settings()).map(Arc::unwrap_or_clone).unwrap_or_default()
}

impl Settings {
    /// The settings of a handle whose program gives no options.
    pub fn from_environment() -> Self {
        let settings = shared_settings();
        log_file_faults(&settings);
        settings
    }
}

/// If the options are wrong there will be no handle to tell why, but there may be a log.
pub fn settings_with_options(options: &[u8]) -> Result<Settings> {
    let base = shared_settings();
    let settings = named_files::apply(&base, options).map(|parsed| parsed.settings).inspect_err(|error| {
        LogTarget::named_in(options).or(base.log.clone()).inspect(|target| log::refused_setting(target, "", error));
    })?;
    log_file_faults(&settings);
    Ok(settings)
}

/// Judges the files that `options` name as they are now, whatever the process remembers of them.
pub fn check_options(options: &[u8]) -> Result {
    shared_settings().with_options(options, &mut Unobserved).map(drop)
}
