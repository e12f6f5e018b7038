//! One package's metadata, in a form where a version is found without reading the others.
//!
//! The cache file is a line of JSON, a table with a line for each version (highest first), and the versions' records.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::trim::Trimmed;
use crate::files::Pending;
use crate::format::json;
use crate::spec::{Integrity, Manifest, Version, Want};
use crate::store::{Span, Store};
use crate::sys::may_keep_open;

/// Records beyond this stay on disk.
const IN_MEMORY_BYTES: usize = 32 * 1024;
const WORTH_SPOOLING_BYTES: usize = 4 * 1024;

#[derive(Serialize, Deserialize)]
struct Header {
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
    header: Header,
    table: String,
    records: Records,
    /// Whether the registry vouched for it in this run.
    pub is_current: bool,
}

/// A line of the table.
#[derive(Clone)]
pub struct Listed {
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

impl Listed {
    fn parse(line: &str) -> Option<Self> {
        let mut fields = line.split(' ');
        let version = Version::parse(fields.next()?).ok()?;
        let mut number = || fields.next()?.parse::<usize>().ok();
        let (offset, length, deprecated) = (number()?, number()?, number()? == 1);
        Some(Self {
            version,
            offset,
            length,
            deprecated,
            published: number().map(|time| time as i64),
        })
    }
}

impl Packument {
    pub fn new(mut trimmed: Trimmed, etag: Option<String>, asked_for_full: bool) -> Self {
        // Of two spellings of one version, the later wins.
        trimmed.versions.reverse();
        trimmed.versions.sort_by(|a, b| b.version.cmp(&a.version));
        trimmed.versions.dedup_by(|a, b| a.version == b.version);
        let mut table = String::from("\n");
        for entry in &trimmed.versions {
            use std::fmt::Write;
            let _ = write!(
                table,
                "{} {} {} {}",
                entry.version,
                entry.span.start,
                entry.span.len(),
                u8::from(entry.deprecated)
            );
            let _ = trimmed.times.get(&entry.version).map(|time| write!(table, " {time}"));
            table.push('\n');
        }
        let (full, record_bytes) =
            (asked_for_full || trimmed.is_full, trimmed.records.len() as u64);
        let header = Header {
            has_attestations: true,
            etag,
            full,
            tags: trimmed.tags,
            table_bytes: table.len(),
            record_bytes,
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
        read_up_to(
            if size <= IN_MEMORY_BYTES || !may_keep_open(&file) { size } else { 4096 },
            &mut bytes,
        )?;
        if !bytes.contains(&b'\n') {
            read_up_to(size, &mut bytes)?;
        }
        let table_start = memchr::memchr(b'\n', &bytes)?;
        let header: Header = serde_json::from_slice(&bytes[..table_start]).ok()?;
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

    /// Writes the cache file. Where that fails, as in a read-only home, the records simply stay in memory.
    pub fn save(&mut self, path: &Path) {
        let Records::InMemory(records) = &self.records else { return };
        let head = serde_json::to_string(&self.header).unwrap_or_default() + &self.table;
        let write = || {
            let mut pending = Pending::new(path).ok()?;
            pending
                .file
                .write_all(head.as_bytes())
                .and_then(|()| pending.file.write_all(records))
                .ok()?;
            let file =
                (records.len() > IN_MEMORY_BYTES).then(|| pending.file.try_clone().ok()).flatten();
            let file = file.filter(may_keep_open);
            pending.commit().ok().and(file)
        };
        if let Some(file) = write() {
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
        self.header.etag.as_deref().filter(|_| self.header.has_attestations)
    }

    pub fn is_full(&self) -> bool {
        self.header.full
    }

    pub fn tags(&self) -> impl Iterator<Item = &str> {
        self.header.tags.keys().map(String::as_str)
    }

    /// Highest first.
    pub fn versions(&self) -> impl Iterator<Item = Listed> {
        self.table.lines().filter_map(Listed::parse)
    }

    pub fn find(&self, version: &str) -> Option<Listed> {
        let start =
            memchr::memmem::find(self.table.as_bytes(), format!("\n{version} ").as_bytes())?;
        Listed::parse(self.table[start + 1..].lines().next()?)
    }

    pub fn tagged(&self, tag: &str) -> Option<Listed> {
        self.find(self.header.tags.get(tag)?)
    }

    /// The version that npm would pick among those that are `eligible`.
    pub fn choose(&self, want: &Want, eligible: &dyn Fn(&Listed) -> bool) -> Option<Listed> {
        let latest = self.tagged("latest");
        let highest = |fits: &dyn Fn(&Version) -> bool| {
            let mut fitting =
                self.versions().filter(|listed| fits(&listed.version) && eligible(listed));
            let first = fitting.next()?;
            Some(if first.deprecated {
                fitting.find(|listed| !listed.deprecated).unwrap_or(first)
            } else {
                first
            })
        };
        match want {
            Want::Range(range) => {
                let preferred = latest
                    .clone()
                    .filter(|latest| range.accepts(&latest.version) && eligible(latest));
                let best = preferred
                    .clone()
                    .filter(|latest| !latest.deprecated)
                    .or_else(|| highest(&|v| range.contains(v)));
                best.clone().filter(|best| !best.deprecated).or(preferred).or(best)
            }
            Want::Tag(tag) if tag == "latest" => latest.clone().filter(eligible).or_else(|| {
                highest(&|version| {
                    version.pre.is_empty()
                        && latest.as_ref().is_none_or(|latest| *version < latest.version)
                })
            }),
            Want::Tag(tag) => self.tagged(tag).filter(eligible),
        }
    }

    /// `None` if the version's record cannot be read.
    pub fn release(&self, listed: &Listed) -> Option<Release> {
        let end = listed
            .offset
            .checked_add(listed.length)
            .filter(|end| *end as u64 <= self.header.record_bytes)?;
        let record = match &self.records {
            Records::InMemory(bytes) => json::parse_bytes(bytes.get(listed.offset..end)?),
            Records::OnDisk(span) => {
                let mut bytes = vec![0; listed.length];
                span.read_exact_at(&mut bytes, listed.offset as u64).ok()?;
                json::parse_bytes(&bytes)
            }
        };
        let record = record.ok()?;
        let shasum = record["shasum"].as_str().and_then(Integrity::from_shasum);
        Some(Release {
            version: listed.version.clone(),
            manifest: Manifest::from_json(&record),
            integrity: record["integrity"].as_str().and_then(Integrity::parse).or(shasum.clone()),
            shasum,
            tarball: record["tarball"].as_str().map(str::to_owned),
            deprecation: listed.deprecated.then(|| {
                record["deprecated"]
                    .as_str()
                    .unwrap_or("its author no longer supports it")
                    .to_owned()
            }),
            is_attested: record["attestations"] == true,
            unpacked_size: record["unpackedSize"].as_u64().unwrap_or_default(),
        })
    }
}
