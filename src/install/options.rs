//! What one command asks of an install.

use crate::config::Omit;
use crate::source::Names;

#[derive(Clone, Default)]
pub struct Options {
    pub frozen: bool,
    /// Whether every file of every package is looked at, rather than one of each.
    pub is_thorough: bool,
    pub omit: Omit,
    pub lockfile_only: bool,
    /// What is downloaded, unpacked and linked again.
    pub force: Names,
    /// Whether the user can be asked.
    pub interactive: bool,
    pub update: Names,
    pub refresh: Names,
    /// What the user typed, for the history.
    pub command: String,
}

impl Options {
    /// Whether nothing is asked beyond making `node_modules` match.
    pub(super) fn is_plain(&self) -> bool {
        !self.lockfile_only && [&self.force, &self.update, &self.refresh].iter().all(|names| names.is_none())
    }
}
