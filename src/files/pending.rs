//! A file that is written beside its destination, and replaces that only once it is whole.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::folder::list;
use super::{uuid, with_parents};
use crate::error::{Error, IoContext, Result};

pub(super) const PREFIX: &str = ".ara-new-";

/// The name is fixed, so that what a kill leaves behind goes with the next write.
pub(super) fn temp_beside(destination: &Path) -> PathBuf {
    let mut name = OsString::from(PREFIX);
    name.push(destination.file_name().unwrap_or(OsStr::new("")));
    destination.with_file_name(name)
}

fn is_at(file: &File, path: &Path) -> bool {
    let (Ok(open), Ok(named)) = (file.metadata(), path.symlink_metadata()) else { return false };
    open.ino() == named.ino()
}

/// Removes a temporary file, unless its writer lives and so still has it locked.
pub(super) fn remove_if_abandoned(temp: &Path) {
    let Ok(file) =
        File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(temp)
    else {
        return;
    };
    if file.try_lock().is_ok() && is_at(&file, temp) {
        // It does no harm where it is.
        let _ = fs::remove_file(temp);
    }
}

/// Writes into the file that is there. One that is mounted into a container cannot be replaced.
pub(super) fn overwrite(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::options().write(true).open(path)?;
    // The file is cut last, so a full disk cannot take the room that the old contents need.
    file.write_all(bytes)?;
    file.set_len(bytes.len() as u64)?;
    file.sync_data()
}

pub struct Pending {
    temp: PathBuf,
    destination: PathBuf,
    pub file: File,
}

impl Pending {
    pub fn new(destination: &Path) -> io::Result<Self> {
        let usual = temp_beside(destination);
        if let Ok(pending) = Self::claim(&usual, destination) {
            return Ok(pending);
        }
        remove_if_abandoned(&usual);
        if let Ok(pending) = Self::claim(&usual, destination) {
            return Ok(pending);
        }
        // Another process may be writing the same file.
        Self::claim(&destination.with_file_name(format!("{PREFIX}{}", uuid())), destination)
    }

    /// For an output in a folder of the user's, where no later write may come to take away what a
    /// kill has left.
    pub fn tidily(destination: &Path) -> Result<Self> {
        let folder = destination
            .parent()
            .filter(|folder| *folder != Path::new(""))
            .unwrap_or(Path::new("."));
        // A folder may take files and yet not show them.
        for entry in list(folder).unwrap_or_default() {
            // Files of another kind may be a part of an edit, which is the business of the folder's
            // next turn.
            let is_alike = destination
                .extension()
                .is_some_and(|ending| entry.path().extension() == Some(ending));
            if entry.starts_with(PREFIX) && is_alike {
                remove_if_abandoned(&entry.path());
            }
        }
        Self::new(destination).doing("write", destination)
    }

    fn claim(temp: &Path, destination: &Path) -> io::Result<Self> {
        let file = with_parents(temp, || {
            File::options().read(true).write(true).create_new(true).open(temp)
        })?;
        let is_taken = matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock));
        if is_taken || file.metadata()?.nlink() == 0 {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        Ok(Self { temp: temp.to_owned(), destination: destination.to_owned(), file })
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

/// Replaces a file of Ara's own in one step, without waiting for the disk.
pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    let mut pending = Pending::new(path).doing("write", path)?;
    write(&mut pending.file).doing("write", path)?;
    pending.commit()
}

#[test]
fn two_writers_of_one_file_do_not_meet_and_a_dead_ones_file_goes() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("a");
    fs::write(temp_beside(&path), "left by a kill").unwrap();
    let mut first = Pending::new(&path).unwrap();
    first.file.write_all(b"first").unwrap();
    replace(&path, |file| file.write_all(b"second")).unwrap();
    first.commit().unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "first");
    assert_eq!(super::paths_in(dir.path()).unwrap(), [path]);
}
