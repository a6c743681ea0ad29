//! Dependencies among Rust files. A path counts towards the file that defines what it names, whichever
//! files pass the name on. Method calls and macros that are in scope without a path are not seen.

use std::collections::{BTreeMap, BTreeSet};

use crate::Sources;
use crate::graph::Graph;
use crate::tokens::{is_word, tokens};

const LIBRARY: &str = "memcached";
const DEFINING_WORDS: [&str; 9] = ["fn", "struct", "enum", "union", "trait", "type", "const", "static", "macro_rules"];

/// A module's path starts with its crate's name.
type Path<'a> = Vec<&'a str>;

#[derive(Default)]
struct Module<'a> {
    file: &'a str,
    defined: BTreeSet<&'a str>,
    /// By the name that each is known under; `*` for a glob.
    imports: Vec<(&'a str, Path<'a>)>,
    /// The paths in its code and its private imports. A re-export alone is no use.
    used: Vec<Path<'a>>,
}

enum Target<'a> {
    Module(Path<'a>),
    ItemIn(&'a str),
}

#[derive(Default)]
struct Modules<'a>(BTreeMap<Path<'a>, Module<'a>>);

pub fn dependencies(sources: &Sources) -> Graph {
    let mut modules = Modules::default();
    for (file, source) in sources {
        modules.read(file, module_path(file), &tokens(source));
    }
    let mut graph = Graph::default();
    for (scope, module) in &modules.0 {
        for path in &module.used {
            match modules.resolve(scope, path, &mut Vec::new()) {
                Some(Target::ItemIn(file)) => graph.add(module.file, file),
                // The code that goes through a module's name says what it takes from there.
                Some(Target::Module(_)) | None => {}
            }
        }
    }
    graph
}

fn module_path(file: &str) -> Path<'_> {
    let parts = file.trim_end_matches(".rs").split('/').filter(|part| !matches!(*part, "mod" | "lib" | "main"));
    if file.starts_with("bin/") { parts.skip(1).collect() } else { [LIBRARY].into_iter().chain(parts).collect() }
}

