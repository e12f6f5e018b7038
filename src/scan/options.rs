//! What kind of source a file is, and what is wanted of it.

use super::rules::Rules;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Language {
    /// With or without JSX.
    #[default]
    JavaScript,
    TypeScript,
    Tsx,
    /// A `.d.ts`, whose imports load nothing.
    Declarations,
}

impl Language {
    pub fn of_path(path: &[u8]) -> Option<Self> {
        let dot = memchr::memrchr(b'.', path)?;
        let is = |extensions: &[&str]| {
            extensions.iter().any(|one| path[dot + 1..].eq_ignore_ascii_case(one.as_bytes()))
        };
        if is(&["js", "mjs", "cjs", "jsx"]) {
            Some(Self::JavaScript)
        } else if is(&["ts", "mts", "cts"]) {
            Some(if path[..dot].ends_with(b".d") { Self::Declarations } else { Self::TypeScript })
        } else if is(&["tsx"]) {
            Some(Self::Tsx)
        } else {
            None
        }
    }

    pub fn of_shebang(head: &[u8]) -> Option<Self> {
        let line = head.strip_prefix(b"#!")?.split(|byte| *byte == b'\n').next()?;
        line.split(|byte| byte.is_ascii_whitespace() || *byte == b'/').find_map(|word| match word {
            b"node" | b"nodejs" | b"zx" => Some(Self::JavaScript),
            b"bun" | b"deno" | b"tsx" | b"ts-node" => Some(Self::TypeScript),
            _ => None,
        })
    }
}

/// What is wanted of one file.
#[derive(Clone, Copy, Default)]
pub struct ScanOptions {
    /// Rules that the package is known to fire, and that need no second finding.
    pub settled: Rules,
    /// The most findings to give for one rule.
    pub most: usize,
    /// Read it as JavaScript, whatever its name.
    pub is_entry: bool,
    /// An install script runs it, so what it loads and sends matters too.
    pub is_hook: bool,
    /// Pull all its bytes in, even if it is no source.
    pub drains: bool,
}
