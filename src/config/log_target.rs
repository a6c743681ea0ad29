//! Where a handle's log goes.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path};
use std::sync::Arc;

use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LogTarget {
    File(Arc<Path>),
    Stderr,
    Syslog,
    /// Lines wait until they are taken. The numbers only tell one queue from another.
    Queue([usize; 2]),
}

impl LogTarget {
    /// `stderr`, `syslog` or a path.
    pub fn parse(name: &[u8]) -> Result<Self> {
        Ok(match name {
            b"" => return Err(Error::invalid("a log needs a path, stderr or syslog")),
            _ if name.eq_ignore_ascii_case(b"stderr") => Self::Stderr,
            _ if name.eq_ignore_ascii_case(b"syslog") => Self::Syslog,
            _ => {
                // The file is opened later, when the program may be in another directory.
                let path = Path::new(OsStr::from_bytes(name));
                Self::File(path::absolute(path).as_deref().unwrap_or(path).into())
            }
        })
    }
}
