//! Compares files with the object that they were unpacked from, byte for byte.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{IoContext, Result};
use crate::files;
use crate::spec::Hash;
use crate::store::scanning::package_prefix;
use crate::store::{Expected, Hasher, Store, for_each_file};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Flaw {
    Changed,
    Added,
    Removed,
}

/// What an object says its files are.
pub struct Reference {
    /// A command's `#!` line may have lost its carriage return, so a file can have two right hashes.
    files: BTreeMap<Vec<u8>, [Hash; 2]>,
    /// Files that were hashed already, by device and inode, as most are links to one another.
    hashed: HashMap<(u64, u64), Hash>,
}

impl Reference {
    /// Fails with an integrity error if the object is damaged, or is not the one that is expected.
    pub fn read(store: &Store, hash: &Hash, expected: &Expected) -> Result<Self> {
        let (object, _) = store.open_object(hash, expected)?;
        let mut files: BTreeMap<Vec<u8>, [Hash; 2]> = BTreeMap::new();
        let mut buffer = vec![0; 64 * 1024];
        for_each_file(object, u64::MAX / 2, |file| {
            let (mut plain, mut runnable, mut left) = (Hasher::new(&[]), None, file.size);
            while left > 0 {
                let chunk = &mut buffer[..left.min(64 * 1024) as usize];
                file.read(chunk)?;
                let stray = memchr::memchr(b'\n', chunk)
                    .filter(|end| left == file.size && chunk.starts_with(b"#!") && chunk[end - 1] == b'\r');
                let (before, after) = stray.map_or((&chunk[..], &[][..]), |end| (&chunk[..end - 1], &chunk[end..]));
                runnable = runnable.take().or(stray.map(|_| Hasher::new(&[])));
                // Hashing cannot fail.
                let _ = (
                    plain.write_all(chunk),
                    runnable.as_mut().map(|hasher| hasher.write_all(before).and(hasher.write_all(after))),
                );
                left -= chunk.len() as u64;
            }
            let (path, plain) = (&file.path[..], plain.finish().0);
            let inside = files.range([path, b"/"].concat()..[path, b"0"].concat()).map(|(path, _)| path.clone());
            let displaced: Vec<Vec<u8>> =
                inside.chain(memchr::memchr_iter(b'/', path).map(|end| path[..end].to_vec())).collect();
            for path in displaced {
                files.remove(&path);
            }
            files.insert(path.to_vec(), [plain, runnable.map_or(plain, |hasher| hasher.finish().0)]);
            Ok(())
        })?;
        let prefix = package_prefix(files.keys().map(Vec::as_slice));
        let files = files
            .iter()
            .filter_map(|(path, hashes)| Some((path.strip_prefix(&prefix[..])?.to_vec(), *hashes)))
            .collect();
        Ok(Self { files, hashed: HashMap::new() })
    }

    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    fn hash_of(&mut self, path: &Path, meta: &fs::Metadata) -> Option<Hash> {
        if let Some(hash) = self.hashed.get(&(meta.dev(), meta.ino())) {
            return Some(*hash);
        }
        let mut hasher = Hasher::new(&[]);
        io::copy(&mut File::open(path).ok()?, &mut hasher).ok()?;
        Some(*self.hashed.entry((meta.dev(), meta.ino())).or_insert(hasher.finish().0))
    }

    /// The files below `dir` that differ. Paths for which `is_foreign` holds belong to something else.
    pub fn compare(&mut self, dir: &Path, is_foreign: &dyn Fn(&Path) -> bool) -> Vec<(Flaw, PathBuf)> {
        if !fs::symlink_metadata(dir).is_ok_and(|meta| meta.is_dir()) {
            return vec![(if dir.is_symlink() { Flaw::Changed } else { Flaw::Removed }, dir.to_owned())];
        }
        let (mut flaws, mut unseen, mut open) = (Vec::new(), self.files.clone(), vec![PathBuf::new()]);
        while let Some(folder) = open.pop() {
            for entry in fs::read_dir(dir.join(&folder)).into_iter().flatten().flatten() {
                let (path, Ok(meta)) = (folder.join(entry.file_name()), entry.metadata()) else { continue };
                match unseen.remove(path.as_os_str().as_bytes()) {
                    Some(right)
                        if meta.is_file()
                            && self.hash_of(&entry.path(), &meta).is_some_and(|hash| right.contains(&hash)) => {}
                    Some(_) => flaws.push((Flaw::Changed, entry.path())),
                    None if is_foreign(&path) => {}
                    None if meta.is_dir() => open.push(path),
                    None => flaws.push((Flaw::Added, entry.path())),
                }
            }
        }
        let lost = unseen
            .keys()
            .map(|path| Path::new(std::ffi::OsStr::from_bytes(path)))
            .filter(|path| !path.ancestors().any(is_foreign));
        flaws.extend(lost.map(|path| (Flaw::Removed, dir.join(path))));
        flaws.sort_by(|a, b| a.1.cmp(&b.1));
        flaws
    }
}

impl Store {
    /// Removes a damaged object and all that was made from it.
    pub fn discard(&self, hash: &Hash) -> Result<()> {
        let paths = [self.index_path(hash), self.extracted_path(hash), self.object_path(hash)];
        paths.iter().try_for_each(|path| files::remove(path).doing("remove", path))
    }
}
