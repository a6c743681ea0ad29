//! Settings as plain values, and the ways to change them: behaviours, option strings and server lists.

mod address;
mod behavior;
#[allow(unsafe_code)]
mod credentials;
mod discovery;
mod layout;
mod local_cache;
mod log_target;
mod number;
mod options;
mod quotes;
pub mod server_list;
mod settings;
mod state_file;
mod transport;
mod url;

pub use address::{Address, DEFAULT_PORT, MAX_HOST};
pub use behavior::Behavior;
pub use credentials::{Credentials, Login, SaslCallback, SaslCallbacks};
pub use discovery::{Discovery, DiscoveryFamily, DiscoveryOptions};
pub use layout::{Distribution, Layout, Points, RingSpec, Server};
pub use log_target::LogTarget;
pub use number::{leading_number, parse_number, split_number};
pub use options::describe::Setting;
pub use options::files::{FileContents, decode, file_name, read_password_file};
pub use options::reader::{Applied, MAX_TOTAL_SIZE, ReadContext, Unobserved};
pub use quotes::without_quotes;
pub use settings::{MAX_KEY, RetryPolicy, Settings};
pub use transport::{Protocol, SocketOptions, TlsOptions, Transport};
