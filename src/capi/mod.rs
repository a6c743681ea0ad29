//! The C ABI, a folder for each header. An export converts its arguments, calls the engine and
//! converts the result. Its doc comment goes into the header and the manual.
//!
//! # The caller's contract
//! The `SAFETY` comments here rest on these promises, which any C caller makes:
//! - a pointer is NULL, or valid for the length that comes with it (or up to a NUL) during the call;
//! - an object was made by this library, and has not been freed;
//! - one thread at a time uses a handle, except that any number may clone it or place keys;
//! - a callback has the type that its slot names.

#![allow(non_camel_case_types)]

mod boundary;
mod hashkit;
mod memcached;
mod util;
