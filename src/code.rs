//! Return codes. Their numbers and texts are part of the ABI.

use std::ffi::CStr;

/// The outcome of a call. `memcached_strerror` gives its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(C)]
pub enum Code {
    Success,
    Failure,
    HostLookupFailure,
    ConnectionFailure,
    ConnectionBindFailure,
    WriteFailure,
    ReadFailure,
    UnknownReadFailure,
    ProtocolError,
    ClientError,
    ServerError,
    Error,
    DataExists,
    DataDoesNotExist,
    NotStored,
    Stored,
    NotFound,
    MemoryAllocationFailure,
    PartialRead,
    SomeErrors,
    NoServers,
    End,
    Deleted,
    Value,
    Stat,
    Item,
    Errno,
    FailUnixSocket,
    NotSupported,
    NoKeyProvided,
    FetchNotfinished,
    Timeout,
    Buffered,
    BadKeyProvided,
    InvalidHostProtocol,
    ServerMarkedDead,
    UnknownStatKey,
    E2big,
    InvalidArguments,
    KeyTooBig,
    AuthProblem,
    AuthFailure,
    AuthContinue,
    ParseError,
    ParseUserError,
    Deprecated,
    InProgress,
    ServerTemporarilyDisabled,
    ServerMemoryAllocationFailure,
    MaximumReturn,
}

impl Code {
    pub fn text(self) -> &'static CStr {
        match self {
            Self::Success => c"SUCCESS",
            Self::Failure => c"FAILURE",
            Self::HostLookupFailure => c"getaddrinfo() or getnameinfo() HOSTNAME LOOKUP FAILURE",
            Self::ConnectionFailure => c"CONNECTION FAILURE",
            Self::ConnectionBindFailure => c"CONNECTION BIND FAILURE",
            Self::WriteFailure => c"WRITE FAILURE",
            Self::ReadFailure => c"READ FAILURE",
            Self::UnknownReadFailure => c"UNKNOWN READ FAILURE",
            Self::ProtocolError => c"PROTOCOL ERROR",
            Self::ClientError => c"CLIENT ERROR",
            Self::ServerError => c"SERVER ERROR",
            Self::Error => c"ERROR was returned by server",
            Self::DataExists => c"CONNECTION DATA EXISTS",
            Self::DataDoesNotExist => c"CONNECTION DATA DOES NOT EXIST",
            Self::NotStored => c"NOT STORED",
            Self::Stored => c"STORED",
            Self::NotFound => c"NOT FOUND",
            Self::MemoryAllocationFailure => c"MEMORY ALLOCATION FAILURE",
            Self::PartialRead => c"PARTIAL READ",
            Self::SomeErrors => c"SOME ERRORS WERE REPORTED",
            Self::NoServers => c"NO SERVERS DEFINED",
            Self::End => c"SERVER END",
            Self::Deleted => c"SERVER DELETE",
            Self::Value => c"SERVER VALUE",
            Self::Stat => c"STAT VALUE",
            Self::Item => c"ITEM VALUE",
            Self::Errno => c"SYSTEM ERROR",
            Self::FailUnixSocket => c"COULD NOT OPEN UNIX SOCKET",
            Self::NotSupported => c"ACTION NOT SUPPORTED",
            Self::NoKeyProvided => c"A KEY LENGTH OF ZERO WAS PROVIDED",
            Self::FetchNotfinished => c"FETCH WAS NOT COMPLETED",
            Self::Timeout => c"A TIMEOUT OCCURRED",
            Self::Buffered => c"ACTION QUEUED",
            Self::BadKeyProvided => c"A BAD KEY WAS PROVIDED/CHARACTERS OUT OF RANGE",
            Self::InvalidHostProtocol => c"THE HOST TRANSPORT PROTOCOL DOES NOT MATCH THAT OF THE CLIENT",
            Self::ServerMarkedDead => c"SERVER IS MARKED DEAD",
            Self::UnknownStatKey => c"ENCOUNTERED AN UNKNOWN STAT KEY",
            Self::E2big => c"ITEM TOO BIG",
            Self::InvalidArguments => c"INVALID ARGUMENTS",
            Self::KeyTooBig => c"KEY RETURNED FROM SERVER WAS TOO LARGE",
            Self::AuthProblem => c"FAILED TO SEND AUTHENTICATION TO SERVER",
            Self::AuthFailure => c"AUTHENTICATION FAILURE",
            Self::AuthContinue => c"CONTINUE AUTHENTICATION",
            Self::ParseError => c"ERROR OCCURED WHILE PARSING",
            Self::ParseUserError => c"USER INITIATED ERROR OCCURED WHILE PARSING",
            Self::Deprecated => c"DEPRECATED",
            Self::InProgress => c"OPERATION IN PROCESS",
            Self::ServerTemporarilyDisabled => c"SERVER HAS FAILED AND IS DISABLED UNTIL TIMED RETRY",
            Self::ServerMemoryAllocationFailure => c"SERVER FAILED TO ALLOCATE OBJECT",
            Self::MaximumReturn => c"INVALID memcached_return_t",
        }
    }

    /// The predicate `memcached_failed`.
    pub fn is_failure(self) -> bool {
        use Code::*;
        !matches!(self, AuthContinue | Buffered | Deleted | End | Item | Stat | Stored | Success | Value)
    }

    /// The predicate `memcached_fatal`: a failure that is not just the server saying no.
    pub fn is_fatal(self) -> bool {
        use Code::*;
        self.is_failure()
            && !matches!(
                self,
                ClientError | DataExists | E2big | Error | NotFound | NotStored | ServerMemoryAllocationFailure
            )
    }
}
