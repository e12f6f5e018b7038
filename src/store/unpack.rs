//! Writes an archive's files into an empty folder, and describes the package that they make.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::index::{Commands, Contents, EntryKind, Listing, fixed_mtime};
use super::kept::{Kept, SHEBANG_BYTES, stray_carriage_return};
use super::output::{Disk, Order, Output};
use super::scanning::OnDisk;
use super::{Span, archive};
use crate::error::{Error, IoContext, Result};
use crate::format::json;
use crate::format::text::{self, TextFile};
use crate::scan::{Detail, Scan};
use crate::spec::{Hash, Manifest, Name, parse_version};
use crate::{limits, sys};

const LARGE_BYTES: u64 = 4 << 20;

pub struct Unpacked {
    /// The package's own folder, at or below the one that was unpacked into.
    pub dir: PathBuf,
    /// Whether the archive had nothing outside `dir`.
    pub is_all: bool,
    pub contents: Contents,
    pub listing: Listing,
}

/// The files that an archive gave, each with its size.
struct Written<'a> {
    path: &'a Path,
    disk: Disk<'a>,
    kept: Kept<(EntryKind, u64)>,
}

/// Unless `dates_all`, only the last file gets the package's time, which is the one that an install looks at.
pub fn unpack(
    object: &Span,
    hash: &Hash,
    into: &Path,
    max_size: u64,
    dates_all: bool,
) -> Result<Unpacked> {
    let (mut disk, mut kept) =
        (Disk::open(into, dates_all.then(|| fixed_mtime(hash)))?, Kept::default());
    let mut scan = Scan::new(Detail::Verdict);
    let mut write_all = |output: &mut dyn Output| {
        archive::for_each_file_to_write(object, max_size, |file| {
            let (path, executable) = (std::mem::take(&mut file.path), file.executable);
            let kind = if executable { EntryKind::Executable } else { EntryKind::File };
            kept.insert_with(&path, (kind, file.size), |order, path| output.take(order, path))?;
            if kept.folder_count() > limits::ARCHIVE_ENTRIES {
                return Err(Error::limit(
                    "the archive",
                    format!("{} entries", limits::ARCHIVE_ENTRIES),
                ));
            }
            output.take(Order::Create { executable }, &path)?;
            scan.whole_file(&path, file.size, &mut |buffer| {
                file.read(buffer).and_then(|()| output.take(Order::Write, buffer))
            })?;
            output.take(Order::Close, &[])
        })
    };
    // The largest package is what an install waits for last.
    let is_large = object.size() >= LARGE_BYTES;
    if is_large { disk.behind(&mut write_all) } else { write_all(&mut disk) }?;
    let unpacked = Written { path: into, disk, kept }.describe(scan)?;
    if let Some(last) = unpacked.listing.files().last().filter(|_| !dates_all) {
        let path = unpacked.dir.join(OsStr::from_bytes(last.path.to_bytes()));
        sys::set_time(&path, fixed_mtime(hash)).doing("write", &path)?;
    }
    Ok(unpacked)
}

