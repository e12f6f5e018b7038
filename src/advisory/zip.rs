//! Reads the files of a ZIP or ZIP64 archive, one at a time, by its central directory.

use std::io::{self, BufReader, Read};

use flate2::{Crc, Decompress, FlushDecompress};

use crate::error::{Error, Result};
use crate::limits;
use crate::ui::{self, Counter};

const END: &[u8] = b"PK\x05\x06";
const END_BYTES: usize = 22;
const LOCATOR_BYTES: usize = 20;
/// What a field of 32 bits holds when the real value is in the ZIP64 extra field.
const ELSEWHERE: u64 = 0xffff_ffff;

/// Fills a buffer from an offset in the archive.
pub type ReadAt<'a> = &'a dyn Fn(&mut [u8], u64) -> io::Result<()>;

fn damaged(problem: &str) -> Error {
    Error::new(format!("the zip archive {problem}"))
}

fn cut_off(_: io::Error) -> Error {
    damaged("is cut off")
}

/// A little-endian number; what lies past the end counts as zero.
fn number(bytes: &[u8], at: usize, length: usize) -> u64 {
    bytes.iter().skip(at).take(length).rev().fold(0, |number, byte| number << 8 | u64::from(*byte))
}

/// The central directory, as a stream.
struct CentralDirectory<'a> {
    read_at: ReadAt<'a>,
    at: u64,
    end: u64,
}

impl Read for CentralDirectory<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = (self.end - self.at).min(buffer.len() as u64) as usize;
        (self.read_at)(&mut buffer[..amount], self.at)?;
        self.at += amount as u64;
        Ok(amount)
    }
}

/// The central directory, and how many entries it says that it has.
fn find_directory(read_at: ReadAt<'_>, length: u64) -> Result<(CentralDirectory<'_>, u64)> {
    let mut tail = vec![0; length.min((LOCATOR_BYTES + END_BYTES + 0xffff) as u64) as usize];
    let start = length - tail.len() as u64;
    read_at(&mut tail, start).map_err(cut_off)?;
    let is_whole = |at: &usize| at + END_BYTES + number(&tail, at + 20, 2) as usize <= tail.len();
    let at = memchr::memmem::rfind_iter(&tail, END)
        .find(is_whole)
        .ok_or_else(|| damaged("is cut off, or is no zip archive"))?;
    let mut count = number(&tail, at + 10, 2);
    let mut size = number(&tail, at + 12, 4);
    let mut offset = number(&tail, at + 16, 4);
    if let Some(locator) =
        at.checked_sub(LOCATOR_BYTES).filter(|locator| tail[*locator..].starts_with(b"PK\x06\x07"))
    {
        let mut end = [0; 56];
        read_at(&mut end, number(&tail, locator + 8, 8).min(length)).map_err(cut_off)?;
        if !end.starts_with(b"PK\x06\x06") {
            return Err(damaged("has no ZIP64 directory where it says"));
        }
        count = number(&end, 32, 8);
        size = number(&end, 40, 8);
        offset = number(&end, 48, 8);
    }
    let end = offset
        .checked_add(size)
        .filter(|end| *end <= length)
        .ok_or_else(|| damaged("is cut off"))?;
    Ok((CentralDirectory { read_at, at: offset, end }, count))
}

struct ZipEntry {
    name: String,
    is_deflated: bool,
    checksum: u64,
    size: u64,
    packed_size: u64,
    offset: u64,
}

