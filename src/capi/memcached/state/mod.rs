//! What lives in the caller's structs, and the rules for getting at it. Nothing here is exported.

pub mod allocator;
pub mod callback_types;
pub mod event_loop;
pub mod handle;
pub mod heap_handles;
pub mod host_calls;
mod password_file;
pub mod result;
#[cfg(feature = "sasl")]
pub mod sasl_login;
pub mod stash;
pub mod structs;
