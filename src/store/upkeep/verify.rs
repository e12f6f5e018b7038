//! Compares files with the object that they were unpacked from, byte for byte.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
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
use crate::store::kept::{KeptFiles, stray_carriage_return};
use crate::store::{Expected, Store, for_each_file};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Flaw {
    Changed,
    Added,
    Removed,
}

/// What an object says of one of its files.
#[derive(Clone, Copy)]
struct ReferenceFile {
    as_archived: Hash,
    /// As it would be unpacked if it were a command, whose `#!` line loses its carriage return.
    as_command: Hash,
    executable: bool,
}

/// What an object says its files are.
pub struct Reference {
    files: BTreeMap<Vec<u8>, ReferenceFile>,
    /// Files that were hashed already, by device and inode, as most are links to one another.
    hashed: HashMap<(u64, u64), Hash>,
}

/// Hashes a file in both its forms, in one pass.
fn read_file(file: &mut ArchivedFile, buffer: &mut [u8]) -> Result<ReferenceFile> {
    let mut plain = Hasher::default();
    let mut runnable = None;
    let mut left = file.size;
    while left > 0 {
        let is_start = left == file.size;
        let length = left.min(buffer.len() as u64) as usize;
        let chunk = &mut buffer[..length];
        file.read(chunk)?;
        plain.update(chunk);
        if is_start && let Some(stray) = stray_carriage_return(chunk) {
            let hasher = runnable.insert(Hasher::default());
            hasher.update(&chunk[..stray]);
            hasher.update(&chunk[stray + 1..]);
        } else if let Some(hasher) = &mut runnable {
            hasher.update(chunk);
        }
        left -= length as u64;
    }

    let as_archived = plain.hash();
    let as_command = runnable.map_or(as_archived, Hasher::hash);
    Ok(ReferenceFile { as_archived, as_command, executable: file.executable })
}

impl Reference {
    /// Fails with an integrity error if the object is damaged, or is not the one that is expected.
    pub fn read(store: &Store, hash: &Hash, expected: &Expected) -> Result<Self> {
        let (object, _) = store.open_object(hash, expected)?;
        let mut kept = KeptFiles::default();
        let mut buffer = vec![0; 64 * 1024];
        for_each_file(&object, u64::MAX / 2, &mut |file| {
            let reference = read_file(file, &mut buffer)?;
            kept.insert(&file.path, reference);
            Ok(())
        })?;
        let mut files: BTreeMap<_, _> = kept
            .files_under(&kept.package_prefix())
            .map(|(path, file)| (path.to_vec(), *file))
            .collect();

        // Commands are made executable, whatever the archive says.
        if let Some(stored) = store.peek(&Expected::hash(*hash)) {
            for entry in stored.listing.files() {
                if entry.kind == EntryKind::Executable
                    && let Some(file) = files.get_mut(entry.path.to_bytes())
                {
                    file.executable = true;
                }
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

    fn is_unchanged(&mut self, entry: &files::FolderEntry, file: &ReferenceFile) -> Result<bool> {
        let meta = entry.metadata()?;
        if !is_right_mode(meta.mode(), file.executable) {
            return Ok(false);
        }
        let hash = self.hash_of(&entry.path(), &meta)?;
        Ok(hash.is_some_and(|hash| hash == file.as_archived || hash == file.as_command))
    }

    /// The files below `dir` that differ. Paths for which `is_foreign` holds belong to something
    /// else.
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
                Some(file) => {
                    if !self.is_unchanged(entry, &file)? {
                        flaws.push((Flaw::Changed, entry.path()));
                    }
                }
                None if is_foreign(path) => {}
                None if entry.kind.is_dir() => return Ok(true),
                None => flaws.push((Flaw::Added, entry.path())),
            }
            Ok(false)
        })?;

        for path in unseen.keys() {
            let path = Path::new(OsStr::from_bytes(path));
            if !path.ancestors().any(is_foreign) {
                flaws.push((Flaw::Removed, dir.join(path)));
            }
        }
        flaws.sort_by(|a, b| a.1.cmp(&b.1));
        Ok(flaws)
    }
}

impl Store {
    /// Removes a damaged object and all that was made from it.
    pub fn discard(&self, hash: &Hash) -> Result<()> {
        for path in [self.index_path(hash), self.extracted_path(hash), self.object_path(hash)] {
            files::remove(&path).doing("remove", &path)?;
        }
        Ok(())
    }
}
