//! Living in the host's process: forks, locks, thread cancellation, privileges and clocks.

mod cancellation;
mod clock;
mod environment;
mod fork;
mod per_process;

pub use cancellation::Uncancellable;
pub use clock::{coarse_milliseconds, random, unix_time};
pub use environment::{is_privileged, trusted_variable};
pub use fork::{fork_generation, outside_forks, thread_id};
pub use per_process::{Inherit, Locked, PerProcess};
