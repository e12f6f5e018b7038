//! What the last install left in `node_modules`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{IoContext, Result};
use crate::spec::Hash;
use crate::store::Stored;
use crate::sys::{Dir, Stamp};
use crate::{files, ui};

/// The folder in a project that has the packages of the isolated layout.
pub const ISOLATED_TREE: &str = "node_modules/.ara/tree";
/// A symlink to the shared tree that a project uses, for `gc` to see.
pub const SHARED_TREE: &str = "node_modules/.ara/shared";

/// A millisecond apart, they outlast the kernel's slowest tick, which is 10 ms.
const TICK_TRIES: usize = 12;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PlaceRecord {
    /// `None` for a symlink.
    pub hash: Option<Hash>,
    /// Its files are copies, which a script or a patch may change.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub private: bool,
    /// Its install scripts have run to their end.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub built: bool,
    /// A digest of the names, sizes and modes of the files that they left.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<Hash>,
    /// `None` also for the build of an Ara that did not record it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub build: Option<Box<BuildRecord>>,
}

/// What a package's scripts were run for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BuildRecord {
    /// A digest of the platform, the profile, and the dependencies and peers.
    pub inputs: Hash,
    /// `None` if there was no Node.
    pub abi: Option<String>,
    /// The size and time of the package's last file afterwards, which show whether another tool has
    /// replaced it.
    pub mark: Option<(u64, i64)>,
    /// The store's copy, if the build is kept.
    pub kept: Option<Hash>,
}

impl BuildRecord {
    pub fn mark_in(dir: &Path, stored: &Stored) -> Option<(u64, i64)> {
        let stat = Dir::open(dir).ok()?.stat(stored.listing.files().last()?.path).ok()?;
        Some((stat.st_size as u64, stat.st_mtime))
    }
}

#[derive(Clone, Default, PartialEq)]
pub struct State {
    /// The file's first line, in which an install that has finished sums itself up.
    pub summary: String,
    /// By path from the project's root.
    pub placed: BTreeMap<String, PlaceRecord>,
}

/// File times advance in ticks, and a second change within one leaves a stamp as it is. So this
/// returns in the next.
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

impl State {
    /// In a folder of its own, so that writing it leaves the stamp of `node_modules` alone.
    pub fn path(root: &Path) -> PathBuf {
        root.join("node_modules/.ara/state-v1")
    }

    pub fn read_summary(root: &Path) -> Option<Vec<u8>> {
        let mut line = Vec::new();
        BufReader::with_capacity(32 * 1024, File::open(Self::path(root)).ok()?)
            .read_until(b'\n', &mut line)
            .ok()?;
        Some(line)
    }

    /// A missing or damaged file reads as an empty state, and the tree is then linked afresh.
    pub fn read(root: &Path) -> Self {
        let text = match fs::read_to_string(Self::path(root)) {
            Err(error) if files::is_missing(&error) => return Self::default(),
            text => text,
        };
        if let Ok(text) = text
            && let Some((summary, placed)) = text.split_once('\n')
            && let Ok(placed) = serde_json::from_str(placed)
        {
            return Self { summary: summary.to_owned(), placed };
        }
        let path = Self::path(root);
        ui::warn_once(format!("{} cannot be read, so all packages count as new", path.display()));
        Self::default()
    }

    pub fn write(&self, root: &Path) -> Result<()> {
        let placed = serde_json::to_string(&self.placed).expect("paths are strings");
        let text = format!("{}\n{placed}", self.summary);
        files::replace(&Self::path(root), |file| {
            // Only a summary has stamps that must lie in the past.
            if self.summary.is_empty() {
                file.write_all(text.as_bytes())
            } else {
                write_past_tick(file, text.as_bytes())
            }
        })
    }

    /// Forgets the files at a path, so that they are put there anew.
    pub fn disown(&mut self, path: &str) {
        if let Some(record) = self.placed.get_mut(path) {
            record.hash = None;
        }
    }

    pub(super) fn make_room(root: &Path) -> Result<()> {
        let dir = root.join("node_modules/.ara");
        // A symlink may point at a folder that is yet to be made.
        if let Ok(target) = fs::read_link(root.join("node_modules")) {
            fs::create_dir_all(root.join(target)).doing("create", &dir)?;
        }
        fs::create_dir_all(&dir).doing("create", &dir)?;
        files::sweep(&dir)
    }
}
