//! Opens a bundle. None of it is believed before it has been checked.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::format::{CHECKSUM, CONTENTS, Contents, Listed, TRAILER_BYTES, VERSION, trailer};
use crate::error::{Error, IoContext, Result};
use crate::limits;
use crate::spec::{Hash, Hasher, Name, Version, parse_version};
use crate::store::{Expected, GZIP_MAGIC};

const COPY_AGAIN: &str = "copy the bundle again, or make a new one with `ara bundle create`";

/// Checks every byte of a bundle before any of it is believed to be a tar.
fn check_whole(mut file: &File, path: &Path) -> Result<Hash> {
    let (mut head, mut tail, mut hasher) = (Vec::new(), Vec::new(), Hasher::default());
    let mut read = || {
        file.take(CONTENTS.len() as u64).read_to_end(&mut head)?;
        file.rewind()?;
        let body = file.metadata()?.len().saturating_sub(TRAILER_BYTES);
        io::copy(&mut BufReader::with_capacity(256 * 1024, file.take(body)), &mut hasher)?;
        file.take(TRAILER_BYTES).read_to_end(&mut tail)?;
        file.rewind()
    };
    read().doing("read", path)?;
    let checksum = hasher.hash();
    if tail == trailer(&checksum).doing("read", path)? {
        return Ok(checksum);
    }
    if head != CONTENTS.as_bytes() && !tail.starts_with(CHECKSUM.as_bytes()) {
        return Err(Error::new(format!("{} is not a bundle", path.display()))
            .hint("`ara bundle create FILE` makes one; if it was compressed, decompress it"));
    }
    let claimed = tail
        .get(512..583)
        .and_then(|line| Hash::parse(str::from_utf8(line).ok()?).ok())
        .filter(|claimed| *claimed != checksum);
    let expected =
        claimed.map_or("an intact checksum entry at its end".into(), |claimed| claimed.to_string());
    Err(Error::integrity(format!("{} is damaged or cut off", path.display()), expected, checksum)
        .hint(COPY_AGAIN))
}

pub struct Bundle {
    path: PathBuf,
    file: File,
    pub(super) checksum: Hash,
    pub(super) contents: Contents,
    /// Of the entries that follow `bundle.json`: one for each thing that it lists.
    spans: Vec<Range<u64>>,
}

/// The bytes of one entry.
pub struct Part<'a>(&'a File, Range<u64>);

impl Read for Part<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = (self.1.end - self.1.start).min(buffer.len() as u64) as usize;
        let amount = self.0.read_at(&mut buffer[..most], self.1.start)?;
        self.1.start += amount as u64;
        Ok(amount)
    }
}

fn malformed(path: &Path, problem: &dyn std::fmt::Display) -> Error {
    Error::new(format!("{} is not a valid bundle: {problem}", path.display())).hint(COPY_AGAIN)
}

impl Listed {
    pub(super) fn label(&self) -> String {
        format!("{}@{}", self.name, self.version)
    }

    pub(super) fn expected(&self) -> Expected {
        Expected { hash: Some(self.package_hash), integrity: self.integrity.clone() }
    }
}

impl Bundle {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).doing("read", path)?;
        let checksum = check_whole(&file, path)?;
        let (length, mut archive) =
            (file.metadata().doing("read", path)?.len(), tar::Archive::new(&file));
        // Raw, so that no entry can make the reader hold a long name in memory.
        let mut entries =
            archive.entries_with_seek().map_err(|error| malformed(path, &error))?.raw(true);
        let mut next = || {
            let entry = entries
                .next()
                .ok_or_else(|| malformed(path, &"it has fewer entries than it lists"))?;
            let entry = entry.map_err(|error| malformed(path, &error))?;
            let end =
                entry.raw_file_position().checked_add(entry.size()).filter(|end| *end <= length);
            end.map(|end| entry.raw_file_position()..end)
                .ok_or_else(|| malformed(path, &"an entry is cut off"))
        };
        let listing = BufReader::new(Part(&file, next()?).take(limits::LOCK_BYTES));
        let contents: Contents =
            serde_json::from_reader(listing).map_err(|error| malformed(path, &error))?;
        if contents.version != VERSION {
            let message = format!(
                "{} has version {}, and this Ara reads version {VERSION}",
                path.display(),
                contents.version
            );
            return Err(Error::new(message).hint("upgrade Ara"));
        }
        let count =
            contents.packages.len() + contents.builds.len() + usize::from(contents.advisories);
        let spans = (0..count).map(|_| next()).collect::<Result<_>>()?;
        Ok(Self { path: path.into(), file, checksum, contents, spans })
    }

    pub(super) fn part(&self, position: usize) -> Part<'_> {
        Part(&self.file, self.spans[position].clone())
    }

    pub(super) fn malformed(&self, problem: &dyn std::fmt::Display) -> Error {
        malformed(&self.path, problem)
    }

    pub(super) fn check(
        &self,
        what: &str,
        expected: &Expected,
        hash: &Hash,
        digests: &[crate::spec::Integrity],
    ) -> Result<()> {
        let what = format!("{what} in {} is not what the bundle says", self.path.display());
        expected.check(&what, hash, digests).map_err(|error| error.hint(COPY_AGAIN))
    }

    pub fn package_count(&self) -> usize {
        self.contents.packages.len()
    }

    pub fn tells_sources(&self) -> bool {
        self.contents.packages.iter().all(|listed| listed.source.is_some())
    }

    /// The index of advisories, if it has one.
    pub fn advisories(&self) -> Option<Part<'_>> {
        self.contents.advisories.then(|| self.part(self.spans.len() - 1))
    }

    /// The packages that came from a registry, each after its position, once their bytes have been checked. An earlier
    /// bundle does not tell their sources, but there a repository is a plain tar.
    pub fn published(&self) -> Result<Vec<(usize, (Name, Version))>> {
        let mut found = Vec::new();
        for (position, listed) in self.contents.packages.iter().enumerate() {
            let mut magic = [0; 2];
            let is_packed =
                self.part(position).read_exact(&mut magic).is_ok() && magic == GZIP_MAGIC;
            if !listed
                .source
                .as_ref()
                .map_or(is_packed && listed.integrity.is_some(), |source| source == "registry")
            {
                continue;
            }
            let (expected, name) = (listed.expected(), Name::parse(&listed.name)?);
            let mut hasher = Hasher::new(&[expected.algorithm()]);
            io::copy(&mut BufReader::with_capacity(256 << 10, self.part(position)), &mut hasher)
                .doing("read", &self.path)?;
            let (hash, digests) = hasher.finish();
            self.check(&listed.label(), &expected, &hash, &digests)?;
            let version = parse_version(&listed.version)
                .ok_or_else(|| self.malformed(&format!("{name} has no version")))?;
            found.push((position, (name, version)));
        }
        Ok(found)
    }

    pub fn archive(&self, position: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.part(position).read_to_end(&mut bytes).doing("read", &self.path).map(|_| bytes)
    }
}
