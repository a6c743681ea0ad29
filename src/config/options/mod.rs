//! Option strings and configuration files.

pub mod describe;
pub mod files;
mod host_words;
mod named_log;
pub mod reader;
mod scanner;
mod statement;
