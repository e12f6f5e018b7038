//! The one way to look into a folder, to take turns in one, and to change a file.
//!
//! Three rules hold for every room because they hold here. What cannot be read is an error, never
//! empty or absent (`folder`). A file of the user's changes only under its folder's lock, only if
//! it is still what was read, and together with the command's other files (`edit`). What a kill
//! leaves behind goes when the lock is next taken (`turn`).

mod edit;
mod folder;
mod journal;
mod lock;
mod paths;
mod pending;
mod turn;

use std::fs;
use std::io;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use ring::rand::SecureRandom;

use crate::error::{IoContext, Result};
pub use edit::{Edit, Transaction, save};
pub use folder::{FolderEntry, exists, is_file, is_folder, list, lstat, paths_in, stat, walk};
pub use lock::{Access, lock_folder};
pub use paths::{find_program, normalize, prefix_of, relative, stays_inside};
pub use pending::{Pending, replace};
pub use turn::{DRAFT, TEMPORARY_STORE, Turn, held_turns, is_scratch, sweep};

/// A version 4 UUID: random for the process, then counted up.
pub fn uuid() -> String {
    static SEED: OnceLock<u128> = OnceLock::new();
    static TAKEN: AtomicU64 = AtomicU64::new(0);
    let seed = SEED.get_or_init(|| {
        let mut bytes = [0; 16];
        match ring::rand::SystemRandom::new().fill(&mut bytes) {
            Ok(()) => u128::from_le_bytes(bytes),
            Err(_) => {
                (u128::from(std::process::id()) << 96)
                    ^ std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos()
            }
        }
    });
    let hex = format!("{:032x}", seed.wrapping_add(TAKEN.fetch_add(1, Ordering::Relaxed).into()));
    format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..])
}

/// Runs `create`, and again after making the folders above `path` if they are missing.
pub fn with_parents<T>(path: &Path, create: impl Fn() -> io::Result<T>) -> io::Result<T> {
    match (create(), path.parent()) {
        (Err(error), Some(parent)) if error.kind() == io::ErrorKind::NotFound => {
            fs::create_dir_all(parent)?;
            create()
        }
        (result, _) => result,
    }
}

/// Removes a file, link or folder, if there is one.
pub fn remove(path: &Path) -> io::Result<()> {
    let removed = match fs::symlink_metadata(path) {
        Ok(meta) if meta.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(error) => Err(error),
    };
    match removed {
        Err(error) if is_missing(&error) => Ok(()),
        result => result,
    }
}

/// Makes `to` a second `from`, whose files are hard links where they can be.
pub fn link_tree(from: &Path, to: &Path) -> Result<()> {
    let meta = from.symlink_metadata().doing("read", from)?;
    if meta.is_symlink() {
        let target = fs::read_link(from).doing("create", to)?;
        return std::os::unix::fs::symlink(target, to).doing("create", to);
    }
    if !meta.is_dir() {
        if fs::hard_link(from, to).is_err() {
            fs::copy(from, to).doing("create", to)?;
        }
        return Ok(());
    }

    fs::create_dir(to).doing("create", to)?;
    for entry in list(from)? {
        link_tree(&entry.path(), &to.join(&entry.name))?;
    }
    fs::set_permissions(to, meta.permissions()).doing("create", to)
}

pub fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}
