//! Finds the packages in `node_modules` of which any one file is missing or changed.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use super::layout::{Place, PlaceKind};
use super::link::Tree;
use super::state::State;
use crate::error::Result;
use crate::spec::{Hash, Hasher};
use crate::{files, pool};

impl Tree<'_> {
    /// All that is in a place's folder, sorted, less the packages and commands that were put into
    /// it.
    pub fn own_entries(&self, place: &Place) -> Result<Vec<(PathBuf, fs::Metadata)>> {
        let mut foreign = vec![place.dir.join("node_modules/.bin")];
        for child in self.layout.children_of(place) {
            if child.kind != PlaceKind::Bundled {
                foreign.push(child.dir.clone());
            }
        }
        let mut entries = Vec::new();
        files::walk(&place.dir, &mut |path, entry| {
            let full = entry.path();
            if foreign.contains(&full) {
                return Ok(false);
            }
            // Whether such a folder is there depends on the layout.
            let holds_foreign =
                entry.kind.is_dir() && foreign.iter().any(|other| other.starts_with(&full));
            if !holds_foreign {
                entries.push((path.to_owned(), entry.metadata()?));
            }
            Ok(true)
        })?;
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(entries)
    }

    /// A digest of what a package's scripts left in its folder.
    pub fn output_of(&self, place: &Place) -> Result<Hash> {
        let mut hasher = Hasher::default();
        for (path, meta) in self.own_entries(place)?.iter().filter(|(_, meta)| !meta.is_dir()) {
            let marks = format!("\0{} {} {}\0", meta.len(), meta.mtime(), meta.mode() & 0o100);
            hasher.update(path.as_os_str().as_bytes());
            hasher.update(marks.as_bytes());
        }
        Ok(hasher.hash())
    }

    fn is_damaged(&self, place: &Place, state: &State) -> bool {
        let Some(stored) = self.files_of(place) else { return false };
        let Some(record) = state.placed.get(&self.path_of(&place.dir)) else { return false };
        if record.hash.is_none() {
            false
        } else if record.built {
            record.output.is_some_and(|then| self.output_of(place).ok() != Some(then))
        } else {
            !stored.is_whole_in(&place.dir)
        }
    }

    /// Makes `state` disown each package that is not whole.
    pub fn disown_damaged(&self, state: &mut State) -> Result<()> {
        if state.placed.is_empty() {
            return Ok(());
        }
        let damaged = pool::map(&self.layout.places, |place| Ok(self.is_damaged(place, state)))?;
        for (place, is_damaged) in self.layout.places.iter().zip(damaged) {
            if is_damaged {
                state.disown(&self.path_of(&place.dir));
            }
        }
        Ok(())
    }
}
