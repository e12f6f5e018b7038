//! Names, versions, ranges and specs as types.

mod digest;
mod manifest;
mod name;
mod platform;
mod profile;
mod range;
mod severity;

use std::fmt;

pub use digest::{Algorithm, Hash, Hasher, Integrity};
pub use manifest::{Dependency, DependencyKind, Manifest};
pub use name::{Name, name_matches, split_name};
pub use platform::{Platform, PlatformLimits};
pub use profile::Profile;
pub use range::{Range, parse_version, without_build};
pub use semver::Version;
pub use severity::Severity;

use crate::error::{Error, Result};
use crate::format::url::{self, Url};

/// What is asked of a registry package.
#[derive(Clone, Debug, PartialEq)]
pub enum Want {
    Range(Range),
    Tag(String),
}

impl Want {
    pub fn parse(text: &str) -> Option<Self> {
        let is_tag = || {
            text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~!*'()".contains(&byte))
        };
        Range::parse(text).map(Self::Range).or_else(|| is_tag().then(|| Self::Tag(text.to_owned())))
    }

    pub fn range(&self) -> Option<&Range> {
        match self {
            Self::Range(range) => Some(range),
            Self::Tag(_) => None,
        }
    }
}

/// What follows the `#` of a git or GitHub spec.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Revision {
    DefaultBranch,
    /// A branch, a tag, or a full or short commit id.
    Ref(String),
    /// The highest tag in a range.
    Semver(String),
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::DefaultBranch => Ok(()),
            Self::Ref(name) => write!(f, "#{name}"),
            Self::Semver(range) => write!(f, "#semver:{range}"),
        }
    }
}

/// A source of archives other than the registry.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    Tarball(String),
    Local(String),
    /// `url` is what `git` is given. `may_be_archive` marks a plain web address, which is tried as a tarball first.
    Git {
        url: String,
        revision: Revision,
        subdir: String,
        may_be_archive: bool,
    },
    GitHub {
        repo: String,
        revision: Revision,
        subdir: String,
    },
}

