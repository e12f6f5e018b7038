//! The imported advisories, in one file that answers for a name without being read whole.
//!
//! After a header come a line of JSON for each advisory, then a hash of each one's name, sorted,
//! and then in that order where each line is. Numbers are little-endian.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::osv;
use super::record::{Advisory, Level};
use crate::error::{Error, IoContext, Result};
use crate::files::{self, Pending};
use crate::format::json;
use crate::spec::Name;
use crate::{config, limits, ui};

const MAGIC: &[u8; 16] = b"ara advisories 1";
const HEADER_BYTES: u64 = 56;
const HASH_BYTES: u64 = 4;
const SPAN_BYTES: u64 = 8;

#[derive(Clone, Copy, Default)]
pub struct IndexSummary {
    /// In seconds since 1970: when the records were imported, and when the newest of them was
    /// changed.
    pub imported: i64,
    pub modified: i64,
    pub records: u64,
}

pub struct Index {
    path: PathBuf,
    file: File,
    pub summary: IndexSummary,
    hashes: Vec<u8>,
    /// Where the lines end.
    table_start: u64,
}

/// Where the index is, if there is one. An install that has nothing else to do watches this path.
pub fn index_path() -> Result<PathBuf> {
    Ok(config::ara_home()?.join("advisories-v1"))
}

