//! Hands a package's files to the scanner, from an archive or from a folder.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::{Expected, Store, archive};
use crate::error::{IoContext, Result};
use crate::scan::{Detail, Files, Report, Scan, Visit};
use crate::spec::Hash;

/// The folder of an archive that holds the package, with a final `/` unless it is the top. `paths` are sorted.
pub fn package_prefix<'a>(paths: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let rank = |path: &'a [u8]| {
        let (top, rest) = path.split_at(memchr::memchr(b'/', path).map_or(0, |slash| slash + 1));
        let rank = match (top, rest) {
            (b"package/", b"package.json") => 0,
            (b"", b"package.json") => 1,
            (_, b"package.json") => 2,
            (b"", _) => 4,
            _ => 3,
        };
        (rank, top)
    };
    paths.map(rank).min_by_key(|(rank, _)| *rank).map(|(_, top)| top.to_vec()).unwrap_or_default()
}

/// The files below a folder.
pub struct OnDisk<'a>(pub &'a Path);

impl OnDisk<'_> {
    pub fn visit(&self, name: &[u8], visit: Visit) -> Result<()> {
        let path = self.0.join(OsStr::from_bytes(name));
        let mut file = File::open(&path).doing("scan", &path)?;
        let size = file.metadata().doing("scan", &path)?.len();
        visit(name, size, &mut |buffer| file.read_exact(buffer).doing("scan", &path))
    }
}

impl Files for OnDisk<'_> {
    fn revisit(&self, paths: &BTreeSet<Vec<u8>>, visit: Visit) -> Result<()> {
        paths.iter().try_for_each(|path| self.visit(path, visit))
    }
}

struct Archived<'a> {
    file: &'a File,
    max_size: u64,
}

impl Archived<'_> {
    fn visit(&self, wanted: impl Fn(&[u8]) -> bool, visit: Visit) -> Result<()> {
        let mut file = self.file;
        file.rewind().doing("read", "the archive".as_ref())?;
        archive::for_each_file(file, self.max_size, |entry| match wanted(&entry.path) {
            true => visit(&entry.path.clone(), entry.size, &mut |buffer| entry.read(buffer)),
            false => Ok(()),
        })
    }
}

impl Files for Archived<'_> {
    fn revisit(&self, paths: &BTreeSet<Vec<u8>>, visit: Visit) -> Result<()> {
        if paths.is_empty() { Ok(()) } else { self.visit(|path| paths.contains(path), visit) }
    }
}

pub fn scan_archive(file: &File, max_size: u64) -> Result<Report> {
    let (archived, mut scan) = (Archived { file, max_size }, Scan::new(Detail::Full));
    // As in unpacking, a file takes the place of a folder of its name, and a folder that of a file.
    let mut kept: BTreeSet<Vec<u8>> = BTreeSet::new();
    archived.visit(|_| true, &mut |path, size, fill| {
        let inside: Vec<_> = kept.range([path, b"/"].concat()..[path, b"0"].concat()).cloned().collect();
        for gone in memchr::memchr_iter(b'/', path).map(|end| &path[..end]).chain(inside.iter().map(Vec::as_slice)) {
            kept.remove(gone);
        }
        kept.insert(path.to_vec());
        scan.file(path, size, fill)
    })?;
    let prefix = package_prefix(kept.iter().map(Vec::as_slice));
    scan.finish(&prefix, &archived)
}

impl Store {
    /// All findings in a package. They come from its object, as unpacked files may have been edited.
    pub fn scan(&self, hash: &Hash) -> Result<Report> {
        scan_archive(&self.open_object(hash, &Expected::default())?.0, self.max_unpacked_size)
    }
}
