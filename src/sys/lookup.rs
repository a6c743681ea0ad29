//! Asking the system's resolver.

use std::ffi::{CStr, CString, c_int};
use std::net::SocketAddr;
use std::{io, mem, ptr};

use socket2::SockAddr;

use crate::error::{Code, Error, Result};

/// A host's addresses, with port 0. The resolver has timeouts of its own, and ours do not apply.
pub fn look_up(host: &[u8]) -> Result<Vec<SocketAddr>> {
    let name = CString::new(host).unwrap_or_default();
    // SAFETY: all zeros are valid hints.
    let hints =
        libc::addrinfo { ai_flags: libc::AI_NUMERICSERV, ai_socktype: libc::SOCK_STREAM, ..unsafe { mem::zeroed() } };
    let mut list = ptr::null_mut();
    // SAFETY: the strings are NUL-terminated, and the other two pointers are to live variables.
    let status = unsafe { libc::getaddrinfo(name.as_ptr(), c"0".as_ptr(), &hints, &mut list) };
    if status != 0 {
        return Err(failure(status, host));
    }
    let mut addresses = Vec::new();
    // SAFETY: the list is valid until it is freed, and each address fits the storage made for all kinds.
    unsafe {
        let mut next = list;
        while let Some(entry) = next.as_ref() {
            let copied = SockAddr::try_init(|storage, length| {
                ptr::copy_nonoverlapping(entry.ai_addr.cast::<u8>(), storage.cast(), entry.ai_addrlen as usize);
                *length = entry.ai_addrlen;
                Ok(())
            });
            addresses.extend(copied.ok().and_then(|((), address)| address.as_socket()));
            next = entry.ai_next;
        }
        libc::freeaddrinfo(list);
    }
    Ok(addresses)
}

fn failure(status: c_int, host: &[u8]) -> Error {
    let code = match status {
        libc::EAI_SYSTEM => return io::Error::last_os_error().into(),
        libc::EAI_AGAIN => Code::Timeout,
        libc::EAI_MEMORY => Code::MemoryAllocationFailure,
        _ => Code::HostLookupFailure,
    };
    // SAFETY: the result is a static string.
    let words = unsafe { CStr::from_ptr(libc::gai_strerror(status)) }.to_string_lossy();
    let is_list = host.iter().any(|&byte| byte == b';' || byte.is_ascii_whitespace());
    Error::new(code, format!("{words}{}", if is_list { "; commas separate servers" } else { "" }))
}
