//! A second copy of a global package's project, which takes its place again if a change does not
//! finish.
//!
//! An install replaces files and never writes into one, so the copy can be made of hard links.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::error::{IoContext, Result};
use crate::files::{self, DRAFT};

const PREFIX: &str = ".ara-old-";

fn copy_of(dir: &Path) -> PathBuf {
    let mut name = OsString::from(PREFIX);
    name.push(dir.file_name().unwrap_or_default());
    dir.with_file_name(name)
}

fn empty_draft(dir: &Path) -> Result<PathBuf> {
    let draft = dir.with_file_name(DRAFT);
    files::remove(&draft).doing("remove", &draft)?;
    Ok(draft)
}

/// Removes a folder in one step, so that a kill leaves no half of it under its name.
pub fn discard(dir: &Path) -> Result<()> {
    let draft = empty_draft(dir)?;
    if files::lstat(dir)?.is_some() {
        fs::rename(dir, &draft).doing("remove", dir)?;
    }
    empty_draft(dir).map(drop)
}

pub fn create(dir: &Path) -> Result<()> {
    let draft = empty_draft(dir)?;
    files::link_tree(dir, &draft)?;
    fs::rename(&draft, copy_of(dir)).doing("create", &copy_of(dir))
}

pub fn delete(dir: &Path) -> Result<()> {
    discard(&copy_of(dir))
}

/// Puts each copy in `home` back in its project's place, and gives those places.
pub fn restore_all(home: &Path) -> Result<Vec<PathBuf>> {
    let mut restored = Vec::new();
    for entry in files::list(home)? {
        if let Some(name) = entry.name.as_bytes().strip_prefix(PREFIX.as_bytes()) {
            let dir = home.join(OsStr::from_bytes(name));
            discard(&dir)?;
            fs::rename(entry.path(), &dir).doing("restore", &dir)?;
            restored.push(dir);
        } else if entry.name == DRAFT {
            empty_draft(&entry.path())?;
        }
    }
    Ok(restored)
}
