//! Checks, trims and carries the store.

pub mod bundle;
pub mod gc;
pub mod verify;

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Store;
use super::records::PROJECTS;
use crate::error::Result;
use crate::files::{self, paths_in};
use crate::spec::Hash;

#[derive(Clone, Copy, Default, Serialize)]
pub struct Amount {
    pub count: usize,
    pub bytes: u64,
}

impl Amount {
    fn of(paths: &[PathBuf]) -> Result<Self> {
        let sizes = crate::pool::map(paths, |path| size_of(path))?;
        Ok(Self { count: paths.len(), bytes: sizes.iter().sum() })
    }
}

#[derive(Serialize)]
pub struct Status {
    pub path: String,
    pub objects: Amount,
    pub extracted: Amount,
    pub graphs: Amount,
    pub temp: Amount,
    pub trees: Amount,
    pub builds: usize,
    pub projects: usize,
    pub bundles: usize,
}

/// The bytes in a file, or in all files below a folder.
fn size_of(path: &Path) -> Result<u64> {
    match files::lstat(path)? {
        Some(meta) if meta.is_dir() => paths_in(path)?.iter().map(|inner| size_of(inner)).sum(),
        meta => Ok(meta.map_or(0, |meta| meta.len())),
    }
}

/// The hash that an object, a tree, an index or a graph is named after.
fn hash_in_name(path: &Path) -> Option<Hash> {
    Hash::from_hex(path.file_name()?.to_str()?.split_once('-')?.1)
}

impl Store {
    pub(super) fn entries(&self, folder: &str) -> Result<Vec<PathBuf>> {
        paths_in(&self.root.join(folder))
    }

    fn object_files(&self) -> Result<Vec<PathBuf>> {
        let mut objects = Vec::new();
        for outer in self.entries("objects")? {
            for inner in paths_in(&outer)? {
                objects.extend(paths_in(&inner)?);
            }
        }
        Ok(objects)
    }

    pub fn objects(&self) -> Result<Vec<Hash>> {
        Ok(self.object_files()?.iter().filter_map(|path| hash_in_name(path)).collect())
    }

    pub fn graphs(&self) -> Result<Vec<Hash>> {
        Ok(self.entries("graphs")?.iter().filter_map(|path| hash_in_name(path)).collect())
    }

    pub fn status(&self) -> Result<Status> {
        Ok(Status {
            path: self.root.display().to_string(),
            objects: Amount::of(&self.object_files()?)?,
            extracted: Amount::of(&self.entries("extracted")?)?,
            graphs: Amount::of(&self.entries("graphs")?)?,
            temp: Amount::of(&self.entries("temp")?)?,
            trees: Amount::of(&self.entries(super::trees::TREES)?)?,
            builds: self.derivations()?.iter().filter(|made| made.is_build).count(),
            projects: self.entries(PROJECTS)?.len(),
            bundles: self.entries(bundle::RECORDS)?.len(),
        })
    }
}
