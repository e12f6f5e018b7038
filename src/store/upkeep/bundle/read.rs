//! Opens a bundle. None of it is believed before it has been checked.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::format::{CHECKSUM, CONTENTS, Contents, Listed, TRAILER_BYTES, VERSION, trailer};
use crate::error::{Error, IoContext, Result};
use crate::limits;
use crate::spec::{Hash, Hasher, Integrity, Name, Version, parse_version};
use crate::store::{Expected, GZIP_MAGIC};

const COPY_AGAIN: &str = "copy the bundle again, or make a new one with `ara bundle create`";

/// Checks every byte of a bundle before any of it is believed to be a tar.
fn check_whole(mut file: &File, path: &Path) -> Result<Hash> {
    let mut head = Vec::new();
    let mut tail = Vec::new();
    let mut hasher = Hasher::default();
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
    let claimed = tail.get(512..583).and_then(|line| Hash::parse(str::from_utf8(line).ok()?).ok());
    let expected = match claimed {
        Some(claimed) if claimed != checksum => claimed.to_string(),
        _ => "an intact checksum entry at its end".into(),
    };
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
pub struct EntryReader<'a> {
    file: &'a File,
    unread: Range<u64>,
}

impl Read for EntryReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = (self.unread.end - self.unread.start).min(buffer.len() as u64) as usize;
        let amount = self.file.read_at(&mut buffer[..most], self.unread.start)?;
        self.unread.start += amount as u64;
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
        let length = file.metadata().doing("read", path)?.len();

        let mut archive = tar::Archive::new(&file);
        // Raw, so that no entry can make the reader hold a long name in memory.
        let mut entries =
            archive.entries_with_seek().map_err(|error| malformed(path, &error))?.raw(true);
        let mut next = || {
            let entry = entries
                .next()
                .ok_or_else(|| malformed(path, &"it has fewer entries than it lists"))?;
            let entry = entry.map_err(|error| malformed(path, &error))?;
            let start = entry.raw_file_position();
            match start.checked_add(entry.size()) {
                Some(end) if end <= length => Ok(start..end),
                _ => Err(malformed(path, &"an entry is cut off")),
            }
        };

        let listing = EntryReader { file: &file, unread: next()? };
        let listing = BufReader::new(listing.take(limits::LOCK_BYTES));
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

    pub(super) fn entry(&self, position: usize) -> EntryReader<'_> {
        EntryReader { file: &self.file, unread: self.spans[position].clone() }
    }

    pub(super) fn malformed(&self, problem: &dyn std::fmt::Display) -> Error {
        malformed(&self.path, problem)
    }

    pub(super) fn check(
        &self,
        what: &str,
        expected: &Expected,
        hash: &Hash,
        digests: &[Integrity],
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
    pub fn advisories(&self) -> Option<EntryReader<'_>> {
        if !self.contents.advisories {
            return None;
        }
        Some(self.entry(self.spans.len() - 1))
    }

    /// The packages that came from a registry, each after its position, once their bytes have been
    /// checked. An earlier bundle does not tell their sources, but there a repository is a plain
    /// tar.
    pub fn published(&self) -> Result<Vec<(usize, (Name, Version))>> {
        let mut found = Vec::new();
        for (position, listed) in self.contents.packages.iter().enumerate() {
            let mut magic = [0; 2];
            let is_packed =
                self.entry(position).read_exact(&mut magic).is_ok() && magic == GZIP_MAGIC;
            let is_from_registry = match &listed.source {
                Some(source) => source == "registry",
                None => is_packed && listed.integrity.is_some(),
            };
            if !is_from_registry {
                continue;
            }

            let name = Name::parse(&listed.name)?;
            let expected = listed.expected();
            let mut hasher = Hasher::new(&[expected.algorithm()]);
            io::copy(&mut BufReader::with_capacity(256 << 10, self.entry(position)), &mut hasher)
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
        self.entry(position).read_to_end(&mut bytes).doing("read", &self.path)?;
        Ok(bytes)
    }
}
