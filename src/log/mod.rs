//! The log of failures and changes. Nothing here fails, waits or runs the caller's code.

mod line;
mod output;
mod queue;
mod repeats;

pub use line::{Event, MAX_LINE};
pub use queue::take_line;
pub use repeats::{has_servers_down, recovered, refused_setting, report, write};
