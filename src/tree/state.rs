//! What the last install left in `node_modules`, and the few `stat`s that show whether it is all still there.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::files;
use crate::review::FolderScan;
use crate::spec::Hash;
use crate::sys::Stamp;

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
fn has_newer_entry(dir: &Path, than: &Path) -> bool {
    let written = than.metadata().and_then(|meta| meta.modified()).ok();
    our_entries(dir).any(|entry| entry.metadata().and_then(|meta| meta.modified()).ok() > written)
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
        let is_same_folder = |(path, stamp, digest): &(String, Stamp, u64)| {
            let (dir, now) = (root.join(path), Stamp::at(&root.join(path)));
            now == *stamp
                || (now.is_same_file(stamp)
                    && entries_digest(&dir) == *digest
                    && !has_newer_entry(&dir, &self::path(root)))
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
        files::replace(&path(root), lines.map(|line| line.expect("states have string keys")).join("\n").as_bytes())
    }

    pub(super) fn make_room(root: &Path) -> Result<()> {
        use crate::error::IoContext;
        let dir = root.join("node_modules/.ara");
        // A symlink may point at a folder that is yet to be made.
        if let Ok(target) = fs::read_link(root.join("node_modules")) {
            fs::create_dir_all(root.join(target)).doing("create", &dir)?;
        }
        fs::create_dir_all(&dir).doing("create", &dir)
    }
}
