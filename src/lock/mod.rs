//! A [`Graph`] to and from `ara.lock`.

mod entry;
mod pins;
mod read;
#[cfg(test)]
mod tests;
mod version;
mod write;

use std::path::Path;

pub use pins::{Dependent, EdgePin, EntryIndex, ImportedEntry, Pin, Pins};
pub use write::Body;

use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::format::time;
use crate::graph::{EdgeKind, Graph};
use crate::spec::{DependencyKind, Hash, Integrity};
use crate::store::{Expected, Store};
use crate::{config, limits};

pub const FILE: &str = "ara.lock";
/// The highest that can be read. A lock gets the lowest one whose readers understand it.
const VERSION: u64 = 3;

/// The table in which an entry keeps the specs of each kind of edge.
const EDGE_TABLES: [(&str, EdgeKind); 5] = [
    ("requires", EdgeKind::Declared(DependencyKind::Prod)),
    ("optional", EdgeKind::Declared(DependencyKind::Optional)),
    ("dev", EdgeKind::Declared(DependencyKind::Dev)),
    ("own_peers", EdgeKind::Declared(DependencyKind::Peer)),
    ("supplies", EdgeKind::Supplied),
];

pub struct Lock {
    pub graph: Graph,
    /// Whether it has all that an install needs. A lock with only the basic keys just pins
    /// versions.
    pub is_complete: bool,
    pub header: Header,
}

/// What a lock says beside its graph.
#[derive(Clone, Default)]
pub struct Header {
    pub generated_at: Option<String>,
    /// Whether its writer applied patches and extensions. Only then does their absence from it mean
    /// anything.
    pub knows_patches: bool,
    /// A digest of another tool's lock, from when the two last agreed or parted.
    pub their_lock: Option<Hash>,
}

impl Header {
    /// For a lock whose graph has changed.
    pub fn now() -> Self {
        let fixed = config::variable("SOURCE_DATE_EPOCH").and_then(|text| text.trim().parse().ok());
        Self {
            generated_at: Some(time::format(fixed.unwrap_or_else(time::now))),
            knows_patches: true,
            their_lock: None,
        }
    }
}

pub fn read_file(root: &Path) -> Result<Option<TextFile>> {
    TextFile::read(&root.join(FILE), limits::LOCK_BYTES)
}

impl Lock {
    pub fn parse(file: &TextFile) -> Result<Self> {
        match conflict_start(&file.text) {
            Some(offset) => Err(file
                .error_at(offset, format!("{} has merge conflict markers", file.name()))
                .hint("`ara install` merges both sides")),
            None => read::parse(file, false),
        }
    }

    /// Whether a plain install would add keys or hashes to it.
    pub fn has_gaps(&self) -> bool {
        if !self.is_complete {
            return true;
        }
        let needs_hash = self.graph.needs_hash();
        self.graph.iter().any(|(index, package)| needs_hash[index] && package.hash.is_none())
    }

    /// The lock of the project at `root`, which has to have one.
    pub fn require(root: &Path) -> Result<Self> {
        let missing = || {
            Error::new(format!("there is no {FILE} in {}", root.display()))
                .hint("`ara install` writes one")
        };
        Self::parse(&read_file(root)?.ok_or_else(missing)?)
    }

    /// A graph of the store's history.
    pub fn from_store(store: &Store, hash: &Hash) -> Result<Self> {
        let file = store.graph_file(hash)?;
        let lock = Self::parse(&file)?;
        Expected::hash(*hash).check(
            &format!("{} was changed", file.path.display()),
            &Body::of(&lock.graph).hash,
            &[],
        )?;
        Ok(lock)
    }

    /// Both sides of a lock with git's conflict markers; `None` if it has none.
    pub fn conflicting_sides(file: &TextFile) -> Result<Option<[Self; 2]>> {
        if conflict_start(&file.text).is_none() {
            return Ok(None);
        }
        let side = |marker| {
            read::parse(&TextFile::new(&file.path, conflict_side(&file.text, marker)), true)
        };
        Ok(Some([side('<')?, side('=')?]))
    }
}

/// A text with, of each conflict, only the side that follows the marker made of `wanted`.
fn conflict_side(text: &str, wanted: char) -> String {
    let mut side = String::new();
    let mut section = '>';
    for line in text.split_inclusive('\n') {
        let marker =
            ['<', '|', '=', '>'].into_iter().find(|mark| line.chars().take(7).eq([*mark; 7]));
        section = marker.unwrap_or(section);
        let is_kept = marker.is_none() && (section == '>' || section == wanted);
        // Dropped lines stay as empty ones, so that errors name the right line.
        side += if is_kept { line } else { "\n" };
    }
    side
}

/// The hashes in a lock as Ara writes it, found without parsing it. Good only for starting early.
pub fn skim(text: &str) -> Vec<(Hash, Option<Integrity>)> {
    let entry = |start: usize| {
        let mut values = text[start..].split('"').skip(1).step_by(2);
        Some((Hash::parse(values.next()?).ok()?, values.next().and_then(Integrity::parse)))
    };
    memchr::memmem::find_iter(text.as_bytes(), "\npackage_hash = ").filter_map(entry).collect()
}

/// Where git's first conflict marker is.
pub fn conflict_start(text: &str) -> Option<usize> {
    if text.starts_with("<<<<<<<") {
        Some(0)
    } else {
        memchr::memmem::find(text.as_bytes(), b"\n<<<<<<<").map(|offset| offset + 1)
    }
}
