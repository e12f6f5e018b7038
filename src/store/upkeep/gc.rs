//! Removes what no known project needs. The caller holds the store alone.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Amount, bundle, hash_in_name};
use crate::error::{IoContext, Result};
use crate::spec::Hash;
use crate::store::claims::{self, Claim};
use crate::store::derived::{DERIVED, Derivation};
use crate::store::records::{self, PROJECTS, ProjectRecord, SOURCES};
use crate::store::trees::{self, TREES};
use crate::store::{Expected, INDEXES, SourceRecord, Store, Stored};
use crate::ui::{Counter, Progress};
use crate::{files, pool};

#[derive(Serialize)]
pub struct Garbage {
    pub objects: Amount,
    pub extracted: Amount,
    pub temp: Amount,
    pub graphs: Amount,
    pub trees: Amount,
    pub bytes: u64,
    pub forgotten_projects: Vec<String>,
    /// The shared trees that stay because their projects may only have been moved.
    #[serde(skip)]
    pub trees_in_doubt: usize,
    /// These go before what they point at, so that a kill leaves none dangling.
    #[serde(skip)]
    records: Vec<PathBuf>,
    #[serde(skip)]
    paths: Vec<PathBuf>,
    #[serde(skip)]
    sealed: Vec<PathBuf>,
}

/// What one project keeps alive.
#[derive(Default)]
pub struct Needs {
    pub graphs: Vec<Hash>,
    pub archives: Vec<Expected>,
    pub tree: LinkedTree,
}

/// The shared tree that a project links to.
#[derive(Default)]
pub enum LinkedTree {
    #[default]
    None,
    At(PathBuf),
    Unknown,
}

impl LinkedTree {
    fn may_be(&self, tree: &Path) -> bool {
        match self {
            Self::None => false,
            Self::At(used) => used.file_name() == tree.file_name(),
            Self::Unknown => true,
        }
    }
}

/// Gets a project's folder and its newest graph. `None` if the project is gone.
pub type NeedsOf<'a> = &'a dyn Fn(&Path, Option<Hash>) -> Option<Needs>;

/// One search for garbage, with what it has found beside the paths that its steps give.
struct GarbageSearch<'a> {
    store: &'a Store,
    aggressive: bool,
    stale_records: Vec<PathBuf>,
    forgotten_projects: Vec<String>,
    trees_in_doubt: usize,
}

fn is_dead(hash: Option<Hash>, live: &HashSet<Hash>) -> bool {
    hash.is_none_or(|hash| !live.contains(&hash))
}

/// The paths that are named after no live hash.
fn dead_among(mut paths: Vec<PathBuf>, live: &HashSet<Hash>) -> Vec<PathBuf> {
    paths.retain(|path| is_dead(hash_in_name(path), live));
    paths
}

/// The object that an index describes. An alias has to be read for that.
fn indexed_hash(index: &Path) -> Option<Hash> {
    hash_in_name(index).or_else(|| Some(Stored::decode(fs::read(index).ok()?)?.hash()))
}

