//! Writes an archive's files into an empty folder, and describes the package that they make.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{File, Permissions};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::Span;
use super::archive::{self, ArchivedFile};
use super::index::{Commands, EntryKind, FileListing, PackageSummary, fixed_mtime};
use super::kept::{KeptFiles, SHEBANG_BYTES, stray_carriage_return};
use super::output::{Disk, DiskOp, DiskSink};
use super::scanning::OnDisk;
use crate::error::{Error, IoContext, Result};
use crate::format::json;
use crate::format::text::{self, TextFile};
use crate::scan::{Detail, Scan};
use crate::spec::{Hash, Manifest, Name, parse_version};
use crate::{limits, sys, ui};

const LARGE_BYTES: u64 = 4 << 20;

pub struct Unpacked {
    /// The package's own folder, at or below the one that was unpacked into.
    pub dir: PathBuf,
    /// Whether the archive had nothing outside `dir`.
    pub is_all: bool,
    pub contents: PackageSummary,
    pub listing: FileListing,
}

struct WrittenFile {
    kind: EntryKind,
    size: u64,
}

/// The files that an archive gave.
struct Written<'a> {
    path: &'a Path,
    disk: Disk<'a>,
    kept: KeptFiles<WrittenFile>,
}

/// Which files get the package's fixed modification time.
#[derive(Clone, Copy, PartialEq)]
pub enum FixedTimeOn {
    AllFiles,
    /// The one that an install looks at.
    LastFile,
}

pub fn unpack(
    object: &Span,
    hash: &Hash,
    into: &Path,
    max_size: u64,
    dated: FixedTimeOn,
) -> Result<Unpacked> {
    let mtime = match dated {
        FixedTimeOn::AllFiles => Some(fixed_mtime(hash)),
        FixedTimeOn::LastFile => None,
    };
    let mut disk = Disk::open(into, mtime)?;
    let mut kept = KeptFiles::default();
    let mut scan = Scan::new(Detail::Verdict);
    let mut write_all = |sink: &mut dyn DiskSink| {
        archive::for_each_file_to_write(object, max_size, |file| {
            write_file(file, sink, &mut kept, &mut scan)
        })
    };
    // The largest package is what an install waits for last.
    if object.size() >= LARGE_BYTES {
        disk.write_in_background(&mut write_all)?;
    } else {
        write_all(&mut disk)?;
    }

    let unpacked = Written { path: into, disk, kept }.describe(scan)?;
    if dated == FixedTimeOn::LastFile
        && let Some(last) = unpacked.listing.files().last()
    {
        let path = unpacked.dir.join(OsStr::from_bytes(last.path.to_bytes()));
        sys::set_time(&path, fixed_mtime(hash)).doing("write", &path)?;
    }
    Ok(unpacked)
}

/// Writes a file from the same buffer that the scanner reads it in.
fn write_file(
    file: &mut ArchivedFile,
    sink: &mut dyn DiskSink,
    kept: &mut KeptFiles<WrittenFile>,
    scan: &mut Scan,
) -> Result<()> {
    let path = std::mem::take(&mut file.path);
    let kind = if file.executable { EntryKind::Executable } else { EntryKind::File };
    let written = WrittenFile { kind, size: file.size };
    kept.insert_with(&path, written, |op, path| sink.apply(op, path))?;
    if kept.folder_count() > limits::ARCHIVE_ENTRIES {
        return Err(archive::too_many_entries());
    }

    sink.apply(DiskOp::Create { executable: file.executable }, &path)?;
    scan.whole_file(&path, file.size, &mut |buffer| {
        file.read(buffer)?;
        sink.apply(DiskOp::Write, buffer)
    })?;
    sink.apply(DiskOp::Close, &[])
}

