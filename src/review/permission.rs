//! Whether a package's install scripts may run.

use crate::spec::Profile;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Permission {
    /// By `ara.trust`.
    Granted(Profile),
    /// By another tool's list of allowed builds. That was written for no sandbox, so a failure is only a warning.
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
