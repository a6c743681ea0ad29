//! Dependencies run one way: down the layers of `src/`, and never in a circle, there or in `ctests/support/`.

#[path = "layers/c_files.rs"]
mod c_files;
#[path = "layers/graph.rs"]
mod graph;
#[path = "layers/rust_files.rs"]
mod rust_files;
#[path = "layers/tokens.rs"]
mod tokens;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use graph::Graph;

/// From the top down. Whatever else is in `src/` lies below them all.
const LAYERS: [&str; 14] = [
    "bin",
    "capi",
    "pool",
    "driver",
    "environment",
    "net",
    "log",
    "stats",
    "engine",
    "routing",
    "state",
    "pipeline",
    "protocol",
    "config",
];

/// The text of each file, by its path within a folder.
type Sources = BTreeMap<String, String>;

fn read_sources(folder: &str, extensions: &[&str]) -> Sources {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let (mut sources, mut unread) = (Sources::new(), vec![root.clone()]);
    while let Some(path) = unread.pop() {
        if path.is_dir() {
            unread.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if extensions.iter().any(|wanted| path.extension().is_some_and(|extension| extension == *wanted)) {
            sources.insert(path.strip_prefix(&root).unwrap().display().to_string(), fs::read_to_string(path).unwrap());
        }
    }
    sources
}

fn depth(file: &str) -> usize {
    let top = file.split(['/', '.']).next().unwrap();
    LAYERS.iter().position(|layer| *layer == top).unwrap_or(LAYERS.len())
}

fn upward_uses(graph: &Graph) -> Vec<String> {
    graph
        .edges()
        .filter(|(user, used)| depth(used) < depth(user))
        .map(|(user, used)| format!("{user} -> {used}"))
        .collect()
}

fn assert_none(what: &str, found: &[String]) {
    assert!(found.is_empty(), "{what}:\n  {}", found.join("\n  "));
}

#[test]
fn no_rust_files_form_a_circle() {
    assert_none("circles in src/", &rust_files::dependencies(&read_sources("src", &["rs"])).circles());
}

#[test]
fn each_layer_uses_only_those_below_it() {
    let graph = rust_files::dependencies(&read_sources("src", &["rs"]));
    assert_none("uses of a higher layer", &upward_uses(&graph));
    for (position, layer) in LAYERS.iter().enumerate() {
        assert!(graph.edges().any(|(_, used)| depth(used) == position), "nothing uses the layer {layer}");
    }
}

/// The simulator can run these only because their drivers hand them the time, the state and the bytes.
#[test]
fn the_engine_has_no_socket_clock_thread_or_static() {
    let forbidden = [
        "crate::sys",
        "std::net",
        "std::thread",
        "std::fs",
        "Instant::now",
        "SystemTime",
        ".elapsed()",
        "\nstatic ",
        " static ",
    ];
    let mut found = Vec::new();
    for (file, text) in read_sources("src", &["rs"]) {
        if ["engine/", "routing/", "state/"].iter().any(|folder| file.starts_with(folder)) {
            found.extend(
                forbidden.iter().filter(|word| text.contains(*word)).map(|word| format!("{file}: {}", word.trim())),
            );
        }
    }
    assert_none("uses of the system", &found);
}

#[test]
fn no_support_files_form_a_circle() {
    let graph = c_files::dependencies(&read_sources("ctests/support", &["c", "h"]));
    assert!(graph.edges().any(|edge| edge == ("client", "check")));
    assert_none("circles in ctests/support/", &graph.circles());
}

fn sources(files: &[(&str, &str)]) -> Sources {
    files.iter().map(|&(path, text)| (path.into(), text.into())).collect()
}

fn circles_in_folder(folder: &str, first: &str, second: &str) -> Vec<String> {
    let files = [("lib.rs", "mod net;"), ("net/mod.rs", folder), ("net/a.rs", first), ("net/b.rs", second)];
    rust_files::dependencies(&sources(&files)).circles()
}

#[test]
fn a_circle_is_found_however_the_path_is_written() {
    let folder = "mod a; mod b; pub use a::First as Renamed; pub use self::a::*;";
    for second in [
        "use super::a::First;",
        "use crate::net::{a::{self, First}};",
        "use super::Renamed;",
        "use super::First;",
        "use super::*; fn f(_: First) {}",
        "use crate::net; fn f() { net::a::First::new(); }",
        "fn f<'a>(_: &'a u8) -> char { super::a::First::new('\"') }",
        "mod inner { use super::super::a::First; }",
    ] {
        let second = format!("{second} pub struct Second;");
        let circles = circles_in_folder(folder, "use super::b::Second; pub struct First;", &second);
        assert_eq!(circles, ["net/a.rs -> net/b.rs -> net/a.rs"], "{second}");
    }
}

#[test]
fn comments_strings_and_visibility_are_no_dependency() {
    let second = "/// [`super::a::First`]\n pub(super) const NAME: &str = r#\"\" super::a::First\"#; /* super::a */";
    assert_none("circles", &circles_in_folder("mod a; mod b;", "use super::b::NAME; pub struct First;", second));
}

#[test]
fn a_folders_own_file_counts_once_it_defines_something() {
    let first = "use super::Shared; pub struct First;";
    assert_none("circles", &circles_in_folder("mod a; mod b; pub use a::First; pub struct Shared;", first, ""));
    let circles = circles_in_folder("mod a; mod b; pub use a::First; pub struct Shared(First);", first, "");
    assert_eq!(circles, ["net/a.rs -> net/mod.rs -> net/a.rs"]);
}

#[test]
fn a_use_of_a_higher_layer_is_found() {
    let files = [
        ("lib.rs", "mod net; mod pool;"),
        ("pool.rs", "pub struct Pool;"),
        ("net.rs", "use crate::pool::Pool; pub struct Socket;"),
        ("bin/tool/main.rs", "use memcached::net::Socket; fn main() {}"),
    ];
    let graph = rust_files::dependencies(&sources(&files));
    assert!(graph.edges().any(|edge| edge == ("bin/tool/main.rs", "net.rs")));
    assert_eq!(upward_uses(&graph), ["net.rs -> pool.rs"]);
}

#[test]
fn a_circle_of_c_files_is_found_by_include_or_by_call() {
    let circles = |second| {
        let files =
            [("a.c", "#include \"b.h\"\nint first(void) { return 1; }"), ("a.h", ""), ("b.h", ""), ("b.c", second)];
        c_files::dependencies(&sources(&files)).circles()
    };
    assert_eq!(circles("#include \"a.h\"\n"), ["a -> b -> a"]);
    assert_eq!(circles("int first(void);\nint second(void) { return first(); }"), ["a -> b -> a"]);
    assert_none("circles", &circles("int second(struct pair *pair) { return pair->first(); /* first() */ }"));
}