impl<'a> Modules<'a> {
    fn read(&mut self, file: &'a str, scope: Path<'a>, tokens: &[&'a str]) {
        let mut module = Module { file, ..Module::default() };
        let (mut rest, mut depth, mut public) = (tokens, 0, false);
        while !rest.is_empty() {
            let was_public = std::mem::take(&mut public);
            let taken = match *rest {
                ["pub", ..] => {
                    public = true;
                    1 + if rest[1] == "(" { group_length(&rest[1..], "(", ")") } else { 0 }
                }
                ["mod", _, ";", ..] => 3,
                ["mod", name, "{", ..] => {
                    let end = 2 + group_length(&rest[2..], "{", "}");
                    self.read(file, [&scope[..], &[name]].concat(), &rest[3..end - 1]);
                    end
                }
                ["use", next, ..] if next != "<" => {
                    let end = rest.iter().position(|token| *token == ";").unwrap();
                    let imports = flatten_imports(&rest[1..end]);
                    module.used.extend(imports.iter().filter(|_| !was_public).map(|(_, path)| path.clone()));
                    module.imports.extend(imports);
                    end
                }
                [word, ..] if depth == 0 && DEFINING_WORDS.contains(&word) => {
                    module.defined.extend(rest[1..].iter().find(|name| is_word(name) && **name != "mut"));
                    1
                }
                // A field, a method, or what follows `<T>::`.
                ["." | "::", name, ..] if is_word(name) => 2,
                [".", ".", ..] => 2,
                [word, ..] if is_word(word) => {
                    let more = rest[1..].chunks_exact(2).take_while(|pair| pair[0] == "::" && is_word(pair[1]));
                    let path: Path = [word].into_iter().chain(more.map(|pair| pair[1])).collect();
                    let length = 2 * path.len() - 1;
                    // Before a colon, a lone word names a field or a parameter.
                    if length > 1 || rest.get(1) != Some(&":") {
                        module.used.push(path);
                    }
                    length
                }
                _ => {
                    depth += i32::from(rest[0] == "{") - i32::from(rest[0] == "}");
                    1
                }
            };
            rest = &rest[taken..];
        }
        // In a file that defines nothing, private imports too are only there to be passed on.
        if module.defined.is_empty() && file.ends_with("mod.rs") && !tokens.contains(&"impl") {
            module.used.clear();
        }
        self.0.insert(scope, module);
    }

    /// `pending` has the names that are being looked up, since globs may lead back to them.
    fn resolve(&self, scope: &Path<'a>, path: &[&'a str], pending: &mut Vec<Path<'a>>) -> Option<Target<'a>> {
        let leaves_crate = path.first() == Some(&LIBRARY) && scope[0] != LIBRARY;
        let mut target = Target::Module(if leaves_crate { Path::new() } else { scope.clone() });
        for (position, &name) in path.iter().enumerate() {
            let Target::Module(module) = &target else { break };
            target = match name {
                "crate" => Target::Module(scope[..1].to_vec()),
                "super" => Target::Module(module[..module.len() - 1].to_vec()),
                "self" => continue,
                _ if position == 0 => self.look_up(module, name, pending)?,
                // A name that a module must have, but does not show, comes from one of its macros.
                _ => self.look_up(module, name, pending).or_else(|| self.made_by_macro(module, name))?,
            };
        }
        Some(target)
    }

    fn made_by_macro(&self, scope: &Path<'a>, name: &str) -> Option<Target<'a>> {
        let module = self.0.get(scope)?;
        module.used.iter().any(|path| path[..] == [name]).then_some(Target::ItemIn(module.file))
    }

    fn look_up(&self, scope: &Path<'a>, name: &'a str, pending: &mut Vec<Path<'a>>) -> Option<Target<'a>> {
        let full = [&scope[..], &[name]].concat();
        if self.0.contains_key(&full) {
            return Some(Target::Module(full));
        }
        let module = self.0.get(scope).filter(|_| !pending.contains(&full))?;
        if module.defined.contains(name) {
            return Some(Target::ItemIn(module.file));
        }
        pending.push(full);
        let mut globs = module.imports.iter().filter(|(known_as, _)| *known_as == "*");
        let found = match module.imports.iter().find(|(known_as, _)| *known_as == name) {
            Some((_, path)) => self.resolve(scope, path, pending),
            None => globs.find_map(|(_, path)| match self.resolve(scope, path, pending)? {
                Target::Module(source) => self.look_up(&source, name, pending),
                Target::ItemIn(_) => None,
            }),
        };
        pending.pop();
        found
    }
}

/// The number of tokens up to and with the bracket that closes the first.
fn group_length(tokens: &[&str], open: &str, close: &str) -> usize {
    let mut depth = 0;
    let closes = |token: &&str| {
        depth += i32::from(*token == open) - i32::from(*token == close);
        depth == 0
    };
    tokens.iter().position(closes).unwrap() + 1
}

/// Turns `a::{b, c as d}` into `b` for `a::b` and `d` for `a::c`.
fn flatten_imports<'a>(tree: &[&'a str]) -> Vec<(&'a str, Path<'a>)> {
    let (mut imports, mut path, mut prefixes) = (Vec::new(), Path::new(), vec![0]);
    let (mut known_as, mut renaming) = (None, false);
    for &token in tree.iter().chain(&[","]) {
        match token {
            "::" => {}
            "as" => renaming = true,
            "{" => {
                prefixes.push(path.len());
                known_as = None;
            }
            "," | "}" => {
                imports.extend(known_as.take().map(|name| (name, path.clone())));
                prefixes.truncate(prefixes.len() - usize::from(token == "}"));
                path.truncate(prefixes[prefixes.len() - 1]);
            }
            "self" => known_as = path.last().copied(),
            _ => {
                known_as = Some(token);
                if !std::mem::take(&mut renaming) && token != "*" {
                    path.push(token);
                }
            }
        }
    }
    imports
}
