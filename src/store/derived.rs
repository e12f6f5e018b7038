//! Packages that were made from another, by a patch or a build. Each is an archive like any other,
//! found by a key of all that went into it.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::index::{EntryKind, Stored};
use super::{Expected, Store, plain_header, records};
use crate::error::{Error, IoContext, Result};
use crate::patch;
use crate::spec::{Algorithm, Hash};

pub(super) const DERIVED: &str = "derived-v1";

#[derive(Clone, Serialize, Deserialize)]
pub struct Derivation {
    pub key: Hash,
    /// The archive that a lock has.
    pub from: Hash,
    pub hash: Hash,
    #[serde(default)]
    pub is_build: bool,
    /// Whether a bundle brought it, so that nobody here has seen it being made.
    #[serde(default)]
    pub is_imported: bool,
    /// Whether a build's output was searched for the path that it was made at, which older Aras did
    /// not do.
    #[serde(default)]
    pub is_searched: bool,
    /// What no archive holds: symlinks with their targets, and folders with no file.
    #[serde(default)]
    pub links: BTreeMap<String, String>,
    #[serde(default)]
    pub folders: Vec<String>,
}

impl Derivation {
    /// Its own hash is filled in when it is made.
    pub fn new(key: Hash, from: Hash) -> Self {
        Self {
            key,
            from,
            hash: from,
            is_build: false,
            is_imported: false,
            is_searched: false,
            links: BTreeMap::new(),
            folders: Vec::new(),
        }
    }
}

/// A file of a package that is being made.
pub enum Content<'a> {
    At(PathBuf),
    Bytes(&'a [u8]),
}

/// By path, each with whether it is executable.
pub type FileSet<'a> = BTreeMap<Vec<u8>, (Content<'a>, bool)>;

fn write_tar(files: &FileSet, output: &File) -> io::Result<()> {
    let mut tar = tar::Builder::new(BufWriter::new(output));
    for (path, (content, executable)) in files {
        let (size, data): (u64, Box<dyn Read>) = match content {
            Content::At(path) => {
                let file = File::open(path)?;
                (file.metadata()?.len(), Box::new(file))
            }
            Content::Bytes(bytes) => (bytes.len() as u64, Box::new(*bytes)),
        };
        let path = Path::new("package").join(OsStr::from_bytes(path));
        tar.append_data(&mut plain_header(size, *executable), path, data.take(size))?;
    }
    tar.into_inner()?.flush()
}

impl Store {
    pub fn derived(&self, key: &Hash) -> Result<Option<(Derivation, Stored)>> {
        let Some(record) = records::recall::<Derivation>(&self.record_path(DERIVED, key.0)) else {
            return Ok(None);
        };
        Ok(self.find(&Expected::hash(record.hash))?.map(|stored| (record, stored)))
    }

    /// Sorted by key.
    pub fn derivations(&self) -> Result<Vec<Derivation>> {
        let mut all: Vec<Derivation> = Vec::new();
        for path in self.entries(DERIVED)? {
            if let Some(derivation) = records::read(&path)? {
                all.push(derivation);
            }
        }
        all.sort_by_key(|derivation| derivation.key);
        Ok(all)
    }

    pub fn remember_derivation(&self, derivation: &Derivation) -> Result<()> {
        self.write_record(&self.record_path(DERIVED, derivation.key.0), derivation)
    }

    pub fn forget_derivation(&self, key: &Hash) -> Result<()> {
        let path = self.writable().record_path(DERIVED, key.0);
        crate::files::remove(&path).doing("remove", &path)
    }

    /// Makes a package of these files, in this store or, if that is read-only, for this run.
    pub fn make(&self, files: &FileSet) -> Result<Stored> {
        let store = self.writable();
        let mut packed = store.temp_file()?;
        write_tar(files, &packed.file)
            .and_then(|()| packed.file.rewind())
            .doing("write to", store.root())?;

        let unreadable = |error| Error::io("read from", store.root(), &error);
        let incoming = store.receive(&mut packed.file, &[Algorithm::Sha256], &unreadable)?;
        let mut stored = store.admit(incoming, false)?;
        if store.root != self.root {
            stored.spilled = Some(store.extracted_path(&stored.hash()));
        }
        Ok(stored)
    }

    pub fn derive(&self, derivation: Derivation, files: &FileSet) -> Result<Stored> {
        let stored = self.make(files)?;
        self.writable().remember_derivation(&Derivation { hash: stored.hash(), ..derivation })?;
        Ok(stored)
    }

    /// `source` has to be [`Self::intact`].
    pub fn derive_changed(
        &self,
        derivation: Derivation,
        source: &Stored,
        changes: &patch::PatchedFiles,
    ) -> Result<Stored> {
        let dir = self.files_of(source);
        let mut files = FileSet::new();
        for entry in source.listing.files() {
            let path = entry.path.to_bytes();
            let content = Content::At(dir.join(OsStr::from_bytes(path)));
            files.insert(path.to_vec(), (content, entry.kind == EntryKind::Executable));
        }

        for (path, change) in changes {
            if let Some(file) = change {
                let content = Content::Bytes(&file.bytes);
                files.insert(path.clone().into_bytes(), (content, file.is_executable));
            } else {
                files.remove(path.as_bytes());
            }
        }
        self.derive(derivation, &files)
    }

    /// The package with files that nobody has edited.
    pub fn intact(&self, stored: &Stored) -> Result<Stored> {
        if self.is_intact(stored) {
            Ok(stored.clone())
        } else {
            self.unpack_again(&stored.hash(), &Expected::default())
        }
    }

    /// `stored` has to be [`Self::intact`].
    pub fn open_files<'a>(&self, stored: &'a Stored) -> PackageFiles<'a> {
        let is_executable = stored.listing.files().map(|entry| {
            let path = Path::new(OsStr::from_bytes(entry.path.to_bytes()));
            (path, entry.kind == EntryKind::Executable)
        });
        PackageFiles { dir: self.files_of(stored), is_executable: is_executable.collect() }
    }
}

/// The files of one package, to be read by their paths.
pub struct PackageFiles<'a> {
    dir: PathBuf,
    is_executable: BTreeMap<&'a Path, bool>,
}

impl PackageFiles<'_> {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.is_executable.keys().copied()
    }

    pub fn read(&self, path: &Path) -> Result<Option<patch::File>> {
        let Some(&is_executable) = self.is_executable.get(path) else { return Ok(None) };
        let full = self.dir.join(path);
        Ok(Some(patch::File { bytes: fs::read(&full).doing("read", &full)?, is_executable }))
    }
}
