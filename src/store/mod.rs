//! The store: each archive once under its SHA-256, and its files unpacked once. Only this room
//! knows its paths.
//!
//! Every write starts in `temp/` and ends with a rename, so any number of processes can share a
//! store. They hold a shared lock on it; only `gc` takes it alone.

mod archive;
pub mod claims;
mod derived;
mod extract;
mod incoming;
mod index;
mod kept;
mod output;
mod records;
mod scanning;
mod span;
mod temporary;
pub mod trees;
mod unpack;
pub mod upkeep;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

pub use archive::{GZIP_MAGIC, for_each_file, plain_header};
pub use derived::{Content, Derivation, FileSet};
pub use incoming::{Expected, Incoming};
pub use index::{Commands, EntryKind, ListingEntry, Stored, fixed_mtime};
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
use crate::sys::{Dir, Stamp};

const INDEXES: &str = "index-v1";

/// `None` for the packages of a graph that were not asked for.
pub type StoredPackages = crate::graph::ByPackage<Option<std::sync::Arc<Stored>>>;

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
    unindexed: Option<Mutex<temporary::Unindexed>>,
    spool: OnceLock<Result<span::Spool>>,
    lock: Option<File>,
}

fn unwritable(error: Error) -> Error {
    if error.kind == Kind::DiskFull {
        return error;
    }
    error.hint(
        "the store needs something that it cannot write: set ARA_HOME (or --store) to a writable \
         folder",
    )
}

/// A worker of a failed install may still be writing in the folder. What stays is for `gc`.
fn remove_with_retries(dir: &Path) {
    for _ in 0..3 {
        if files::remove(dir).is_ok() {
            return;
        }
    }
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
        Self {
            root,
            max_unpacked_size,
            temp: OnceLock::new(),
            spare_dirs: Mutex::default(),
            spill: OnceLock::new(),
            spool: OnceLock::new(),
            unindexed: None,
            lock: None,
        }
    }

    /// This store, or if it is read-only one in the system's temp folder.
    fn writable(&self) -> &Self {
        if self.is_writable() {
            return self;
        }
        self.spill.get_or_init(|| {
            let root = std::env::temp_dir().join(format!("ara-{}", files::uuid()));
            Box::new(Self::at(root, self.max_unpacked_size))
        })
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
        match &expected.hash {
            Some(hash) => Some(self.index_path(hash)),
            None => expected.integrity.as_ref().map(|integrity| self.alias_path(integrity)),
        }
    }

    /// A new path in `temp/`, with nothing at it yet.
    pub fn temp_path(&self) -> Result<PathBuf> {
        let own = self.temp.get_or_init(|| {
            let dir = self.root.join("temp").join(files::uuid());
            fs::create_dir_all(&dir).doing("create", &dir).map_err(unwritable)?;
            Ok(dir)
        });
        own.as_ref().map(|dir| dir.join(files::uuid())).map_err(Clone::clone)
    }

    /// Removes what this process left in `temp/`, and lets `gc` in.
    pub fn close(&self) {
        if let Some(Ok(dir)) = self.temp.get() {
            remove_with_retries(dir);
        }
        if self.is_temporary() {
            remove_with_retries(&self.root);
        }
        if let Some(spill) = self.spill.get() {
            let _ = files::remove(&spill.root);
        }
        if let Some(lock) = &self.lock {
            let _ = lock.unlock();
        }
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
        for digest in &stored.header.digests {
            if digest.algorithm == Algorithm::Sha256 {
                continue;
            }
            let alias = self.alias_path(digest);
            if fs::hard_link(&path, &alias).is_err() {
                self.put(&alias, &stored.encode())?;
            }
        }
        Ok(())
    }

    /// Whether [`Self::find`] is worth a try.
    pub fn has(&self, expected: &Expected) -> bool {
        if self.is_temporary() {
            return self.peek(expected).is_some();
        }
        match expected.hash {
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

    /// The package, if the store has its object. An object that has changed since it was hashed is
    /// hashed again.
    pub fn find(&self, expected: &Expected) -> Result<Option<Stored>> {
        let indexed = self.peek(expected);
        if self.is_temporary() {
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

    /// Whether none of a package's unpacked files was edited or lost. They are looked at once.
    pub fn is_intact(&self, stored: &Stored) -> bool {
        self.check_ahead(stored);
        stored.is_intact.get() == Some(&true)
    }

    /// Does the work of [`Self::is_intact`] before its answer is needed.
    pub fn check_ahead(&self, stored: &Stored) {
        stored.is_intact.get_or_init(|| stored.is_whole_in(&self.files_of(stored)));
    }

    /// The package's own `package.json`, as its archive has it.
    pub fn manifest(&self, stored: &Stored) -> Result<serde_json::Value> {
        let entry = match stored.listing.files().last() {
            Some(last) if stored.contents().has_manifest => last,
            _ => {
                return Err(Error::new("the archive has no package.json")
                    .hint("it belongs in package/, at the top, or in a single top folder"));
            }
        };

        let mut dir = self.files_of(stored);
        let stat = Dir::open(&dir).and_then(|dir| dir.stat(entry.path));
        if !stat.is_ok_and(|stat| stored.is_untouched(&entry, &stat)) {
            dir = self.files_of(&self.unpack_again(&stored.hash(), &Expected::default())?);
        }

        let path = dir.join("package.json");
        let bytes = fs::read(&path).doing("read", &path)?;
        json::parse(&TextFile::decode(&path, bytes)?)
    }
}
