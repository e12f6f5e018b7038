//! Removes what no known project needs. The caller holds the store alone.

use std::collections::HashSet;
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
    /// In groups. Records go before what they point at, so that a kill leaves none dangling.
    #[serde(skip)]
    paths: [Vec<PathBuf>; 2],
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

impl Garbage {
    /// The project at `here` counts even if it is not known, as it may have been moved.
    pub fn find(store: &Store, here: &Path, needs_of: NeedsOf, aggressive: bool) -> Result<Self> {
        let (mut stale_records, mut forgotten_projects) = (Vec::new(), Vec::new());
        let mut all_needs = Vec::from_iter(needs_of(here, None));
        let projects = store.entries(PROJECTS)?;
        let counter = Counter::of(projects.len());
        let _progress = Progress::show(&[("reading locks", &counter)]);
        for path in projects {
            counter.tick();
            let Some(record) = records::read::<ProjectRecord>(&path)? else {
                stale_records.push(path);
                continue;
            };
            match needs_of(record.folder(), record.history.last().map(|entry| entry.graph)) {
                Some(needs) => all_needs.push(needs),
                None => {
                    stale_records.push(path);
                    forgotten_projects.push(record.root);
                }
            }
        }
        let hash_of =
            |expected: &Expected| expected.hash.or_else(|| Some(store.peek(expected)?.hash()));
        let mut live: HashSet<Hash> =
            all_needs.iter().flat_map(|needs| &needs.archives).filter_map(hash_of).collect();
        let live_graphs: HashSet<&Hash> =
            all_needs.iter().flat_map(|needs| &needs.graphs).collect();
        for path in store.entries(bundle::RECORDS)? {
            match records::read::<Vec<Hash>>(&path)?.filter(|_| !aggressive) {
                Some(objects) => live.extend(objects),
                None => stale_records.push(path),
            }
        }
        for path in store.entries(DERIVED)? {
            // Projects have copies of these, and they can be made again.
            match records::read::<Derivation>(&path)?
                .filter(|made| !aggressive && live.contains(&made.from))
            {
                Some(made) => _ = live.insert(made.hash),
                None => stale_records.push(path),
            }
        }
        let is_dead = |hash: Option<Hash>| hash.is_none_or(|hash| !live.contains(&hash));
        let dead = |paths: Vec<PathBuf>| {
            paths.into_iter().filter(|path| is_dead(hash_in_name(path))).collect::<Vec<_>>()
        };
        let indexed = |path: &Path| {
            hash_in_name(path).or_else(|| Some(Stored::decode(std::fs::read(path).ok()?)?.hash()))
        };
        stale_records
            .extend(store.entries(INDEXES)?.into_iter().filter(|path| is_dead(indexed(path))));
        for path in store.entries(SOURCES)? {
            if is_dead(records::read::<SourceRecord>(&path)?.map(|record| record.hash)) {
                stale_records.push(path);
            }
        }
        let mut graphs = if aggressive { store.entries("graphs")? } else { Vec::new() };
        graphs.retain(|path| hash_in_name(path).is_none_or(|hash| !live_graphs.contains(&hash)));
        stale_records.extend(store.entries(trees::FRONTS)?);
        let mut trees = Vec::new();
        let mut trees_in_doubt = 0;
        for tree in store.entries(TREES)? {
            if all_needs.iter().any(|needs| needs.tree.may_be(&tree)) {
                continue;
            }
            match claims::claim_on(&tree)? {
                Claim::Held => {}
                Claim::InDoubt if !aggressive => trees_in_doubt += 1,
                Claim::InDoubt | Claim::None => trees.push(tree),
            }
        }
        for path in store.entries(trees::SUCCESSORS)? {
            if store.successor_in(&path)?.is_none_or(|tree| trees.contains(&tree)) {
                stale_records.push(path);
            }
        }
        let objects = dead(store.object_files()?);
        let extracted = dead(store.entries("extracted")?);
        let temp = store.entries("temp")?;
        // Without its state, what a kill leaves of a tree does not look finished.
        stale_records.extend(trees.iter().map(|tree| tree.join("node_modules/.ara/state-v1")));
        let mut garbage = Self {
            objects: Amount::of(&objects)?,
            extracted: Amount::of(&extracted)?,
            temp: Amount::of(&temp)?,
            graphs: Amount::of(&graphs)?,
            trees: Amount::of(&trees)?,
            bytes: 0,
            forgotten_projects,
            trees_in_doubt,
            paths: [stale_records, [objects, extracted, temp, graphs, trees.clone()].concat()],
            sealed: trees,
        };
        let amounts =
            [garbage.objects, garbage.extracted, garbage.temp, garbage.graphs, garbage.trees];
        garbage.bytes = amounts.iter().map(|amount| amount.bytes).sum();
        Ok(garbage)
    }

    pub fn remove(&self) -> Result<()> {
        let counter = Counter::of(self.paths.iter().map(Vec::len).sum());
        let _progress = Progress::show(&[("removing", &counter)]);
        self.sealed.iter().try_for_each(|tree| trees::unseal(tree))?;
        for group in &self.paths {
            pool::map(group, |path| {
                counter.tick();
                files::remove(path).doing("remove", path)?;
                let shards = path
                    .ancestors()
                    .skip(1)
                    .take(2)
                    .filter(|dir| dir.file_name().is_some_and(|name| name.len() == 2));
                // This fails, as it should, while a shard still has an object.
                let _ = shards
                    .take_while(|_| {
                        path.ancestors().nth(3).is_some_and(|top| top.ends_with("objects"))
                    })
                    .try_for_each(std::fs::remove_dir);
                Ok(())
            })?;
        }
        Ok(())
    }
}
