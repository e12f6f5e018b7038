//! The store: each archive once under its SHA-256, and its files unpacked once. Only this room knows its paths.
//!
//! Every write starts in `temp/` and ends with a rename, so any number of processes can share a store. They hold
//! a shared lock on it; only `gc` takes it alone.

mod archive;
pub mod claims;
mod derived;
mod incoming;
mod index;
mod kept;
mod output;
mod passing;
mod records;
mod scanning;
mod span;
pub mod trees;
mod unpack;
pub mod upkeep;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

pub use archive::{GZIP_MAGIC, for_each_file, plain_header};
pub use derived::{Content, Contents, Derivation};
pub use incoming::{Expected, Incoming};
pub use index::{Commands, Entry, EntryKind, Stored, fixed_mtime};
pub use records::{HistoryEntry, SourceRecord};
pub use scanning::OnDisk;
pub use span::Span;

use crate::config::Settings;
use crate::error::{Error, IoContext, Kind, Result};
use crate::files::{self, Access};
use crate::format::json;
use crate::format::text::TextFile;
use crate::pool::lock;
use crate::spec::{Algorithm, Hash, Hasher, Integrity};
use crate::sys::{self, Dir, Stamp};
use incoming::{TempPath, Waiting};

const INDEXES: &str = "index-v1";

pub struct Store {
    root: PathBuf,
    max_unpacked_size: u64,
    /// This process's own folder in `temp/`, made when first needed.
    temp: OnceLock<Result<PathBuf>>,
    /// Empty folders to unpack into. Reusing them saves two slow system calls for each package.
    spare_dirs: Mutex<Vec<PathBuf>>,
    /// A store for this run alone, which takes what a read-only one cannot.
    spill: OnceLock<Box<Store>>,
    /// `Some` for a store that is only for this run.
    unindexed: Option<Mutex<passing::Unindexed>>,
    spool: OnceLock<Result<span::Spool>>,
    lock: Option<File>,
}

fn unwritable(error: Error) -> Error {
    if error.kind == Kind::DiskFull {
        return error;
    }
    error.hint("the store needs something that it cannot write: set ARA_HOME (or --store) to a writable folder")
}

impl Store {
    pub fn open(settings: &Settings, access: Access) -> Result<Self> {
        let root = settings.store()?;
        // A store that cannot be made is simply empty, until something has to be written.
        let lock = files::lock_folder(&root, access).or_else(|_| {
            fs::create_dir_all(&root).and_then(|()| files::lock_folder(&root, access))
        });
        Ok(Self { lock: lock.ok(), ..Self::at(root, settings.max_unpacked_size) })
    }

    fn at(root: PathBuf, max_unpacked_size: u64) -> Self {
        let (temp, spare_dirs, spill, spool) = Default::default();
        Self {
            root,
            max_unpacked_size,
            temp,
            spare_dirs,
            spill,
            spool,
            unindexed: None,
            lock: None,
        }
    }

    /// This store, or if it is read-only one in the system's temp folder.
    fn writable(&self) -> &Self {
        if self.is_writable() {
            return self;
        }
        let root = || std::env::temp_dir().join(format!("ara-{}", files::uuid()));
        self.spill.get_or_init(|| Box::new(Self::at(root(), self.max_unpacked_size)))
    }

