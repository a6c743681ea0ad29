//! Splits Rust or C into words and signs, without its comments and literals.

pub fn is_word(token: &str) -> bool {
    token.starts_with(|first: char| first.is_alphabetic() || first == '_')
}

/// `::` and `->` are one token each; any other sign stands alone.
pub fn tokens(mut source: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = source.chars().next() {
        let ignored = ignored_length(source);
        let length = ignored.unwrap_or_else(|| match word_length(source) {
            0 if source.starts_with("::") || source.starts_with("->") => 2,
            0 => first.len_utf8(),
            length => length,
        });
        if ignored.is_none() && !first.is_whitespace() {
            tokens.push(&source[..length]);
        }
        source = &source[length..];
    }
    tokens
}

fn word_length(source: &str) -> usize {
    source.find(|sign: char| !sign.is_alphanumeric() && sign != '_').unwrap_or(source.len())
}

/// The length of the comment or literal that `source` starts with.
fn ignored_length(source: &str) -> Option<usize> {
    let through = |from: usize, end: &str| source[from..].find(end).map_or(source.len(), |at| from + at + end.len());
    let (word, rest) = source.split_at(word_length(source));
    let hashes = rest.len() - rest.trim_start_matches('#').len();
    if source.starts_with("//") {
        Some(through(2, "\n"))
    } else if source.starts_with("/*") {
        Some(through(2, "*/"))
    } else if matches!(word, "r" | "br" | "cr") && rest[hashes..].starts_with('"') {
        Some(through(word.len() + hashes + 1, &format!("\"{}", &rest[..hashes])))
    } else if source.starts_with('"') {
        let mut end = 1;
        while source.as_bytes()[end] != b'"' {
            end += if source.as_bytes()[end] == b'\\' { 2 } else { 1 };
        }
        Some(end + 1)
    } else if source.starts_with("'\\") {
        Some(through(3, "'"))
    } else {
        // Without the second quote it is a lifetime.
        let inner = source.strip_prefix('\'')?.chars().next()?.len_utf8();
        source[1 + inner..].starts_with('\'').then_some(inner + 2)
    }
}
