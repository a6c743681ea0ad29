//! `LIBMEMCACHED_OPTIONS`, which is parsed again only when it or what it builds on has changed.

use std::ffi::{CStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use super::named_files::{self, Input, Parsed};
use crate::config::{LogTarget, Settings, without_quotes};
use crate::error::{Code, Error};
use crate::memory::ShortageWatch;
use crate::sys::{self, Inherit, PerProcess};

pub const OPTIONS_VARIABLE: &CStr = c"LIBMEMCACHED_OPTIONS";

struct Cached {
    options: OsString,
    base: Option<Arc<Settings>>,
    inputs: Vec<Input>,
    settings: Arc<Settings>,
}

#[derive(Default)]
struct Cache(Option<Arc<Cached>>);

impl Inherit for Cache {
    fn inherit(parents: &mut Self) -> Self {
        Self(parents.0.clone())
    }
}

static CACHE: PerProcess<Cache> = PerProcess::new();

/// An environment file may leave `""` for a variable that is meant to be blank.
fn options_in(name: &CStr) -> Option<OsString> {
    sys::trusted_variable(name).filter(|value| !without_quotes(value.as_bytes()).trim_ascii().is_empty())
}

/// The options for every handle.
pub fn variable_options() -> Option<OsString> {
    options_in(OPTIONS_VARIABLE)
}

/// The options for a program that gives `memcached` none.
pub fn fallback_options() -> Option<OsString> {
    options_in(c"LIBMEMCACHED")
}

/// `base`, and then the variable. `None` stands for the defaults in both.
pub(super) fn apply(base: Option<Arc<Settings>>) -> Option<Arc<Settings>> {
    let Some(options) = variable_options() else { return base };
    let (shortage, cached) = (ShortageWatch::start(), CACHE.lock().0.clone());
    let has_same_base = |cached: &Cached| cached.base.as_ref().map(Arc::as_ptr) == base.as_ref().map(Arc::as_ptr);
    if let Some(cached) = cached.filter(|it| it.options == options && has_same_base(it)) {
        if cached.inputs.iter().all(Input::is_unchanged) {
            return Some(cached.settings.clone());
        }
    }
    let defaults = Settings::default();
    let start = base.as_deref().unwrap_or(&defaults);
    let Parsed { settings, inputs } = named_files::apply(start, options.as_bytes())
        .unwrap_or_else(|error| Parsed { settings: failing_closed(start, options.as_bytes(), &error), inputs: None });
    let settings = Arc::new(settings);
    let cached = inputs.map(|inputs| Arc::new(Cached { options, base, inputs, settings: settings.clone() }));
    CACHE.lock().0 = cached.filter(|_| shortage.check().is_ok());
    Some(settings)
}

/// The variable may have asked for TLS or a login, so a handle without it must send nothing.
fn failing_closed(base: &Settings, options: &[u8], error: &Error) -> Settings {
    let mut settings = base.clone();
    let fault = format!("{}: {error}", OPTIONS_VARIABLE.to_string_lossy());
    settings.environment_fault = Some(Error::new(Code::ParseError, fault));
    settings.log = LogTarget::named_in(options).or(settings.log);
    settings
}
