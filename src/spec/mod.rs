//! Names, versions, ranges and specs as types.

mod digest;
mod location;
mod manifest;
mod name;
mod platform;
mod profile;
mod range;
mod request;
mod severity;

pub use digest::{Algorithm, Hash, Hasher, Integrity};
pub use location::{Location, Revision, is_github_repo};
pub use manifest::{Dependency, DependencyKind, Manifest};
pub use name::{Name, name_matches, split_name};
pub use platform::{Platform, PlatformLimits};
pub use profile::Profile;
pub use range::{Range, parse_version, without_build};
pub use request::Request;
pub use semver::Version;
pub use severity::Severity;

use crate::error::{Error, Result};
use crate::format::url;
use location::{MalformedLocation, remote};

/// What is asked of a registry package.
#[derive(Clone, Debug, PartialEq)]
pub enum Want {
    Range(Range),
    Tag(String),
}

impl Want {
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(range) = Range::parse(text) {
            return Some(Self::Range(range));
        }
        let is_tag =
            text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~!*'()".contains(&byte));
        if is_tag { Some(Self::Tag(text.to_owned())) } else { None }
    }

    pub fn range(&self) -> Option<&Range> {
        match self {
            Self::Range(range) => Some(range),
            Self::Tag(_) => None,
        }
    }
}

/// The right-hand side of a dependency.
#[derive(Clone, Debug, PartialEq)]
pub enum Spec {
    /// `alias_of` is the real name behind `npm:`.
    Registry {
        alias_of: Option<Name>,
        want: Want,
    },
    /// `range` is `None` for `*`, `^` and `~`.
    Workspace {
        alias_of: Option<Name>,
        range: Option<Range>,
    },
    Catalog(String),
    Link {
        path: String,
        with_dependencies: bool,
    },
    Archive(Location),
}

impl Spec {
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        let invalid = || {
            Error::new(format!("`{text}` is not a valid spec"))
                .hint("`ara help sources` shows the forms that a spec can take")
        };
        if let Some(rest) = text.strip_prefix("workspace:") {
            return workspace(rest).ok_or_else(invalid);
        }
        if let Some(catalog) = text.strip_prefix("catalog:") {
            let name = if catalog.is_empty() { "default" } else { catalog };
            return Ok(Self::Catalog(name.to_owned()));
        }
        if let Some((inner, _)) = split_patch(text) {
            return Self::parse(&inner);
        }
        if let Some(rest) = text.strip_prefix("npm:") {
            // Berry also writes it before a plain range.
            if !rest.contains('@')
                && !rest.starts_with(char::is_alphabetic)
                && let Some(range) = Range::parse(rest)
            {
                return Ok(Self::Registry { alias_of: None, want: Want::Range(range) });
            }
            let (name, want) = split_name(rest);
            let want = Want::parse(want.unwrap_or_default().trim()).ok_or_else(invalid)?;
            return Ok(Self::Registry { alias_of: Some(Name::parse(name)?), want });
        }
        if let Some(spec) = on_disk(text) {
            return Ok(spec);
        }
        match remote(text) {
            Ok(Some(location)) => return Ok(Self::Archive(location)),
            Ok(None) => {}
            Err(MalformedLocation) => return Err(invalid()),
        }
        if let Some((protocol, _)) = text.split_once(':') {
            return Err(Error::new(format!(
                "Ara does not support `{protocol}:` specs such as `{text}`"
            ))
            .hint("`ara help sources` shows the forms that a spec can take"));
        }
        Want::parse(text).map(|want| Self::Registry { alias_of: None, want }).ok_or_else(invalid)
    }
}

/// Yarn's `patch:NAME@SPEC#FILE&FILE`: the spec, and the files other than its built-in ones, which
/// only serve Plug'n'Play.
pub fn split_patch(text: &str) -> Option<(String, Vec<String>)> {
    let (request, files) = text.strip_prefix("patch:")?.split_once('#')?;
    let files = files
        .split("::")
        .next()?
        .split('&')
        .map(|file| url::decode(file.trim_start_matches("optional!")));
    let spec = split_name(&url::decode(request)).1.unwrap_or("*").to_owned();
    let (spec, mut all_files) = split_patch(&spec).unwrap_or((spec, Vec::new()));
    all_files.extend(files.filter(|file| !file.contains("builtin<")));
    Some((spec, all_files))
}

fn workspace(text: &str) -> Option<Spec> {
    if text.starts_with("./") || text.starts_with("../") {
        return Some(Spec::Link { path: text.to_owned(), with_dependencies: true });
    }
    let (alias_of, range) = match split_name(text) {
        (name, Some(range)) => (Some(Name::parse(name).ok()?), range),
        (range, None) => (None, range),
    };
    let range =
        if matches!(range, "" | "*" | "^" | "~") { None } else { Some(Range::parse(range)?) };
    Some(Spec::Workspace { alias_of, range })
}

pub fn is_archive_name(path: &str) -> bool {
    let path = path.to_ascii_lowercase();
    path.ends_with(".tgz") || path.ends_with(".tar.gz")
}

/// `a/b/c` or `a/`, which no repository can be.
fn is_deep_path(text: &str) -> bool {
    let is_repository = text.contains([':', '#', '@']) || text.ends_with(".git");
    !is_repository && (text.matches('/').count() > 1 || text.ends_with('/'))
}

fn on_disk(text: &str) -> Option<Spec> {
    if let Some(path) = text.strip_prefix("link:") {
        return Some(Spec::Link { path: path.to_owned(), with_dependencies: false });
    }
    let looks_like_path = matches!(text, "." | "..")
        || ["./", "../", "/", "~/"].iter().any(|start| text.starts_with(start));
    let path = match text.strip_prefix("file:").or(text.strip_prefix("portal:")) {
        Some(path) => path.strip_prefix("//").map_or_else(|| path.to_owned(), url::decode),
        None if looks_like_path
            || is_deep_path(text)
            || (is_archive_name(text) && !text.contains(':')) =>
        {
            text.to_owned()
        }
        None => return None,
    };
    Some(if is_archive_name(&path) || path.ends_with(".tar") {
        Spec::Archive(Location::Local(path))
    } else {
        Spec::Link { path, with_dependencies: true }
    })
}
