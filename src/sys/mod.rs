//! All that differs between operating systems and processors: sockets, polling, forks, locks, signals and clocks.

mod caller;
mod callers_time;
mod cancellation;
mod clock;
pub mod cpu;
mod environment;
mod files;
mod fork;
mod interposition;
#[cfg(feature = "sasl")]
mod libsasl2;
mod lookup;
mod mapping;
mod per_process;
mod poller;
mod services;
mod signals;
pub mod socket;
mod stderr;
mod threads;
mod wakeup;

pub use caller::Caller;
pub use callers_time::{time_t, timespec};
pub use cancellation::Uncancellable;
pub use clock::{coarse_milliseconds, random, unix_time};
pub use environment::{effective_user, is_privileged, trusted_variable};
pub use files::{Opening, effective_group, open_folder, open_in, reserve};
pub use fork::{fork_generation, outside_forks, thread_id};
pub use interposition::is_interposed;
#[cfg(feature = "sasl")]
pub use libsasl2::Libsasl2;
pub use lookup::look_up;
pub use mapping::{LazyMapping, Mapping};
pub use per_process::{Inherit, Locked, PerProcess};
pub use poller::Poller;
pub use services::query_services;
pub use signals::without_signals;
pub use stderr::write_to_stderr;
pub use threads::{has_host_threads, spawn};
pub use wakeup::{Waiters, Wakeup};
