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
use crate::store::{Entry, EntryKind, Expected, Store, Stored, fixed_mtime};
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
pub(super) struct Target<'a> {
    pub stored: &'a Stored,
    pub dir: &'a Path,
    pub is_private: bool,
}

enum Fault {
    /// The store's files were edited or are gone.
    Spoilt,
    Io(io::Error),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        if is_missing(&error) { Self::Spoilt } else { Self::Io(error) }
    }
}

fn tolerate_existing(made: io::Result<()>) -> io::Result<()> {
    made.or_else(
        |error| if error.kind() == io::ErrorKind::AlreadyExists { Ok(()) } else { Err(error) },
    )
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
        Self { moves: self.store.is_passing(), ..self }
    }

    /// Moves packages into folders that are sorted from the top down. One that is needed again is placed aside first.
    pub(super) fn move_all(&self, targets: &[Target]) -> Result<()> {
        let private: HashSet<_> =
            targets.iter().filter(|it| it.is_private).map(|it| it.stored.hash()).collect();
        let mut seen = HashSet::new();
        let with_turn: Vec<_> =
            targets.iter().map(|it| (it.stored, it.dir, seen.insert(it.stored.hash()))).collect();
        let sources = pool::map(&with_turn, |(stored, _, is_first)| {
            let dir =
                if *is_first { self.store.files_of(stored) } else { self.store.temp_path()? };
            if *is_first {
                Ok(dir)
            } else {
                self.place(stored, &dir, private.contains(&stored.hash())).map(|()| dir)
            }
        })?;
        let mut unmoved = Vec::new();
        for ((stored, dir, _), source) in with_turn.iter().zip(&sources) {
            // A member may lie on another file system.
            if with_parents(dir, || fs::rename(source, dir)).is_err() {
                unmoved.push((stored.at(source), *dir));
                fs::create_dir_all(dir).doing("create", dir)?;
            }
        }
        pool::map(&unmoved, |(stored, dir)| self.place(stored, dir, true)).map(drop)
    }

    /// A `private` package shares no file with the store. Packages nested in `dir` may be placed at the same time.
    pub fn place(&self, stored: &Stored, dir: &Path, private: bool) -> Result<()> {
        let mut renewed = None;
        for _ in 0..TRIES {
            match self.try_place(renewed.as_ref().unwrap_or(stored), dir, private) {
                Ok(()) => return Ok(()),
                Err(Fault::Io(error)) => return Err(Error::io("write", dir, &error)),
                Err(Fault::Spoilt) => {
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

    fn try_place(&self, stored: &Stored, dir: &Path, private: bool) -> Result<(), Fault> {
        if !self.store.is_intact(stored) {
            return Err(Fault::Spoilt);
        }
        let from = Dir::open(&self.store.files_of(stored))?;
        tolerate_existing(with_parents(dir, || fs::create_dir(dir)))?;
        let to = Dir::open(dir)?;
        let mtime = fixed_mtime(&stored.hash());
        stored
            .listing
            .folders()
            .try_for_each(|folder| tolerate_existing(to.make_dir(folder.path)))?;
        for run in stored.listing.runs() {
            let opened = run
                .folder
                .map(|folder| {
                    from.open_dir(&folder).and_then(|from| Ok((from, to.open_dir(&folder)?)))
                })
                .transpose()?;
            let (from, to) = opened.as_ref().map_or((&from, &to), |(from, to)| (from, to));
            run.files.iter().try_for_each(|file| self.put(from, to, file, private, mtime))?;
        }
        Ok(())
    }

    fn put(
        &self,
        from: &Dir,
        to: &Dir,
        entry: &Entry,
        private: bool,
        mtime: SystemTime,
    ) -> io::Result<()> {
        let open = || {
            Ok::<_, io::Error>((
                from.open_file(entry.path)?,
                to.replacing(entry.path, || {
                    to.create(entry.path, entry.kind == EntryKind::Executable)
                })?,
            ))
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