fn hash_of(name: &Name) -> u32 {
    name.as_str()
        .bytes()
        .fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

fn damaged(path: &Path) -> Error {
    Error::new(format!("the index of advisories at {} is damaged", path.display())).hint(
        "`ara audit import PATH` makes it anew; without the file, \
             installs are not checked for known malware",
    )
}

impl Index {
    /// `None` if nothing has been imported.
    pub fn open() -> Result<Option<Self>> {
        let Ok(path) = index_path() else { return Ok(None) };
        let file = match File::open(&path) {
            Err(error) if files::is_missing(&error) => return Ok(None),
            opened => opened.doing("read", &path)?,
        };
        let index = Self::read(file, &path).ok_or_else(|| damaged(&path))?;
        Ok(Some(index))
    }

    fn read(file: File, path: &Path) -> Option<Self> {
        let mut header = [0; HEADER_BYTES as usize];
        file.read_exact_at(&mut header, 0).ok()?;
        let numbers = header.strip_prefix(MAGIC)?.as_chunks().0;
        let [imported, modified, records, lines, table_start] =
            <[[u8; 8]; 5]>::try_from(numbers).ok()?.map(u64::from_le_bytes);
        let length = lines.checked_mul(HASH_BYTES + SPAN_BYTES)?.checked_add(table_start)?;
        if length != file.metadata().ok()?.len() {
            return None;
        }
        let mut hashes = vec![0; (lines * HASH_BYTES) as usize];
        file.read_exact_at(&mut hashes, table_start).ok()?;
        let summary =
            IndexSummary { imported: imported as i64, modified: modified as i64, records };
        Some(Self { path: path.into(), file, summary, hashes, table_start })
    }

    fn hashes(&self) -> &[[u8; 4]] {
        self.hashes.as_chunks().0
    }

    fn line(&self, position: usize) -> Option<Advisory> {
        let mut span = [[0; 4]; 2];
        let at = self.table_start + self.hashes.len() as u64 + position as u64 * SPAN_BYTES;
        self.file.read_exact_at(span.as_flattened_mut(), at).ok()?;
        let [start, length] = span.map(|bytes| u64::from(u32::from_le_bytes(bytes)));
        if start + length > self.table_start {
            return None;
        }
        let mut bytes = vec![0; length as usize];
        self.file.read_exact_at(&mut bytes, start).ok()?;
        let mut fields = json::strings(&json::parse_bytes(&bytes).ok()?).into_iter();
        let name = Name::parse(&fields.next()?).ok()?;
        let level = Level::parse(&fields.next()?)?;
        let title = fields.next()?;
        let versions = fields.next()?;
        let ids: Vec<String> = fields.collect();
        Some(Advisory { name, level, title, versions, url: osv::url_of(ids.first()?), ids })
    }

    pub fn about(&self, name: &Name) -> Result<Vec<Advisory>> {
        let hashes = self.hashes();
        let wanted = hash_of(name);
        let first = hashes.partition_point(|hash| u32::from_le_bytes(*hash) < wanted);
        let positions = (first..hashes.len())
            .take_while(|position| u32::from_le_bytes(hashes[*position]) == wanted);
        let mut found: Vec<Advisory> = positions
            .map(|at| self.line(at))
            .collect::<Option<_>>()
            .ok_or_else(|| damaged(&self.path))?;
        found.retain(|advisory| advisory.name == *name);
        Ok(found)
    }

    /// Takes an index that a bundle has carried, after reading all of it. `None` if the one that is
    /// here is newer.
    pub fn adopt(carried: &mut dyn Read) -> Result<Option<IndexSummary>> {
        let path = index_path()?;
        let mut pending = Pending::new(&path).doing("write", &path)?;
        io::copy(&mut carried.take(limits::ADVISORY_INDEX_BYTES), &mut pending.file)
            .doing("write", &path)?;
        let is_sound = |index: &Self| {
            let hashes = index.hashes().iter().map(|hash| u32::from_le_bytes(*hash));
            let is_right =
                |(at, hash)| index.line(at).is_some_and(|advisory| hash_of(&advisory.name) == hash);
            hashes.clone().is_sorted() && hashes.enumerate().all(is_right)
        };
        let file = pending.file.try_clone().doing("read", &path)?;
        let Some(Self { summary, .. }) = Self::read(file, &path).filter(is_sound) else {
            return Err(
                Error::new("the bundle's advisories are damaged").hint("create the bundle again")
            );
        };
        let age = |summary: IndexSummary| (summary.modified, summary.imported);
        if Self::open().ok().flatten().is_some_and(|own| age(own.summary) > age(summary)) {
            return Ok(None);
        }
        pending.file.sync_data().doing("write", &path)?;
        pending.commit()?;
        Ok(Some(summary))
    }
}

/// Writes an index beside the old one, which it replaces only once it is whole.
pub struct IndexWriter {
    path: PathBuf,
    pending: Pending,
    out: BufWriter<File>,
    at: u64,
    /// For each line: the hash of its name, its start and its length.
    table: Vec<[u32; 3]>,
}

impl IndexWriter {
    pub fn new() -> Result<Self> {
        let path = index_path()?;
        let pending = Pending::new(&path).doing("write", &path)?;
        let mut out =
            BufWriter::with_capacity(256 << 10, pending.file.try_clone().doing("write", &path)?);
        out.write_all(&[0; HEADER_BYTES as usize]).doing("write", &path)?;
        Ok(Self { path, pending, out, at: HEADER_BYTES, table: Vec::new() })
    }

    pub fn add(
        &mut self,
        Advisory { name, ids, level, title, versions, .. }: &Advisory,
    ) -> Result<()> {
        let fields = [name.as_str(), Level::NAMES[*level as usize], title, versions]
            .into_iter()
            .chain(ids.iter().map(String::as_str));
        let line = format!("[{}]\n", fields.map(json::quote).collect::<Vec<_>>().join(","));
        self.table.push([hash_of(name), self.at as u32, line.len() as u32]);
        self.at += line.len() as u64;
        if self.at + self.table.len() as u64 * (HASH_BYTES + SPAN_BYTES)
            > limits::ADVISORY_INDEX_BYTES
        {
            return Err(Error::limit(
                "the index of advisories",
                ui::size(limits::ADVISORY_INDEX_BYTES),
            ));
        }
        self.out.write_all(line.as_bytes()).doing("write", &self.path)
    }

    pub fn finish(mut self, summary: IndexSummary) -> Result<()> {
        self.table.sort_unstable();
        let numbers = [
            summary.imported as u64,
            summary.modified as u64,
            summary.records,
            self.table.len() as u64,
            self.at,
        ];
        let mut write = || {
            let hashes = self.table.iter().map(|row| &row[0]);
            let spans = self.table.iter().flat_map(|row| &row[1..]);
            for number in hashes.chain(spans) {
                self.out.write_all(&number.to_le_bytes())?;
            }
            self.out.flush()?;
            self.pending
                .file
                .write_all_at(&[MAGIC, numbers.map(u64::to_le_bytes).as_flattened()].concat(), 0)?;
            self.pending.file.sync_data()
        };
        write().doing("write", &self.path)?;
        self.pending.commit()
    }
}
