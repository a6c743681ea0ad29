//! Reading text files in whatever form an editor saved them.

use std::borrow::Cow;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use zeroize::Zeroizing;

use crate::config::url::printable_path;
use crate::error::{Code, Error, Result};

const MAX_PASSWORD_FILE: usize = 4096;

/// A file's name, for a message.
pub fn file_name(path: &Path) -> String {
    printable_path(path.as_os_str().as_bytes())
}

/// A file as it was when it was read.
pub struct FileContents {
    pub bytes: Zeroizing<Vec<u8>>,
    pub metadata: Metadata,
}

impl FileContents {
    /// At most `limit` bytes, since the file may be endless.
    pub fn read(path: &Path, limit: usize) -> Result<Self> {
        Self::read_opened(File::open(path), path, limit)
    }

    /// Like [`read`](Self::read), for a caller that has its own way to open the file.
    pub fn read_opened(file: io::Result<File>, path: &Path, limit: usize) -> Result<Self> {
        let read = |file: File| {
            // A password never outgrows this, so no copy of it is left behind.
            let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_PASSWORD_FILE));
            (&file).take(limit as u64).read_to_end(&mut bytes)?;
            Ok(Self { bytes, metadata: file.metadata()? })
        };
        file.and_then(read).map_err(|error| {
            Error::from(error).with_code(Code::Errno).with_detail(format!("cannot read {}", file_name(path)))
        })
    }

    /// As much of a file as [`password`](Self::password) needs.
    pub fn read_for_password(path: &Path) -> Result<Self> {
        Self::read(path, MAX_PASSWORD_FILE + 1)
    }

    /// The file's only line, with any spaces that it has.
    pub fn password(&self, path: &Path) -> Result<Zeroizing<Vec<u8>>> {
        let refusal = |what| Error::invalid(format!("the password file {} {what}", file_name(path)));
        if self.bytes.len() > MAX_PASSWORD_FILE {
            return Err(refusal("is over the limit of 4,096 bytes"));
        }
        let text = Zeroizing::new(decode(&self.bytes, path)?.into_owned());
        let mut filled = lines(&text).filter(|line| !line.trim_ascii().is_empty());
        match (filled.next(), filled.next()) {
            (Some(password), None) if password.contains(&0) || password.contains(&b'\r') => {
                Err(refusal("holds a NUL byte or a stray carriage return"))
            }
            (Some(password), None) => Ok(password.to_vec().into()),
            (None, _) => Err(refusal("is empty")),
            _ => Err(refusal("has more than one line")),
        }
    }
}

pub(super) fn without_byte_order_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text)
}

/// Turns UTF-16, marked or not, into UTF-8. Other bytes are taken as they are.
pub fn decode<'a>(bytes: &'a [u8], path: &Path) -> Result<Cow<'a, [u8]>> {
    let refusal = |what| Error::new(Code::ParseError, format!("{} is {what}; save it as UTF-8", file_name(path)));
    let unit = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(refusal("in UTF-32")),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => return Ok(without_byte_order_mark(bytes).into()),
    };
    let units = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
    let text: Option<String> = char::decode_utf16(units).map(Result::ok).collect();
    let text = text.filter(|_| bytes.len() % 2 == 0).ok_or_else(|| refusal("not valid UTF-16"))?;
    Ok(without_byte_order_mark(text.as_bytes()).to_vec().into())
}

/// Lines end in LF, CRLF or, in a file without LF, CR.
pub(super) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let line_end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    text.split(move |&byte| byte == line_end).map(|line| line.strip_suffix(b"\r").unwrap_or(line))
}

pub fn read_password_file(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    FileContents::read_for_password(path)?.password(path)
}
