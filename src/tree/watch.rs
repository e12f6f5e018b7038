//! The few `stat`s that show whether what the last install read and wrote is all still the same.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::state::State;
use super::strays::is_left_by_kill;
use crate::error::Result;
use crate::files::{self, FolderEntry};
use crate::pool;
use crate::sys::Stamp;

/// Paths start from the project's root.
#[derive(Clone, Default, Serialize, Deserialize, PartialEq)]
pub struct Watch {
    files: Vec<(String, Stamp)>,
    /// Each with a digest of its entries.
    folders: Vec<(String, Stamp, u64)>,
}

/// Other tools' dot-folders are none of ours.
fn our_entries(dir: &Path) -> Result<Vec<FolderEntry>> {
    let mut entries = files::list(dir)?;
    entries
        .retain(|entry| !entry.starts_with(".") || entry.name == ".bin" || is_left_by_kill(entry));
    Ok(entries)
}

/// Changes when an entry comes or goes.
fn entries_digest(dir: &Path) -> Result<u64> {
    let mix = |state: u64, byte: &u8| (state ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    let digest = |entry: &FolderEntry| {
        entry.name.as_encoded_bytes().iter().fold(entry.inode().rotate_left(17), mix)
    };
    Ok(our_entries(dir)?.iter().map(digest).fold(0, u64::wrapping_add))
}

/// An entry that was replaced may well have its old inode again, but not its old time.
fn all_entries_precede(dir: &Path, written: &Stamp) -> bool {
    let precedes =
        |entry: &FolderEntry| entry.metadata().is_ok_and(|meta| Stamp::of(&meta).precedes(written));
    our_entries(dir).is_ok_and(|entries| entries.iter().all(precedes))
}

/// The default one where there is no such file.
fn stamp_of(path: &Path) -> Result<Stamp> {
    Ok(files::stat(path)?.map(|meta| Stamp::of(&meta)).unwrap_or_default())
}

impl Watch {
    pub fn of(root: &Path, files: Vec<String>, folders: Vec<String>) -> Result<Self> {
        let mut watch = Self::default();
        for path in files {
            let stamp = stamp_of(&root.join(&path))?;
            watch.files.push((path, stamp));
        }
        watch.folders = pool::map(&folders, |path| {
            let dir = root.join(path);
            Ok((path.clone(), stamp_of(&dir)?, entries_digest(&dir)?))
        })?;
        Ok(watch)
    }

    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(path, _)| path.as_str())
    }

    pub fn folders(&self) -> impl Iterator<Item = &str> {
        self.folders.iter().map(|(path, ..)| path.as_str())
    }

    pub fn still_holds(&self, root: &Path) -> bool {
        let written = Stamp::at(&State::path(root));
        let is_same_folder = |(path, stamp, digest): &(String, Stamp, u64)| {
            let dir = root.join(path);
            let Ok(now) = stamp_of(&dir) else { return false };
            let has_same_entries = || entries_digest(&dir).is_ok_and(|now| now == *digest);
            if now == *stamp {
                // Some file systems count whole seconds, which no install waits for.
                return now.precedes(&written) || has_same_entries();
            }
            now.is_same_file(stamp) && has_same_entries() && all_entries_precede(&dir, &written)
        };
        self.files
            .iter()
            .all(|(path, stamp)| stamp_of(&root.join(path)).is_ok_and(|now| now == *stamp))
            && self.folders.iter().all(is_same_folder)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn installed() -> (tempfile::TempDir, Watch) {
        let root = tempfile::tempdir().unwrap();
        State::make_room(root.path()).unwrap();
        fs::create_dir(root.path().join("node_modules/a")).unwrap();
        let watch = Watch::of(root.path(), Vec::new(), vec!["node_modules".into()]).unwrap();
        State { summary: "{}".into(), ..State::default() }.write(root.path()).unwrap();
        (root, watch)
    }

    #[test]
    fn a_package_that_is_replaced_at_once_shows_and_a_dot_folder_does_not() {
        for _ in 0..20 {
            let (root, watch) = installed();
            let package = root.path().join("node_modules/a");
            fs::create_dir(root.path().join("node_modules/.cache")).unwrap();
            assert!(watch.still_holds(root.path()));
            fs::remove_dir(&package).and_then(|()| fs::create_dir(&package)).unwrap();
            assert!(!watch.still_holds(root.path()));
        }
    }

    #[test]
    fn a_deletion_shows_where_the_clock_stands_still() {
        let (root, mut watch) = installed();
        let modules = root.path().join("node_modules");
        let stop_clock = |watch: &mut Watch| {
            let now = modules.metadata().unwrap().modified().unwrap();
            fs::File::open(State::path(root.path())).unwrap().set_modified(now).unwrap();
            watch.folders[0].1 = Stamp::at(&modules);
        };
        stop_clock(&mut watch);
        assert!(watch.still_holds(root.path()));
        fs::remove_dir(modules.join("a")).unwrap();
        stop_clock(&mut watch);
        assert!(!watch.still_holds(root.path()));
    }
}
