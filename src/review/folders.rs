//! Scans members and linked folders. A folder is read again only when `stat` shows a change in it.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::scan::{Detail, Scan, ScanReport, Verdict};
use crate::spec::{Hash, Hasher};
use crate::store::OnDisk;
use crate::sys::Stamp;
use crate::{config, files, pool, ui};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct FolderScan {
    /// As the graph has it.
    pub path: String,
    stamps: Hash,
    pub verdict: Verdict,
}

/// The folders of one project that are scanned. One that lies inside another is no part of that.
#[derive(Default)]
pub struct Folders {
    root: PathBuf,
    /// Sorted.
    paths: Vec<String>,
    dirs: HashSet<PathBuf>,
}

/// Files by their paths from the folder, sorted.
type Listing = Vec<(Vec<u8>, Stamp)>;

fn digest(listing: &Listing) -> Hash {
    let mut hasher = Hasher::default();
    let stamps: Vec<&Stamp> = listing.iter().map(|(_, stamp)| stamp).collect();
    hasher.update(&serde_json::to_vec(&stamps).expect("stamps are numbers"));
    for (path, _) in listing {
        hasher.update(path);
    }
    hasher.hash()
}

impl Folders {
    pub fn new(root: &Path, paths: impl Iterator<Item = String>) -> Self {
        let mut paths: Vec<String> = paths.filter(|path| path != ".").collect();
        paths.sort();
        paths.dedup();
        let dirs = paths
            .iter()
            .map(|path| config::path_from(root, path))
            .chain([root.to_owned()])
            .collect();
        Self { root: root.to_owned(), paths, dirs }
    }

    pub fn dir(&self, path: &str) -> PathBuf {
        config::path_from(&self.root, path)
    }

    fn list(&self, top: &Path) -> Listing {
        let mut listing = Listing::new();
        let mut open = vec![PathBuf::new()];
        while let Some(inner) = open.pop() {
            let entries = files::list(&top.join(&inner)).unwrap_or_else(|error| {
                ui::warn(format!("{}, so it is not scanned", error.message));
                Vec::new()
            });
            for entry in entries {
                let path = inner.join(&entry.name);
                if files::is_scratch(&entry.name) {
                    continue;
                }
                if entry.kind.is_dir() {
                    if entry.name != "node_modules"
                        && entry.name != ".git"
                        && !self.dirs.contains(&entry.path())
                    {
                        open.push(path);
                    }
                    continue;
                }
                let found = if entry.kind.is_symlink() {
                    files::stat(&entry.path())
                } else {
                    entry.metadata().map(Some)
                };
                match found {
                    Ok(Some(meta)) if meta.is_file() => {
                        listing.push((path.as_os_str().as_bytes().to_vec(), Stamp::of(&meta)));
                    }
                    Ok(_) => {}
                    Err(error) => ui::warn(format!("{}, so it is not scanned", error.message)),
                }
            }
        }
        listing.sort_by(|a, b| a.0.cmp(&b.0));
        listing
    }

    fn scan(dir: &Path, listing: &Listing, detail: Detail) -> Result<ScanReport> {
        let files = OnDisk(dir);
        let mut scan = Scan::new(detail);
        for (path, _) in listing {
            if let Err(error) =
                files.visit(path, &mut |path, size, fill| scan.file(path, size, fill))
            {
                ui::warn(error.message);
            }
        }
        scan.finish(b"", &files)
    }

    pub fn report(&self, dir: &Path, detail: Detail) -> Result<ScanReport> {
        Self::scan(dir, &self.list(dir), detail)
    }

    /// A scan of each folder, sorted by path. Those in `earlier` that still hold are used again.
    pub fn scans(&self, earlier: &[FolderScan]) -> Result<Vec<FolderScan>> {
        pool::map(&self.paths, |path| {
            let dir = self.dir(path);
            let listing = self.list(&dir);
            let stamps = digest(&listing);
            let old = earlier
                .binary_search_by(|scan| scan.path.cmp(path))
                .ok()
                .map(|found| &earlier[found]);
            let verdict = match old.filter(|old| old.stamps == stamps && old.verdict.is_current()) {
                Some(old) => old.verdict.clone(),
                None => Self::scan(&dir, &listing, Detail::Verdict)?.verdict(),
            };
            Ok(FolderScan { path: path.clone(), stamps, verdict })
        })
    }
}

impl FolderScan {
    /// Whether no file in any of the folders has changed.
    pub fn all_hold(root: &Path, scans: &[Self]) -> bool {
        scans.is_empty()
            || Folders::new(root, scans.iter().map(|scan| scan.path.clone()))
                .scans(scans)
                .is_ok_and(|now| now == scans)
    }
}
