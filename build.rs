//! Generates the C headers into `OUT_DIR`.
//!
//! The copies under `include/` are committed. `make headers` refreshes them, and a test compares.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

struct Header {
    path: &'static str,
    /// The exports, and the modules with the types that they name.
    sources: &'static [&'static str],
    /// One Rust enum stands for two in C.
    algorithm: &'static str,
    /// Types that no prototype names.
    extra_types: &'static [&'static str],
    before: &'static str,
    after: &'static str,
}

const HEADERS: [Header; 3] = [
    Header {
        path: "libhashkit-1.0/hashkit.h",
        sources: &["src/hashkit/mod.rs", "src/capi/hashkit/mod.rs"],
        algorithm: "hashkit_hash_algorithm_t",
        extra_types: &[],
        before: "#include <libhashkit-1.0/configure.h>
#include <libhashkit-1.0/visibility.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>",
        after: "#include <libhashkit-1.0/types.h>",
    },
    Header {
        path: "libmemcached-1.0/memcached.h",
        sources: &[
            "src/code.rs",
            "src/hashkit/mod.rs",
            "src/config/behavior.rs",
            "src/config/discovery.rs",
            "src/config/layout.rs",
            "src/driver/locks.rs",
            "src/engine/lease.rs",
            "src/stats/mod.rs",
            "src/capi/memcached/mod.rs",
        ],
        algorithm: "memcached_hash_t",
        extra_types: &[
            "Discovery",
            "DiscoveryFamily",
            "memcached_clone_fn",
            "memcached_cleanup_fn",
            "memcached_trigger_key_fn",
            "memcached_trigger_delete_key_fn",
        ],
        before: concat!(
            "/**
 * A `memcached_st` is a handle: a list of servers, the settings, and the connections. Make one with
 * `memcached` or `memcached_create`, and end it with `memcached_free`. One thread uses it at a time;
 * `memcached_pool` lends handles to many. After `fork`, the child's handles reconnect by themselves.
 *
 * A call gives a `memcached_return_t`, and after a failure `memcached_last_error_message` has the cause.
 * A pointer that is called borrowed stays the caller's.
 *
 * The environment variable `LIBMEMCACHED_OPTIONS` holds options for every new handle, in the syntax
 * of `memcached`. Privileged programs ignore it.
 */

#include <libmemcached-1.0/configure.h>
#include <libmemcached-1.0/defaults.h>
#include <libmemcached-1.0/limits.h>
#include <libmemcached-1.0/platform.h>
#include <libmemcached-1.0/visibility.h>

#include <libhashkit-1.0/hashkit.h>

#define LIBMEMCACHED_RS_VERSION \"",
            env!("CARGO_PKG_VERSION"),
            "\"

struct memcached_st;

/**
 * One of a handle's servers. The handle owns it, and it lasts until the handle's servers are reset.
 */
typedef struct memcached_instance_st memcached_instance_st;

struct memcached_server_options_st {
  bool is_allocated : 1, is_initialized : 1, is_shutting_down : 1, is_dead : 1;
};"
        ),
        after: "#include <libmemcached-1.0/basic_string.h>
#include <libmemcached-1.0/deprecated_types.h>
#include <libmemcached-1.0/return.h>",
    },
    Header {
        path: "libmemcachedutil-1.0/util.h",
        sources: &["src/capi/util/mod.rs"],
        algorithm: "memcached_hash_t",
        extra_types: &[],
        before: "#include <libmemcached-1.0/memcached.h>",
        after: "",
    },
];

/// From cbindgen's names for enumerators to libmemcached's, in order. Rust has no way to give one
/// number two names, so the aliases come in here too.
const SPELLINGS: &[(&str, &str)] = &[
    ("MEMCACHED_RETURN_T_NOT_FOUND", "MEMCACHED_NOTFOUND"),
    ("MEMCACHED_RETURN_T_NOT_STORED", "MEMCACHED_NOTSTORED"),
    (
        "MEMCACHED_RETURN_T_MAXIMUM_RETURN,",
        "MEMCACHED_MAXIMUM_RETURN,\n  MEMCACHED_CONNECTION_SOCKET_CREATE_FAILURE = MEMCACHED_ERROR,",
    ),
    (
        "MEMCACHED_CALLBACK_T_MAX,",
        "MEMCACHED_CALLBACK_MAX,\n  MEMCACHED_CALLBACK_NAMESPACE = MEMCACHED_CALLBACK_PREFIX_KEY,",
    ),
    ("MEMCACHED_RETURN_T_", "MEMCACHED_"),
    ("MEMCACHED_SERVER_DISTRIBUTION_T_", "MEMCACHED_DISTRIBUTION_"),
    ("HASHKIT_RETURN_T_", "HASHKIT_"),
    ("HASHKIT_HASH_ALGORITHM_T_", "HASHKIT_HASH_"),
    ("HASHKIT_ENCRYPTION_FORMAT_T_", "HASHKIT_ENCRYPTION_"),
    ("_T_", "_"),
    ("FNV1A32", "FNV1A_32"),
    ("FNV1A64", "FNV1A_64"),
];

/// The argument types of `capi/boundary.rs`, and what C has before and after their parameter.
const WRAPPERS: &[(&str, &str, &str)] = &[
    ("ConstPtr<", "const ", " *"),
    ("Ptr<", "", " *"),
    ("Out<", "", " *"),
    ("Text<", "const ", " *"),
    ("Enum<", "", " "),
];

