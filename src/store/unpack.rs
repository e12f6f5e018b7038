//! Writes an archive's files into an empty folder, and describes the package that they make.

use std::collections::BTreeSet;
use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::archive::{self, ArchivedFile};
use super::index::{Commands, Contents, EntryKind, Listing, fixed_mtime};
use super::kept::{Kept, SHEBANG_BYTES, Step, stray_carriage_return};
use super::scanning::OnDisk;
use crate::error::{Error, IoContext, Result};
use crate::format::json;
use crate::format::text::TextFile;
use crate::limits;
use crate::scan::{Detail, Scan};
use crate::spec::{Hash, Manifest, Name, parse_version};
use crate::sys::Dir;

pub struct Unpacked {
    /// The package's own folder, at or below the one that was unpacked into.
    pub dir: PathBuf,
    /// Whether the archive had nothing outside `dir`.
    pub is_all: bool,
    pub contents: Contents,
    pub listing: Listing,
}

struct Writer<'a> {
    path: &'a Path,
    dir: Dir,
    mtime: SystemTime,
    kept: Kept<(EntryKind, u64)>,
}

pub fn unpack(object: &File, hash: &Hash, into: &Path, max_size: u64) -> Result<Unpacked> {
    let mut writer = Writer {
        path: into,
        dir: Dir::open(into).doing("open", into)?,
        mtime: SystemTime::UNIX_EPOCH + Duration::from_secs(fixed_mtime(hash) as u64),
        kept: Kept::default(),
    };
    let mut scan = Scan::new(Detail::Verdict);
    archive::for_each_file_of(object, max_size, |file| writer.write(file, &mut scan))?;
    writer.finish(scan)
}

impl Writer<'_> {
    fn full_path(&self, path: &[u8]) -> PathBuf {
        self.path.join(OsStr::from_bytes(path))
    }

    fn create(&mut self, path: &[u8], executable: bool, size: u64) -> io::Result<File> {
        let kind = if executable { EntryKind::Executable } else { EntryKind::File };
        self.kept.insert_with(path, (kind, size), |step| match step {
            Step::Remove(path) => crate::files::remove(&self.path.join(OsStr::from_bytes(path))),
            Step::MakeFolder(path) => self.dir.make_dir(&CString::new(path)?),
        })?;
        let name = CString::new(path)?;
        self.dir.create(&name, executable).or_else(|error| match error.kind() {
            // A file system that ignores case.
            io::ErrorKind::AlreadyExists => {
                self.dir.remove_file(&name).and_then(|()| self.dir.create(&name, executable))
            }
            _ => Err(error),
        })
    }

    fn write(&mut self, file: &mut ArchivedFile, scan: &mut Scan) -> Result<()> {
        let into = self.path;
        let failed = |path: &[u8], error| Error::io("write", &into.join(OsStr::from_bytes(path)), &error);
        let mut output =
            self.create(&file.path, file.executable, file.size).map_err(|error| failed(&file.path, error))?;
        if self.kept.folder_count() > limits::ARCHIVE_ENTRIES {
            return Err(Error::limit("the archive", format!("{} entries", limits::ARCHIVE_ENTRIES)));
        }
        let path = file.path.clone();
        scan.whole_file(&path, file.size, &mut |buffer| {
            file.read(buffer)?;
            output.write_all(buffer).map_err(|error| failed(&path, error))
        })?;
        output.set_modified(self.mtime).map_err(|error| failed(&file.path, error))
    }

    /// The manifest in a folder. One that cannot be parsed counts as empty, as Node may never need it.
    fn manifest(&mut self, prefix: &[u8], scanned: Option<Manifest>) -> Result<Manifest> {
        let path = [prefix, b"package.json"].concat();
        if self.kept.get_mut(&path).is_some_and(|(_, size)| *size > limits::MANIFEST_BYTES) {
            return Err(Error::limit("its package.json", crate::ui::size(limits::MANIFEST_BYTES)));
        }
        let read = || json::parse(&TextFile::read(&self.full_path(&path), limits::MANIFEST_BYTES).ok()??).ok();
        Ok(scanned.or_else(|| Some(Manifest::from_json(&read()?))).unwrap_or_default())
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
            self.make_runnable(&path).doing("write", &self.full_path(&path))?;
        }
        Ok(commands)
    }

    /// Sets the execute bit, and takes the carriage return off a `#!` line.
    fn make_runnable(&mut self, path: &[u8]) -> io::Result<()> {
        let Some(&mut (kind, size)) = self.kept.get_mut(path) else { return Ok(()) };
        let mut old = self.dir.open_file(&CString::new(path)?)?;
        let mut head = Vec::with_capacity(SHEBANG_BYTES);
        Read::by_ref(&mut old).take(SHEBANG_BYTES as u64).read_to_end(&mut head)?;
        if let Some(stray) = stray_carriage_return(&head) {
            head.remove(stray);
            let mut new = self.create(path, true, size - 1)?;
            io::copy(&mut head.chain(old), &mut new)?;
            new.set_modified(self.mtime)?;
        } else if kind == EntryKind::File {
            old.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
            self.kept.get_mut(path).into_iter().for_each(|(kind, _)| *kind = EntryKind::Executable);
        }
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

    fn finish(mut self, scan: Scan) -> Result<Unpacked> {
        let prefix = self.kept.package_prefix();
        // A finding in a file that is not kept would stand in for those after it. Such an archive is scanned again.
        let is_all = self.kept.is_all_under(&prefix);
        let mut report = is_all.then(|| scan.finish(&prefix, &OnDisk(self.path))).transpose()?;
        let manifest = self.manifest(&prefix, report.as_mut().and_then(|report| report.manifest.take()))?;
        let verdict = report.map(|report| report.verdict()).unwrap_or_default();
        let mut contents = Contents { commands: self.commands(&prefix, &manifest)?, verdict, ..Contents::default() };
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
        others.iter().chain(&last).for_each(|(path, (kind, size))| listing.push(*kind, *size, path));
        contents.has_manifest = !last.is_empty();
        let version = manifest.version.as_deref().and_then(parse_version);
        contents.identity =
            manifest.name.zip(version).map(|(name, version)| format!("{name}@{version}")).unwrap_or_default();
        contents.file_count = others.len() + last.len();
        if contents.file_count == 0 {
            return Err(Error::new("the archive holds no files").hint("its source must provide a .tgz of a package"));
        }

        Ok(Unpacked { dir: self.full_path(&prefix), is_all, contents, listing })
    }
}