impl Written<'_> {
    fn full_path(&self, path: &[u8]) -> PathBuf {
        self.path.join(OsStr::from_bytes(path))
    }

    /// The manifest in a folder. One that cannot be parsed counts as empty, as Node may never need
    /// it.
    fn manifest(&mut self, prefix: &[u8], scanned: Option<Manifest>) -> Result<Manifest> {
        let path = [prefix, b"package.json"].concat();
        if self.kept.get_mut(&path).is_some_and(|file| file.size > limits::MANIFEST_BYTES) {
            return Err(Error::limit("its package.json", ui::size(limits::MANIFEST_BYTES)));
        }
        if let Some(manifest) = scanned {
            return Ok(manifest);
        }

        let Some(bytes) = text::read_bytes(&self.full_path(&path), limits::MANIFEST_BYTES)? else {
            return Ok(Manifest::default());
        };
        let json =
            TextFile::decode(Path::new("package.json"), bytes).and_then(|file| json::parse(&file));
        match json {
            Ok(json) => Ok(Manifest::from_json(&json)),
            Err(error) => {
                let path = String::from_utf8_lossy(&path);
                ui::warn_once(format!(
                    "an archive's {path} gives no commands or scripts: {}",
                    error.message
                ));
                Ok(Manifest::default())
            }
        }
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
        for path in commands.values() {
            self.make_runnable(&[prefix, path.as_bytes()].concat())?;
        }
        Ok(commands)
    }

    /// Sets the execute bit, and takes the carriage return off a `#!` line.
    fn make_runnable(&mut self, path: &[u8]) -> Result<()> {
        let full = self.full_path(path);
        let Some(WrittenFile { kind, size }) = self.kept.get_mut(path) else { return Ok(()) };
        let old = File::open(&full).doing("read", &full)?;
        let read_on = |most: usize, bytes: &mut Vec<u8>| {
            (&old).take(most as u64).read_to_end(bytes).doing("read", &full)
        };

        let mut bytes = Vec::new();
        read_on(SHEBANG_BYTES, &mut bytes)?;
        if let Some(stray) = stray_carriage_return(&bytes) {
            bytes.remove(stray);
            *size -= 1;
            self.disk.apply(DiskOp::Create { executable: true }, path)?;
            while !bytes.is_empty() {
                self.disk.apply(DiskOp::Write, &std::mem::take(&mut bytes))?;
                read_on(1 << 20, &mut bytes)?;
            }
            self.disk.apply(DiskOp::Close, &[])?;
        } else if *kind == EntryKind::File {
            old.set_permissions(Permissions::from_mode(0o755)).doing("write", &full)?;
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
        let mut contents = PackageSummary::default();
        let mut scanned_manifest = None;
        // A finding in a file that is not kept would stand in for those after it. Such an archive
        // is scanned again.
        let is_all = self.kept.is_all_under(&prefix);
        if is_all {
            let mut report = scan.finish(&prefix, &OnDisk(self.path))?;
            scanned_manifest = report.manifest.take();
            contents.verdict = report.verdict();
        }

        let manifest = self.manifest(&prefix, scanned_manifest)?;
        contents.commands = self.commands(&prefix, &manifest)?;
        contents.node_range = manifest.node_range;
        let version = manifest.version.as_deref().and_then(parse_version);
        if let (Some(name), Some(version)) = (manifest.name, version) {
            contents.identity = format!("{name}@{version}");
        }
        for name in self.shipped_names(&prefix) {
            let inner = [&prefix, format!("node_modules/{name}/").as_bytes()].concat();
            let manifest = self.manifest(&inner, None)?;
            contents.shipped.insert(name, self.commands(&inner, &manifest)?);
        }

        let mut listing = FileListing::default();
        for folder in self.kept.folders_under(&prefix) {
            listing.push(EntryKind::Folder, 0, folder);
        }
        let (last, others): (Vec<_>, Vec<_>) =
            self.kept.files_under(&prefix).partition(|(path, _)| *path == b"package.json");
        for (path, file) in others.iter().chain(&last) {
            listing.push(file.kind, file.size, path);
        }
        contents.has_manifest = !last.is_empty();
        contents.file_count = others.len() + last.len();
        if contents.file_count == 0 {
            return Err(Error::new("the archive holds no files")
                .hint("its source must provide a .tgz of a package"));
        }

        Ok(Unpacked { dir: self.full_path(&prefix), is_all, contents, listing })
    }
}
