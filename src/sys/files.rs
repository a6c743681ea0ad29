//! Files that several users share.

use std::ffi::{CString, OsStr};
use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// It needs no right to list the folder.
pub fn open_folder(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).custom_flags(libc::O_PATH | libc::O_DIRECTORY).open(path)
}

#[derive(Clone, Copy)]
pub enum Opening {
    /// Only to ask what it is, which has no effect on a device or a pipe. A symbolic link is opened itself.
    Look = libc::O_PATH as isize,
    Existing = libc::O_RDWR as isize,
    New = (libc::O_RDWR | libc::O_CREAT | libc::O_EXCL) as isize,
}

/// It follows no symbolic link. A new file is closed to all but its owner.
pub fn open_in(folder: &File, name: &OsStr, opening: Opening) -> io::Result<File> {
    let flags = opening as libc::c_int | libc::O_NOFOLLOW | libc::O_NONBLOCK | libc::O_NOCTTY | libc::O_CLOEXEC;
    let name = CString::new(name.as_bytes())?;
    // SAFETY: the name is a string, and a descriptor that the call gives is ours alone.
    unsafe {
        match libc::openat(folder.as_raw_fd(), name.as_ptr(), flags, 0o600) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => Ok(File::from_raw_fd(descriptor)),
        }
    }
}

/// Makes the file at least `size` bytes long, with room on its disk for them all. It changes no byte that is there.
pub fn reserve(file: &File, size: u64) -> io::Result<()> {
    loop {
        // SAFETY: it has no preconditions.
        if unsafe { libc::fallocate(file.as_raw_fd(), 0, 0, size as libc::off_t) } == 0 {
            return Ok(());
        }
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
}

pub fn effective_group() -> u32 {
    // SAFETY: it has no preconditions.
    unsafe { libc::getegid() }
}