fn unwrap(text: String, (wrapper, before, after): &(&str, &str, &str)) -> String {
    let mut pieces = text.split(wrapper);
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, piece| text + before + &piece.replacen("> ", after, 1))
}

/// cbindgen writes `enum name` and `struct name` where 1.1.4 has the typedef, and to cgo those are other types.
fn without_tags(text: &str) -> String {
    let mut typedefs = Vec::new();
    let mut lines = Vec::new();
    for line in text.lines() {
        let is_opaque_typedef =
            line.starts_with("typedef struct ") && line.ends_with(';') && !line.contains(['*', '(']);
        if is_opaque_typedef || line.starts_with("} ") {
            typedefs.extend(line.strip_suffix(';').and_then(|line| line.rsplit(' ').next()));
            lines.push(line.to_owned());
        } else {
            lines.push(typedefs.iter().fold(line.to_owned(), |line, name| {
                line.replace(&format!("enum {name} "), &format!("{name} "))
                    .replace(&format!("struct {name} "), &format!("{name} "))
            }));
        }
    }
    aligned(lines).join("\n")
}

/// Puts each further line of a declaration back under the first parameter.
fn aligned(mut lines: Vec<String>) -> Vec<String> {
    let mut column = None;
    for line in &mut lines {
        if let Some(column) = column {
            *line = " ".repeat(column) + line.trim_start();
        } else if !line.starts_with([' ', '/']) {
            column = line.rfind('(').map(|bracket| bracket + 1);
        }
        column = column.filter(|_| line.ends_with(','));
    }
    lines
}

fn generate(header: &Header) -> Result<String, Box<dyn Error>> {
    let mut config = cbindgen::Config::from_file("cbindgen.toml")?;
    config.export.rename.insert("Algorithm".into(), header.algorithm.into());
    config.export.include = header.extra_types.iter().map(|&name| name.into()).collect();
    config.after_includes = Some(format!("\n{}", header.before));
    config.trailer = Some(header.after.into());
    let builder = header.sources.iter().fold(cbindgen::Builder::new().with_config(config), cbindgen::Builder::with_src);
    let mut text = Vec::new();
    builder.generate()?.write(&mut text);
    let text = SPELLINGS.iter().fold(String::from_utf8(text)?, |text, (ours, theirs)| text.replace(ours, theirs));
    Ok(format!("{}\n", without_tags(&WRAPPERS.iter().fold(text, unwrap)).trim()))
}

const FFI_HEADER: &str = "libmemcached-1.0/ffi.h";

const FFI_PREAMBLE: &str = "/*
 * The whole API for foreign-function interfaces, such as cffi's and LuaJIT's, which have no preprocessor.
 * C programs include <libmemcached/memcached.h> instead, where the comments are too.
 *
 * Generated from the Rust sources by `make headers`.
 */

typedef long memcached_time_t;
struct timespec;
";

/// The system's names stay free, for the user to declare.
const FFI_TYPES: &[(&str, &str)] =
    &[("time_t", "memcached_time_t"), ("in_port_t", "uint16_t"), ("pid_t", "int"), ("sasl_callback_t", "void")];

fn in_ffi_types(line: &str) -> String {
    let is_separator = |character: char| !character.is_alphanumeric() && character != '_';
    let replaced = line.split_inclusive(is_separator).map(|piece| {
        let word = piece.trim_end_matches(is_separator);
        let known = FFI_TYPES.iter().find(|(name, _)| *name == word);
        known.map_or(word, |(_, replacement)| replacement).to_owned() + &piece[word.len()..]
    });
    replaced.collect()
}

fn declarations_only(headers: &str) -> String {
    let is_declaration = |line: &&str| {
        let is_for_cpp = line.contains("extern \"C\"");
        !line.is_empty() && !is_for_cpp && !line.trim_start().starts_with(['#', '/', '*'])
    };
    let lines = headers.lines().filter(is_declaration).map(in_ffi_types).collect();
    format!("{FFI_PREAMBLE}{}\n", aligned(lines).join("\n"))
}

fn write(path: &Path, text: &str) -> std::io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::write(path, text)
}

/// AWS-LC's symbols and its archive both start with its version, which aws-lc-rs passes on.
fn name_aws_lc_prefix() {
    let is_archive = |name: &str| name.starts_with("DEP_AWS_LC_RS_") && name.ends_with("_LIBCRYPTO");
    if let Some((_, archive)) = env::vars_os().find(|(name, _)| name.to_str().is_some_and(is_archive)) {
        println!("cargo::rustc-env=AWS_LC_PREFIX={}", archive.to_string_lossy().trim_end_matches("crypto"));
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rerun-if-changed=cbindgen.toml");
    println!("cargo::rerun-if-env-changed=UPDATE_HEADERS");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let mut texts = HEADERS.iter().map(generate).collect::<Result<Vec<_>, _>>()?;
    texts.push(declarations_only(&texts.concat()));
    for (path, text) in HEADERS.iter().map(|header| header.path).chain([FFI_HEADER]).zip(&texts) {
        write(&out.join("include").join(path), text)?;
        if env::var_os("UPDATE_HEADERS").is_some() {
            write(&Path::new("include").join(path), text)?;
        }
    }
    name_aws_lc_prefix();
    Ok(())
}