fn next_entry(directory: &mut dyn Read) -> Result<ZipEntry> {
    let mut head = [0; 46];
    directory.read_exact(&mut head).map_err(cut_off)?;
    let [name_bytes, extra_bytes, comment_bytes] =
        [28, 30, 32].map(|at| number(&head, at, 2) as usize);
    let mut rest = vec![0; name_bytes + extra_bytes + comment_bytes];
    directory.read_exact(&mut rest).map_err(cut_off)?;
    let method = number(&head, 10, 2);
    if !head.starts_with(b"PK\x01\x02") {
        return Err(damaged("has a damaged directory"));
    } else if number(&head, 8, 2) & 1 != 0 || !matches!(method, 0 | 8) {
        return Err(damaged("is encrypted, or packed by another method than deflate"));
    }
    let mut extra = &rest[name_bytes..name_bytes + extra_bytes];
    while !extra.is_empty() && number(extra, 0, 2) != 1 {
        extra = extra.get(4 + number(extra, 2, 2) as usize..).unwrap_or_default();
    }
    let mut wide = (4..).step_by(8).map(|at| number(extra, at, 8));
    let mut field = |at| match number(&head, at, 4) {
        ELSEWHERE => wide.next().unwrap_or_default(),
        value => value,
    };
    // The extra field has them in this order.
    let size = field(24);
    let packed_size = field(20);
    let offset = field(42);
    let name = String::from_utf8_lossy(&rest[..name_bytes]).into_owned();
    Ok(ZipEntry {
        name,
        is_deflated: method == 8,
        checksum: number(&head, 16, 4),
        size,
        packed_size,
        offset,
    })
}

/// The buffers, which are kept from file to file.
struct Unpacker {
    inflater: Decompress,
    packed: Vec<u8>,
    plain: Vec<u8>,
}

impl Unpacker {
    fn unpack(&mut self, read_at: ReadAt, length: u64, entry: &ZipEntry) -> Result<&[u8]> {
        if entry.size.max(entry.packed_size) > limits::ADVISORY_BYTES {
            return Err(Error::limit("the record", ui::size(limits::ADVISORY_BYTES)));
        }
        let mut head = [0; 30];
        read_at(&mut head, entry.offset.min(length)).map_err(cut_off)?;
        self.packed.resize(entry.packed_size as usize, 0);
        read_at(&mut self.packed, entry.offset + 30 + number(&head, 26, 2) + number(&head, 28, 2))
            .map_err(cut_off)?;
        if entry.is_deflated {
            self.inflater.reset(false);
            // One byte more, so that a file which is longer than it says shows.
            self.plain.resize(entry.size as usize + 1, 0);
            self.inflater
                .decompress(&self.packed, &mut self.plain, FlushDecompress::Finish)
                .map_err(|_| damaged("is damaged"))?;
            self.plain.truncate(self.inflater.total_out() as usize);
        }
        let bytes = if entry.is_deflated { &self.plain } else { &self.packed };
        let mut checksum = Crc::new();
        checksum.update(bytes);
        let is_sound = head.starts_with(b"PK\x03\x04")
            && bytes.len() as u64 == entry.size
            && u64::from(checksum.sum()) == entry.checksum;
        if is_sound { Ok(bytes) } else { Err(damaged("is damaged")) }
    }
}

/// Visits the bytes of each file that `is_wanted` by its name.
pub fn for_each_file(
    read_at: ReadAt,
    length: u64,
    counter: &Counter,
    is_wanted: fn(&str) -> bool,
    visit: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let (directory, count) = find_directory(read_at, length)?;
    if count > limits::ADVISORY_FILES as u64 {
        return Err(Error::limit("the zip archive", format!("{} files", limits::ADVISORY_FILES)));
    }
    counter.expect(count as usize);
    let mut directory = BufReader::with_capacity(64 << 10, directory);
    let mut unpacker =
        Unpacker { inflater: Decompress::new(false), packed: Vec::new(), plain: Vec::new() };
    let mut packed = 0_u64;
    let mut unpacked = 0_u64;
    for _ in 0..count {
        let entry = next_entry(&mut directory)?;
        packed = packed.saturating_add(entry.packed_size);
        unpacked = unpacked.saturating_add(entry.size);
        if packed > length {
            return Err(damaged("has more files than it has room for"));
        } else if is_wanted(&entry.name) {
            unpacker
                .unpack(read_at, length, &entry)
                .and_then(&mut *visit)
                .map_err(|error| error.about(&entry.name))?;
        }
        if unpacked > limits::ADVISORY_ARCHIVE_BYTES {
            return Err(Error::limit(
                "the zip archive, unpacked,",
                ui::size(limits::ADVISORY_ARCHIVE_BYTES),
            ));
        }
        counter.tick();
    }
    // Files that the count leaves out would be advisories that nobody sees.
    if directory.read(&mut [0]).map_err(cut_off)? > 0 {
        Err(damaged("has more files than it says"))
    } else {
        Ok(())
    }
}
