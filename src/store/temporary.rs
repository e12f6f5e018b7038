//! A store for one run, beside `node_modules`. It keeps no archive and no index, and its folders
//! are moved into place.

use std::collections::HashMap;

use std::os::unix::ffi::OsStrExt;
use std::sync::Mutex;

use super::extract::IfPresent;
use super::index::Stored;
use super::scanning::OnDisk;
use super::span::Spool;
use super::{Expected, Incoming, Span, Store};
use crate::config::Settings;
use crate::error::{IoContext, Result};
use crate::files::{self, Turn};
use crate::pool::lock;
use crate::scan::{Detail, Scan, ScanReport};
use crate::spec::{Hash, Integrity};

/// What such a store has unpacked.
#[derive(Default)]
pub(super) struct Unindexed {
    by_hash: HashMap<Hash, Stored>,
    by_digest: HashMap<Integrity, Hash>,
}

impl Unindexed {
    pub fn get(&self, expected: &Expected) -> Option<&Stored> {
        let hash = match &expected.hash {
            Some(hash) => hash,
            None => self.by_digest.get(expected.integrity.as_ref()?)?,
        };
        self.by_hash.get(hash)
    }
}

impl Store {
    /// What a kill leaves of it goes with the next turn.
    pub fn temporary(settings: &Settings, turn: &Turn) -> Result<Self> {
        // `node_modules` may be a mount point, and nothing can be moved from one file system to
        // another.
        let modules = turn.folder().join("node_modules");
        let parent = if modules.is_dir() { &modules } else { turn.folder() };
        let root = parent.join(files::TEMPORARY_STORE);
        Ok(Self { unindexed: Some(Mutex::default()), ..Self::at(root, settings.max_unpacked_size) })
    }

    pub fn is_temporary(&self) -> bool {
        self.unindexed.is_some()
    }

    /// Keeps bytes out of memory for the rest of the run, at less cost than a file of their own.
    pub fn spool(&self, bytes: &[u8]) -> Result<Span> {
        let spool = self.spool.get_or_init(|| Ok(Spool::new(self.temp_file()?.file)));
        spool.as_ref().map_err(Clone::clone)?.add(bytes).doing("write", &self.root)
    }

    pub(super) fn admit_temporarily(
        &self,
        incoming: Incoming,
        unindexed: &Mutex<Unindexed>,
    ) -> Result<Stored> {
        let hash = incoming.hash;
        let archive = incoming.open()?;
        let mut stored = self.extract(&archive, hash, incoming.digests, IfPresent::Keep)?;
        // Where another thread has unpacked the same archive, its files are as good.
        stored.is_intact = true.into();

        let mut unindexed = lock(unindexed);
        for digest in &stored.header.digests {
            unindexed.by_digest.insert(digest.clone(), hash);
        }
        unindexed.by_hash.insert(hash, stored.clone());
        Ok(stored)
    }

    /// All findings in a package whose archive is gone.
    pub(super) fn scan_files(&self, stored: &Stored) -> Result<ScanReport> {
        let dir = self.files_of(stored);
        let parent = OnDisk(dir.parent().unwrap_or(&dir));
        let prefix = [dir.file_name().unwrap_or_default().as_bytes(), b"/"].concat();

        let mut scan = Scan::new(Detail::Full);
        for file in stored.listing.files() {
            let path = [&prefix, file.path.to_bytes()].concat();
            parent.visit(&path, &mut |path, size, fill| scan.file(path, size, fill))?;
        }
        scan.finish(&prefix, &parent)
    }
}
