//! Dependencies among C files, by what they include and what they call. A source and its header are one.

use std::collections::BTreeMap;

use crate::Sources;
use crate::graph::Graph;
use crate::tokens::{is_word, tokens};

fn stem(file: &str) -> &str {
    file.rsplit_once('.').map_or(file, |(stem, _)| stem)
}

pub fn dependencies(sources: &Sources) -> Graph {
    let mut homes = BTreeMap::new();
    for (file, source) in sources {
        let names = if file.ends_with(".h") { macros(source) } else { exported_functions(source) };
        homes.extend(names.into_iter().map(|name| (name, stem(file))));
    }
    let mut graph = Graph::default();
    for (file, source) in sources {
        for header in source.lines().filter_map(|line| line.strip_prefix("#include \"")?.split('"').next()) {
            graph.add(stem(file), stem(header));
        }
        let tokens = tokens(source);
        let calls = tokens.windows(3).filter(|window| window[2] == "(" && !matches!(window[0], "." | "->"));
        for home in calls.filter_map(|window| homes.get(window[1])) {
            graph.add(stem(file), home);
        }
    }
    graph
}

fn macros(header: &str) -> Vec<&str> {
    tokens(header).windows(3).filter(|window| window[..2] == ["#", "define"]).map(|window| window[2]).collect()
}

/// A definition starts in the first column, and reaches a brace before any semicolon.
fn exported_functions(source: &str) -> Vec<&str> {
    let starts = [0].into_iter().chain(source.match_indices('\n').map(|(at, _)| at + 1));
    starts
        .map(|start| &source[start..])
        .filter(|rest| is_word(rest) && !rest.starts_with("static"))
        .filter_map(|rest| rest[..rest.find(['{', ';'])? + 1].strip_suffix('{'))
        .filter_map(|head| tokens(head).windows(2).rfind(|pair| is_word(pair[0]) && pair[1] == "(").map(|pair| pair[0]))
        .collect()
}
