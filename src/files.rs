//! Small file and path operations that several rooms share.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use ring::rand::SecureRandom;

use crate::error::{Error, IoContext, Result};

use crate::ui;

/// A version 4 UUID: random for the process, then counted up.
pub fn uuid() -> String {
    static SEED: OnceLock<u128> = OnceLock::new();
    static TAKEN: AtomicU64 = AtomicU64::new(0);
    let seed = SEED.get_or_init(|| {
        let mut bytes = [0; 16];
        match ring::rand::SystemRandom::new().fill(&mut bytes) {
            Ok(()) => u128::from_le_bytes(bytes),
            Err(_) => {
                (u128::from(std::process::id()) << 96) ^ std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos()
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

/// A file written beside its destination, which it replaces only once it is whole.
pub struct Pending {
    temp: PathBuf,
    destination: PathBuf,
    pub file: File,
}

impl Pending {
    pub fn new(destination: &Path) -> io::Result<Self> {
        Self::named(destination, &uuid())
    }

    /// Under a fixed name, so that what a kill leaves behind goes with the next write. For one writer at a time.
    pub fn sole(destination: &Path) -> io::Result<Self> {
        Self::named(destination, &format!("new-{}", destination.file_name().unwrap_or_default().display()))
    }

    fn named(destination: &Path, name: &str) -> io::Result<Self> {
        let temp = destination.with_file_name(format!(".ara-{name}"));
        let create = || File::options().read(true).write(true).create_new(true).open(&temp);
        let file =
            with_parents(&temp, create).or_else(|error| remove(&temp).map_err(|_| error).and_then(|()| create()))?;
        Ok(Self { temp, destination: destination.to_owned(), file })
    }

    pub fn commit(mut self) -> Result<()> {
        match fs::rename(&self.temp, &self.destination) {
            Ok(()) => self.temp.clear(),
            // A file that is mounted into a container cannot be replaced, only written.
            Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
                fs::copy(&self.temp, &self.destination).doing("write", &self.destination)?;
            }
            Err(error) => return Err(Error::io("write", &self.destination, &error)),
        }
        Ok(())
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        if !self.temp.as_os_str().is_empty() {
            let _ = fs::remove_file(&self.temp);
        }
    }
}

/// New contents for a file of the user's, which a power cut must not leave empty.
pub struct Staged(Pending);

impl Staged {
    /// With the old file's mode, and through its symlink.
    pub fn new(path: &Path, bytes: &[u8]) -> Result<Self> {
        let stage = || {
            let mut pending = Pending::sole(&fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()))?;
            if let Ok(old) = fs::metadata(path) {
                use std::os::unix::fs::MetadataExt;
                // Only root may keep another user's ownership; for the others the new file is theirs.
                let _ = std::os::unix::fs::fchown(&pending.file, Some(old.uid()), Some(old.gid()));
                pending.file.set_permissions(old.permissions())?;
            } else if let Some(mode) = crate::sys::StandardUmask::users_file_mode() {
                // Not every file system has modes.
                let _ = pending.file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
            }
            pending.file.write_all(bytes).map(|()| Self(pending))
        };
        stage().doing("write", path)
    }

    /// Waits until the disk has all of them, and then puts each in its place.
    pub fn save(all: Vec<Self>) -> Result<()> {
        all.iter().try_for_each(|Self(pending)| pending.file.sync_data().doing("write", &pending.destination))?;
        all.into_iter().try_for_each(|Self(pending)| pending.commit())
    }
}

/// Replaces a file of Ara's own in one step, without waiting for the disk.
pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    let mut pending = Pending::new(path).doing("write", path)?;
    write(&mut pending.file).doing("write", path)?;
    pending.commit()
}

/// Removes a file, link or folder, if there is one.
pub fn remove(path: &Path) -> io::Result<()> {
    let removed = match fs::symlink_metadata(path) {
        Ok(meta) if meta.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(error) => Err(error),
    };
    removed.or_else(|error| if is_missing(&error) { Ok(()) } else { Err(error) })
}

pub fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

/// The names in a folder, sorted; none if it cannot be read.
pub fn names_in(dir: &Path) -> Vec<String> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let mut names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}

#[derive(Clone, Copy)]
pub enum Access {
    Shared,
    Exclusive,
}

/// Locks a folder until the returned file is dropped. Locking the folder itself works on read-only mounts too.
pub fn lock_folder(dir: &Path, access: Access) -> io::Result<File> {
    let folder = File::open(dir)?;
    let attempt = match access {
        Access::Shared => folder.try_lock_shared(),
        Access::Exclusive => folder.try_lock(),
    };
    // Any other failure means that the file system has no locks, and work goes on without.
    if let Err(fs::TryLockError::WouldBlock) = attempt {
        ui::status(format!("waiting for another ara that is using {}", dir.display()));
        match access {
            Access::Shared => folder.lock_shared()?,
            Access::Exclusive => folder.lock()?,
        }
    }
    Ok(folder)
}

/// Resolves `.` and `..` in a path without asking the disk.
pub fn normalize(path: &Path) -> PathBuf {
    let mut clean = PathBuf::new();
    for part in path.components() {
        match (part, clean.components().next_back()) {
            (Component::CurDir, _) | (Component::ParentDir, Some(Component::RootDir)) => {}
            (Component::ParentDir, Some(Component::Normal(_))) => drop(clean.pop()),
            _ => clean.push(part),
        }
    }
    clean
}

/// The way from the folder `from` to `to`. Both are absolute and normalized.
pub fn relative(from: &Path, to: &Path) -> PathBuf {
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    from.components().skip(shared).map(|_| Component::ParentDir).chain(to.components().skip(shared)).collect()
}

/// Where `PATH` has a program.
pub fn find_program(name: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?).map(|dir| dir.join(name)).find(|path| path.is_file())
}

/// Whether a relative path leads to somewhere below the folder that it starts from.
pub fn stays_inside(path: &str) -> bool {
    !path.starts_with('~') && matches!(normalize(path.as_ref()).components().next(), Some(Component::Normal(_)))
}

/// The folder that a program on `PATH` is installed in: the one above its real `bin`.
pub fn prefix_of(program: &str) -> Option<PathBuf> {
    Some(find_program(program)?.canonicalize().ok()?.parent()?.parent()?.to_owned())
}
