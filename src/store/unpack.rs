//! Writes an archive's files into an empty folder, and describes the package that they make.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::archive::{self, ArchivedFile};
use super::index::{Commands, Contents, EntryKind, Listing, fixed_mtime};
use super::scanning::{OnDisk, package_prefix};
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
    folders: BTreeSet<Vec<u8>>,
    files: BTreeMap<Vec<u8>, (EntryKind, u64)>,
    /// Whether a file took the place of another.
    has_replaced: bool,
}

pub fn unpack(object: &File, hash: &Hash, into: &Path, max_size: u64) -> Result<Unpacked> {
    let mut writer = Writer {
        path: into,
        dir: Dir::open(into).doing("open", into)?,
        mtime: SystemTime::UNIX_EPOCH + Duration::from_secs(fixed_mtime(hash) as u64),
        folders: BTreeSet::new(),
        files: BTreeMap::new(),
        has_replaced: false,
    };
    let mut scan = Scan::new(Detail::Verdict);
    archive::for_each_file_of(object, max_size, |file| writer.write(file, &mut scan))?;
    writer.finish(scan)
}

impl Writer<'_> {
    fn full_path(&self, path: &[u8]) -> PathBuf {
        self.path.join(OsStr::from_bytes(path))
    }

    /// Makes way for `path`: where an archive has it twice, the last one wins.
    fn clear(&mut self, path: &[u8]) -> io::Result<()> {
        let was_folder = self.folders.remove(path);
        if was_folder {
            let inside = [path, b"/"].concat()..[path, b"0"].concat();
            self.folders.retain(|other| !inside.contains(other));
            self.files.retain(|other, _| !inside.contains(other));
        }
        if was_folder || self.files.remove(path).is_some() {
            self.has_replaced = true;
            crate::files::remove(&self.full_path(path))
        } else {
            Ok(())
        }
    }

    fn create(&mut self, path: &[u8], executable: bool, size: u64) -> io::Result<File> {
        if memchr::memrchr(b'/', path).is_some_and(|end| !self.folders.contains(&path[..end])) {
            for folder in memchr::memchr_iter(b'/', path).map(|end| &path[..end]) {
                if !self.folders.contains(folder) {
                    self.clear(folder)?;
                    self.dir.make_dir(&CString::new(folder)?)?;
                    self.folders.insert(folder.to_vec());
                }
            }
        }
        let file = (if executable { EntryKind::Executable } else { EntryKind::File }, size);
        if self.files.insert(path.to_vec(), file).is_some() || self.folders.contains(path) {
            self.clear(path)?;
            self.files.insert(path.to_vec(), file);
        }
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
        if self.folders.len() > limits::ARCHIVE_ENTRIES {
            return Err(Error::limit("the archive", format!("{} entries", limits::ARCHIVE_ENTRIES)));
        }
        let path = file.path.clone();
        scan.whole_file(&path, file.size, &mut |buffer| {
            file.read(buffer)?;
            output.write_all(buffer).map_err(|error| failed(&path, error))
        })?;
        output.set_modified(self.mtime).map_err(|error| failed(&file.path, error))
    }

    fn files_under(&self, prefix: &[u8]) -> impl Iterator<Item = (&[u8], &(EntryKind, u64))> {
        self.files.range(prefix.to_vec()..).map_while(move |(path, file)| Some((path.strip_prefix(prefix)?, file)))
    }

    /// The manifest in a folder. One that cannot be parsed counts as empty, as Node may never need it.
    fn manifest(&self, prefix: &[u8]) -> Result<Manifest> {
        let path = self.full_path(&[prefix, b"package.json"].concat());
        if self.files.get(&[prefix, b"package.json"].concat()).is_some_and(|(_, size)| *size > limits::MANIFEST_BYTES) {
            return Err(Error::limit("its package.json", crate::ui::size(limits::MANIFEST_BYTES)));
        }
        let file = TextFile::read(&path, limits::MANIFEST_BYTES).ok().flatten();
        Ok(file.and_then(|file| json::parse(&file).ok()).map(|json| Manifest::from_json(&json)).unwrap_or_default())
    }

    /// The commands of the package in a folder, each made ready to run.
    fn commands(&mut self, prefix: &[u8], manifest: &Manifest) -> Result<Commands> {
        let commands = manifest.commands(|dir| {
            let inside = [prefix, dir.as_bytes(), b"/"].concat();
            self.files_under(&inside)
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
        let Some(&(kind, size)) = self.files.get(path) else { return Ok(()) };
        let mut old = self.dir.open_file(&CString::new(path)?)?;
        let mut head = Vec::with_capacity(256);
        Read::by_ref(&mut old).take(256).read_to_end(&mut head)?;
        let stray = memchr::memchr(b'\n', &head).filter(|end| head.starts_with(b"#!") && head[end - 1] == b'\r');
        if let Some(end) = stray {
            head.remove(end - 1);
            let mut new = self.create(path, true, size - 1)?;
            io::copy(&mut head.chain(old), &mut new)?;
            new.set_modified(self.mtime)?;
        } else if kind == EntryKind::File {
            old.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
            self.files.insert(path.to_vec(), (EntryKind::Executable, size));
        }
        Ok(())
    }

    fn shipped_names(&self, prefix: &[u8]) -> BTreeSet<String> {
        let inside = [prefix, b"node_modules/"].concat();
        let name_of = |path: &[u8]| {
            let end = memchr::memchr_iter(b'/', path).nth(usize::from(path.starts_with(b"@")))?;
            Some(Name::parse(str::from_utf8(&path[..end]).ok()?).ok()?.to_string())
        };
        self.files_under(&inside).filter_map(|(path, _)| name_of(path)).collect()
    }

    fn finish(mut self, scan: Scan) -> Result<Unpacked> {
        let prefix = package_prefix(self.files.keys().map(Vec::as_slice));
        let manifest = self.manifest(&prefix)?;
        // A finding in a file that is not kept would stand in for those after it. Such an archive is scanned again.
        let is_regular = !self.has_replaced && self.files_under(&prefix).count() == self.files.len();
        let report = is_regular.then(|| scan.finish(&prefix, &OnDisk(self.path))).transpose()?;
        let verdict = report.map(|report| report.verdict()).unwrap_or_default();
        let mut contents = Contents { commands: self.commands(&prefix, &manifest)?, verdict, ..Contents::default() };
        for name in self.shipped_names(&prefix) {
            let inner = [&prefix, format!("node_modules/{name}/").as_bytes()].concat();
            let manifest = self.manifest(&inner)?;
            contents.shipped.insert(name, self.commands(&inner, &manifest)?);
        }
        let mut listing = Listing::default();
        for folder in self.folders.iter().filter_map(|folder| folder.strip_prefix(&prefix[..])) {
            listing.push(EntryKind::Folder, 0, folder);
        }
        let (last, others): (Vec<_>, Vec<_>) =
            self.files_under(&prefix).partition(|(path, _)| *path == b"package.json");
        others.iter().chain(&last).for_each(|(path, (kind, size))| listing.push(*kind, *size, path));
        contents.has_manifest = !last.is_empty();
        let version = manifest.version.as_deref().and_then(parse_version);
        contents.identity =
            manifest.name.zip(version).map(|(name, version)| format!("{name}@{version}")).unwrap_or_default();
        contents.file_count = others.len() + last.len();
        if contents.file_count == 0 {
            return Err(Error::new("the archive holds no files").hint("its source must provide a .tgz of a package"));
        }
        let is_all = contents.file_count == self.files.len();
        Ok(Unpacked { dir: self.full_path(&prefix), is_all, contents, listing })
    }
}
