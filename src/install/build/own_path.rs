//! Finds out whether what a script has made depends on where it was made.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use memchr::memmem;

use crate::error::{IoContext, Result};
use crate::files;
use crate::store::{Derivation, Stored, fixed_mtime};
use crate::tree::{self, Place, Tree};

const CHUNK_BYTES: u64 = 256 * 1024;
/// No path is longer.
const PATH_BYTES: usize = 4096;
/// A compiler puts the names of these into a program for its messages alone.
const SOURCES: [&str; 8] = [".c", ".cc", ".cpp", ".h", ".hh", ".hpp", ".inl", ".rs"];

/// How far a program's file is loaded. What follows is for debuggers, and an object or its archive
/// has nothing else. `None` for any other file.
fn loaded_length(file: &File) -> io::Result<Option<u64>> {
    let mut head = [0; 64];
    let length = file.read_at(&mut head, 0)?;
    if head.starts_with(b"!<arch>\n") || head.starts_with(b"!<thin>\n") {
        return Ok(Some(0));
    }
    // ELF with 64 bits, little-endian.
    if length < head.len() || !head.starts_with(b"\x7fELF\x02\x01") {
        return Ok(None);
    }
    let number =
        |bytes: &[u8]| bytes.iter().rev().fold(0, |sum, byte| (sum << 8) | u64::from(*byte));
    let mut end = 0;
    for index in 0..number(&head[56..58]) {
        let mut segment = [0; 40];
        let offset = number(&head[32..40]).saturating_add(index * number(&head[54..56]));
        if file.read_exact_at(&mut segment, offset).is_err() {
            return Ok(None);
        }
        end = end.max(number(&segment[8..16]).saturating_add(number(&segment[32..40])));
    }
    Ok(Some(end))
}

/// Whether a file has `needle` in a word for which `counts` holds. That gets the word's start, and
/// its rest.
fn mentions(path: &Path, needle: &[u8], counts: &dyn Fn(&[u8], &[u8]) -> bool) -> io::Result<bool> {
    let file = File::open(path)?;
    let loaded = loaded_length(&file)?;
    let mut rest = file.take(loaded.unwrap_or(u64::MAX));
    let is_gap = |byte: &u8| *byte <= b' ' || b"\"'`=:;,()<>".contains(byte);
    let mut window = Vec::new();
    let mut start = 0;
    loop {
        let has_ended = rest.by_ref().take(CHUNK_BYTES).read_to_end(&mut window)? == 0;
        // A word that may go on in the next chunk is looked at then.
        let end = if has_ended {
            window.len()
        } else {
            window.len().saturating_sub(2 * PATH_BYTES).max(start)
        };
        for at in memmem::find_iter(&window, needle).filter(|at| (start..end).contains(at)) {
            let before = window[..at].rsplit(is_gap).next().unwrap_or_default();
            let after = window[at + needle.len()..].split(is_gap).next().unwrap_or_default();
            let is_source =
                loaded.is_some() && SOURCES.iter().any(|ending| after.ends_with(ending.as_bytes()));
            if !is_source && counts(before, after) {
                return Ok(true);
            }
        }
        if has_ended {
            return Ok(false);
        }
        let done = end.saturating_sub(PATH_BYTES);
        window.drain(..done);
        start = end - done;
    }
}

/// What `node-gyp` writes for `make`. Nothing reads it after the build.
fn is_for_make(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_bytes();
    let is_makefile =
        name == b"config.gypi" || name.ends_with(b"Makefile") || name.ends_with(b".mk");
    path.starts_with("build") && (is_makefile || path.iter().any(|part| part == ".deps"))
}

/// What in a package's folder names its tree. The paths start from that folder.
#[derive(Default)]
pub struct Ties {
    pub files: Vec<PathBuf>,
    pub has_outward_link: bool,
    pub makefiles: Vec<PathBuf>,
}

