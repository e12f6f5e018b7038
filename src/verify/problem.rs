//! One thing that is not as the lock says, and what mends it.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::spec::Hash;
use crate::store::upkeep::verify::Flaw;

#[derive(Clone, PartialEq)]
pub enum Remedy {
    /// Fetch the object again; with its hash, if the store has a damaged one.
    Fetch(Option<Hash>),
    Unpack(Hash),
    /// Remove this from `node_modules`, and install.
    Relink(PathBuf),
}

#[derive(Serialize)]
pub struct Problem {
    pub package: String,
    #[serde(rename = "kind")]
    pub flaw: Flaw,
    pub path: String,
    /// For an object: the hashes that differ.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<String>,
    #[serde(skip)]
    pub remedy: Remedy,
}

impl Problem {
    pub(super) fn new(package: impl ToString, flaw: Flaw, path: String, remedy: Remedy) -> Self {
        Self { package: package.to_string(), flaw, path, details: Vec::new(), remedy }
    }
}

pub(super) fn shown(root: &Path, path: &Path) -> String {
    path.strip_prefix(root).unwrap_or(path).display().to_string()
}
