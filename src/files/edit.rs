//! Changes files of the user's: all of a command's, or none.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::journal::{self, is_as_read, put_in_place};
use super::paths::behind_links;
use super::pending::{overwrite, temp_beside};
use super::turn::Turn;
use super::{is_missing, remove};
use crate::error::{Error, IoContext, Result};
use crate::sys::{Stamp, StandardUmask};

/// New contents for a file. It keeps its mode, its owner and any symlink to it.
#[derive(Clone)]
pub struct Edit {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// The file that they were made from; `None` if there was none. Any other is not replaced.
    pub read_as: Option<Stamp>,
    /// Whether the file becomes its owner's alone.
    pub is_secret: bool,
}

/// Edits that are written beside their files. Dropping it gives them up.
pub struct Transaction {
    turn: Turn,
    /// By their real paths.
    files: Vec<(PathBuf, Option<Stamp>)>,
    new_folders: Vec<PathBuf>,
    has_journal: bool,
}

pub fn save(turn: &Turn, edits: Vec<Edit>) -> Result<()> {
    Transaction::stage(turn, edits)?.commit()
}

fn check_unchanged(path: &Path, read_as: Option<Stamp>) -> Result<()> {
    if is_as_read(path, read_as)? {
        return Ok(());
    }
    Err(Error::new(format!(
        "{} was changed while this command ran, so nothing is saved",
        path.display()
    ))
    .hint("run the command again"))
}

#[derive(Clone, Copy, PartialEq)]
enum Secrecy {
    Ordinary,
    OwnerOnly,
}

fn write_beside(path: &Path, bytes: &[u8], secrecy: Secrecy) -> io::Result<()> {
    let old = match fs::metadata(path) {
        Ok(old) => Some(old),
        Err(error) if is_missing(&error) => None,
        Err(error) => return Err(error),
    };

    let temp = temp_beside(path);
    remove(&temp)?;
    let first_mode = if secrecy == Secrecy::OwnerOnly || old.is_some() { 0o600 } else { 0o666 };
    let mut file = File::options().write(true).create_new(true).mode(first_mode).open(&temp)?;

    if let Some(old) = &old {
        // Only root may keep another user's ownership; for the others the new file is theirs.
        let _ = std::os::unix::fs::fchown(&file, Some(old.uid()), Some(old.gid()));
    }
    if secrecy == Secrecy::Ordinary {
        if let Some(old) = old {
            file.set_permissions(old.permissions())?;
        } else if let Some(mode) = StandardUmask::users_file_mode() {
            // Not every file system has modes.
            let _ = file.set_permissions(Permissions::from_mode(mode));
        }
    }
    file.write_all(bytes)
}

/// Gives a file its old contents back, by any way that is left.
fn restore(path: &Path, old: Option<&[u8]>) -> io::Result<()> {
    let Some(old) = old else { return remove(path) };
    if fs::read(path).is_ok_and(|now| now == old) {
        return Ok(());
    }
    let replaced = write_beside(path, old, Secrecy::Ordinary).and_then(|()| put_in_place(path));
    replaced.or_else(|_| overwrite(path, old))
}

/// The edits by their real paths, each file once.
fn distinct_edits(edits: Vec<Edit>) -> Result<Vec<Edit>> {
    let mut distinct: Vec<Edit> = Vec::new();
    for edit in edits {
        let path = behind_links(&edit.path).doing("write", &edit.path)?;
        check_unchanged(&path, edit.read_as)?;
        match distinct.iter().find(|other| other.path == path) {
            None => distinct.push(Edit { path, ..edit }),
            Some(other) if other.bytes == edit.bytes => {}
            Some(_) => {
                let message = format!(
                    "{} would get two different changes, by way of a symlink",
                    path.display()
                );
                return Err(Error::new(message).hint("put a copy in the symlink's place"));
            }
        }
    }
    Ok(distinct)
}

impl Transaction {
    pub fn stage(turn: &Turn, edits: Vec<Edit>) -> Result<Self> {
        let mut transaction = Self {
            turn: turn.clone(),
            files: Vec::new(),
            new_folders: Vec::new(),
            has_journal: false,
        };
        let distinct = distinct_edits(edits)?;
        transaction.files = distinct.iter().map(|edit| (edit.path.clone(), edit.read_as)).collect();

        // One file in the locked folder changes in one step, and the next turn finds what is left
        // of it.
        if distinct.len() > 1
            || distinct.iter().any(|edit| edit.path.parent() != Some(turn.folder()))
        {
            transaction.has_journal = true;
            journal::write(turn.folder(), &transaction.files)?;
        }

        for edit in &distinct {
            if let Some(folder) = edit.path.parent()
                && !super::folder::exists(folder)?
            {
                fs::create_dir_all(folder).doing("create", folder)?;
                transaction.new_folders.push(folder.to_owned());
            }
            let secrecy = if edit.is_secret { Secrecy::OwnerOnly } else { Secrecy::Ordinary };
            write_beside(&edit.path, &edit.bytes, secrecy).doing("write", &edit.path)?;
        }
        Ok(transaction)
    }

