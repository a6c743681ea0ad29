//! Which statement gave each setting its value.

use std::mem;

use memcached::config::{Applied, ReadContext, Setting, Settings, file_name};

use crate::console::Done;
use crate::output::Output;

/// A longer setting does not push the origins of the others to the right.
const MAX_COLUMN: usize = 48;

#[derive(Clone)]
pub struct Origins {
    /// Each setting and its origin. Empty if they are not wanted, since each statement describes them all.
    rows: Vec<(Setting, String)>,
    /// What `RESET` goes back to.
    base: Vec<(Setting, String)>,
    /// The name of the string that is being read.
    source: String,
}

impl Origins {
    pub fn of_defaults(is_wanted: bool) -> Self {
        let defaults = if is_wanted { Settings::default().describe() } else { Vec::new() };
        let rows: Vec<_> = defaults.into_iter().map(|setting| (setting, "default".into())).collect();
        Self { base: rows.clone(), rows, source: String::new() }
    }

    /// These origins, ready to hear of another string's statements.
    pub fn for_source(&self, source: &str) -> Self {
        Self { rows: self.rows.clone(), base: self.rows.clone(), source: source.into() }
    }

    pub fn print(&self, output: &mut Output) -> Done {
        let text = |Setting { name, value }: &Setting| value.as_ref().map(|value| format!("{name}={value}"));
        let rows: Vec<_> = self.rows.iter().filter_map(|(setting, origin)| Some((text(setting)?, origin))).collect();
        let width = rows.iter().map(|(text, _)| text.len()).filter(|&it| it <= MAX_COLUMN).max().unwrap_or(0);
        rows.iter().try_for_each(|(text, origin)| output.line(format_args!("{text:width$}  # {origin}")))
    }
}

impl ReadContext for Origins {
    fn applied(&mut self, statement: Applied<'_>) {
        if self.rows.is_empty() || statement.keyword.eq_ignore_ascii_case(b"RESET") {
            return self.rows.clone_from(&self.base);
        }
        let origin = match statement.place {
            Some((path, line)) => format!("{}, line {line}", file_name(path)),
            None => self.source.clone(),
        };
        let mut old = mem::take(&mut self.rows);
        for setting in statement.settings.describe() {
            let is_server = matches!(setting.name.as_str(), "--SERVER" | "--SOCKET");
            // A statement that repeats a value is still the one that counts.
            let is_named = !is_server && statement.keyword.eq_ignore_ascii_case(setting.name.as_bytes());
            let unchanged = old.iter().position(|(it, _)| *it == setting).filter(|_| !is_named);
            self.rows.push(unchanged.map_or_else(|| (setting, origin.clone()), |position| old.remove(position)));
        }
    }
}
