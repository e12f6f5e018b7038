//! One package's metadata, in a form where a version is found without reading the others.
//!
//! The cache file is a line of JSON, a table with a line for each version (highest first), and the
//! versions' records.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::trim::{Trimmed, TrimmedVersion};
use crate::files::Pending;
use crate::format::json;
use crate::spec::{Integrity, Manifest, Range, Version, Want};
use crate::store::{Span, Store};
use crate::sys::may_keep_open;

/// Records beyond this stay on disk.
const IN_MEMORY_BYTES: usize = 32 * 1024;
const WORTH_SPOOLING_BYTES: usize = 4 * 1024;

#[derive(Serialize, Deserialize)]
struct CacheHeader {
    etag: Option<String>,
    /// Whether it came from the full document, which alone has `libc` and `time`.
    full: bool,
    tags: BTreeMap<String, String>,
    /// An earlier Ara left them out, so its copy has to be replaced rather than confirmed.
    #[serde(default)]
    has_attestations: bool,
    table_bytes: usize,
    record_bytes: u64,
}

enum Records {
    InMemory(Vec<u8>),
    OnDisk(Span),
}

pub struct Packument {
    header: CacheHeader,
    table: String,
    records: Records,
    /// Whether the registry vouched for it in this run.
    pub is_current: bool,
}

/// A line of the table.
#[derive(Clone)]
pub struct ListedVersion {
    pub version: Version,
    pub deprecated: bool,
    pub published: Option<i64>,
    offset: usize,
    length: usize,
}

/// One version of a registry package.
pub struct Release {
    pub version: Version,
    pub manifest: Manifest,
    pub integrity: Option<Integrity>,
    pub shasum: Option<Integrity>,
    /// Where the tarball is, if not at the usual path.
    pub tarball: Option<String>,
    pub unpacked_size: u64,
    /// What its author says, if it is deprecated.
    pub deprecation: Option<String>,
    /// Whether the registry lists a provenance attestation for it.
    pub is_attested: bool,
}

impl Release {
    pub fn of_archive(version: Version, manifest: Manifest, integrity: Option<Integrity>) -> Self {
        Self {
            version,
            manifest,
            integrity,
            shasum: None,
            tarball: None,
            unpacked_size: 0,
            deprecation: None,
            is_attested: false,
        }
    }
}

impl ListedVersion {
    fn parse(line: &str) -> Option<Self> {
        let mut fields = line.split(' ');
        let version = Version::parse(fields.next()?).ok()?;
        let mut number = || fields.next()?.parse::<usize>().ok();
        let offset = number()?;
        let length = number()?;
        let deprecated = number()? == 1;
        let published = number().map(|time| time as i64);
        Some(Self { version, offset, length, deprecated, published })
    }
}

/// The lines that [`ListedVersion::parse`] reads, each after a line end.
fn version_table(trimmed: &Trimmed) -> String {
    use std::fmt::Write;

    let mut table = String::from("\n");
    for TrimmedVersion { version, span, deprecated } in &trimmed.versions {
        let _ = write!(table, "{version} {} {} {}", span.start, span.len(), u8::from(*deprecated));
        if let Some(time) = trimmed.times.get(version) {
            let _ = write!(table, " {time}");
        }
        table.push('\n');
    }
    table
}

/// Gives the file, still open, if the records are to be read from there.
fn write_cache_file(path: &Path, head: &str, records: &[u8]) -> Option<File> {
    let mut pending = Pending::new(path).ok()?;
    pending.file.write_all(head.as_bytes()).ok()?;
    pending.file.write_all(records).ok()?;

    let file = if records.len() > IN_MEMORY_BYTES {
        pending.file.try_clone().ok().filter(may_keep_open)
    } else {
        None
    };
    pending.commit().ok()?;
    file
}

impl Packument {
    pub fn new(mut trimmed: Trimmed, etag: Option<String>, asked_for_full: bool) -> Self {
        // Of two spellings of one version, the later wins.
        trimmed.versions.reverse();
        trimmed.versions.sort_by(|a, b| b.version.cmp(&a.version));
        trimmed.versions.dedup_by(|a, b| a.version == b.version);

        let mut table = version_table(&trimmed);
        let header = CacheHeader {
            has_attestations: true,
            etag,
            full: asked_for_full || trimmed.is_full,
            tags: trimmed.tags,
            table_bytes: table.len(),
            record_bytes: trimmed.records.len() as u64,
        };
        table.shrink_to_fit();
        trimmed.records.shrink_to_fit();
        Self { header, table, records: Records::InMemory(trimmed.records), is_current: true }
    }

    /// Reads a cache file, and gives the time when it was written. A damaged one reads as none.
    pub fn load(path: &Path) -> Option<(Self, SystemTime)> {
        let file = File::open(path).ok()?;
        let meta = file.metadata().ok()?;
        let size = meta.len() as usize;
        let mut bytes = Vec::new();
        let read_up_to = |end: usize, bytes: &mut Vec<u8>| {
            let have = bytes.len();
            bytes.resize(end.min(size).max(have), 0);
            (&file).read_exact(&mut bytes[have..]).ok()
        };

        let reads_all = size <= IN_MEMORY_BYTES || !may_keep_open(&file);
        read_up_to(if reads_all { size } else { 4096 }, &mut bytes)?;
        if !bytes.contains(&b'\n') {
            read_up_to(size, &mut bytes)?;
        }
        let table_start = memchr::memchr(b'\n', &bytes)?;
        let header: CacheHeader = serde_json::from_slice(&bytes[..table_start]).ok()?;
        let table_end = table_start.checked_add(header.table_bytes)?;
        if (table_end as u64).checked_add(header.record_bytes)? != meta.len() {
            return None;
        }

        read_up_to(table_end, &mut bytes)?;
        let table = str::from_utf8(&bytes[table_start..table_end]).ok()?.to_owned();
        let records = if bytes.len() == size {
            Records::InMemory(bytes.split_off(table_end))
        } else {
            Records::OnDisk(Span::new(file, table_end as u64, header.record_bytes))
        };
        Some((Self { header, table, records, is_current: false }, meta.modified().ok()?))
    }