impl Location {
    /// What a package from a repository is called if its manifest does not say: its folder, else the repository.
    pub fn repository_name(&self) -> Option<&str> {
        let (Self::Git { url: address, subdir, .. } | Self::GitHub { repo: address, subdir, .. }) =
            self
        else {
            return None;
        };
        let path = if subdir.is_empty() {
            address.trim_end_matches('/').trim_end_matches(".git")
        } else {
            subdir
        };
        path.trim_end_matches('/').rsplit(['/', ':']).next()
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
            return Ok(Self::Catalog(
                if catalog.is_empty() { "default" } else { catalog }.to_owned(),
            ));
        }
        if let Some((inner, _)) = split_patch(text) {
            return Self::parse(&inner);
        }
        if let Some(rest) = text.strip_prefix("npm:") {
            // Berry also writes it before a plain range.
            if let Some(range) = Range::parse(rest)
                .filter(|_| !rest.contains('@') && !rest.starts_with(char::is_alphabetic))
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
        if let Some(location) = remote(text) {
            return location.map(Self::Archive).ok_or_else(invalid);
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

/// Yarn's `patch:NAME@SPEC#FILE&FILE`: the spec, and the files other than its built-in ones, which only serve
/// Plug'n'Play.
pub fn split_patch(text: &str) -> Option<(String, Vec<String>)> {
    let (request, files) = text.strip_prefix("patch:")?.split_once('#')?;
    let files = files
        .split("::")
        .next()?
        .split('&')
        .map(|file| url::decode(file.trim_start_matches("optional!")));
    let spec = split_name(&url::decode(request)).1.unwrap_or("*").to_owned();
    let mut files: Vec<String> = files.filter(|file| !file.contains("builtin<")).collect();
    match split_patch(&spec) {
        Some((inner, earlier)) => {
            Some((inner, earlier.into_iter().chain(files.drain(..)).collect()))
        }
        None => Some((spec, files)),
    }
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

/// `None` if the text is no remote spec; `Some(None)` if it is a malformed one.
fn remote(text: &str) -> Option<Option<Location>> {
    let (address, fragment) = text.split_once('#').unwrap_or((text, ""));
    let web = Url::parse(address);
    if web.as_ref().is_some_and(|url| is_archive_name(url.path())) {
        return Some(Some(Location::Tarball(address.to_owned())));
    }
    let Some((revision, subdir)) = selection(&url::decode(fragment)) else { return Some(None) };
    let hosted = |prefix: &str, host: &str| {
        address
            .strip_prefix(prefix)
            .map(|repo| format!("https://{host}/{}.git", repo.trim_end_matches(".git")))
    };
    let first = address.split('/').next().unwrap_or_default();
    let url = if address.contains("://") {
        git_url(address.strip_prefix("git+").unwrap_or(address))
    } else if let Some(url) =
        hosted("gitlab:", "gitlab.com").or_else(|| hosted("bitbucket:", "bitbucket.org"))
    {
        url
    } else if first.split_once(':').is_some_and(|(login, _)| login.contains('@')) {
        address.to_owned()
    } else if first.contains('.') && address.contains('/') && address.ends_with(".git") {
        format!("https://{address}")
    } else {
        let repo = address.strip_prefix("github:").unwrap_or(address).trim_end_matches(".git");
        if is_github_repo(repo) {
            return Some(Some(Location::GitHub { repo: repo.to_owned(), revision, subdir }));
        }
        return address.starts_with("github:").then_some(None);
    };
    let may_be_archive =
        fragment.is_empty() && web.is_some_and(|web| !web.path().ends_with(".git"));
    Some(Some(Location::Git { url, revision, subdir, may_be_archive }))
}

/// The revision and the folder that follow a `#`. npm joins the two with `::`, pnpm with `&`.
fn selection(fragment: &str) -> Option<(Revision, String)> {
    let (mut revision, mut subdir) = (Revision::DefaultBranch, String::new());
    let parts = fragment.replace("&path:", "::path:").replace("&semver:", "::semver:");
    let parts = if parts.starts_with("path:") { parts.replacen('&', "::", 1) } else { parts };
    for part in parts.split("::").filter(|part| !part.is_empty()) {
        if let Some(path) = part.strip_prefix("path:") {
            let folders: Vec<&str> =
                path.split('/').filter(|folder| !matches!(*folder, "" | ".")).collect();
            subdir = (!folders.contains(&"..")).then(|| folders.join("/"))?;
        } else if let Some(range) = part.strip_prefix("semver:") {
            revision = Range::parse(range).map(|_| Revision::Semver(range.to_owned()))?;
        } else {
            revision = Revision::Ref(part.to_owned());
        }
    }
    Some((revision, subdir))
}

pub fn is_github_repo(text: &str) -> bool {
    let plain = |part: &str| {
        !matches!(part, "" | "." | "..")
            && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
    };
    text.split_once('/').is_some_and(|(owner, repo)| plain(owner) && plain(repo))
}

/// npm lets `ssh://` stand before an scp-style address; git does not.
fn git_url(url: &str) -> String {
    let scp_style = url.strip_prefix("ssh://").filter(|rest| {
        let address =
            rest.split('/').next().unwrap_or_default().rsplit('@').next().unwrap_or_default();
        address
            .rsplit_once(':')
            .is_some_and(|(_, port)| !port.ends_with(']') && port.parse::<u16>().is_err())
    });
    scp_style.unwrap_or(url).to_owned()
}

/// A dependency as typed on a command line: `react`, `react@^18`, `name@SPEC`, or a spec that has no name.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub name: Option<Name>,
    /// The spec as typed; empty for a bare name.
    pub text: String,
    pub spec: Spec,
}

impl Request {
    pub fn parse(argument: &str) -> Result<Self> {
        let (name, rest) = split_name(argument);
        // `git@host:path` is an address, whereas `git@npm:other` and `git@github:o/r` name a package.
        let is_scp_style =
            rest.and_then(|rest| rest.split_once(':')).is_some_and(|(host, path)| {
                let protocols = [
                    "npm",
                    "workspace",
                    "catalog",
                    "file",
                    "link",
                    "github",
                    "gitlab",
                    "bitbucket",
                    "patch",
                    "portal",
                    "jsr",
                ];
                !protocols.contains(&host)
                    && !host.contains(['@', '#', '/'])
                    && !path.starts_with("//")
            });
        let is_file = is_archive_name(name);
        let (name, text) = match Name::parse(name) {
            Ok(name) if !is_scp_style && !is_file => (Some(name), rest.unwrap_or_default()),
            Err(error)
                if !is_file
                    && (argument.starts_with('@') || !argument.contains(['/', ':', '.'])) =>
            {
                return Err(error);
            }
            _ => (None, argument),
        };
        let spec = Spec::parse(text)?;
        let name = match (&spec, name) {
            (Spec::Registry { alias_of: Some(real), .. }, None) => Some(real.clone()),
            (Spec::Registry { .. } | Spec::Workspace { .. } | Spec::Catalog(_), None) => {
                Some(Name::parse(argument)?)
            }
            (_, name) => name,
        };
        Ok(Self { name, text: text.to_owned(), spec })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn summary(argument: &str) -> String {
        let request = Request::parse(argument).unwrap();
        let source = match request.spec {
            Spec::Registry { alias_of, .. } => {
                format!("registry {}", alias_of.map(|n| n.to_string()).unwrap_or_default())
            }
            Spec::Workspace { .. } => "workspace".into(),
            Spec::Catalog(name) => format!("catalog {name}"),
            Spec::Link { path, .. } => format!("link {path}"),
            Spec::Archive(Location::Tarball(url)) => format!("tarball {url}"),
            Spec::Archive(Location::Local(path)) => format!("local {path}"),
            Spec::Archive(Location::Git { url, revision, .. }) => format!("git {url}{revision}"),
            Spec::Archive(Location::GitHub { repo, revision, subdir }) => {
                format!("github {repo}{revision} {subdir}")
            }
        };
        format!("{} {source}", request.name.map(|name| name.to_string()).unwrap_or_default())
            .trim()
            .to_owned()
    }

    #[test]
    fn the_source_follows_from_the_spec() {
        for (argument, expected) in [
            ("react", "react registry"),
            ("@s/a@^17", "@s/a registry"),
            ("react@next", "react registry"),
            ("a@npm:@s/real@^1", "a registry @s/real"),
            ("ui@workspace:^", "ui workspace"),
            ("a@catalog:", "a catalog default"),
            ("https://cdn.example/a.tgz?v=1", "tarball https://cdn.example/a.tgz?v=1"),
            ("a@https://u:p@cdn.example/a.tar.gz", "a tarball https://u:p@cdn.example/a.tar.gz"),
            ("a-1.0.0.tgz", "local a-1.0.0.tgz"),
            ("vendor/a.tgz", "local vendor/a.tgz"),
            ("a@vendor/a.tgz", "a local vendor/a.tgz"),
            ("file:///tmp/a%20b.tgz", "local /tmp/a b.tgz"),
            ("../lib", "link ../lib"),
            ("link:lib", "link lib"),
            ("packages/lib/x", "link packages/lib/x"),
            ("a@portal:../lib", "a link ../lib"),
            ("o/r#path:/a/b/", "github o/r a/b"),
            ("o/r#v1&path:a", "github o/r#v1 a"),
            ("o/r#path:a&semver:^1", "github o/r#semver:^1 a"),
            ("o/r#a&b::path:c", "github o/r#a&b c"),
            ("git+https://git.example/a.git#feat/x", "git https://git.example/a.git#feat/x"),
            ("git@git.example:o/r.git#v1", "git git@git.example:o/r.git#v1"),
            ("a@git@git.example:o/r.git", "a git git@git.example:o/r.git"),
            ("git+ssh://git@git.example:o/r.git", "git git@git.example:o/r.git"),
            ("ssh://git@git.example:22/o/r.git", "git ssh://git@git.example:22/o/r.git"),
            ("git.example/o/r.git#semver:^1", "git https://git.example/o/r.git#semver:^1"),
            ("gitlab:o/r", "git https://gitlab.com/o/r.git"),
            ("o/r.js#feat/x", "github o/r.js#feat/x"),
            ("a@github:o/r", "a github o/r"),
        ] {
            assert_eq!(summary(argument), expected);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(1000))]
        #[test]
        fn a_request_reads_as_the_spec_that_is_saved_for_it(argument in "(npm:|git\\+|file:|https://|@)?[a-b@/:#.1^é ]{0,12}(\\.tgz|\\.git)?") {
            if let Ok(request) = Request::parse(&argument) {
                prop_assert_eq!(Spec::parse(&request.text).unwrap(), request.spec);
            }
        }
    }
}
