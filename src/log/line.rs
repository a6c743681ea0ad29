//! A line of the log, in logfmt.

use std::fmt::Write;
use std::time::SystemTime;

/// A pipe takes this much in one piece, with the line end and syslog's prefix.
pub const MAX_LINE: usize = 4000;

/// The most bytes for one value, so that the other fields always fit.
const MAX_VALUE: usize = 1800;

#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Event {
    ServerDown,
    ServerUp,
    LoginFailed,
    ListChanged,
    PollFailed,
    PollResumed,
    SettingRefused,
    FileRefused,
    FileAccepted,
    StateFileFailed,
    StateFileJoined,
}

pub(super) fn format(server: &str, event: Event, cause: &str, repeats: Option<u64>) -> String {
    let (time, pid) = (humantime::format_rfc3339_millis(SystemTime::now()), std::process::id());
    let mut line = String::new();
    // Only a clock before 1970 can fail this.
    let _ = write!(line, "time={time}");
    line += &format!(" pid={pid} server={} event={event} cause={}", value(server), value(cause));
    line.extend(repeats.map(|repeats| format!(" repeats={repeats}")));
    line
}

/// Quoted and escaped where needed, so that no text can end its field or its line.
fn value(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            _ if escaped.len() > MAX_VALUE => {
                escaped += "...";
                break;
            }
            '"' | '\\' => escaped.extend(['\\', character]),
            ' '..='~' => escaped.push(character),
            _ => escaped.extend(character.escape_default()),
        }
    }
    if escaped.is_empty() || escaped.contains([' ', '=', '\\']) { format!("\"{escaped}\"") } else { escaped }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_quoted_only_where_needed() {
        assert_eq!(value("cache:11211"), "cache:11211");
        assert_eq!(value(""), r#""""#);
        assert_eq!(value("a=\"b\"\n\u{2028}"), r#""a=\"b\"\n\u{2028}""#);
    }

    #[test]
    fn no_text_makes_a_line_too_long() {
        let text = "\u{10ffff}".repeat(MAX_LINE);
        assert!(format(&text, Event::SettingRefused, &text, Some(u64::MAX)).len() <= MAX_LINE);
    }
}
