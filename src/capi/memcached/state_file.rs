//! The file in which a host's processes share their state.

use std::ffi::c_char;

use super::state::structs::memcached_st;
use crate::capi::boundary::{Ptr, Text, code};
use crate::error::Code;

/// Has the handle share what it knows of servers with every process of the host that names the file
/// at `path`. NULL switches that off. A relative path starts from the present working directory.
/// `ptr` is borrowed, and `path` is copied. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_set_state_file(ptr: Ptr<memcached_st>, path: Text<c_char>) -> Code {
    code(ptr.configure(|client| client.adjust(0, |settings| settings.set_state_file(path.get()))))
}
