//! Archives on their way into the store: hashed as they are written, and checked before anything is unpacked.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;

use crate::error::{Error, IoContext, Result};
use crate::graph::Package;
use crate::spec::{Algorithm, Hash, Hasher, Integrity};

/// What the lock or the registry says of an archive's bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Expected {
    pub hash: Option<Hash>,
    pub integrity: Option<Integrity>,
}

impl Expected {
    pub fn of(package: &Package) -> Self {
        Self { hash: package.hash, integrity: package.integrity.clone() }
    }

    pub fn hash(hash: Hash) -> Self {
        Self { hash: Some(hash), integrity: None }
    }

    /// The digest to compute beside the SHA-256.
    pub fn algorithm(&self) -> Algorithm {
        self.integrity.as_ref().map_or(Algorithm::Sha512, |integrity| integrity.algorithm)
    }

    pub fn check(&self, what: &str, hash: &Hash, digests: &[Integrity]) -> Result<()> {
        if let Some(expected) = self.hash.filter(|expected| expected != hash) {
            return Err(Error::integrity(what, expected, hash));
        }
        let Some(expected) = self.integrity.as_ref().filter(|expected| !digests.contains(expected)) else {
            return Ok(());
        };
        let actual = digests.iter().find(|digest| digest.algorithm == expected.algorithm);
        Err(Error::integrity(what, expected, actual.map_or_else(|| hash.to_string(), Integrity::to_string)))
    }
}

/// A file in the store's temp folder, removed unless it becomes an object.
pub struct TempFile {
    pub(super) path: PathBuf,
    pub file: File,
}

impl Drop for TempFile {
    fn drop(&mut self) {
        if !self.path.as_os_str().is_empty() {
            // What stays goes with the whole temp folder.
            let _ = fs::remove_file(&self.path);
        }
    }
}

pub struct Incoming {
    pub temp: TempFile,
    pub hash: Hash,
    pub digests: Vec<Integrity>,
    pub size: u64,
}

impl Incoming {
    /// The first bytes, enough to tell what kind of file it is.
    pub fn head(&self) -> Vec<u8> {
        let mut head = vec![0; 1024];
        let length = std::os::unix::fs::FileExt::read_at(&self.temp.file, &mut head, 0).unwrap_or(0);
        head.truncate(length);
        head
    }
}

impl super::Store {
    pub fn temp_file(&self) -> Result<TempFile> {
        let path = self.temp_path()?;
        let file = File::options().read(true).write(true).create_new(true).open(&path).doing("write", &path)?;
        Ok(TempFile { path, file })
    }

    /// Copies `input` into the temp folder. `unreadable` explains a fault on the reading side.
    pub fn receive(
        &self,
        input: &mut dyn Read,
        algorithms: &[Algorithm],
        unreadable: &dyn Fn(io::Error) -> Error,
    ) -> Result<Incoming> {
        let mut temp = self.temp_file()?;
        let mut hasher = Hasher::new(algorithms);
        let mut buffer = [0; 64 * 1024];
        let mut size = 0;
        // Headers make a plain tar larger than its files.
        let limit = self.max_unpacked_size.saturating_add(self.max_unpacked_size / 4).saturating_add(1 << 20);
        loop {
            let bytes = match input.read(&mut buffer) {
                Ok(0) => break,
                Ok(amount) => &buffer[..amount],
                Err(error) => return Err(unreadable(error)),
            };
            size += bytes.len() as u64;
            if size > limit {
                return Err(Error::limit(
                    "the archive",
                    format!("{} (max_unpacked_size)", crate::ui::size(self.max_unpacked_size)),
                ));
            }
            hasher.update(bytes);
            temp.file.write_all(bytes).doing("write", &temp.path)?;
        }
        let (hash, digests) = hasher.finish();
        Ok(Incoming { temp, hash, digests, size })
    }
}
