//! Archives on their way into the store: hashed as they are written, and checked before anything is
//! unpacked.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;

use super::Span;
use crate::error::{Error, IoContext, Result};
use crate::graph::Package;
use crate::spec::{Algorithm, Hash, Hasher, Integrity};

/// The kernel takes whole, aligned pieces at less cost than what each read of a socket gives.
const PIECE_BYTES: u64 = 128 * 1024;
/// Three archives in four are smaller.
const FIRST_BYTES: usize = 16 * 1024;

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
        if let Some(expected) = self.hash
            && expected != *hash
        {
            return Err(Error::integrity(what, expected, hash));
        }
        if let Some(expected) = &self.integrity
            && !digests.contains(expected)
        {
            let actual = match digests.iter().find(|digest| digest.algorithm == expected.algorithm)
            {
                Some(digest) => digest.to_string(),
                None => hash.to_string(),
            };
            return Err(Error::integrity(what, expected, actual));
        }
        Ok(())
    }
}

/// The path of a file in the store's temp folder, which is removed unless it becomes an object.
pub(super) struct TempPath(pub PathBuf);

impl Drop for TempPath {
    fn drop(&mut self) {
        if !self.0.as_os_str().is_empty() {
            // What stays goes with the whole temp folder.
            let _ = fs::remove_file(&self.0);
        }
    }
}

pub struct TempFile {
    path: TempPath,
    pub file: File,
}

/// Where an archive lies until it is unpacked. It holds no file of its own open, as thousands may
/// wait.
pub(super) enum Waiting {
    Alone(TempPath),
    /// A small one, where no archive is kept.
    Spooled(Span),
}

pub struct Incoming {
    pub(super) waiting: Waiting,
    pub hash: Hash,
    pub digests: Vec<Integrity>,
    pub size: u64,
}

impl Incoming {
    pub fn open(&self) -> Result<Span> {
        match &self.waiting {
            Waiting::Alone(TempPath(path)) => {
                Ok(Span::new(File::open(path).doing("read", path)?, 0, self.size))
            }
            Waiting::Spooled(span) => Ok(span.clone()),
        }
    }

    /// The first bytes, enough to tell what kind of file it is.
    pub fn head(&self) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        self.open()?
            .take(1024)
            .read_to_end(&mut head)
            .doing("read", "a downloaded archive".as_ref())?;
        Ok(head)
    }
}

impl super::Store {
    pub fn temp_file(&self) -> Result<TempFile> {
        let path = self.temp_path()?;
        let file = File::options()
            .read(true)
            .write(true)
            .create_new(true)
            .open(&path)
            .doing("write", &path)?;
        Ok(TempFile { path: TempPath(path), file })
    }

    /// Copies `input` into the temp folder. `unreadable` explains a fault on the reading side.
    pub fn receive(
        &self,
        input: &mut dyn Read,
        algorithms: &[Algorithm],
        unreadable: &dyn Fn(io::Error) -> Error,
    ) -> Result<Incoming> {
        let mut hasher = Hasher::new(algorithms);
        let mut size = 0;
        // Headers make a plain tar larger than its files.
        let limit = self
            .max_unpacked_size
            .saturating_add(self.max_unpacked_size / 4)
            .saturating_add(1 << 20);
        let mut read_piece = |bytes: &mut Vec<u8>| {
            bytes.clear();
            size += input.take(PIECE_BYTES).read_to_end(bytes).map_err(unreadable)? as u64;
            if size > limit {
                let most = crate::ui::size(self.max_unpacked_size);
                return Err(Error::limit("the archive", format!("{most} (max_unpacked_size)")));
            }
            hasher.update(bytes);
            Ok(())
        };

        let mut bytes = Vec::with_capacity(FIRST_BYTES);
        read_piece(&mut bytes)?;
        let waiting = if self.is_temporary() && (bytes.len() as u64) < PIECE_BYTES {
            Waiting::Spooled(self.spool(&bytes)?)
        } else {
            let TempFile { path, mut file } = self.temp_file()?;
            while !bytes.is_empty() {
                file.write_all(&bytes).doing("write", &path.0)?;
                read_piece(&mut bytes)?;
            }
            Waiting::Alone(path)
        };
        let (hash, digests) = hasher.finish();
        Ok(Incoming { waiting, hash, digests, size })
    }
}
