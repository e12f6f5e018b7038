//! Streams the files out of a tar, gzipped or not, within the limits.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::GzDecoder;

use super::Span;
use crate::error::{Error, Result, describe};
use crate::{limits, ui};

pub const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const MANY_FILES: usize = 20_000;
/// What may lie between two files: headers, long names and padding. `tar` reads long names into
/// memory.
const HEADER_BYTES: u64 = 1024 * 1024;

/// Decodes every gzip member and ignores what follows the last. Input that is not gzip passes
/// through.
enum Gunzip<R> {
    Member(Box<GzDecoder<R>>),
    Plain(R),
    Done,
}

impl<R: BufRead> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self {
                Self::Member(decoder) => match decoder.read(buffer)? {
                    0 if !buffer.is_empty() => {}
                    amount => return Ok(amount),
                },
                Self::Plain(input) => return input.read(buffer),
                Self::Done => return Ok(0),
            }
            if let Self::Member(decoder) = std::mem::replace(self, Self::Done) {
                let mut rest = decoder.into_inner();
                if starts_member(&mut rest)? {
                    *self = Self::Member(Box::new(GzDecoder::new(rest)));
                }
            }
        }
    }
}

fn starts_member(input: &mut impl BufRead) -> io::Result<bool> {
    let ahead = input.fill_buf()?;
    Ok(ahead.starts_with(&GZIP_MAGIC) || ahead == &GZIP_MAGIC[..1])
}

/// Fails once more is read than the budget allows.
struct Metered<'a, R> {
    input: R,
    budget: &'a Cell<u64>,
    position: u64,
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.input.read(buffer)?;
        self.position += amount as u64;
        let Some(left) = self.budget.get().checked_sub(amount as u64) else {
            return Err(io::Error::other("an entry's header is past the limit of 1 MiB"));
        };
        self.budget.set(left);
        Ok(amount)
    }
}

/// Only forwards, over padding. Without it, `tar` clears 32 KiB for each file that it steps past.
impl<R: Read> Seek for Metered<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(mut left @ 0..) = to else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        while left > 0 {
            self.read_exact(&mut [0; 512][..left.min(512) as usize])?;
            left -= 512;
        }
        Ok(self.position)
    }
}

pub struct ArchivedFile<'a> {
    /// Relative, with no empty, `.` or `..` part.
    pub path: Vec<u8>,
    pub size: u64,
    pub executable: bool,
    data: &'a mut dyn Read,
}

impl ArchivedFile<'_> {
    /// Fills `buffer` with the next bytes of the file.
    pub fn read(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.data.read_exact(buffer).map_err(|error| damaged(&error))
    }
}

fn damaged(error: &io::Error) -> Error {
    let reason = if error.kind() == io::ErrorKind::UnexpectedEof {
        "it is cut off".into()
    } else {
        describe(error)
    };
    Error::new(format!("the archive is damaged: {reason:.100}"))
        .hint("its source must provide a whole .tgz; try another version")
}

pub fn too_many_entries() -> Error {
    Error::limit("the archive", format!("{} entries", limits::ARCHIVE_ENTRIES))
}

fn clean_path(raw: &[u8]) -> Result<Vec<u8>> {
    let climbs = raw.split(|byte| matches!(byte, b'/' | b'\\')).any(|part| part == b"..");
    if climbs || raw.contains(&0) || raw.len() > limits::PATH_BYTES {
        let path = String::from_utf8_lossy(&raw[..raw.len().min(200)]);
        return Err(Error::new(format!(
            "the archive is refused: `{path}` is no path inside the package"
        ))
        .hint("no honest tool packs such a path; do not use this package"));
    }

    let mut path = Vec::with_capacity(raw.len() + 1);
    for part in raw.split(|byte| *byte == b'/').filter(|part| !matches!(*part, b"" | b".")) {
        path.extend_from_slice(part);
        path.push(b'/');
    }
    path.pop();
    Ok(path)
}

/// The tar in a file. Its buffers are cleared before use, so a small file gets small ones.
fn decoded(file: &Span) -> io::Result<impl Read> {
    let packed = file.size().clamp(512, 64 * 1024) as usize;
    let mut input = BufReader::with_capacity(packed, file.clone());
    let is_gzip = starts_member(&mut input)?;
    let tar = if is_gzip {
        Gunzip::Member(Box::new(GzDecoder::new(input)))
    } else {
        Gunzip::Plain(input)
    };
    Ok(BufReader::with_capacity((packed * 8).min(256 * 1024), tar))
}

