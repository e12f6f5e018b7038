//! Commands that change a folder of the user's take turns, and each begins by clearing up after one
//! that was killed.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::folder::list;
use super::lock::{Access, try_lock, wait_for_lock};
use super::{journal, pending};
use crate::error::{Error, IoContext, Result};

/// The store of an install that keeps none.
pub const TEMPORARY_STORE: &str = ".ara-passing";
/// A deployment while it is made.
pub const DRAFT: &str = ".ara-draft";
/// Tells a dependency's script which folders the install that waits for it has locked.
const HELD_BY_PARENT: &str = "ARA_HELD_FOLDERS";

static HELD: Mutex<Vec<Weak<Held>>> = Mutex::new(Vec::new());

struct Held {
    /// Device and inode.
    identity: String,
    folder: PathBuf,
    is_borrowed: bool,
    _lock: File,
}

/// The right to change the files in and below a folder, until the last copy is dropped.
#[derive(Clone)]
pub struct Turn(Arc<Held>);

fn held() -> Vec<Arc<Held>> {
    HELD.lock().unwrap_or_else(PoisonError::into_inner).iter().filter_map(Weak::upgrade).collect()
}

impl Turn {
    /// Waits for other Aras. Take it before reading what is to change; taking it again does not
    /// wait.
    pub fn take(folder: &Path) -> Result<Self> {
        let lock = File::open(folder).doing("lock", folder)?;
        let meta = lock.metadata().doing("lock", folder)?;
        let identity = format!("{}:{}", meta.dev(), meta.ino());
        if let Some(own) = held().into_iter().find(|held| held.identity == identity) {
            return Ok(Self(own));
        }

        let mut is_borrowed = false;
        if !try_lock(&lock, Access::Exclusive) {
            is_borrowed = std::env::var(HELD_BY_PARENT)
                .is_ok_and(|all| all.split(' ').any(|one| one == identity));
            if !is_borrowed {
                wait_for_lock(&lock, folder, Access::Exclusive).doing("lock", folder)?;
            }
        }

        let folder = folder.canonicalize().doing("lock", folder)?;
        if !is_borrowed {
            sweep(&folder)?;
            sweep(&folder.join("node_modules/.ara"))?;
            let store = folder.join("node_modules").join(TEMPORARY_STORE);
            super::remove(&store).doing("remove", &store)?;
        }
        let held = Arc::new(Held { identity, folder, is_borrowed, _lock: lock });
        HELD.lock().unwrap_or_else(PoisonError::into_inner).push(Arc::downgrade(&held));
        Ok(Self(held))
    }

    /// For more than an edit, which an install that is under way could not bear.
    pub fn take_alone(folder: &Path) -> Result<Self> {
        let turn = Self::take(folder)?;
        if turn.0.is_borrowed {
            let message =
                format!("{} is being installed by the ara that runs this script", folder.display());
            return Err(Error::new(message).hint("run this command after the install"));
        }
        Ok(turn)
    }

    /// For a file that stands alone, such as a user's settings. Its folder is made if need be.
    pub fn for_file(path: &Path) -> Result<Self> {
        let real = super::paths::behind_links(path).doing("read", path)?;
        let folder = real.parent().unwrap_or(&real);
        std::fs::create_dir_all(folder).doing("create", folder)?;
        Self::take(folder)
    }

    /// Its real path.
    pub fn folder(&self) -> &Path {
        &self.0.folder
    }
}

/// The variable that lets a script edit a file while this process holds its turn and waits for it.
pub fn held_turns() -> (&'static str, String) {
    let identities: Vec<String> = held().iter().map(|held| held.identity.clone()).collect();
    (HELD_BY_PARENT, identities.join(" "))
}

/// Whether a name is one that Ara gives to work in progress, which is no part of any package.
pub fn is_scratch(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(pending::PREFIX.as_bytes())
        || [journal::FILE, TEMPORARY_STORE, DRAFT].iter().any(|scratch| name == *scratch)
}

/// Clears what a killed Ara has left in a folder that no other is working in.
pub fn sweep(folder: &Path) -> Result<()> {
    let entries = list(folder)?;
    if entries.iter().any(|entry| entry.name == journal::FILE && entry.kind.is_file()) {
        journal::recover(folder)?;
    }
    for entry in entries {
        if entry.starts_with(pending::PREFIX) {
            pending::remove_if_abandoned(&entry.path());
        } else if entry.name == TEMPORARY_STORE {
            super::remove(&entry.path()).doing("remove", &entry.path())?;
        }
    }
    Ok(())
}
