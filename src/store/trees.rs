//! Whole trees of packages, which any number of projects link to. A finished one is read-only.

use std::fs;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Store, records};
use crate::error::{IoContext, Result};
use crate::spec::Hash;
use crate::{files, pool};

pub(super) const TREES: &str = "trees-v1";
/// For each key whose tree was built again: the name of the newest.
pub(super) const SUCCESSORS: &str = "successors-v1";
/// For each project's inputs: the links that it has into its tree.
pub(super) const PROJECT_LINKS: &str = "fronts-v1";

#[derive(Clone, Copy, PartialEq)]
enum ModeChange {
    Seal,
    /// Files can be removed and replaced, though not edited.
    OpenFolders,
}

fn change_modes(path: &Path, change: ModeChange) -> Result<()> {
    let meta = path.symlink_metadata().doing("read", path)?;
    let mode = meta.permissions().mode() & 0o7777;
    let wanted = match change {
        ModeChange::Seal => mode & !0o222,
        ModeChange::OpenFolders => mode | 0o200,
    };
    if wanted != mode && !meta.is_symlink() {
        fs::set_permissions(path, fs::Permissions::from_mode(wanted))
            .doing("change the mode of", path)?;
    }
    if meta.is_dir() {
        for entry in files::list(path)? {
            if change == ModeChange::Seal || entry.kind.is_dir() {
                change_modes(&entry.path(), change)?;
            }
        }
    }
    Ok(())
}

/// Makes a tree read-only, but for the folder that has its state.
pub fn seal(tree: &Path) -> Result<()> {
    let modules = tree.join("node_modules");
    let mut parts = files::paths_in(&modules)?;
    parts.retain(|part| !part.ends_with(".ara"));
    for entry in files::list(tree)? {
        if entry.kind.is_dir() && entry.path() != modules {
            parts.push(entry.path());
        }
    }
    pool::map(&parts, |part| change_modes(part, ModeChange::Seal))?;
    fs::set_permissions(&modules, fs::Permissions::from_mode(0o555)).doing("protect", &modules)
}

pub fn unseal(tree: &Path) -> Result<()> {
    change_modes(tree, ModeChange::OpenFolders)
}

/// Lets a tree be mended: the next install that uses it goes through all of it, and seals it again.
pub fn reopen(tree: &Path) -> Result<()> {
    let state = tree.join("node_modules/.ara/state-v1");
    let text = fs::read_to_string(&state).unwrap_or_else(|_| "\n{}".into());
    let without_summary = &text[text.find('\n').unwrap_or(0)..];
    files::replace(&state, |file| io::Write::write_all(file, without_summary.as_bytes()))?;
    unseal(tree)
}

impl Store {
    pub fn tree_path(&self, key: &Hash) -> PathBuf {
        // Half of the hash tells them apart, and keeps the paths in stack traces shorter.
        self.root.join(TREES).join(&key.hex()[..32])
    }

    /// The tree that a project with this key gets.
    pub fn current_tree(&self, key: &Hash) -> Result<PathBuf> {
        let successor = self.successor_in(&self.record_path(SUCCESSORS, key.0))?;
        Ok(successor.unwrap_or_else(|| self.tree_path(key)))
    }

    /// The tree that a record names, if that is still there.
    pub(super) fn successor_in(&self, record: &Path) -> Result<Option<PathBuf>> {
        let Some(name) = records::read::<String>(record)? else { return Ok(None) };
        let tree = self.root.join(TREES).join(&name);
        let is_name = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_hexdigit());
        Ok((is_name && files::exists(&tree)?).then_some(tree))
    }

    /// Projects that link to the earlier tree go on using it until they have something to install.
    pub fn make_current(&self, key: &Hash, tree: &Path) -> Result<()> {
        let name = tree.file_name().unwrap_or_default().to_string_lossy();
        self.write_record(&self.record_path(SUCCESSORS, key.0), &name)?;
        for record in self.entries(PROJECT_LINKS)? {
            files::remove(&record).doing("remove", &record)?;
        }
        Ok(())
    }

    /// The record of the links that a project with these inputs has into its tree.
    pub fn recall_checkout<T: DeserializeOwned>(&self, inputs: &Hash) -> Option<T> {
        records::recall(&self.record_path(PROJECT_LINKS, inputs.0))
    }

    pub fn remember_checkout(&self, inputs: &Hash, record: &impl Serialize) -> Result<()> {
        self.write_record(&self.record_path(PROJECT_LINKS, inputs.0), record)
    }

    pub fn is_writable(&self) -> bool {
        self.temp_path().is_ok()
    }
}
