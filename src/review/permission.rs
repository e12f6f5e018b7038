//! Whether a package's install scripts may run.

use crate::graph::PackageId;
use crate::spec::{Profile, Range, name_matches, split_name};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Permission {
    /// By `ara.trust`.
    Granted(Profile),
    /// By another tool's list of allowed builds. That was written for no sandbox, so a failure is
    /// only a warning.
    Borrowed,
    /// The user has said no, and wants no reminder.
    Never,
    /// This profile was granted, but to another archive of the package.
    Outgrown(Profile),
    Untrusted,
}

impl Permission {
    /// The profile that the scripts run under, if they run.
    pub fn profile(self) -> Option<Profile> {
        match self {
            Self::Granted(profile) => Some(profile),
            Self::Borrowed => Some(Profile::Hermetic),
            Self::Never | Self::Outgrown(_) | Self::Untrusted => None,
        }
    }

    /// Whether the scripts are skipped because nobody has decided about them.
    pub fn is_undecided(self) -> bool {
        matches!(self, Self::Outgrown(_) | Self::Untrusted)
    }
}

/// Whether a list of packages in the settings has this one: by a glob of its name, or as
/// `name@1.0.0 || 1.0.1`.
pub fn is_listed(list: &[String], id: &PackageId) -> bool {
    list.iter().map(|entry| split_name(entry)).any(|(glob, versions)| {
        let has_version =
            |versions| Range::parse(versions).is_some_and(|range| range.accepts(&id.version));
        name_matches(glob, id.name.as_str()) && versions.is_none_or(has_version)
    })
}
