//! What tells one package from another.

use std::fmt;

use crate::spec::{Name, Version};

/// Where a package comes from. Paths are relative to the project's root unless the user typed an
/// absolute one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    Registry,
    /// `subdir` is the folder of the repository that holds the package; empty for its top.
    GitHub {
        repo: String,
        commit: String,
        subdir: String,
    },
    Git {
        url: String,
        commit: String,
        subdir: String,
    },
    Tarball {
        url: String,
    },
    Local {
        path: String,
    },
    Link {
        path: String,
    },
    Workspace {
        path: String,
    },
    /// A copy of a folder of the user's, which so can have each dependent's peers.
    Injected {
        path: String,
    },
}

impl Origin {
    /// The lock's word for it.
    pub fn source(&self) -> &'static str {
        match self {
            Self::Registry => "registry",
            Self::GitHub { .. } => "github",
            Self::Git { .. } => "git",
            Self::Tarball { .. } => "tarball",
            Self::Local { .. } => "local",
            Self::Link { .. } => "link",
            Self::Workspace { .. } => "workspace",
            Self::Injected { .. } => "injected",
        }
    }

    /// The folder of a package that is linked rather than stored.
    pub fn folder(&self) -> Option<&str> {
        match self {
            Self::Link { path } | Self::Workspace { path } => Some(path),
            _ => None,
        }
    }

    /// The folder of the user's that a package is, or is a copy of.
    pub fn source_folder(&self) -> Option<&str> {
        match self {
            Self::Injected { path } => Some(path),
            _ => self.folder(),
        }
    }

    /// The repository, URL or path, with the lock's key for it.
    pub fn address(&self) -> Option<(&'static str, &str)> {
        match self {
            Self::Registry => None,
            Self::GitHub { repo, .. } => Some(("repo", repo)),
            Self::Git { url, .. } | Self::Tarball { url } => Some(("url", url)),
            Self::Local { path }
            | Self::Link { path }
            | Self::Workspace { path }
            | Self::Injected { path } => Some(("path", path)),
        }
    }

    pub fn subdir(&self) -> &str {
        match self {
            Self::GitHub { subdir, .. } | Self::Git { subdir, .. } => subdir,
            _ => "",
        }
    }

    pub fn commit(&self) -> Option<&str> {
        match self {
            Self::GitHub { commit, .. } | Self::Git { commit, .. } => Some(commit),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PackageId {
    pub name: Name,
    pub version: Version,
    pub origin: Origin,
}

impl PackageId {
    pub fn root() -> Self {
        Self {
            name: Name::root(),
            version: Version::new(0, 0, 0),
            origin: Origin::Workspace { path: ".".into() },
        }
    }

    pub fn is_root(&self) -> bool {
        matches!(&self.origin, Origin::Workspace { path } if path == ".")
    }

    /// The version, and the source where that is not the registry: `1.0.0 (owner/repo#1a2b3c4)`.
    pub fn release(&self) -> String {
        let Some((_, address)) = self.origin.address() else { return self.version.to_string() };
        let commit = self.origin.commit().map(|commit| format!("#{commit:.7}")).unwrap_or_default();
        format!("{} ({address}{commit})", self.version)
    }
}

impl fmt::Display for PackageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.is_root() {
            self.name.fmt(f)
        } else {
            write!(f, "{}@{}", self.name, self.release())
        }
    }
}
