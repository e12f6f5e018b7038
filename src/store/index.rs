//! What is known about one unpacked package, so that an install need not walk or read its files.
//!
//! On disk: one line of JSON, then for each folder and file a tag, its size, and its path with a
//! NUL after it.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::graph::Origin;
use crate::scan::{Role, Rules, Verdict};
use crate::spec::{Hash, Integrity};
use crate::sys::{Dir, Stamp};

const STEPS_WORTH_AN_OPEN: usize = 10;

pub type Commands = BTreeMap<String, String>;

/// What the package's own files say.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PackageSummary {
    pub has_manifest: bool,
    /// `name@version`, as its manifest has them.
    pub identity: String,
    pub commands: Commands,
    /// The packages in its own `node_modules`, with their commands.
    pub shipped: BTreeMap<String, Commands>,
    pub file_count: usize,
    /// `engines.node`.
    pub node_range: Option<String>,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IndexHeader {
    pub hash: Hash,
    /// The other digests that the object is known to have.
    pub digests: Vec<Integrity>,
    /// The object when it was last hashed.
    pub object: Stamp,
    pub contents: PackageSummary,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EntryKind {
    Folder,
    File,
    Executable,
}

#[derive(Clone, Copy, Debug)]
pub struct ListingEntry<'a> {
    pub kind: EntryKind,
    pub size: u64,
    pub path: &'a CStr,
}

impl<'a> ListingEntry<'a> {
    /// With a final `/`, unless it is the top.
    fn folder(&self) -> &'a [u8] {
        let path = self.path.to_bytes();
        &path[..memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1)]
    }
}

/// Entries in an order in which they can be made: folders first, and `package.json` last.
#[derive(Clone, Debug, Default)]
pub struct FileListing(Vec<u8>);

impl FileListing {
    pub fn push(&mut self, kind: EntryKind, size: u64, path: &[u8]) {
        self.0.push(kind as u8);
        self.0.extend(size.to_le_bytes());
        self.0.extend(path);
        self.0.push(0);
    }

    pub fn iter(&self) -> impl Iterator<Item = ListingEntry<'_>> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let (tag, after) = rest.split_first()?;
            let (size, after) = after.split_first_chunk()?;
            let path = CStr::from_bytes_until_nul(after).ok()?;
            rest = &after[path.count_bytes() + 1..];
            let kind = *[EntryKind::Folder, EntryKind::File, EntryKind::Executable]
                .get(usize::from(*tag))?;
            Some(ListingEntry { kind, size: u64::from_le_bytes(*size), path })
        })
    }

    pub fn files(&self) -> impl Iterator<Item = ListingEntry<'_>> {
        self.iter().filter(|entry| entry.kind != EntryKind::Folder)
    }

    pub fn folders(&self) -> impl Iterator<Item = ListingEntry<'_>> {
        self.iter().take_while(|entry| entry.kind == EntryKind::Folder)
    }

    /// All files, in their order.
    pub fn runs(&self) -> impl Iterator<Item = FolderRun<'_>> {
        let mut rest = self.files().peekable();
        std::iter::from_fn(move || {
            let folder = rest.peek()?.folder();
            let mut files = Vec::new();
            while let Some(file) = rest.next_if(|next| next.folder() == folder) {
                files.push(file);
            }
            Some(FolderRun::new(folder, files))
        })
    }
}

/// Files that follow one another in a folder.
pub struct FolderRun<'a> {
    /// The folder, if opening it costs less than having the kernel walk to it for each file. Else
    /// the paths of `files` start from the package.
    pub folder: Option<CString>,
    pub files: Vec<ListingEntry<'a>>,
}

impl<'a> FolderRun<'a> {
    fn new(folder: &[u8], mut files: Vec<ListingEntry<'a>>) -> Self {
        let steps = files.len() * folder.iter().filter(|byte| **byte == b'/').count();
        if steps >= STEPS_WORTH_AN_OPEN
            && let Ok(opened) = CString::new(folder)
        {
            for file in &mut files {
                file.path = &file.path[folder.len()..];
            }
            return Self { folder: Some(opened), files };
        }
        Self { folder: None, files }
    }
}