    /// The folder with a package's unpacked files.
    pub fn files_of(&self, stored: &Stored) -> PathBuf {
        stored.spilled.clone().unwrap_or_else(|| self.extracted_path(&stored.hash()))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn object_path(&self, hash: &Hash) -> PathBuf {
        let hex = hash.hex();
        self.root.join(format!("objects/{}/{}/sha256-{hex}", &hex[..2], &hex[2..4]))
    }

    pub fn extracted_path(&self, hash: &Hash) -> PathBuf {
        self.root.join(format!("extracted/sha256-{}", hash.hex()))
    }

    fn index_path(&self, hash: &Hash) -> PathBuf {
        self.root.join(format!("{INDEXES}/sha256-{}", hash.hex()))
    }

    /// A second name of an index, for packages that are known by their integrity alone.
    fn alias_path(&self, integrity: &Integrity) -> PathBuf {
        self.root.join(format!("{INDEXES}/{}", integrity.file_name()))
    }

    fn index_for(&self, expected: &Expected) -> Option<PathBuf> {
        expected
            .hash
            .map(|hash| self.index_path(&hash))
            .or_else(|| Some(self.alias_path(expected.integrity.as_ref()?)))
    }

    /// A new path in `temp/`, with nothing at it yet.
    pub fn temp_path(&self) -> Result<PathBuf> {
        let own = self.temp.get_or_init(|| {
            let dir = self.root.join("temp").join(files::uuid());
            fs::create_dir_all(&dir).doing("create", &dir).map_err(unwritable).map(|()| dir)
        });
        own.as_ref().map(|dir| dir.join(files::uuid())).map_err(Clone::clone)
    }

    /// Removes what this process left in `temp/`, and lets `gc` in.
    pub fn close(&self) {
        if let Some(Ok(dir)) = self.temp.get() {
            // A worker of a failed install may still be writing there. What stays is for `gc`.
            let _ = (0..3).find(|_| files::remove(dir).is_ok());
        }
        let _ = (0..3).find(|_| !self.is_passing() || files::remove(&self.root).is_ok());
        let _ = self.spill.get().map(|spill| files::remove(&spill.root));
        let _ = self.lock.as_ref().map(File::unlock);
    }

    fn put(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let temp = self.temp_path()?;
        fs::write(&temp, bytes).doing("write", &temp)?;
        files::with_parents(path, || fs::rename(&temp, path))
            .doing("write", path)
            .map_err(unwritable)
    }

    fn save_index(&self, stored: &Stored) -> Result<()> {
        let path = self.index_path(&stored.hash());
        self.put(&path, &stored.encode())?;
        for digest in
            stored.header.digests.iter().filter(|digest| digest.algorithm != Algorithm::Sha256)
        {
            let alias = self.alias_path(digest);
            if fs::hard_link(&path, &alias).is_err() {
                self.put(&alias, &stored.encode())?;
            }
        }
        Ok(())
    }

    /// Whether [`Self::find`] is worth a try.
    pub fn has(&self, expected: &Expected) -> bool {
        match expected.hash {
            _ if self.is_passing() => self.peek(expected).is_some(),
            Some(hash) => self.object_path(&hash).exists(),
            None => self.index_for(expected).is_some_and(|index| index.exists()),
        }
    }

    /// A package's index as it is, with no look at the object.
    pub fn peek(&self, expected: &Expected) -> Option<Stored> {
        if let Some(unindexed) = &self.unindexed {
            return lock(unindexed).get(expected).cloned();
        }
        let stored = Stored::decode(fs::read(self.index_for(expected)?).ok()?)?;
        expected.hash.is_none_or(|hash| hash == stored.hash()).then_some(stored)
    }

    /// The package, if the store has its object. An object that has changed since it was hashed is hashed again.
    pub fn find(&self, expected: &Expected) -> Result<Option<Stored>> {
        let indexed = self.peek(expected);
        if self.is_passing() {
            return Ok(indexed.filter(|stored| {
                expected.check("", &stored.hash(), &stored.header.digests).is_ok()
            }));
        }
        let Some(hash) = expected.hash.or(indexed.as_ref().map(Stored::hash)) else {
            return Ok(None);
        };
        let stamp = Stamp::at(&self.object_path(&hash));
        if stamp == Stamp::default() {
            return Ok(None);
        }
        let Some(mut stored) = indexed else { return self.unpack_again(&hash, expected).map(Some) };
        let knows_digest =
            stored.header.digests.iter().any(|digest| digest.algorithm == expected.algorithm());
        if stored.header.object != stamp || (expected.integrity.is_some() && !knows_digest) {
            let (_, digests) = self.open_object(&hash, expected)?;
            stored.header.digests.retain(|old| old.algorithm != expected.algorithm());
            stored.header.digests.extend(digests);
            stored.header.object = stamp;
            // A read-only store is hashed again next time.
            let _ = self.save_index(&stored);
        }
        expected.check(
            "the stored archive is not the one that was expected",
            &hash,
            &stored.header.digests,
        )?;
        if !stored.contents().verdict.is_current() {
            let mut report = self.scan(&hash)?;
            stored.header.contents.node_range =
                report.manifest.take().and_then(|manifest| manifest.node_range);
            stored.header.contents.verdict = report.verdict();
            // A read-only store is scanned again next time.
            let _ = self.save_index(&stored);
        }
        Ok(Some(stored))
    }

    /// Opens an object after checking that its bytes still are what its name says.
    pub fn open_object(&self, hash: &Hash, expected: &Expected) -> Result<(Span, Vec<Integrity>)> {
        let spilled =
            self.spill.get().map(|spill| spill.object_path(hash)).filter(|path| path.exists());
        let path = spilled.unwrap_or_else(|| self.object_path(hash));
        let file = File::open(&path).and_then(Span::whole).doing("read", &path)?;
        let mut hasher = Hasher::new(&[expected.algorithm()]);
        io::copy(&mut io::BufReader::with_capacity(128 * 1024, file.clone()), &mut hasher)
            .doing("read", &path)?;
        let (actual, digests) = hasher.finish();
        Expected::hash(*hash).check("its archive in the store is damaged", &actual, &digests)?;
        expected.check("the stored archive is not the one that was expected", &actual, &digests)?;
        Ok((file, digests))
    }

    /// Unpacks a stored object afresh, in the place of files that were edited or lost.
    pub fn unpack_again(&self, hash: &Hash, expected: &Expected) -> Result<Stored> {
        let (file, digests) = self.open_object(hash, expected)?;
        let writable = self.writable();
        if writable.root != self.root {
            let stored = writable.extract(&file, *hash, digests, false)?;
            return Ok(Stored { spilled: Some(writable.extracted_path(hash)), ..stored });
        }
        let mut stored = self.extract(&file, *hash, digests, true)?;
        stored.header.object = Stamp::at(&self.object_path(hash));
        self.save_index(&stored)?;
        Ok(stored)
    }

    /// Unpacks an archive and keeps it. With `replace`, it takes the place of what the store had under its hash.
    pub fn admit(&self, mut incoming: Incoming, replace: bool) -> Result<Stored> {
        if let Some(unindexed) = &self.unindexed {
            return self.admit_in_passing(incoming, unindexed);
        }
        let (hash, archive) = (incoming.hash, incoming.open()?);
        let Waiting::Alone(TempPath(temp)) = &mut incoming.waiting else {
            return Err(Error::new("an archive of another store cannot be kept"));
        };
        let mut stored = self.extract(&archive, hash, incoming.digests, replace)?;
        let path = self.object_path(&hash);
        // Few objects share a folder, and a rename that fails is slow. Any real fault shows in the rename.
        let _ = path.parent().map(fs::create_dir);
        match files::with_parents(&path, || sys::rename_new(temp, &path)) {
            Ok(()) => temp.clear(),
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
                return Err(Error::io("write", &path, &error));
            }
            Err(_) if self.open_object(&hash, &Expected::default()).is_ok() => {}
            Err(_) => fs::rename(temp, &path).doing("write", &path)?,
        }
        stored.header.object = Stamp::at(&path);
        self.save_index(&stored)?;
        Ok(stored)
    }

