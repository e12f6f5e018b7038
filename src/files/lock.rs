//! Locks on folders. Locking the folder itself leaves no file behind, and works on read-only mounts
//! too.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;

use crate::ui;

#[derive(Clone, Copy)]
pub enum Access {
    Shared,
    Exclusive,
}

/// Takes the lock, unless another process is in the way. On a file system with no locks, work goes
/// on without.
pub(super) fn try_lock(folder: &File, access: Access) -> bool {
    let attempt = match access {
        Access::Shared => folder.try_lock_shared(),
        Access::Exclusive => folder.try_lock(),
    };
    !matches!(attempt, Err(TryLockError::WouldBlock))
}

pub(super) fn wait_for_lock(folder: &File, dir: &Path, access: Access) -> io::Result<()> {
    ui::status(format!("waiting for another ara that is using {}", dir.display()));
    match access {
        Access::Shared => folder.lock_shared(),
        Access::Exclusive => folder.lock(),
    }
}

/// Locks a folder of Ara's own until the returned file is dropped.
pub fn lock_folder(dir: &Path, access: Access) -> io::Result<File> {
    let folder = File::open(dir)?;
    if !try_lock(&folder, access) {
        wait_for_lock(&folder, dir, access)?;
    }
    Ok(folder)
}
