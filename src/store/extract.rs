//! Unpacks an archive in `temp/`, and moves its files and the archive itself to their places.

use std::fs;
use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;

use super::incoming::{TempPath, Waiting};
use super::index::IndexHeader;
use super::unpack::{self, FixedTimeOn};
use super::{Expected, Incoming, Span, Store, Stored, scanning, unwritable};
use crate::error::{Error, IoContext, Result};
use crate::files;
use crate::pool::lock;
use crate::spec::{Hash, Integrity};
use crate::sys::{self, Stamp};

/// What becomes of files that the store already has under the same hash.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfPresent {
    Keep,
    Replace,
}

impl Store {
    /// Unpacks a stored object afresh, in the place of files that were edited or lost.
    pub fn unpack_again(&self, hash: &Hash, expected: &Expected) -> Result<Stored> {
        let (file, digests) = self.open_object(hash, expected)?;
        let writable = self.writable();
        if writable.root != self.root {
            let stored = writable.extract(&file, *hash, digests, IfPresent::Keep)?;
            return Ok(Stored { spilled: Some(writable.extracted_path(hash)), ..stored });
        }

        let mut stored = self.extract(&file, *hash, digests, IfPresent::Replace)?;
        stored.header.object = Stamp::at(&self.object_path(hash));
        self.save_index(&stored)?;
        Ok(stored)
    }

    /// Unpacks an archive and keeps it. With `replace`, it takes the place of what the store had
    /// under its hash.
    pub fn admit(&self, mut incoming: Incoming, replace: bool) -> Result<Stored> {
        if let Some(unindexed) = &self.unindexed {
            return self.admit_temporarily(incoming, unindexed);
        }

        let hash = incoming.hash;
        let archive = incoming.open()?;
        let Waiting::Alone(TempPath(temp)) = &mut incoming.waiting else {
            return Err(Error::new("an archive of another store cannot be kept"));
        };
        let if_present = if replace { IfPresent::Replace } else { IfPresent::Keep };
        let mut stored = self.extract(&archive, hash, incoming.digests, if_present)?;

        let path = self.object_path(&hash);
        if let Some(shard) = path.parent() {
            // Few objects share a folder, and a rename that fails is slow. Any real fault shows in
            // the rename.
            let _ = fs::create_dir(shard);
        }
        match files::with_parents(&path, || sys::rename_new(temp, &path)) {
            Ok(()) => temp.clear(),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let is_damaged = self.open_object(&hash, &Expected::default()).is_err();
                if is_damaged {
                    fs::rename(temp, &path).doing("write", &path)?;
                }
            }
            Err(error) => return Err(Error::io("write", &path, &error)),
        }

        stored.header.object = Stamp::at(&path);
        self.save_index(&stored)?;
        Ok(stored)
    }

    fn spare_dir(&self) -> Result<PathBuf> {
        if let Some(spare) = lock(&self.spare_dirs).pop() {
            return Ok(spare);
        }
        let dir = self.temp_path()?;
        fs::create_dir(&dir).doing("create", &dir)?;
        Ok(dir)
    }

    pub(super) fn extract(
        &self,
        archive: &Span,
        hash: Hash,
        digests: Vec<Integrity>,
        if_present: IfPresent,
    ) -> Result<Stored> {
        let scratch = self.spare_dir()?;
        let dated = if self.is_temporary() { FixedTimeOn::LastFile } else { FixedTimeOn::AllFiles };
        let mut unpacked = unpack::unpack(archive, &hash, &scratch, self.max_unpacked_size, dated)?;
        if !unpacked.contents.verdict.is_current() {
            unpacked.contents.verdict =
                scanning::scan_archive(archive, self.max_unpacked_size)?.verdict();
        }

        let path = self.extracted_path(&hash);
        let move_in = || files::with_parents(&path, || fs::rename(&unpacked.dir, &path));
        let mut moved = move_in();
        let is_reusable = moved.is_ok() && unpacked.is_all && unpacked.dir != scratch;
        if moved.is_err() && if_present == IfPresent::Replace {
            moved = sys::exchange(&unpacked.dir, &path).or_else(|_| {
                // Another process may be replacing it too, so only the second rename has to work.
                let _ = fs::rename(&path, scratch.with_extension("old"));
                move_in()
            });
        }
        let is_intact = match moved {
            // Nobody can have edited what this process has only just unpacked.
            Ok(()) => OnceLock::from(true),
            Err(error) if is_occupied(&error) => OnceLock::new(),
            Err(error) => return Err(unwritable(Error::io("write", &path, &error))),
        };
        if is_reusable {
            lock(&self.spare_dirs).push(scratch);
        }

        let header =
            IndexHeader { hash, digests, object: Stamp::default(), contents: unpacked.contents };
        Ok(Stored { header, listing: unpacked.listing, is_intact, spilled: None })
    }
}

fn is_occupied(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::DirectoryNotEmpty | io::ErrorKind::AlreadyExists)
}
