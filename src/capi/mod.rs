//! The C ABI, a folder for each header. An export converts its arguments, calls the engine and
//! converts the result. Its doc comment goes into the header and the manual.
//!
//! # Pointers
//! Objects, strings, enums and out-parameters arrive as the types of [`boundary`], which only C can
//! make, and which are the one place where they become references. An export is `unsafe` only for
//! what no type can say: a pointer with its length, a callback, or storage that it sets up or frees.
//!
//! # The caller's code
//! Allocators, hash functions and callbacks run only here, while the engine is not borrowed. They may
//! call back in, `longjmp` or throw, so no frame above them owns anything: what has to outlast them
//! waits in the handle's stash.
//!
//! # `C` and `C-unwind`
//! Whatever the caller calls or supplies is `C-unwind`, so that its exceptions pass. Our own panics never
//! get that far: `guard` stops them. `C` is for the functions that we hand to libc and libsasl2.

#![allow(non_camel_case_types)]

mod boundary;
mod hashkit;
mod memcached;
mod util;
