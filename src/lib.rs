//! A drop-in replacement for libmemcached 1.1.4.
//!
//! The product is the C ABI in `capi`. The other modules are public for the tools, tests
//! and fuzz targets only. Each uses just those declared after it.

#![cfg_attr(target_env = "musl", allow(deprecated, reason = "libc warns of a change to time_t on 32-bit musl"))]

#[allow(unsafe_code)]
mod capi;

pub mod pool;

pub mod driver;

pub mod environment;

pub mod net;

pub mod log;

pub mod stats;

pub mod engine;

pub mod routing;

pub mod state;

pub mod pipeline;

pub mod protocol;

pub mod config;

pub mod hashkit;

#[allow(unsafe_code)]
pub mod sys;

#[allow(unsafe_code)]
pub mod memory;

pub mod error;

pub mod code;