impl Written<'_> {
    fn full_path(&self, path: &[u8]) -> PathBuf {
        self.path.join(OsStr::from_bytes(path))
    }

    /// The manifest in a folder. One that cannot be parsed counts as empty, as Node may never need it.
    fn manifest(&mut self, prefix: &[u8], scanned: Option<Manifest>) -> Result<Manifest> {
        let path = [prefix, b"package.json"].concat();
        if self.kept.get_mut(&path).is_some_and(|(_, size)| *size > limits::MANIFEST_BYTES) {
            return Err(Error::limit("its package.json", crate::ui::size(limits::MANIFEST_BYTES)));
        }
        if let Some(manifest) = scanned {
            return Ok(manifest);
        }
        let Some(bytes) = text::read_bytes(&self.full_path(&path), limits::MANIFEST_BYTES)? else {
            return Ok(Manifest::default());
        };
        let json =
            TextFile::decode(Path::new("package.json"), bytes).and_then(|file| json::parse(&file));
        Ok(json.map_or_else(
            |error| {
                let path = String::from_utf8_lossy(&path);
                crate::ui::warn_once(format!(
                    "an archive's {path} gives no commands or scripts: {}",
                    error.message
                ));
                Manifest::default()
            },
            |json| Manifest::from_json(&json),
        ))
    }

    /// The commands of the package in a folder, each made ready to run.
    fn commands(&mut self, prefix: &[u8], manifest: &Manifest) -> Result<Commands> {
        let commands = manifest.commands(|dir| {
            let inside = [prefix, dir.as_bytes(), b"/"].concat();
            self.kept
                .files_under(&inside)
                .filter_map(|(path, _)| Some(format!("{dir}/{}", str::from_utf8(path).ok()?)))
                .collect()
        });
        for path in commands.values().map(|path| [prefix, path.as_bytes()].concat()) {
            self.make_runnable(&path)?;
        }
        Ok(commands)
    }

    /// Sets the execute bit, and takes the carriage return off a `#!` line.
    fn make_runnable(&mut self, path: &[u8]) -> Result<()> {
        let full = self.full_path(path);
        let Some((kind, size)) = self.kept.get_mut(path) else { return Ok(()) };
        let (old, mut bytes) = (File::open(&full).doing("read", &full)?, Vec::new());
        let read_on = |most: usize, bytes: &mut Vec<u8>| {
            (&old).take(most as u64).read_to_end(bytes).doing("read", &full)
        };
        read_on(SHEBANG_BYTES, &mut bytes)?;
        if let Some(stray) = stray_carriage_return(&bytes) {
            bytes.remove(stray);
            *size -= 1;
            self.disk.take(Order::Create { executable: true }, path)?;
            while !bytes.is_empty() {
                self.disk.take(Order::Write, &std::mem::take(&mut bytes))?;
                read_on(1 << 20, &mut bytes)?;
            }
            self.disk.take(Order::Close, &[])?;
        } else if *kind == EntryKind::File {
            old.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755))
                .doing("write", &full)?;
        }
        *kind = EntryKind::Executable;
        Ok(())
    }

    fn shipped_names(&self, prefix: &[u8]) -> BTreeSet<String> {
        let inside = [prefix, b"node_modules/"].concat();
        let name_of = |path: &[u8]| {
            let end = memchr::memchr_iter(b'/', path).nth(usize::from(path.starts_with(b"@")))?;
            Some(Name::parse(str::from_utf8(&path[..end]).ok()?).ok()?.to_string())
        };
        self.kept.files_under(&inside).filter_map(|(path, _)| name_of(path)).collect()
    }

    fn describe(mut self, scan: Scan) -> Result<Unpacked> {
        let prefix = self.kept.package_prefix();
        // A finding in a file that is not kept would stand in for those after it. Such an archive is scanned again.
        let is_all = self.kept.is_all_under(&prefix);
        let mut report = is_all.then(|| scan.finish(&prefix, &OnDisk(self.path))).transpose()?;
        let manifest =
            self.manifest(&prefix, report.as_mut().and_then(|report| report.manifest.take()))?;
        let verdict = report.map(|report| report.verdict()).unwrap_or_default();
        let mut contents = Contents {
            commands: self.commands(&prefix, &manifest)?,
            verdict,
            ..Contents::default()
        };
        for name in self.shipped_names(&prefix) {
            let inner = [&prefix, format!("node_modules/{name}/").as_bytes()].concat();
            let manifest = self.manifest(&inner, None)?;
            contents.shipped.insert(name, self.commands(&inner, &manifest)?);
        }
        let mut listing = Listing::default();
        for folder in self.kept.folders_under(&prefix) {
            listing.push(EntryKind::Folder, 0, folder);
        }
        let (last, others): (Vec<_>, Vec<_>) =
            self.kept.files_under(&prefix).partition(|(path, _)| *path == b"package.json");
        others
            .iter()
            .chain(&last)
            .for_each(|(path, (kind, size))| listing.push(*kind, *size, path));
        contents.has_manifest = !last.is_empty();
        contents.node_range = manifest.node_range;
        let version = manifest.version.as_deref().and_then(parse_version);
        contents.identity = manifest
            .name
            .zip(version)
            .map(|(name, version)| format!("{name}@{version}"))
            .unwrap_or_default();
        contents.file_count = others.len() + last.len();
        if contents.file_count == 0 {
            return Err(Error::new("the archive holds no files")
                .hint("its source must provide a .tgz of a package"));
        }

        Ok(Unpacked { dir: self.full_path(&prefix), is_all, contents, listing })
    }
}
