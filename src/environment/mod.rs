//! The settings that reach a handle from outside its program: the host's file, variables, and the files that
//! options name. The process remembers each file's last good version.

mod faults;
mod handle_settings;
mod host_file;
mod last_good;
mod named_files;
mod partial_copy;
mod passwords;
mod variable;

pub use faults::log_file_faults;
pub use handle_settings::{check_options, settings_with_options};
pub use host_file::read_host_file;
pub use passwords::rotated_password;
pub use variable::{OPTIONS_VARIABLE, fallback_options, variable_options};
