//! What the last install left in `node_modules`, and the few `stat`s that show whether it is all still there.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::{DirEntryExt, FileExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{IoContext, Result};
use crate::files;
use crate::review::FolderScan;
use crate::spec::Hash;
use crate::sys::Stamp;

/// A millisecond apart, they outlast the kernel's slowest tick, which is 10 ms.
const TICK_TRIES: usize = 12;

/// In a folder of its own, so that writing it leaves the stamp of `node_modules` alone.
fn path(root: &Path) -> PathBuf {
    root.join("node_modules/.ara/state-v1")
}

/// The file's first line: enough to tell that there is nothing to do.
#[derive(Clone, Default, Serialize, Deserialize, PartialEq)]
pub struct Summary {
    /// Of the manifests and settings. `None` while an install is under way, or has work left.
    pub fingerprint: Option<Hash>,
    pub packages: usize,
    /// Warnings that still hold, to be repeated.
    pub notices: Vec<String>,
    /// How many packages have findings that `ara.trust` does not allow.
    #[serde(default)]
    pub unreviewed: usize,
    #[serde(default)]
    pub skipped_scripts: Vec<String>,
    /// Of the members and linked folders.
    #[serde(default)]
    pub scans: Vec<FolderScan>,
    files: Vec<(String, Stamp)>,
    /// Folders, each with a digest of its entries.
    folders: Vec<(String, Stamp, u64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Placed {
    /// `None` for a symlink.
    pub hash: Option<Hash>,
    /// Its files are copies, which a script or a patch may change.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub private: bool,
    /// Its install scripts have run to their end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub built: bool,
}

#[derive(Clone, Default, PartialEq)]
pub struct State {
    pub summary: Summary,
    /// By path from the project's root.
    pub placed: BTreeMap<String, Placed>,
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

/// File times advance in ticks, and a second change within one leaves a stamp as it is. So this returns in the next.
fn write_past_tick(file: &mut File, bytes: &[u8]) -> io::Result<()> {
    file.write_all(bytes)?;
    let first = Stamp::of(&file.metadata()?);
    for _ in 0..TICK_TRIES {
        file.write_all_at(&bytes[..1], 0)?;
        if first.precedes(&Stamp::of(&file.metadata()?)) {
            break;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    Ok(())
}

impl Summary {
    pub fn read(root: &Path) -> Option<Self> {
        let mut line = Vec::new();
        BufReader::with_capacity(32 * 1024, File::open(path(root)).ok()?).read_until(b'\n', &mut line).ok()?;
        serde_json::from_slice(&line).ok()
    }

    pub fn watch_file(&mut self, root: &Path, path: String) {
        self.files.push((path.clone(), Stamp::at(&root.join(path))));
    }

    pub(super) fn watch_folder(&mut self, root: &Path, path: String) {
        let dir = root.join(&path);
        self.folders.push((path, Stamp::at(&dir), entries_digest(&dir)));
    }

    /// Looks at the watched folders again, after scripts have changed them.
    pub fn renew_folders(&mut self, root: &Path) {
        std::mem::take(&mut self.folders).into_iter().for_each(|(path, ..)| self.watch_folder(root, path));
    }

    /// Whether all that is watched is as the last install left it.
    pub fn still_holds(&self, root: &Path) -> bool {
        let written = Stamp::at(&path(root));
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
            && FolderScan::all_hold(root, &self.scans)
    }
}

impl State {
    /// A missing or damaged file reads as an empty state, and the tree is then linked afresh.
    pub fn read(root: &Path) -> Self {
        let parse = || {
            let text = fs::read_to_string(path(root)).ok()?;
            let (summary, placed) = text.split_once('\n')?;
            Some(Self { summary: serde_json::from_str(summary).ok()?, placed: serde_json::from_str(placed).ok()? })
        };
        parse().unwrap_or_default()
    }

    pub fn write(&self, root: &Path) -> Result<()> {
        let lines = [serde_json::to_string(&self.summary), serde_json::to_string(&self.placed)];
        let text = lines.map(|line| line.expect("states have string keys")).join("\n");
        files::replace(&path(root), |file| write_past_tick(file, text.as_bytes()))
    }

    pub(super) fn make_room(root: &Path) -> Result<()> {
        let dir = root.join("node_modules/.ara");
        // A symlink may point at a folder that is yet to be made.
        if let Ok(target) = fs::read_link(root.join("node_modules")) {
            fs::create_dir_all(root.join(target)).doing("create", &dir)?;
        }
        fs::create_dir_all(&dir).doing("create", &dir)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn installed() -> (tempfile::TempDir, State) {
        let (root, mut state) = (tempfile::tempdir().unwrap(), State::default());
        State::make_room(root.path()).unwrap();
        fs::create_dir(root.path().join("node_modules/a")).unwrap();
        state.summary.watch_folder(root.path(), "node_modules".into());
        state.write(root.path()).unwrap();
        (root, state)
    }

    #[test]
    fn a_package_that_is_replaced_at_once_shows_and_a_dot_folder_does_not() {
        for _ in 0..20 {
            let (root, state) = installed();
            let package = root.path().join("node_modules/a");
            fs::create_dir(root.path().join("node_modules/.cache")).unwrap();
            assert!(state.summary.still_holds(root.path()));
            fs::remove_dir(&package).and_then(|()| fs::create_dir(&package)).unwrap();
            assert!(!state.summary.still_holds(root.path()));
        }
    }

    #[test]
    fn a_deletion_shows_where_the_clock_stands_still() {
        let (root, mut state) = installed();
        let modules = root.path().join("node_modules");
        let stop_clock = |state: &mut State| {
            let now = modules.metadata().unwrap().modified().unwrap();
            File::open(path(root.path())).unwrap().set_modified(now).unwrap();
            state.summary.folders[0].1 = Stamp::at(&modules);
        };
        stop_clock(&mut state);
        assert!(state.summary.still_holds(root.path()));
        fs::remove_dir(modules.join("a")).unwrap();
        stop_clock(&mut state);
        assert!(!state.summary.still_holds(root.path()));
    }
}
