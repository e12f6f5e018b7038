//! Finds the packages in `node_modules` of which any one file is missing or changed.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use super::layout::{Kind, Place};
use super::link::Tree;
use super::state::State;
use crate::error::Result;
use crate::spec::{Hash, Hasher};
use crate::{files, pool};

impl Tree<'_> {
    /// All that is in a place's folder, sorted, less the packages and commands that were put into it.
    pub fn own_entries(&self, place: &Place) -> Result<Vec<(PathBuf, fs::Metadata)>> {
        let nested = place.children.values().map(|child| &self.layout.places[*child]);
        let mut foreign: Vec<PathBuf> = nested
            .filter(|child| child.kind != Kind::Shipped)
            .map(|child| child.dir.clone())
            .collect();
        foreign.push(place.dir.join("node_modules/.bin"));
        let mut entries = Vec::new();
        files::walk(&place.dir, &mut |path, entry| {
            let full = entry.path();
            if foreign.contains(&full) {
                return Ok(false);
            }
            // Whether such a folder is there depends on the layout.
            if !(entry.kind.is_dir() && foreign.iter().any(|other| other.starts_with(&full))) {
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
            hasher.update(path.as_os_str().as_bytes());
            hasher.update(
                format!("\0{} {} {}\0", meta.len(), meta.mtime(), meta.mode() & 0o100).as_bytes(),
            );
        }
        Ok(hasher.hash())
    }

    /// Makes `state` disown each package that is not whole.
    pub fn disown_damaged(&self, state: &mut State) -> Result<()> {
        let is_damaged = |place: &Place| {
            let placed =
                state.placed.get(&self.path_of(&place.dir)).filter(|placed| placed.hash.is_some());
            let stored = self.stored[place.package].as_ref().filter(|_| place.kind == Kind::Copy);
            Ok(match placed.zip(stored) {
                Some((placed, _)) if placed.built => {
                    placed.output.is_some_and(|then| self.output_of(place).ok() != Some(then))
                }
                Some((_, stored)) => !stored.is_whole_in(&place.dir),
                None => false,
            })
        };
        let damaged = if state.placed.is_empty() {
            Vec::new()
        } else {
            pool::map(&self.layout.places, is_damaged)?
        };
        for (place, _) in
            self.layout.places.iter().zip(damaged).filter(|(_, is_damaged)| *is_damaged)
        {
            state.disown(&self.path_of(&place.dir));
        }
        Ok(())
    }
}
