//! Packs a commit's files into a tar whose bytes depend on those files alone.
//!
//! Locks hold the hash of this tar, so its bytes may never change. It is not compressed, as
//! compressors do change.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::os::unix::ffi::OsStrExt;

use super::remote::Remote;
use crate::error::{Error, IoContext, Kind, Result};
use crate::store::{self, Expected, Incoming};

pub struct Repacked {
    pub incoming: Incoming,
    /// The name of the folder that the files were in.
    pub top: String,
}

struct Spooled {
    offset: u64,
    size: u64,
    executable: bool,
}

/// `archive` has all its files in one top folder, as `git archive --prefix` and GitHub make it.
/// Only those in `subdir` are taken.
pub fn repack(
    remote: &Remote,
    archive: &store::Span,
    subdir: &str,
    expected: &Expected,
) -> Result<Repacked> {
    let spool = remote.store.temp_file()?;
    let mut packed = remote.store.temp_file()?;

    let mut files = BTreeMap::new();
    let mut top = String::new();
    let mut offset = 0;
    let folder = if subdir.is_empty() { "/".into() } else { format!("/{subdir}/") };
    let mut buffer = vec![0; 64 * 1024];
    store::for_each_file(archive, remote.settings.max_unpacked_size, &mut |file| {
        let Some(end) = memchr::memchr(b'/', &file.path) else { return Ok(()) };
        top = String::from_utf8_lossy(&file.path[..end]).into_owned();
        let Some(inner) = file.path[end..].strip_prefix(folder.as_bytes()) else { return Ok(()) };
        files.insert(
            [b"package/", inner].concat(),
            Spooled { offset, size: file.size, executable: file.executable },
        );
        let end = offset + file.size;
        while offset < end {
            let chunk = &mut buffer[..(end - offset).min(64 * 1024) as usize];
            file.read(chunk)?;
            (&spool.file).write_all(chunk).doing("write to", remote.store.root())?;
            offset += chunk.len() as u64;
        }
        Ok(())
    })?;
    if files.is_empty() && !subdir.is_empty() {
        return Err(Error::of(Kind::Absent, format!("the commit has no folder {subdir}"))
            .hint("check what follows `path:`"));
    }

    write_tar(&files, &spool.file, &packed.file)
        .and_then(|()| packed.file.rewind())
        .doing("write to", remote.store.root())?;
    let unreadable = |error| Error::io("read from", remote.store.root(), &error);
    let incoming = remote.store.receive(&mut packed.file, &[expected.algorithm()], &unreadable)?;
    expected.check(
        "the commit's files are not the ones that were locked",
        &incoming.hash,
        &incoming.digests,
    )?;
    Ok(Repacked { incoming, top })
}

fn write_tar(
    files: &BTreeMap<Vec<u8>, Spooled>,
    mut spool: &File,
    output: &File,
) -> io::Result<()> {
    let mut tar = tar::Builder::new(BufWriter::new(output));
    for (path, file) in files {
        spool.seek(SeekFrom::Start(file.offset))?;
        let mut header = store::plain_header(file.size, file.executable);
        tar.append_data(&mut header, OsStr::from_bytes(path), spool.take(file.size))?;
    }
    tar.into_inner()?.flush()
}
