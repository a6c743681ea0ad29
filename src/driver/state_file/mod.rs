//! The state that a host's processes share, in a file that they all map.

mod format;
mod opening;
mod registry;

pub use opening::read_state_file;
pub(super) use registry::Attachment;
