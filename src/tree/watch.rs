//! The few `stat`s that show whether what the last install read and wrote is all still the same.

use std::fs;
use std::os::unix::fs::DirEntryExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::state::State;
use crate::sys::Stamp;

/// Paths start from the project's root.
#[derive(Clone, Default, Serialize, Deserialize, PartialEq)]
pub struct Watch {
    files: Vec<(String, Stamp)>,
    /// Each with a digest of its entries.
    folders: Vec<(String, Stamp, u64)>,
}

/// Other tools' dot-folders are none of ours.
fn our_entries(dir: &Path) -> impl Iterator<Item = fs::DirEntry> {
    let is_ours = |name: std::ffi::OsString| !name.as_encoded_bytes().starts_with(b".") || name == ".bin";
    fs::read_dir(dir).into_iter().flatten().flatten().filter(move |entry| is_ours(entry.file_name()))
}

/// Changes when an entry comes or goes.
fn entries_digest(dir: &Path) -> u64 {
    let mix = |state: u64, byte: &u8| (state ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    let digest =
        |entry: fs::DirEntry| entry.file_name().as_encoded_bytes().iter().fold(entry.ino().rotate_left(17), mix);
    our_entries(dir).map(digest).fold(0, u64::wrapping_add)
}

/// An entry that was replaced may well have its old inode again, but not its old time.
fn all_entries_precede(dir: &Path, written: &Stamp) -> bool {
    our_entries(dir).all(|entry| entry.metadata().is_ok_and(|meta| Stamp::of(&meta).precedes(written)))
}

impl Watch {
    pub fn of(root: &Path, files: Vec<String>, folders: Vec<String>) -> Self {
        let file = |path: String| {
            let stamp = Stamp::at(&root.join(&path));
            (path, stamp)
        };
        let folder = |path: String| {
            let dir = root.join(&path);
            (path, Stamp::at(&dir), entries_digest(&dir))
        };
        Self { files: files.into_iter().map(file).collect(), folders: folders.into_iter().map(folder).collect() }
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
            let (dir, now) = (root.join(path), Stamp::at(&root.join(path)));
            let has_same_entries = || entries_digest(&dir) == *digest;
            if now == *stamp {
                // Some file systems count whole seconds, which no install waits for.
                return now.precedes(&written) || has_same_entries();
            }
            now.is_same_file(stamp) && has_same_entries() && all_entries_precede(&dir, &written)
        };
        self.files.iter().all(|(path, stamp)| Stamp::at(&root.join(path)) == *stamp)
            && self.folders.iter().all(is_same_folder)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn installed() -> (tempfile::TempDir, Watch) {
        let root = tempfile::tempdir().unwrap();
        State::make_room(root.path()).unwrap();
        fs::create_dir(root.path().join("node_modules/a")).unwrap();
        let watch = Watch::of(root.path(), Vec::new(), vec!["node_modules".into()]);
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
