use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result};

/// A package's name. It always stays inside the `node_modules` that it is joined to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct Name(Arc<str>);

impl Name {
    pub fn parse(text: &str) -> Result<Self> {
        let plain = |part: &str| {
            !matches!(part, "" | "." | "..")
                && !part.contains(|c: char| {
                    c.is_control() || c.is_whitespace() || "/\\:@#?%\"<>|^=,".contains(c)
                })
        };
        let valid = match text.strip_prefix('@').map(|scoped| scoped.split_once('/')) {
            Some(Some((scope, base))) => plain(scope) && plain(base),
            Some(None) => false,
            None => plain(text) && !text.starts_with('.') && text != "node_modules",
        };
        if valid && text.len() <= 255 {
            return Ok(Self(text.into()));
        }
        Err(Error::new(format!("`{text}` is not a valid package name"))
            .hint("a name looks like `react` or `@scope/name`, with no spaces and no leading dot"))
    }

    /// What the root of a project is called in its graph. No package can have this name.
    pub fn root() -> Self {
        Self("the project".into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// `@scope`, if there is one.
    pub fn scope(&self) -> Option<&str> {
        self.0.split_once('/').map(|(scope, _)| scope)
    }

    /// The name without its scope.
    pub fn base(&self) -> &str {
        self.0.split_once('/').map_or(&self.0, |(_, base)| base)
    }
}

impl Borrow<str> for Name {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Splits `name@rest` at the `@` that is not a scope's.
pub fn split_name(text: &str) -> (&str, Option<&str>) {
    match text.bytes().skip(1).position(|byte| byte == b'@') {
        Some(at) => (&text[..=at], Some(&text[at + 2..])),
        None => (text, None),
    }
}

/// Whether a name matches a glob in which `*` also crosses the `/` of a scope.
pub fn name_matches(pattern: &str, name: &str) -> bool {
    pattern == name
        || glob::Pattern::new(&pattern.replace("**", "*")).is_ok_and(|glob| glob.matches(name))
}

#[test]
fn names_cannot_leave_their_folder() {
    for name in [
        "",
        ".",
        "..",
        "../a",
        "a/b",
        "@s/..",
        "@s/a/b",
        "@/a",
        "@s",
        "/a",
        "a\\b",
        "a\0",
        ".bin",
        "node_modules",
    ] {
        assert!(Name::parse(name).is_err(), "{name:?}");
    }
    for name in ["a", "JSONStream", "@s/.a", "lodash._root", "_"] {
        assert!(Name::parse(name).is_ok(), "{name:?}");
    }
}
