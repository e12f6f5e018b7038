//! What the store remembers beside packages: graphs, the projects that use it, and where sources led.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Store;
use crate::error::{Error, Result};
use crate::format::text::TextFile;

use crate::spec::Hash;

pub(super) const PROJECTS: &str = "projects-v1";
pub(super) const SOURCES: &str = "sources-v1";

/// What a ref, URL or path gave when it was last asked.
#[derive(Serialize, Deserialize)]
pub struct SourceRecord {
    pub hash: Hash,
    pub commit: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct HistoryEntry {
    pub graph: Hash,
    /// Seconds since 1970.
    pub time: i64,
    pub command: String,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct ProjectRecord {
    pub root: String,
    /// Oldest first.
    pub history: Vec<HistoryEntry>,
}

/// A record that is missing reads as none, and so does a damaged one, with a warning.
pub(super) fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    let record = match fs::read(path) {
        Err(error) if crate::files::is_missing(&error) => return None,
        bytes => bytes.ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()),
    };
    if record.is_none() {
        crate::ui::warn_once(format!("the store's record {} cannot be read, and is passed over", path.display()));
    }
    record
}

impl Store {
    pub(super) fn record_path(&self, table: &str, key: impl AsRef<[u8]>) -> PathBuf {
        self.root.join(table).join(Hash::of(key).hex())
    }

    pub(super) fn write_record(&self, path: &Path, record: &impl Serialize) -> Result<()> {
        self.put(path, &serde_json::to_vec(record).expect("records have string keys"))
    }

    pub fn recall_source(&self, key: &str) -> Option<SourceRecord> {
        read(&self.record_path(SOURCES, key))
    }

    pub fn remember_source(&self, key: &str, record: &SourceRecord) -> Result<()> {
        self.write_record(&self.record_path(SOURCES, key), record)
    }

    pub fn graph_path(&self, hash: &Hash) -> PathBuf {
        self.root.join(format!("graphs/graph-{}", hash.hex()))
    }

    /// The lock that was kept for a graph.
    pub fn graph_file(&self, hash: &Hash) -> Result<TextFile> {
        TextFile::read(&self.graph_path(hash), crate::limits::LOCK_BYTES)?.ok_or_else(|| {
            Error::new(format!("the store no longer has the graph {}", hash.short()))
                .hint("`ara gc --aggressive` removes old graphs; a git revision of ara.lock works in its place")
        })
    }

    pub fn history(&self, root: &Path) -> Vec<HistoryEntry> {
        read::<ProjectRecord>(&self.record_path(PROJECTS, root.as_os_str().as_bytes()))
            .map_or_else(Vec::new, |record| record.history)
    }

    /// Whether [`Self::remember_graph`] would have nothing to do.
    pub fn is_newest_graph(&self, root: &Path, graph: &Hash) -> bool {
        self.history(root).last().is_some_and(|last| last.graph == *graph) && self.has_graph(graph)
    }

    pub fn has_graph(&self, graph: &Hash) -> bool {
        fs::metadata(self.graph_path(graph)).is_ok_and(|meta| meta.len() > 0)
    }

    /// Keeps a graph's lock, and makes it the newest in a project's history.
    pub fn remember_graph(&self, root: &Path, entry: HistoryEntry, lock_text: &str) -> Result<()> {
        let path = self.graph_path(&entry.graph);
        if !fs::metadata(&path).is_ok_and(|meta| meta.len() == lock_text.len() as u64) {
            self.put(&path, lock_text.as_bytes())?;
        }
        let mut history = self.history(root);
        if history.last().is_some_and(|last| last.graph == entry.graph) {
            return Ok(());
        }
        history.push(entry);
        let record = ProjectRecord { root: root.to_string_lossy().into_owned(), history };
        self.write_record(&self.record_path(PROJECTS, root.as_os_str().as_bytes()), &record)
    }
}
