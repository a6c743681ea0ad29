//! Asking the system's resolver for a name's SRV records.

use std::ffi::{CString, c_char, c_int, c_uchar, c_void};
use std::mem;

use super::fork::outside_forks;
use crate::error::{Code, Error, Result};

const CLASS_INTERNET: c_int = 1;
const TYPE_SRV: c_int = 33;
const MAX_MESSAGE: usize = 65_535;

type Search = unsafe extern "C" fn(*const c_char, c_int, c_int, *mut c_uchar, c_int) -> c_int;

/// Before version 2.34, glibc has it in libresolv and under another name. Nothing else needs that library.
fn find_search() -> Option<Search> {
    // SAFETY: the names are strings, libresolv is the C library's own, and both symbols have this type.
    unsafe {
        let mut found = libc::dlsym(libc::RTLD_DEFAULT, c"res_search".as_ptr());
        if found.is_null() {
            let library = libc::dlopen(c"libresolv.so.2".as_ptr(), libc::RTLD_NOW | libc::RTLD_LOCAL);
            found = if library.is_null() { found } else { libc::dlsym(library, c"__res_search".as_ptr()) };
        }
        mem::transmute::<*mut c_void, Option<Search>>(found)
    }
}

/// The DNS message. The resolver has timeouts of its own, and ours do not apply.
pub fn query_services(name: &[u8]) -> Result<Vec<u8>> {
    let search =
        outside_forks(find_search).ok_or_else(|| Error::unsupported("the C library cannot look up SRV records"))?;
    let (name, mut message) = (CString::new(name).unwrap_or_default(), Vec::new());
    message.try_reserve_exact(MAX_MESSAGE).map_err(|_| Code::MemoryAllocationFailure)?;
    message.resize(MAX_MESSAGE, 0);
    // SAFETY: the name is a string, and the buffer has this size.
    let length = unsafe { search(name.as_ptr(), CLASS_INTERNET, TYPE_SRV, message.as_mut_ptr(), MAX_MESSAGE as c_int) };
    let failure = |_| Error::new(Code::HostLookupFailure, "the resolver gave no SRV records for the name");
    message.truncate(length.try_into().map_err(failure)?);
    Ok(message)
}