impl Ties {
    /// Makes the absolute links into the tree at `root` relative, and finds what else leads there.
    pub fn loosen(tree: &Tree, place: &Place, root: &Path) -> Result<Self> {
        let mut ties = Self::default();
        let unchanged =
            tree.stored[place.package].as_ref().map(|stored| fixed_mtime(&stored.hash()));
        // `/app` is neither in `/usr/app` nor in `/apple`.
        let is_whole = |before: &[u8], after: &[u8]| {
            let goes_on = |byte: &u8| byte.is_ascii_alphanumeric() || b"._-".contains(byte);
            let is_flag = before.starts_with(b"-") && !before.contains(&b'/');
            (is_flag || !before.last().is_some_and(goes_on)) && !after.first().is_some_and(goes_on)
        };
        for (path, meta) in tree.own_entries(place)? {
            let full = place.dir.join(&path);
            if meta.is_symlink() {
                let link = fs::read_link(&full).doing("read", &full)?;
                let holder = full.parent().unwrap_or(&place.dir);
                let target = files::normalize(&holder.join(&link));
                if link.is_absolute() && target.starts_with(root) {
                    let way = if target == holder {
                        PathBuf::from(".")
                    } else {
                        files::relative(holder, &target)
                    };
                    tree::ensure_symlink(&full, &way)?;
                }
                ties.has_outward_link |= !target.starts_with(&place.dir)
                    && (link.is_relative() || target.starts_with(root));
            } else if meta.is_file()
                && meta.size() > 0
                && meta.modified().ok() != unchanged
                && mentions(&full, root.as_os_str().as_bytes(), &is_whole).doing("read", &full)?
            {
                let list = if is_for_make(&path) { &mut ties.makefiles } else { &mut ties.files };
                list.push(path);
            }
        }
        Ok(ties)
    }

    pub fn bind(&self) -> bool {
        self.has_outward_link || !self.files.is_empty()
    }
}

/// Whether a build that an older Ara kept, which did not look, leads into another tree than the one
/// at `root`. `dir` has its files.
pub fn leads_elsewhere(
    made: &Derivation,
    built: &Stored,
    dir: &Path,
    original: &Stored,
    place: &Place,
    root: &Path,
) -> Result<bool> {
    let needle = format!("/node_modules/{}", place.name);
    let is_foreign =
        |path: &[u8]| path.starts_with(b"/") && !place.dir.as_os_str().as_bytes().starts_with(path);
    if made.links.values().any(|target| {
        target.starts_with('/')
            && target.contains("/node_modules/")
            && !Path::new(target).starts_with(root)
    }) {
        return Ok(true);
    }
    let sizes: HashMap<&[u8], u64> =
        original.listing.files().map(|file| (file.path.to_bytes(), file.size)).collect();
    for file in
        built.listing.files().filter(|file| sizes.get(file.path.to_bytes()) != Some(&file.size))
    {
        let path = Path::new(std::ffi::OsStr::from_bytes(file.path.to_bytes()));
        let counts = |before: &[u8], _: &[u8]| {
            is_foreign(&[before, b"/node_modules/"].concat()) && !before.is_empty()
        };
        if !is_for_make(path)
            && mentions(&dir.join(path), needle.as_bytes(), &counts)
                .doing("read", &dir.join(path))?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

#[test]
fn a_path_is_found_wherever_the_chunks_end() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let chunk = CHUNK_BYTES as usize;
    for gap in [0, chunk - 2 * PATH_BYTES - 3, chunk - PATH_BYTES, chunk - 5, chunk, 2 * chunk - 1]
    {
        fs::write(
            &file,
            format!("{} x/app/b {}", " ".repeat(gap), " ".repeat(gap % 7 * PATH_BYTES)),
        )
        .unwrap();
        let is_it = |before: &[u8], after: &[u8]| before == b"x" && after == b"/b";
        assert!(mentions(file.path(), b"/app", &is_it).unwrap(), "{gap}");
        assert!(
            !mentions(file.path(), b"/app", &|before, after| !is_it(before, after)).unwrap(),
            "{gap}"
        );
    }
}
