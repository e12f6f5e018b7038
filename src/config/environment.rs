//! What `${VAR}` means in a settings file: the process's variables, and those of the env files that
//! a tool loads.

use std::collections::BTreeMap;

use crate::format::text::TextFile;

#[derive(Clone, Default)]
pub struct Environment {
    /// An untrusted project gets no variable at all.
    pub is_trusted: bool,
    from_files: BTreeMap<String, String>,
}

impl Environment {
    pub fn new(is_trusted: bool) -> Self {
        Self { is_trusted, from_files: BTreeMap::new() }
    }

    pub fn get(&self, name: &str) -> Option<String> {
        if !self.is_trusted {
            return None;
        }
        self.from_files.get(name).cloned().or_else(|| std::env::var(name).ok())
    }

    pub fn set(&mut self, name: &str, value: String) {
        self.from_files.insert(name.to_owned(), value);
    }
}

/// The variables whose names start with `prefix` in either case, as name and value. Lower case
/// comes first, as it wins.
pub fn variables_starting(prefix: &str) -> Vec<(String, String)> {
    let mut found = Vec::new();
    for (name, value) in std::env::vars_os() {
        let start = name.as_encoded_bytes().get(..prefix.len());
        if start.is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
            && !value.is_empty()
        {
            found.push((name.to_string_lossy().into_owned(), value.to_string_lossy().into_owned()));
        }
    }
    found.sort_by(|a, b| b.cmp(a));
    found
}

/// The key of `.npmrc` that the rest of a variable's name stands for.
pub fn key_of_variable(rest: &str) -> String {
    if rest.starts_with(['/', '@', '_']) {
        rest.to_owned()
    } else {
        rest.to_lowercase().replace('_', "-")
    }
}

/// The assignments of an env file, in order. Like the tools that load these files, this passes over
/// other lines.
pub fn assignments(file: &TextFile) -> Vec<(&str, &str)> {
    let mut found = Vec::new();
    let mut rest = file.text.as_str();
    while !rest.is_empty() {
        let text = rest.trim_start();
        let text = text.strip_prefix("export ").unwrap_or(text).trim_start();
        let is_of_name = |c: char| c.is_ascii_alphanumeric() || "_.-".contains(c);
        let (name, mut after) = text.split_at(text.find(|c| !is_of_name(c)).unwrap_or(text.len()));
        let assigned =
            after.trim_start_matches([' ', '\t']).strip_prefix('=').or(after.strip_prefix(": "));
        if let Some(assigned) = assigned {
            let (value, tail) = split_value(assigned.trim_start_matches([' ', '\t']));
            found.push((name, value));
            after = tail;
        }
        rest = after.split_once('\n').map_or("", |(_, next)| next);
    }
    found
}

/// A value in quotes may span lines. A bare one ends at a comment.
fn split_value(text: &str) -> (&str, &str) {
    let quoted =
        ['"', '\'', '`'].into_iter().find_map(|quote| text.strip_prefix(quote)?.split_once(quote));
    quoted.unwrap_or_else(|| {
        let (value, tail) = text.split_at(text.find(['#', '\n']).unwrap_or(text.len()));
        (value.trim(), tail)
    })
}

#[test]
fn an_env_file_gives_its_assignments() {
    let file = TextFile::new(
        ".env",
        "# A=0\r\nexport A = 1 # why\r\nB='x#y'\nwhat now\nC=\"p\nD=q\"\nE: 5\nF=\né=1",
    );
    assert_eq!(
        assignments(&file),
        [("A", "1"), ("B", "x#y"), ("C", "p\nD=q"), ("E", "5"), ("F", "")]
    );
}