impl GarbageSearch<'_> {
    /// What the project of this record needs. `None` if the record is stale.
    fn read_project(&mut self, path: PathBuf, needs_of: NeedsOf) -> Result<Option<Needs>> {
        let Some(record) = records::read::<ProjectRecord>(&path)? else {
            self.stale_records.push(path);
            return Ok(None);
        };
        let needs = needs_of(record.folder(), record.history.last().map(|entry| entry.graph));
        if needs.is_none() {
            self.stale_records.push(path);
            self.forgotten_projects.push(record.root);
        }
        Ok(needs)
    }

    /// The archives that projects need, that bundles have brought, and that were made from those.
    fn live_archives(&mut self, all_needs: &[Needs]) -> Result<HashSet<Hash>> {
        let store = self.store;
        let hash_of =
            |expected: &Expected| expected.hash.or_else(|| Some(store.peek(expected)?.hash()));
        let mut live: HashSet<Hash> =
            all_needs.iter().flat_map(|needs| &needs.archives).filter_map(hash_of).collect();

        for path in store.entries(bundle::RECORDS)? {
            match records::read::<Vec<Hash>>(&path)? {
                Some(objects) if !self.aggressive => live.extend(objects),
                _ => self.stale_records.push(path),
            }
        }
        for path in store.entries(DERIVED)? {
            // Projects have copies of these, and they can be made again.
            match records::read::<Derivation>(&path)? {
                Some(made) if !self.aggressive && live.contains(&made.from) => {
                    live.insert(made.hash);
                }
                _ => self.stale_records.push(path),
            }
        }
        Ok(live)
    }

    fn note_records_of_dead_archives(&mut self, live: &HashSet<Hash>) -> Result<()> {
        for path in self.store.entries(INDEXES)? {
            if is_dead(indexed_hash(&path), live) {
                self.stale_records.push(path);
            }
        }
        for path in self.store.entries(SOURCES)? {
            let record = records::read::<SourceRecord>(&path)?;
            if is_dead(record.map(|record| record.hash), live) {
                self.stale_records.push(path);
            }
        }
        Ok(())
    }

    fn dead_graphs(&self, all_needs: &[Needs]) -> Result<Vec<PathBuf>> {
        if !self.aggressive {
            return Ok(Vec::new());
        }
        let live = all_needs.iter().flat_map(|needs| &needs.graphs).copied().collect();
        Ok(dead_among(self.store.entries("graphs")?, &live))
    }

    fn dead_trees(&mut self, all_needs: &[Needs]) -> Result<Vec<PathBuf>> {
        self.stale_records.extend(self.store.entries(trees::PROJECT_LINKS)?);

        let mut dead = Vec::new();
        for tree in self.store.entries(TREES)? {
            if all_needs.iter().any(|needs| needs.tree.may_be(&tree)) {
                continue;
            }
            match claims::claim_on(&tree)? {
                Claim::Held => {}
                Claim::InDoubt if !self.aggressive => self.trees_in_doubt += 1,
                Claim::InDoubt | Claim::None => dead.push(tree),
            }
        }

        for path in self.store.entries(trees::SUCCESSORS)? {
            if self.store.successor_in(&path)?.is_none_or(|tree| dead.contains(&tree)) {
                self.stale_records.push(path);
            }
        }
        // Without its state, what a kill leaves of a tree does not look finished.
        self.stale_records.extend(dead.iter().map(|tree| tree.join("node_modules/.ara/state-v1")));
        Ok(dead)
    }
}

impl Garbage {
    /// The project at `here` counts even if it is not known, as it may have been moved.
    pub fn find(store: &Store, here: &Path, needs_of: NeedsOf, aggressive: bool) -> Result<Self> {
        let mut search = GarbageSearch {
            store,
            aggressive,
            stale_records: Vec::new(),
            forgotten_projects: Vec::new(),
            trees_in_doubt: 0,
        };
        let mut all_needs = Vec::from_iter(needs_of(here, None));
        let projects = store.entries(PROJECTS)?;
        let counter = Counter::of(projects.len());
        let _progress = Progress::show(&[("reading locks", &counter)]);
        for path in projects {
            counter.tick();
            if let Some(needs) = search.read_project(path, needs_of)? {
                all_needs.push(needs);
            }
        }

        let live = search.live_archives(&all_needs)?;
        search.note_records_of_dead_archives(&live)?;
        let graphs = search.dead_graphs(&all_needs)?;
        let trees = search.dead_trees(&all_needs)?;
        let objects = dead_among(store.object_files()?, &live);
        let extracted = dead_among(store.entries("extracted")?, &live);
        let temp = store.entries("temp")?;

        let mut garbage = Self {
            objects: Amount::of(&objects)?,
            extracted: Amount::of(&extracted)?,
            temp: Amount::of(&temp)?,
            graphs: Amount::of(&graphs)?,
            trees: Amount::of(&trees)?,
            bytes: 0,
            forgotten_projects: search.forgotten_projects,
            trees_in_doubt: search.trees_in_doubt,
            records: search.stale_records,
            paths: [objects, extracted, temp, graphs, trees.clone()].concat(),
            sealed: trees,
        };
        let amounts =
            [garbage.objects, garbage.extracted, garbage.temp, garbage.graphs, garbage.trees];
        garbage.bytes = amounts.iter().map(|amount| amount.bytes).sum();
        Ok(garbage)
    }

    pub fn remove(&self) -> Result<()> {
        let counter = Counter::of(self.records.len() + self.paths.len());
        let _progress = Progress::show(&[("removing", &counter)]);
        for tree in &self.sealed {
            trees::unseal(tree)?;
        }
        for group in [&self.records, &self.paths] {
            pool::map(group, |path| {
                counter.tick();
                files::remove(path).doing("remove", path)?;
                remove_empty_shards(path);
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// If `path` was an object, removes the two folders above it where they are empty now.
fn remove_empty_shards(path: &Path) {
    let is_object = path.ancestors().nth(3).is_some_and(|top| top.ends_with("objects"));
    if !is_object {
        return;
    }
    for dir in path.ancestors().skip(1).take(2) {
        let is_shard = dir.file_name().is_some_and(|name| name.len() == 2);
        // This fails, as it should, while a shard still has an object.
        if is_shard && fs::remove_dir(dir).is_err() {
            return;
        }
    }
}
