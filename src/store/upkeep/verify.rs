//! Compares files with the object that they were unpacked from, byte for byte.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{IoContext, Result};
use crate::files;
use crate::spec::{Hash, Hasher};
use crate::store::archive::ArchivedFile;
use crate::store::index::{EntryKind, is_right_mode};
use crate::store::kept::{Kept, stray_carriage_return};
use crate::store::{Expected, Store, for_each_file};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Flaw {
    Changed,
    Added,
    Removed,
}

/// What an object says its files are.
pub struct Reference {
    /// A command's `#!` line may have lost its carriage return, so a file can have two right hashes. With each
    /// goes whether it is executable.
    files: BTreeMap<Vec<u8>, ([Hash; 2], bool)>,
    /// Files that were hashed already, by device and inode, as most are links to one another.
    hashed: HashMap<(u64, u64), Hash>,
}

/// The hash of a file as it is archived, and as it would be unpacked if it were a command.
fn right_hashes(file: &mut ArchivedFile, buffer: &mut [u8]) -> Result<[Hash; 2]> {
    let (mut plain, mut runnable, mut left) = (Hasher::default(), None, file.size);
    while left > 0 {
        let length = left.min(buffer.len() as u64) as usize;
        let chunk = &mut buffer[..length];
        file.read(chunk)?;
        plain.update(chunk);
        if let Some(stray) = stray_carriage_return(chunk).filter(|_| left == file.size) {
            let hasher = runnable.insert(Hasher::default());
            hasher.update(&chunk[..stray]);
            hasher.update(&chunk[stray + 1..]);
        } else if let Some(hasher) = &mut runnable {
            hasher.update(chunk);
        }
        left -= length as u64;
    }
    let plain = plain.hash();
    Ok([plain, runnable.map_or(plain, Hasher::hash)])
}

impl Reference {
    /// Fails with an integrity error if the object is damaged, or is not the one that is expected.
    pub fn read(store: &Store, hash: &Hash, expected: &Expected) -> Result<Self> {
        let (object, _) = store.open_object(hash, expected)?;
        let (mut kept, mut buffer) = (Kept::default(), vec![0; 64 * 1024]);
        for_each_file(&object, u64::MAX / 2, &mut |file| {
            right_hashes(file, &mut buffer)
                .map(|hashes| kept.insert(&file.path, (hashes, file.executable)))
        })?;
        let mut files: BTreeMap<_, _> = kept
            .files_under(&kept.package_prefix())
            .map(|(path, right)| (path.to_vec(), *right))
            .collect();
        // Commands are made executable, whatever the archive says.
        for stored in store.peek(&Expected::hash(*hash)).iter() {
            for entry in stored.listing.files().filter(|entry| entry.kind == EntryKind::Executable)
            {
                files
                    .get_mut(entry.path.to_bytes())
                    .into_iter()
                    .for_each(|(_, executable)| *executable = true);
            }
        }
        Ok(Self { files, hashed: HashMap::new() })
    }

    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    fn hash_of(&mut self, path: &Path, meta: &fs::Metadata) -> Result<Option<Hash>> {
        if let Some(hash) = self.hashed.get(&(meta.dev(), meta.ino())) {
            return Ok(Some(*hash));
        }
        let hash = match Hash::of_file(path) {
            // Its mode or its owner has been changed.
            Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => return Ok(None),
            hash => hash.doing("read", path)?,
        };
        self.hashed.insert((meta.dev(), meta.ino()), hash);
        Ok(Some(hash))
    }

    /// The files below `dir` that differ. Paths for which `is_foreign` holds belong to something else.
    pub fn compare(
        &mut self,
        dir: &Path,
        is_foreign: &dyn Fn(&Path) -> bool,
    ) -> Result<Vec<(Flaw, PathBuf)>> {
        match files::lstat(dir)? {
            Some(meta) if meta.is_dir() => {}
            Some(_) => return Ok(vec![(Flaw::Changed, dir.to_owned())]),
            None => return Ok(vec![(Flaw::Removed, dir.to_owned())]),
        }
        let mut flaws = Vec::new();
        let mut unseen = self.files.clone();
        files::walk(dir, &mut |path, entry| {
            match unseen.remove(path.as_os_str().as_bytes()) {
                Some((right, executable)) => {
                    let meta = entry.metadata()?;
                    let is_right = is_right_mode(meta.mode(), executable)
                        && self
                            .hash_of(&entry.path(), &meta)?
                            .is_some_and(|hash| right.contains(&hash));
                    if !is_right {
                        flaws.push((Flaw::Changed, entry.path()));
                    }
                }
                None if is_foreign(path) => {}
                None if entry.kind.is_dir() => return Ok(true),
                None => flaws.push((Flaw::Added, entry.path())),
            }
            Ok(false)
        })?;
        let lost = unseen
            .keys()
            .map(|path| Path::new(std::ffi::OsStr::from_bytes(path)))
            .filter(|path| !path.ancestors().any(is_foreign));
        flaws.extend(lost.map(|path| (Flaw::Removed, dir.join(path))));
        flaws.sort_by(|a, b| a.1.cmp(&b.1));
        Ok(flaws)
    }
}

impl Store {
    /// Removes a damaged object and all that was made from it.
    pub fn discard(&self, hash: &Hash) -> Result<()> {
        let paths = [self.index_path(hash), self.extracted_path(hash), self.object_path(hash)];
        paths.iter().try_for_each(|path| files::remove(path).doing("remove", path))
    }
}
