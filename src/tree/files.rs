//! Puts one stored package's files into a folder: cloned, hard-linked or copied.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::SystemTime;

use crate::config::LinkMode;
use crate::error::{Error, IoContext, Result};
use crate::files::{is_missing, with_parents};
use crate::graph::PackageId;
use crate::store::{EntryKind, Expected, ListingEntry, Store, Stored, fixed_mtime};
use crate::sys::{self, Dir};
use crate::{pool, ui};

/// Another process may be replacing the same unpacked files, and then one more try is needed.
const TRIES: usize = 4;

pub struct Placer<'a> {
    store: &'a Store,
    mode: LinkMode,
    /// Each is switched off at its first failure.
    may_clone: AtomicBool,
    may_link: AtomicBool,
    /// Whether the store is only for this run, so that its folders can be taken as they are.
    pub(super) moves: bool,
}

/// A folder, and the package that it is to get.
pub(super) struct Delivery<'a> {
    pub id: &'a PackageId,
    pub stored: &'a Stored,
    pub dir: &'a Path,
    pub is_private: bool,
}

enum PlacingFault {
    /// The store's files were edited or are gone.
    Spoilt,
    Io(io::Error),
}

impl From<io::Error> for PlacingFault {
    fn from(error: io::Error) -> Self {
        if is_missing(&error) { Self::Spoilt } else { Self::Io(error) }
    }
}

fn tolerate_existing(made: io::Result<()>) -> io::Result<()> {
    match made {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        made => made,
    }
}

/// Puts a copy of a package that shares no file with the store into `dir`.
pub fn place_copy(store: &Store, mode: LinkMode, stored: &Stored, dir: &Path) -> Result<()> {
    Placer::new(store, mode).place(stored, dir, true)
}

impl<'a> Placer<'a> {
    pub fn new(store: &'a Store, mode: LinkMode) -> Self {
        let allows = |method| AtomicBool::new(mode == LinkMode::Auto || mode == method);
        Self {
            store,
            mode,
            may_clone: allows(LinkMode::Clone),
            may_link: allows(LinkMode::Hardlink),
            moves: false,
        }
    }

    /// No file is shared with the store.
    pub fn copying(self) -> Self {
        Self { may_link: false.into(), ..self }
    }

    /// For the last use of a store that is only for this run.
    pub fn moving(self) -> Self {
        Self { moves: self.store.is_temporary(), ..self }
    }

    /// Moves packages into folders that are sorted from the top down. One that is needed again is
    /// placed aside first.
    pub(super) fn move_all(&self, deliveries: &[Delivery]) -> Result<()> {
        let private: HashSet<_> =
            deliveries.iter().filter(|it| it.is_private).map(|it| it.stored.hash()).collect();
        let mut seen = HashSet::new();
        let mut turns = Vec::with_capacity(deliveries.len());
        for delivery in deliveries {
            let is_first = seen.insert(delivery.stored.hash());
            turns.push((delivery.stored, is_first));
        }
        let sources = pool::map(&turns, |&(stored, is_first)| {
            if is_first {
                return Ok(self.store.files_of(stored));
            }
            let aside = self.store.temp_path()?;
            self.place(stored, &aside, private.contains(&stored.hash()))?;
            Ok(aside)
        })?;
        let mut unmoved = Vec::new();
        for (&Delivery { stored, dir, .. }, source) in deliveries.iter().zip(&sources) {
            // A member may lie on another file system.
            if with_parents(dir, || fs::rename(source, dir)).is_err() {
                unmoved.push((stored.at(source), dir));
                fs::create_dir_all(dir).doing("create", dir)?;
            }
        }
        pool::map(&unmoved, |(stored, dir)| self.place(stored, dir, true))?;
        Ok(())
    }

    /// A `private` package shares no file with the store. Packages nested in `dir` may be placed at
    /// the same time.
    pub fn place(&self, stored: &Stored, dir: &Path, private: bool) -> Result<()> {
        let mut renewed = None;
        for _ in 0..TRIES {
            match self.try_place(renewed.as_ref().unwrap_or(stored), dir, private) {
                Ok(()) => return Ok(()),
                Err(PlacingFault::Io(error)) => return Err(Error::io("write", dir, &error)),
                Err(PlacingFault::Spoilt) => {
                    ui::verbose(|| {
                        format!(
                            "the store's files for {} were changed; unpacking them again",
                            dir.display()
                        )
                    });
                    renewed = Some(self.store.unpack_again(&stored.hash(), &Expected::default())?);
                }
            }
        }
        Err(Error::new(format!("the store's files for {} keep changing", dir.display()))
            .hint("run the command again"))
    }

    fn try_place(&self, stored: &Stored, dir: &Path, private: bool) -> Result<(), PlacingFault> {
        if !self.store.is_intact(stored) {
            return Err(PlacingFault::Spoilt);
        }
        let from = Dir::open(&self.store.files_of(stored))?;
        tolerate_existing(with_parents(dir, || fs::create_dir(dir)))?;
        let to = Dir::open(dir)?;
        let mtime = fixed_mtime(&stored.hash());
        for folder in stored.listing.folders() {
            tolerate_existing(to.make_dir(folder.path))?;
        }
        for run in stored.listing.runs() {
            let opened = match run.folder {
                Some(folder) => Some((from.open_dir(&folder)?, to.open_dir(&folder)?)),
                None => None,
            };
            let (from, to) = opened.as_ref().map_or((&from, &to), |(from, to)| (from, to));
            for file in &run.files {
                self.put(from, to, file, private, mtime)?;
            }
        }
        Ok(())
    }

    fn put(
        &self,
        from: &Dir,
        to: &Dir,
        entry: &ListingEntry,
        private: bool,
        mtime: SystemTime,
    ) -> io::Result<()> {
        let open = || -> io::Result<_> {
            let is_executable = entry.kind == EntryKind::Executable;
            let source = from.open_file(entry.path)?;
            let copy = to.replacing(entry.path, || to.create(entry.path, is_executable))?;
            Ok((source, copy))
        };
        if self.may_clone.load(Relaxed) {
            let (source, copy) = open()?;
            if sys::clone_file(&source, &copy).is_ok() {
                return copy.set_modified(mtime);
            }
            if self.may_clone.swap(false, Relaxed) && self.mode == LinkMode::Clone {
                ui::warn("files cannot be cloned from the store to here, so they are copied");
            }
        }
        if !private && self.may_link.load(Relaxed) {
            match to.replacing(entry.path, || from.link_into(entry.path, to)) {
                Err(error) if error.kind() == io::ErrorKind::TooManyLinks => {}
                Err(error) if !is_missing(&error) && error.kind() != io::ErrorKind::StorageFull => {
                    self.may_link.store(false, Relaxed)
                }
                settled => return settled,
            }
        }
        let (mut source, mut copy) = open()?;
        io::copy(&mut source, &mut copy)?;
        copy.set_modified(mtime)
    }
}