    /// Writes the cache file. Where that fails, as in a read-only home, the records simply stay in
    /// memory.
    pub fn save(&mut self, path: &Path) {
        let Records::InMemory(records) = &self.records else { return };
        let head = serde_json::to_string(&self.header).unwrap_or_default() + &self.table;
        if let Some(file) = write_cache_file(path, &head, records) {
            self.records =
                Records::OnDisk(Span::new(file, head.len() as u64, self.header.record_bytes));
        }
    }

    /// For a run with no cache. Where it fails, the records stay in memory.
    pub fn spool(&mut self, store: &Store) {
        if let Records::InMemory(records) = &self.records
            && records.len() > WORTH_SPOOLING_BYTES
            && let Ok(span) = store.spool(records)
        {
            self.records = Records::OnDisk(span);
        }
    }

    pub fn etag(&self) -> Option<&str> {
        if self.header.has_attestations { self.header.etag.as_deref() } else { None }
    }

    pub fn is_full(&self) -> bool {
        self.header.full
    }

    pub fn tags(&self) -> impl Iterator<Item = &str> {
        self.header.tags.keys().map(String::as_str)
    }

    /// Highest first.
    pub fn versions(&self) -> impl Iterator<Item = ListedVersion> {
        self.table.lines().filter_map(ListedVersion::parse)
    }

    pub fn find(&self, version: &str) -> Option<ListedVersion> {
        let start =
            memchr::memmem::find(self.table.as_bytes(), format!("\n{version} ").as_bytes())?;
        ListedVersion::parse(self.table[start + 1..].lines().next()?)
    }

    pub fn tagged(&self, tag: &str) -> Option<ListedVersion> {
        self.find(self.header.tags.get(tag)?)
    }

    /// The version that npm would pick among those that are `eligible`.
    pub fn choose(
        &self,
        want: &Want,
        eligible: &dyn Fn(&ListedVersion) -> bool,
    ) -> Option<ListedVersion> {
        match want {
            Want::Range(range) => self.choose_in_range(range, eligible),
            Want::Tag(tag) if tag == "latest" => self.choose_latest(eligible),
            Want::Tag(tag) => self.tagged(tag).filter(eligible),
        }
    }

    fn choose_in_range(
        &self,
        range: &Range,
        eligible: &dyn Fn(&ListedVersion) -> bool,
    ) -> Option<ListedVersion> {
        let latest = self
            .tagged("latest")
            .filter(|latest| range.accepts(&latest.version) && eligible(latest));
        if latest.as_ref().is_some_and(|latest| !latest.deprecated) {
            return latest;
        }
        match self.highest(&|listed| range.contains(&listed.version) && eligible(listed)) {
            Some(highest) if !highest.deprecated => Some(highest),
            deprecated => latest.or(deprecated),
        }
    }

    /// `latest`, or else the highest stable version below it.
    fn choose_latest(&self, eligible: &dyn Fn(&ListedVersion) -> bool) -> Option<ListedVersion> {
        let latest = self.tagged("latest");
        if latest.as_ref().is_some_and(eligible) {
            return latest;
        }
        self.highest(&|listed| {
            listed.version.pre.is_empty()
                && latest.as_ref().is_none_or(|latest| listed.version < latest.version)
                && eligible(listed)
        })
    }

    /// The highest version that fits. A deprecated one is taken only if all that fit are.
    fn highest(&self, fits: &dyn Fn(&ListedVersion) -> bool) -> Option<ListedVersion> {
        let mut fitting = self.versions().filter(fits);
        let first = fitting.next()?;
        if !first.deprecated {
            return Some(first);
        }
        fitting.find(|listed| !listed.deprecated).or(Some(first))
    }

    /// `None` if the version's record cannot be read.
    pub fn release(&self, listed: &ListedVersion) -> Option<Release> {
        let end = listed.offset.checked_add(listed.length)?;
        if end as u64 > self.header.record_bytes {
            return None;
        }
        let record = match &self.records {
            Records::InMemory(bytes) => json::parse_bytes(bytes.get(listed.offset..end)?),
            Records::OnDisk(span) => {
                let mut bytes = vec![0; listed.length];
                span.read_exact_at(&mut bytes, listed.offset as u64).ok()?;
                json::parse_bytes(&bytes)
            }
        };
        let record = record.ok()?;

        let deprecation = if listed.deprecated {
            let reason = record["deprecated"].as_str();
            Some(reason.unwrap_or("its author no longer supports it").to_owned())
        } else {
            None
        };
        let shasum = record["shasum"].as_str().and_then(Integrity::from_shasum);
        Some(Release {
            version: listed.version.clone(),
            manifest: Manifest::from_json(&record),
            integrity: record["integrity"].as_str().and_then(Integrity::parse).or(shasum.clone()),
            shasum,
            tarball: record["tarball"].as_str().map(str::to_owned),
            deprecation,
            is_attested: record["attestations"] == true,
            unpacked_size: record["unpackedSize"].as_u64().unwrap_or_default(),
        })
    }
}
