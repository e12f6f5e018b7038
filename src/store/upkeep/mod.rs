//! Checks, trims and carries the store.

pub mod bundle;
pub mod gc;
pub mod verify;

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Store;
use super::records::PROJECTS;
use crate::files::names_in;
use crate::spec::Hash;

#[derive(Clone, Copy, Default, Serialize)]
pub struct Amount {
    pub count: usize,
    pub bytes: u64,
}

impl Amount {
    fn of(paths: &[PathBuf]) -> Self {
        let sizes = crate::pool::map(paths, |path| Ok(size_of(path))).unwrap_or_default();
        Self { count: paths.len(), bytes: sizes.iter().sum() }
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
fn size_of(path: &Path) -> u64 {
    match fs::symlink_metadata(path) {
        Ok(meta) if meta.is_dir() => {
            fs::read_dir(path).into_iter().flatten().flatten().map(|entry| size_of(&entry.path())).sum()
        }
        meta => meta.map_or(0, |meta| meta.len()),
    }
}

fn paths_in(dir: &Path) -> Vec<PathBuf> {
    names_in(dir).iter().map(|name| dir.join(name)).collect()
}

/// The hash that an object, a tree, an index or a graph is named after.
fn hash_in_name(path: &Path) -> Option<Hash> {
    Hash::from_hex(path.file_name()?.to_str()?.split_once('-')?.1)
}

impl Store {
    pub(super) fn entries(&self, folder: &str) -> Vec<PathBuf> {
        paths_in(&self.root.join(folder))
    }

    fn object_files(&self) -> Vec<PathBuf> {
        self.entries("objects").iter().flat_map(|shard| paths_in(shard)).flat_map(|shard| paths_in(&shard)).collect()
    }

    pub fn objects(&self) -> Vec<Hash> {
        self.object_files().iter().filter_map(|path| hash_in_name(path)).collect()
    }

    pub fn graphs(&self) -> Vec<Hash> {
        self.entries("graphs").iter().filter_map(|path| hash_in_name(path)).collect()
    }

    pub fn status(&self) -> Status {
        Status {
            path: self.root.display().to_string(),
            objects: Amount::of(&self.object_files()),
            extracted: Amount::of(&self.entries("extracted")),
            graphs: Amount::of(&self.entries("graphs")),
            temp: Amount::of(&self.entries("temp")),
            trees: Amount::of(&self.entries(super::trees::TREES)),
            builds: self.derivations().iter().filter(|made| made.is_build).count(),
            projects: self.entries(PROJECTS).len(),
            bundles: self.entries(bundle::RECORDS).len(),
        }
    }
}
