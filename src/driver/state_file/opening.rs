//! Opening a state file, and making one.
//!
//! It is made in place, by steps that do no harm when they are repeated: its owner, its header, its size. So
//! any number of processes can be at it, and each finishes what a killed one has begun.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use super::format::{self, Image, SIZE, VERSION, WORDS};
use crate::error::describe;
use crate::stats::Figures;
use crate::sys::{self, Mapping, Opening, effective_group, effective_user, without_signals};

const GROUP_ACCESS: u32 = 0o060;
const OTHERS_ACCESS: u32 = 0o007;
const OTHERS_WRITE: u32 = 0o002;

enum Fault {
    OtherVersion,
    Other(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Other(describe(&error))
    }
}

impl From<&str> for Fault {
    fn from(why: &str) -> Self {
        Self::Other(why.into())
    }
}

/// Where the file is another release's, the processes of this one meet in a file beside it.
fn in_own_version<T>(path: &Path, open: impl Fn(&Path) -> Result<T, Fault>) -> Result<T, String> {
    let beside = || PathBuf::from([path.as_os_str(), format!(".v{VERSION}").as_ref()].join(OsStr::new("")));
    open(path).or_else(|fault| if let Fault::OtherVersion = fault { open(&beside()) } else { Err(fault) }).map_err(
        |fault| match fault {
            Fault::OtherVersion => "it is in the format of another release".into(),
            Fault::Other(why) => why,
        },
    )
}

/// Returns whether the header is there. An empty file has none yet.
fn check_header(file: &File) -> Result<bool, Fault> {
    let mut header = [0; 16];
    let length = file.read_at(&mut header, 0)?;
    match format::version_in(&header[..length]) {
        Some(VERSION) => Ok(true),
        Some(_) => Err(Fault::OtherVersion),
        None if length == 0 => Ok(false),
        None => Err("it is not a state file".into()),
    }
}

fn check_kind(status: &Metadata) -> Result<(), Fault> {
    match status {
        _ if status.is_symlink() => Err("it is a symbolic link".into()),
        _ if !status.is_file() => Err("it is not a regular file".into()),
        _ if status.nlink() > 1 => Err("it has another name too".into()),
        _ => Ok(()),
    }
}

/// Gives it its folder's owner and group, as far as this process may.
fn give_to_folders_users(file: &File, folder: &Metadata) -> io::Result<()> {
    let is_public = folder.mode() & OTHERS_WRITE != 0;
    let (owner, group) = (Some(folder.uid()), Some(folder.gid()));
    let has_group = !is_public && fchown(file, owner, group).or_else(|_| fchown(file, None, group)).is_ok();
    file.set_permissions(Permissions::from_mode(if has_group { 0o660 } else { 0o600 }))
}

/// `None` if it is the file that `known` has mapped.
fn open_exactly(path: &Path, known: Option<&Image>) -> Result<Option<Image>, Fault> {
    let (parent, name) = path.parent().zip(path.file_name()).ok_or("it is not a regular file")?;
    let folder = sys::open_folder(parent)?;
    let file = match sys::open_in(&folder, name, Opening::New) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            check_kind(&sys::open_in(&folder, name, Opening::Look)?.metadata()?)?;
            sys::open_in(&folder, name, Opening::Existing)?
        }
        outcome => outcome?,
    };
    let (status, folder) = (file.metadata()?, folder.metadata()?);
    check_kind(&status)?;
    if folder.mode() & OTHERS_WRITE != 0 && status.uid() != effective_user() {
        return Err("it is another user's, in a folder that anyone can write".into());
    }
    let has_header = check_header(&file)?;
    if !has_header || status.mode() & OTHERS_ACCESS != 0 {
        // Another user's process may be making it.
        let _ = give_to_folders_users(&file, &folder);
    }
    let status = file.metadata()?;
    if status.mode() & OTHERS_ACCESS != 0 {
        return Err("it is open to other users".into());
    }
    if !has_header {
        without_signals(|| file.write_all_at(&format::header(), 0))?;
    }
    if status.len() < SIZE || status.blocks() * 512 < SIZE {
        match without_signals(|| sys::reserve(&file, SIZE)) {
            // Such a file system allocates anew for each write, so nothing can be reserved on it.
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => without_signals(|| file.set_len(SIZE))?,
            outcome => outcome?,
        }
    }
    let identity = Some((status.dev(), status.ino()));
    let is_trusted =
        status.uid() == effective_user() && (status.mode() & GROUP_ACCESS == 0 || status.gid() == effective_group());
    let new = known.is_none_or(|known| known.file != identity).then(|| Mapping::shared(&file, WORDS)).transpose()?;
    let new = new.map(|words| Image::new(words, identity, is_trusted));
    // A retired file that has its name back would send its users round in circles.
    if new.as_ref().or(known).is_some_and(|image| image.is_damaged() || image.is_retired()) {
        if fs::symlink_metadata(path).is_ok_and(|now| Some((now.dev(), now.ino())) == identity) {
            fs::remove_file(path)?;
        }
        return Err("it was damaged, and has been removed".into());
    }
    Ok(new)
}

/// The file at `path`, or `None` if `known` is that. An error is the reason why it cannot be used.
pub(super) fn open(path: &Path, known: Option<&Image>) -> Result<Option<Image>, String> {
    in_own_version(path, |path| open_exactly(path, known))
}

/// What a state file has on each server. It never makes or changes the file.
pub fn read_state_file(path: &Path) -> Result<Vec<Figures>, String> {
    in_own_version(path, |path| {
        check_kind(&fs::symlink_metadata(path)?)?;
        let file = File::open(path)?;
        if !check_header(&file)? || file.metadata()?.len() < SIZE {
            return Ok(Vec::new());
        }
        let image = Image::new(Mapping::private(&file, WORDS)?, Some((0, 0)), false);
        if image.is_damaged() { Err("it is damaged".into()) } else { Ok(Figures::all(image.state(), sys::unix_time())) }
    })
}
