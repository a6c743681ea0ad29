//! Living in the host's process: forks, locks, signals, thread cancellation, privileges and clocks.

mod caller;
mod cancellation;
mod clock;
mod environment;
mod fork;
mod once;
mod per_process;
mod signals;

pub use caller::Caller;
pub use cancellation::Uncancellable;
pub use clock::{coarse_milliseconds, random, unix_time};
pub use environment::{is_privileged, trusted_variable};
pub use fork::{fork_generation, outside_forks, thread_id};
pub use once::RaceBox;
pub use per_process::{Inherit, Locked, PerProcess};
pub use signals::{spawn, without_signals};
