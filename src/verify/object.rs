//! Holds one object of the store, its unpacked files and its copies against one another.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::around;
use super::problem::{Problem, Remedy, shown};
use crate::error::{Kind, Result};
use crate::spec::Hash;
use crate::store::upkeep::verify::{Flaw, Reference};
use crate::store::{Expected, Store};
use crate::tree::{Layout, Place, PlaceKind};

#[derive(Default)]
pub struct CheckedObject<'a> {
    pub name: String,
    pub expected: Expected,
    /// The folders in `node_modules` that were made from it.
    pub places: Vec<(&'a Layout, &'a Place)>,
    /// A kept build's symlinks, with their targets.
    pub links: BTreeMap<String, String>,
}

impl CheckedObject<'_> {
    pub fn named(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    /// Whether a path in one of its places is no file of the archive's.
    fn is_foreign(&self, layout: &Layout, place: &Place, path: &Path) -> bool {
        if path.to_str().is_some_and(|path| self.links.contains_key(path)) {
            return true;
        }
        let Some(name) = path.strip_prefix("node_modules").ok().and_then(Path::to_str) else {
            return false;
        };
        let child = place.children.get(name);
        name.starts_with('.') || child.is_some_and(|it| layout[*it].kind != PlaceKind::Bundled)
    }

    /// Gives the number of its files, and what is wrong.
    pub fn check(&self, store: &Store, root: &Path, hash: &Hash) -> Result<(usize, Vec<Problem>)> {
        let problem = |(flaw, path): (Flaw, PathBuf), remedy| {
            Problem::new(&self.name, flaw, shown(root, &path), remedy)
        };
        let object = store.object_path(hash);
        let mut reference = match Reference::read(store, hash, &self.expected) {
            Ok(reference) => reference,
            Err(_) if !object.exists() => {
                return Ok((0, vec![problem((Flaw::Removed, object), Remedy::Fetch(None))]));
            }
            Err(error) if error.kind != Kind::Integrity => return Err(error.about(&self.name)),
            Err(error) => {
                let damaged = problem((Flaw::Changed, object), Remedy::Fetch(Some(*hash)));
                return Ok((0, vec![Problem { details: error.notes, ..damaged }]));
            }
        };
        let mut problems = Vec::new();
        let unpacked = store.extracted_path(hash);
        // An object that was never unpacked lacks nothing.
        if unpacked.exists() || store.peek(&Expected::hash(*hash)).is_some() {
            for flaw in reference.compare(&unpacked, &|_| false)? {
                problems.push(problem(flaw, Remedy::Unpack(*hash)));
            }
        }
        for (layout, place) in &self.places {
            let mut flaws =
                reference.compare(&place.dir, &|it| self.is_foreign(layout, place, it))?;
            for (path, target) in &self.links {
                let link = place.dir.join(path);
                if !link.read_link().is_ok_and(|now| now == Path::new(target)) {
                    flaws.push(around::astray(&link));
                }
            }
            for flaw in flaws {
                problems.push(problem(flaw, Remedy::Relink(place.dir.clone())));
            }
        }
        Ok((reference.file_count(), problems))
    }
}