/// Like [`for_each_file`], for a `visit` that writes: reading is far quicker, so what looks like a
/// bomb is first held against the limits.
pub fn for_each_file_to_write(
    file: &Span,
    max_size: u64,
    mut visit: impl FnMut(&mut ArchivedFile) -> Result<()>,
) -> Result<()> {
    let packed = file.size();
    let many_bytes = packed.saturating_mul(50).max(64 << 20);
    let mut files = 0;
    let mut bytes = 0;
    let mut is_checked = false;
    for_each_file(file, max_size, &mut |entry| {
        files += 1;
        bytes += entry.size;
        if !is_checked && (files > MANY_FILES || bytes > many_bytes) {
            is_checked = true;
            for_each_file(file, max_size, &mut |_| Ok(()))?;
        }
        visit(entry)
    })
}

/// `None` for what is no regular file. A path that leaves the package is refused all the same.
fn regular_file_path(entry: &tar::Entry<impl Read>) -> Result<Option<Vec<u8>>> {
    let kind = entry.header().entry_type();
    if kind.is_pax_global_extensions() {
        return Ok(None);
    }
    let raw = entry.path_bytes();
    let path = clean_path(&raw)?;
    let is_file = kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse();
    if !is_file || raw.ends_with(b"/") || path.is_empty() {
        return Ok(None);
    }
    Ok(Some(path))
}

/// Calls `visit` for each regular file. Links and devices are skipped, as npm skips them.
pub fn for_each_file(
    file: &Span,
    max_size: u64,
    visit: &mut dyn FnMut(&mut ArchivedFile) -> Result<()>,
) -> Result<()> {
    let fault = |error: io::Error| damaged(&error);
    let input = decoded(file).map_err(fault)?;
    let too_large =
        || Error::limit("the unpacked size", format!("{} (max_unpacked_size)", ui::size(max_size)));
    let budget = Cell::new(HEADER_BYTES);
    let mut archive = tar::Archive::new(Metered { input, budget: &budget, position: 0 });

    let mut total: u64 = 0;
    for (number, entry) in archive.entries_with_seek().map_err(fault)?.enumerate() {
        let mut entry = entry.map_err(fault)?;
        if number >= limits::ARCHIVE_ENTRIES {
            return Err(too_many_entries());
        }
        let size = entry.size();
        // Ordinary headers are free; padded ones count, or a small archive could take for ever.
        let header_bytes = HEADER_BYTES.saturating_sub(budget.get());
        total = total.saturating_add(size).saturating_add(header_bytes.saturating_sub(8192));
        if total > max_size {
            return Err(too_large());
        }

        budget.set(u64::MAX);
        if let Some(path) = regular_file_path(&entry)? {
            let executable = entry.header().mode().is_ok_and(|mode| mode & 0o111 != 0);
            visit(&mut ArchivedFile { path, size, executable, data: &mut entry })?;
        }
        // `io::copy` would clear a buffer for each file, though nearly all have been read to their
        // end.
        if entry.read(&mut [0]).map_err(fault)? > 0 {
            io::copy(&mut entry, &mut io::sink()).map_err(fault)?;
        }
        budget.set(HEADER_BYTES);
    }

    // Only the end of the stream has the checksum.
    let room = (max_size - total).saturating_add(HEADER_BYTES);
    let padding =
        io::copy(&mut archive.into_inner().input.take(room), &mut io::sink()).map_err(fault)?;
    if padding == room { Err(too_large()) } else { Ok(()) }
}

/// A header that says nothing of who packed the file, or when. The date is the one that npm writes.
pub fn plain_header(size: u64, executable: bool) -> tar::Header {
    let mut header = tar::Header::new_gnu();
    header.set_entry_type(tar::EntryType::Regular);
    header.set_size(size);
    header.set_mode(if executable { 0o755 } else { 0o644 });
    header.set_uid(0);
    header.set_gid(0);
    header.set_mtime(499_162_500);
    header
}
