//! Option strings, configuration files and `LIBMEMCACHED_OPTIONS`.

pub mod files;
mod reader;
mod scanner;
mod statement;