    /// Waits until the disk has all new contents, and then puts each in its place.
    pub fn commit(mut self) -> Result<()> {
        let mut old_contents = Vec::new();
        for (path, _) in &self.files {
            File::open(temp_beside(path)).and_then(|file| file.sync_data()).doing("write", path)?;
        }
        for (path, read_as) in &self.files {
            check_unchanged(path, *read_as)?;
            old_contents.push(match read_as {
                Some(_) => Some(fs::read(path).doing("read", path)?),
                None => None,
            });
        }

        for (position, (path, _)) in self.files.iter().enumerate() {
            if let Err(error) = put_in_place(path) {
                return Err(self.undo(&old_contents[..=position], Error::io("write", path, &error)));
            }
        }
        self.files.clear();
        self.new_folders.clear();
        Ok(())
    }

    fn undo(&self, old_contents: &[Option<Vec<u8>>], mut error: Error) -> Error {
        self.remove_temps();
        for ((path, _), old) in self.files.iter().zip(old_contents) {
            if restore(path, old.as_deref()).is_err() {
                error = error.note(format!(
                    "{} has its change, which could not be taken back",
                    path.display()
                ));
            }
        }
        error
    }

    /// The last goes first, which is how the journal tells this from an edit that has begun.
    fn remove_temps(&self) {
        for (path, _) in self.files.iter().rev() {
            // The next turn tries again.
            let _ = fs::remove_file(temp_beside(path));
        }
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.remove_temps();
        for folder in &self.new_folders {
            let _ = fs::remove_dir(folder);
        }
        if self.has_journal {
            let _ = fs::remove_file(self.turn.folder().join(journal::FILE));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::paths_in;

    /// A folder with the files `a` and `b`, and edits of them.
    fn two_edits() -> (tempfile::TempDir, Vec<Edit>) {
        let dir = tempfile::tempdir().unwrap();
        let edit = |name: &str| {
            let path = dir.path().join(name);
            fs::write(&path, "old").unwrap();
            Edit { read_as: Some(Stamp::at(&path)), path, bytes: b"new".to_vec(), is_secret: false }
        };
        let edits = vec![edit("a"), edit("b")];
        (dir, edits)
    }

    fn contents(dir: &Path) -> Vec<String> {
        paths_in(dir).unwrap().iter().map(|path| fs::read_to_string(path).unwrap()).collect()
    }

    #[test]
    fn a_file_that_changed_since_it_was_read_stops_all_edits() {
        let (dir, edits) = two_edits();
        let transaction = Transaction::stage(&Turn::take(dir.path()).unwrap(), edits).unwrap();
        fs::write(dir.path().join("b"), "the user's").unwrap();
        assert!(transaction.commit().is_err());
        assert_eq!(contents(dir.path()), ["old", "the user's"]);
    }

    #[test]
    fn a_rename_that_fails_takes_the_earlier_ones_back() {
        let (dir, edits) = two_edits();
        let transaction = Transaction::stage(&Turn::take(dir.path()).unwrap(), edits).unwrap();
        let temp = temp_beside(&dir.path().join("b"));
        fs::remove_file(&temp).and_then(|()| fs::create_dir(&temp)).unwrap();
        assert!(transaction.commit().is_err());
        fs::remove_dir(&temp).unwrap();
        assert_eq!(contents(dir.path()), ["old", "old"]);
    }

    #[test]
    fn a_killed_edit_is_finished_only_if_it_had_begun() {
        for (has_begun, expected) in [(false, "old"), (true, "new")] {
            let (dir, edits) = two_edits();
            std::mem::forget(Transaction::stage(&Turn::take(dir.path()).unwrap(), edits).unwrap());
            if has_begun {
                put_in_place(&dir.path().join("a")).unwrap();
            }
            crate::files::sweep(dir.path()).unwrap();
            assert_eq!(contents(dir.path()), [expected, expected]);
        }
    }
}
