//! The record of an edit that is under way, from which the next Ara finishes one that was killed.
//!
//! The new files are written in the record's order, renamed in that order, and given up in the
//! opposite one. So where the first is gone and the last is there, all were whole and the renaming
//! had begun.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::folder::{lstat, stat};
use super::paths::{normalize, relative};
use super::pending::{overwrite, temp_beside};
use crate::error::{IoContext, Result};
use crate::sys::Stamp;
use crate::ui;

pub(super) const FILE: &str = ".ara-edit";

#[derive(Serialize, Deserialize)]
struct JournalEntry {
    /// From the record's folder.
    path: Vec<u8>,
    /// `None` for a new file.
    before: Option<Stamp>,
}

/// `folder` and the paths are real ones.
pub(super) fn write(folder: &Path, files: &[(PathBuf, Option<Stamp>)]) -> Result<()> {
    let mut entries = Vec::new();
    for (path, before) in files {
        entries.push(JournalEntry {
            path: relative(folder, path).as_os_str().as_bytes().to_vec(),
            before: *before,
        });
    }
    let path = folder.join(FILE);
    let create = || File::create_new(&path)?.write_all(&serde_json::to_vec(&entries)?);
    create().doing("write", &path)
}

pub(super) fn is_as_read(path: &Path, read_as: Option<Stamp>) -> Result<bool> {
    Ok(match (stat(path)?, read_as) {
        (Some(now), Some(then)) => Stamp::of(&now).has_same_contents(&then),
        (now, then) => now.is_none() && then.is_none(),
    })
}

/// Gives a file the contents that were written beside it.
pub(super) fn put_in_place(path: &Path) -> io::Result<()> {
    let temp = temp_beside(path);
    match fs::rename(&temp, path) {
        Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
            overwrite(path, &fs::read(&temp)?)?;
            fs::remove_file(&temp)
        }
        renamed => renamed,
    }
}

/// Finishes the recorded edit if it had begun, and else takes its traces away.
pub(super) fn recover(folder: &Path) -> Result<()> {
    let record = folder.join(FILE);
    // A record that is not whole was written before anything else.
    let entries: Vec<JournalEntry> =
        serde_json::from_slice(&fs::read(&record).doing("read", &record)?).unwrap_or_default();
    let mut waiting = Vec::new();
    for (position, entry) in entries.iter().enumerate() {
        let path = normalize(&folder.join(OsStr::from_bytes(&entry.path)));
        if lstat(&temp_beside(&path))?.is_some() {
            waiting.push((position, path));
        }
    }

    let is_waiting = |position: usize| waiting.iter().any(|(other, _)| *other == position);
    let had_begun = !waiting.is_empty() && !is_waiting(0) && is_waiting(entries.len() - 1);
    if had_begun {
        for (position, path) in &waiting {
            if is_as_read(path, entries[*position].before)? {
                put_in_place(path).doing("write", path)?;
                ui::warn(format!(
                    "an earlier ara was killed while it saved; its change to {} is now made",
                    path.display()
                ));
            } else {
                ui::warn(format!(
                    "an earlier ara was killed before it saved {}, which has changed since",
                    path.display()
                ));
            }
        }
    }

    for (_, path) in waiting.iter().rev() {
        super::remove(&temp_beside(path)).doing("remove", &temp_beside(path))?;
    }
    fs::remove_file(&record).doing("remove", &record)
}
