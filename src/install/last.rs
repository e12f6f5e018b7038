//! What the last install says of itself, in the first line of its state.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::review::FolderScan;
use crate::spec::Hash;
use crate::tree::{State, Watch};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    /// Of the manifests and settings. `None` if the install has left work to do.
    pub fingerprint: Option<Hash>,
    pub packages: usize,
    /// Warnings that still hold, to be repeated.
    pub notices: Vec<String>,
    /// How many packages have findings that `ara.trust` does not allow.
    pub unreviewed: usize,
    pub skipped_scripts: Vec<String>,
    /// Of the members and linked folders.
    pub scans: Vec<FolderScan>,
    pub watch: Watch,
}

impl Summary {
    /// An empty one where no install has finished, so that the next does everything.
    pub fn last(root: &Path) -> Self {
        State::read_summary(root).and_then(|line| serde_json::from_slice(&line).ok()).unwrap_or_default()
    }
}
