//! Looks at the disk. Only what is not there counts as absent, and a name that is not UTF-8 is a
//! name.

use std::ffi::OsString;
use std::fs::{self, FileType, Metadata};
use std::io;
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};

use super::is_missing;
use crate::error::{Error, IoContext, Result};

/// It keeps its folder open, so hold the entries of few folders at a time.
pub struct FolderEntry {
    pub name: OsString,
    /// Of a symlink itself.
    pub kind: FileType,
    entry: fs::DirEntry,
}

impl FolderEntry {
    pub fn path(&self) -> PathBuf {
        self.entry.path()
    }

    pub fn inode(&self) -> u64 {
        self.entry.ino()
    }

    /// Of a symlink itself.
    pub fn metadata(&self) -> Result<Metadata> {
        self.entry.metadata().map_err(|error| Error::io("read", &self.path(), &error))
    }

    pub fn starts_with(&self, prefix: &str) -> bool {
        self.name.as_encoded_bytes().starts_with(prefix.as_bytes())
    }

    /// For a name that has to go into a manifest, a lock or a patch.
    pub fn utf8_name(&self) -> Result<&str> {
        let not_text = || {
            Error::new(format!("the name of {} is not UTF-8", self.path().display()))
                .hint("rename it")
        };
        self.name.to_str().ok_or_else(not_text)
    }
}

fn if_present<T>(found: io::Result<T>, path: &Path) -> Result<Option<T>> {
    match found {
        Ok(value) => Ok(Some(value)),
        Err(error) if is_missing(&error) => Ok(None),
        Err(error) => Err(Error::io("read", path, &error)),
    }
}

/// What is in a folder, sorted by name. A folder that is not there has nothing.
pub fn list(dir: &Path) -> Result<Vec<FolderEntry>> {
    let mut entries = Vec::new();
    let Some(listing) = if_present(fs::read_dir(dir), dir)? else { return Ok(entries) };
    for entry in listing {
        let entry = entry.doing("read", dir)?;
        if let Some(kind) = if_present(entry.file_type(), dir)? {
            entries.push(FolderEntry { name: entry.file_name(), kind, entry });
        }
    }
    entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    Ok(entries)
}

pub fn paths_in(dir: &Path) -> Result<Vec<PathBuf>> {
    Ok(list(dir)?.iter().map(FolderEntry::path).collect())
}

/// Shows `visit` all below `top`, each with its path from there. For a folder, it answers whether
/// to go in.
pub fn walk(top: &Path, visit: &mut dyn FnMut(&Path, &FolderEntry) -> Result<bool>) -> Result<()> {
    let mut open = vec![PathBuf::new()];
    while let Some(folder) = open.pop() {
        for entry in list(&top.join(&folder))? {
            let path = folder.join(&entry.name);
            if visit(&path, &entry)? && entry.kind.is_dir() {
                open.push(path);
            }
        }
    }
    Ok(())
}

/// Of what a path leads to.
pub fn stat(path: &Path) -> Result<Option<Metadata>> {
    if_present(fs::metadata(path), path)
}

/// Of a symlink itself.
pub fn lstat(path: &Path) -> Result<Option<Metadata>> {
    if_present(fs::symlink_metadata(path), path)
}

pub fn exists(path: &Path) -> Result<bool> {
    Ok(stat(path)?.is_some())
}

pub fn is_file(path: &Path) -> Result<bool> {
    Ok(stat(path)?.is_some_and(|meta| meta.is_file()))
}

pub fn is_folder(path: &Path) -> Result<bool> {
    Ok(stat(path)?.is_some_and(|meta| meta.is_dir()))
}
