//! An error with its cause, and the message that a handle keeps of it.

use std::borrow::Cow;
use std::ffi::{CStr, CString};
use std::fmt::{self, Display};
use std::io;
use std::panic::Location;

pub use crate::code::Code;

pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// The code of a failure is all that travels: the detail is in the handle's error log by then.
pub type Outcome<T = ()> = Result<T, Code>;

#[inline]
pub fn succeeded(code: Code) -> Outcome {
    if code == Code::Success { Ok(()) } else { Err(code) }
}

/// Callers copy messages into buffers of 2,048 bytes.
const MAX_MESSAGE: usize = 2047;

/// Boxed, so that a `Result` costs the successful path nothing.
#[derive(Clone, Debug)]
pub struct Error(Box<Cause>);

#[derive(Clone, Debug)]
struct Cause {
    code: Code,
    errno: i32,
    source: Source,
    detail: Cow<'static, str>,
    origin: &'static Location<'static>,
}

/// Who found the fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Library,
    Tls,
    /// The detail quotes the server, and so may quote a key or a value.
    Server,
    /// The server is at its limit of connections.
    ConnectionLimit,
    /// The call's time had gone on other things, so the server is not to blame.
    Deadline,
}

impl Error {
    #[cold]
    #[track_caller]
    pub fn new(code: Code, detail: impl Into<Cow<'static, str>>) -> Self {
        Self(Box::new(Cause {
            code,
            errno: 0,
            source: Source::Library,
            detail: detail.into(),
            origin: Location::caller(),
        }))
    }

    #[track_caller]
    pub fn invalid(detail: impl Into<Cow<'static, str>>) -> Self {
        Self::new(Code::InvalidArguments, detail)
    }

    #[track_caller]
    pub fn unsupported(detail: &'static str) -> Self {
        Self::new(Code::NotSupported, detail)
    }

    #[track_caller]
    pub fn tls(detail: impl Display) -> Self {
        Self::new(Code::ConnectionFailure, format!("TLS: {detail}")).with_source(Source::Tls)
    }

    /// An error in the server's own `words`.
    #[track_caller]
    pub fn from_server(code: Code, words: &[u8]) -> Self {
        Self::new(code, printable(words)).with_source(Source::Server)
    }

    #[track_caller]
    pub fn value_too_large() -> Self {
        Self::new(Code::E2big, "the value is over the limit of 1 GiB")
    }

    /// An error that repeats what led to it.
    #[track_caller]
    pub fn caused_by(code: Code, cause: &Self) -> Self {
        Self::new(code, format!("after {cause}")).with_source(cause.source())
    }

    pub fn with_source(mut self, source: Source) -> Self {
        self.0.source = source;
        self
    }

    pub fn with_code(mut self, code: Code) -> Self {
        self.0.code = code;
        self
    }

    pub fn with_detail(mut self, detail: impl Into<Cow<'static, str>>) -> Self {
        self.0.detail = detail.into();
        self
    }

    /// The text, without what the server said, for those who must not see keys or values.
    pub fn redacted(&self) -> String {
        if self.source() == Source::Server { self.code().text().to_string_lossy().into() } else { self.to_string() }
    }

    pub fn code(&self) -> Code {
        self.0.code
    }

    pub fn source(&self) -> Source {
        self.0.source
    }

    pub fn errno(&self) -> i32 {
        self.0.errno
    }

    pub fn detail(&self) -> &str {
        &self.0.detail
    }
}

impl From<Code> for Error {
    #[track_caller]
    fn from(code: Code) -> Self {
        Self::new(code, "")
    }
}

impl From<io::Error> for Error {
    #[track_caller]
    fn from(error: io::Error) -> Self {
        let Some(errno) = error.raw_os_error() else {
            return Self::new(Code::Failure, error.to_string());
        };
        let mut error = Self::from(match errno {
            libc::ECONNREFUSED | libc::ECONNRESET | libc::ENOTCONN | libc::EPIPE => Code::ConnectionFailure,
            libc::ENOMEM => Code::MemoryAllocationFailure,
            libc::EINVAL => Code::InvalidArguments,
            _ => Code::Errno,
        });
        error.0.errno = errno;
        error
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if matches!(self.code(), Code::ClientError | Code::ParseError) && !self.detail().is_empty() {
            return f.write_str(self.detail());
        }
        f.write_str(&self.code().text().to_string_lossy())?;
        if self.errno() != 0 {
            write!(f, "({})", describe(&io::Error::from_raw_os_error(self.errno())))?;
        }
        match self.detail() {
            "" => Ok(()),
            detail => write!(f, ", {detail}"),
        }
    }
}

/// The system's words for an error, without the number that Rust appends.
pub fn describe(error: &io::Error) -> String {
    let mut text = error.to_string();
    text.truncate(text.rfind(" (os error").unwrap_or(text.len()));
    text
}

/// Makes untrusted bytes fit for a message: short, and free of control codes.
pub fn printable(bytes: &[u8]) -> String {
    const MAX_SHOWN: usize = 200;
    let mut text = String::new();
    for character in String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_SHOWN)]).chars() {
        if character.is_control() {
            text.extend(character.escape_default());
        } else {
            text.push(character);
        }
    }
    if bytes.len() > MAX_SHOWN {
        text.push_str("...");
    }
    text
}

/// An error as a handle keeps it, with a message that C can borrow.
#[derive(Debug)]
pub struct Record {
    pub error: Error,
    message: CString,
}

impl Record {
    /// `handle` is the address that opens the message, and `place` names the server.
    pub fn new(error: Error, handle: usize, place: Option<&str>) -> Self {
        let mut message = format!("({handle:#x}) {error}");
        if let Some(place) = place {
            message += &format!(",  {place}");
        }
        if error.code() != Code::ClientError {
            message += &format!(" -> {}:{}", error.0.origin.file(), error.0.origin.line());
        }
        message.truncate((0..=MAX_MESSAGE.min(message.len())).rfind(|&end| message.is_char_boundary(end)).unwrap_or(0));
        let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
        Self { error, message }
    }

    pub fn message(&self) -> &CStr {
        &self.message
    }
}
