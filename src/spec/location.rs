//! Where an archive comes from, if not from the registry, and how a spec spells a remote one.

use std::fmt;

use super::{Range, is_archive_name};
use crate::format::url::{self, Url};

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
    /// `url` is what `git` is given. `may_be_archive` marks a plain web address, which is tried as
    /// a tarball first.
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
    /// What a package from a repository is called if its manifest does not say: its folder, else
    /// the repository.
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

pub(super) struct MalformedLocation;

/// `None` if the text is no remote spec.
pub(super) fn remote(text: &str) -> Result<Option<Location>, MalformedLocation> {
    let (address, fragment) = text.split_once('#').unwrap_or((text, ""));
    let web = Url::parse(address);
    if web.as_ref().is_some_and(|url| is_archive_name(url.path())) {
        return Ok(Some(Location::Tarball(address.to_owned())));
    }

    let (revision, subdir) = selection(&url::decode(fragment)).ok_or(MalformedLocation)?;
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
    } else if let Some(gist) = address.strip_prefix("gist:") {
        gist_url(gist).ok_or(MalformedLocation)?
    } else if first.split_once(':').is_some_and(|(login, _)| login.contains('@')) {
        address.to_owned()
    } else if first.contains('.') && address.contains('/') && address.ends_with(".git") {
        format!("https://{address}")
    } else {
        let repo = address.strip_prefix("github:").unwrap_or(address).trim_end_matches(".git");
        if is_github_repo(repo) {
            return Ok(Some(Location::GitHub { repo: repo.to_owned(), revision, subdir }));
        }
        if address.starts_with("github:") {
            return Err(MalformedLocation);
        }
        return Ok(None);
    };
    let may_be_archive =
        fragment.is_empty() && web.is_some_and(|web| !web.path().ends_with(".git"));
    Ok(Some(Location::Git { url, revision, subdir, may_be_archive }))
}

/// The revision and the folder that follow a `#`. npm joins the two with `::`, pnpm with `&`.
fn selection(fragment: &str) -> Option<(Revision, String)> {
    let mut revision = Revision::DefaultBranch;
    let mut subdir = String::new();
    let parts = fragment.replace("&path:", "::path:").replace("&semver:", "::semver:");
    let parts = if parts.starts_with("path:") { parts.replacen('&', "::", 1) } else { parts };
    for part in parts.split("::").filter(|part| !part.is_empty()) {
        if let Some(path) = part.strip_prefix("path:") {
            let folders: Vec<&str> =
                path.split('/').filter(|folder| !matches!(*folder, "" | ".")).collect();
            if folders.contains(&"..") {
                return None;
            }
            subdir = folders.join("/");
        } else if let Some(range) = part.strip_prefix("semver:") {
            Range::parse(range)?;
            revision = Revision::Semver(range.to_owned());
        } else {
            revision = Revision::Ref(part.to_owned());
        }
    }
    Some((revision, subdir))
}

fn is_github_name(text: &str) -> bool {
    !matches!(text, "" | "." | "..")
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

pub fn is_github_repo(text: &str) -> bool {
    text.split_once('/').is_some_and(|(owner, repo)| is_github_name(owner) && is_github_name(repo))
}

/// The repository of `ID` or `USER/ID`. The id alone says which it is.
fn gist_url(gist: &str) -> Option<String> {
    let id = gist.split_once('/').map_or(gist, |(_, id)| id).trim_end_matches(".git");
    if is_github_name(id) { Some(format!("https://gist.github.com/{id}.git")) } else { None }
}

/// npm lets `ssh://` stand before an scp-style address; git does not.
fn git_url(url: &str) -> String {
    let Some(rest) = url.strip_prefix("ssh://") else { return url.to_owned() };
    let authority = rest.split('/').next().unwrap_or_default();
    let address = authority.rsplit('@').next().unwrap_or_default();
    let is_scp_style = address
        .rsplit_once(':')
        .is_some_and(|(_, port)| !port.ends_with(']') && port.parse::<u16>().is_err());
    if is_scp_style { rest.to_owned() } else { url.to_owned() }
}