    fn spare_dir(&self) -> Result<PathBuf> {
        let spare = lock(&self.spare_dirs).pop();
        spare.map_or_else(
            || {
                self.temp_path()
                    .and_then(|dir| fs::create_dir(&dir).doing("create", &dir).map(|()| dir))
            },
            Ok,
        )
    }

    fn extract(
        &self,
        archive: &Span,
        hash: Hash,
        digests: Vec<Integrity>,
        replace: bool,
    ) -> Result<Stored> {
        let scratch = self.spare_dir()?;
        let mut unpacked =
            unpack::unpack(archive, &hash, &scratch, self.max_unpacked_size, !self.is_passing())?;
        if !unpacked.contents.verdict.is_current() {
            unpacked.contents.verdict =
                scanning::scan_archive(archive, self.max_unpacked_size)?.verdict();
        }
        let path = self.extracted_path(&hash);
        let move_in = || files::with_parents(&path, || fs::rename(&unpacked.dir, &path));
        let mut moved = move_in();
        let is_reusable = moved.is_ok() && unpacked.is_all && unpacked.dir != scratch;
        if moved.is_err() && replace {
            moved = sys::exchange(&unpacked.dir, &path).or_else(|_| {
                // Another process may be replacing it too, so only the second rename has to work.
                let _ = fs::rename(&path, scratch.with_extension("old"));
                move_in()
            });
        }
        if let Err(error) = &moved
            && !matches!(
                error.kind(),
                io::ErrorKind::DirectoryNotEmpty | io::ErrorKind::AlreadyExists
            )
        {
            return Err(unwritable(Error::io("write", &path, error)));
        }
        if is_reusable {
            lock(&self.spare_dirs).push(scratch);
        }
        let header =
            index::Header { hash, digests, object: Stamp::default(), contents: unpacked.contents };
        // Nobody can have edited what this process has only just unpacked.
        Ok(Stored {
            header,
            listing: unpacked.listing,
            is_intact: moved.map_or_else(|_| OnceLock::new(), |()| true.into()),
            spilled: None,
        })
    }

    /// Whether none of a package's unpacked files was edited or lost. They are looked at once.
    pub fn is_intact(&self, stored: &Stored) -> bool {
        *stored.is_intact.get_or_init(|| stored.is_whole_in(&self.files_of(stored)))
    }

    /// The package's own `package.json`, as its archive has it.
    pub fn manifest(&self, stored: &Stored) -> Result<serde_json::Value> {
        let entry =
            stored.listing.files().last().filter(|_| stored.contents().has_manifest).ok_or_else(
                || {
                    Error::new("the archive has no package.json")
                        .hint("it belongs in package/, at the top, or in a single top folder")
                },
            )?;
        let mut dir = self.files_of(stored);
        if !Dir::open(&dir)
            .and_then(|dir| dir.stat(entry.path))
            .is_ok_and(|stat| stored.is_untouched(&entry, &stat))
        {
            dir = self.files_of(&self.unpack_again(&stored.hash(), &Expected::default())?);
        }
        let path = dir.join("package.json");
        json::parse(&TextFile::decode(&path, fs::read(&path).doing("read", &path)?)?)
    }
}