/// A package that is unpacked in the store.
#[derive(Clone, Debug)]
pub struct Stored {
    pub header: IndexHeader,
    pub listing: FileListing,
    /// Whether its unpacked files are untouched, once that has been looked at.
    pub(super) is_intact: OnceLock<bool>,
    /// Where its files are, if the store could not take them.
    pub(super) spilled: Option<PathBuf>,
}

/// The modification time of every file of a package. It lies in the past, so that one `stat` shows
/// an edit, and differs between packages, so that tools which cache by time notice an upgrade.
pub fn fixed_mtime(hash: &Hash) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(fixed_seconds(hash).into())
}

fn fixed_seconds(hash: &Hash) -> u32 {
    500_000_000 + u32::from_le_bytes([hash.0[0], hash.0[1], hash.0[2], hash.0[3] & 0x1f])
}

/// Whether a file has the mode that it was unpacked with, or that mode made read-only.
pub fn is_right_mode(mode: u32, executable: bool) -> bool {
    let permissions = if executable { 0o755 } else { 0o644 };
    mode | 0o200 == libc::S_IFREG | permissions
}

impl Stored {
    pub fn hash(&self) -> Hash {
        self.header.hash
    }

    pub fn contents(&self) -> &PackageSummary {
        &self.header.contents
    }

    /// The scanner's rules that the package fires when it comes from `origin`.
    pub fn rules(&self, origin: &Origin) -> Rules {
        self.contents().verdict.rules(Role::of(origin))
    }

    /// Whether a file still looks as it did when it was unpacked.
    pub fn is_untouched(&self, entry: &ListingEntry, stat: &libc::stat) -> bool {
        stat.st_size as u64 == entry.size
            && stat.st_mtime == i64::from(fixed_seconds(&self.header.hash))
            && stat.st_mtime_nsec == 0
            && is_right_mode(stat.st_mode, entry.kind == EntryKind::Executable)
    }

    /// The same package, with its files in another folder.
    pub fn at(&self, dir: &Path) -> Self {
        Self { spilled: Some(dir.to_owned()), ..self.clone() }
    }

    /// Whether all its files are in `dir`, untouched.
    pub fn is_whole_in(&self, dir: &Path) -> bool {
        let Ok(top) = Dir::open(dir) else { return false };
        self.listing.runs().all(|run| match &run.folder {
            Some(folder) => {
                top.open_dir(folder).is_ok_and(|dir| self.are_untouched(&run.files, &dir))
            }
            None => self.are_untouched(&run.files, &top),
        })
    }

    fn are_untouched(&self, files: &[ListingEntry], dir: &Dir) -> bool {
        files
            .iter()
            .all(|file| dir.stat(file.path).is_ok_and(|stat| self.is_untouched(file, &stat)))
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = serde_json::to_vec(&self.header).expect("headers have string keys");
        bytes.push(b'\n');
        bytes.extend(&self.listing.0);
        bytes
    }

    /// `None` for a damaged index, which is then made again from the object.
    pub(super) fn decode(mut bytes: Vec<u8>) -> Option<Self> {
        let end = memchr::memchr(b'\n', &bytes)?;
        let header: IndexHeader = serde_json::from_slice(&bytes[..end]).ok()?;
        bytes.drain(..=end);
        let listing = FileListing(bytes);

        let has_dots = memchr::memmem::find(&listing.0, b"..").is_some();
        let stays_inside = |entry: &ListingEntry| {
            let path = entry.path.to_bytes();
            !(path.starts_with(b"/")
                || (has_dots && path.split(|byte| *byte == b'/').any(|part| part == b"..")))
        };
        let files = listing
            .iter()
            .take_while(stays_inside)
            .filter(|entry| entry.kind != EntryKind::Folder)
            .count();
        if files != header.contents.file_count {
            return None;
        }
        Some(Self { header, listing, is_intact: OnceLock::new(), spilled: None })
    }
}
