//! The name of the file in which a host's processes share their state.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path};

use super::settings::Settings;
use crate::error::{Code, Error, Result};

impl Settings {
    /// The file is opened later, when the program may be in another directory, so its path is made absolute.
    pub fn set_state_file(&mut self, path: Option<&[u8]>) -> Result {
        self.state_file = match path {
            None => None,
            Some([]) => return Err(Error::invalid("a state file needs a path")),
            Some(path) if path.contains(&0) => return Err(Error::invalid("a path cannot hold a NUL byte")),
            Some(path) => {
                let absolute = path::absolute(Path::new(OsStr::from_bytes(path))).map_err(|error| {
                    Error::from(error).with_code(Code::Errno).with_detail("cannot find the working directory")
                })?;
                Some(absolute.into())
            }
        };
        Ok(())
    }
}
