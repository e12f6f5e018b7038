//! Hands a package's files to the scanner, from an archive or from a folder.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::kept::KeptFiles;
use super::{Expected, Span, Store, archive};
use crate::error::{IoContext, Result};
use crate::scan::{Detail, Revisit, Scan, ScanReport, VisitFile};
use crate::spec::Hash;

/// The files below a folder.
pub struct OnDisk<'a>(pub &'a Path);

impl OnDisk<'_> {
    pub fn visit(&self, name: &[u8], visit: VisitFile) -> Result<()> {
        let path = self.0.join(OsStr::from_bytes(name));
        let mut file = File::open(&path).doing("scan", &path)?;
        let size = file.metadata().doing("scan", &path)?.len();
        visit(name, size, &mut |buffer| file.read_exact(buffer).doing("scan", &path))
    }
}

impl Revisit for OnDisk<'_> {
    fn revisit(&self, paths: &BTreeSet<Vec<u8>>, visit: VisitFile) -> Result<()> {
        for path in paths {
            self.visit(path, visit)?;
        }
        Ok(())
    }
}

struct Archived<'a> {
    file: &'a Span,
    max_size: u64,
}

impl Archived<'_> {
    fn visit(&self, wanted: impl Fn(&[u8]) -> bool, visit: VisitFile) -> Result<()> {
        archive::for_each_file(self.file, self.max_size, &mut |entry| {
            if !wanted(&entry.path) {
                return Ok(());
            }
            visit(&entry.path.clone(), entry.size, &mut |buffer| entry.read(buffer))
        })
    }
}

impl Revisit for Archived<'_> {
    fn revisit(&self, paths: &BTreeSet<Vec<u8>>, visit: VisitFile) -> Result<()> {
        if paths.is_empty() { Ok(()) } else { self.visit(|path| paths.contains(path), visit) }
    }
}

pub fn scan_archive(file: &Span, max_size: u64) -> Result<ScanReport> {
    let archived = Archived { file, max_size };
    let mut scan = Scan::new(Detail::Full);
    let mut kept = KeptFiles::default();
    archived.visit(|_| true, &mut |path, size, fill| {
        kept.insert(path, ());
        scan.file(path, size, fill)
    })?;
    scan.finish(&kept.package_prefix(), &archived)
}

impl Store {
    /// All findings in a package. They come from its object, as unpacked files may have been
    /// edited.
    pub fn scan(&self, hash: &Hash) -> Result<ScanReport> {
        if self.is_temporary()
            && let Some(stored) = self.peek(&Expected::hash(*hash))
        {
            return self.scan_files(&stored);
        }
        let (object, _) = self.open_object(hash, &Expected::default())?;
        scan_archive(&object, self.max_unpacked_size)
    }
}
