//! What the store remembers beside packages: graphs, the projects that use it, and where sources
//! led.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Store;
use crate::error::{Error, IoContext, Result};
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
    /// Only where it is not UTF-8.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    root_bytes: Option<Vec<u8>>,
    /// Oldest first.
    pub history: Vec<HistoryEntry>,
}

impl ProjectRecord {
    pub fn folder(&self) -> &Path {
        Path::new(OsStr::from_bytes(self.root_bytes.as_deref().unwrap_or(self.root.as_bytes())))
    }
}

/// A record that is missing reads as none, and so does a damaged one, with a warning.
pub(super) fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let bytes = match fs::read(path) {
        Err(error) if crate::files::is_missing(&error) => return Ok(None),
        bytes => bytes.doing("read", path)?,
    };
    let record = serde_json::from_slice(&bytes).ok();
    if record.is_none() {
        crate::ui::warn_once(format!(
            "the store's record {} cannot be read, and is passed over",
            path.display()
        ));
    }
    Ok(record)
}

/// For a record that only saves work, which is done again if it cannot be read.
pub(super) fn recall<T: DeserializeOwned>(path: &Path) -> Option<T> {
    read(path).unwrap_or_else(|error| {
        crate::ui::warn_once(format!("{}; it is passed over", error.message));
        None
    })
}

impl Store {
    pub(super) fn record_path(&self, table: &str, key: impl AsRef<[u8]>) -> PathBuf {
        self.root.join(table).join(Hash::of(key).hex())
    }

    pub(super) fn write_record(&self, path: &Path, record: &impl Serialize) -> Result<()> {
        self.put(path, &serde_json::to_vec(record).expect("records have string keys"))
    }

    pub fn recall_source(&self, key: &str) -> Option<SourceRecord> {
        recall(&self.record_path(SOURCES, key))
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
            Error::new(format!("the store no longer has the graph {}", hash.short())).hint(
                "`ara gc --aggressive` removes old graphs; a git revision of ara.lock works in \
                 its place",
            )
        })
    }

    pub fn history(&self, root: &Path) -> Result<Vec<HistoryEntry>> {
        let record: Option<ProjectRecord> =
            read(&self.record_path(PROJECTS, root.as_os_str().as_bytes()))?;
        Ok(record.map_or_else(Vec::new, |record| record.history))
    }

    /// Whether [`Self::remember_graph`] would have nothing to do.
    pub fn is_newest_graph(&self, root: &Path, graph: &Hash) -> bool {
        let Ok(history) = self.history(root) else { return false };
        history.last().is_some_and(|last| last.graph == *graph) && self.has_graph(graph)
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

        let mut history = self.history(root)?;
        if history.last().is_some_and(|last| last.graph == entry.graph) {
            return Ok(());
        }
        history.push(entry);
        let root_bytes = match root.to_str() {
            Some(_) => None,
            None => Some(root.as_os_str().as_bytes().to_vec()),
        };
        let record =
            ProjectRecord { root: root.to_string_lossy().into_owned(), root_bytes, history };
        self.write_record(&self.record_path(PROJECTS, root.as_os_str().as_bytes()), &record)
    }
}
