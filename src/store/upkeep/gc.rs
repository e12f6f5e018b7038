//! Removes what no known project needs. The caller holds the store alone.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Amount, bundle, hash_in_name};
use crate::error::{IoContext, Result};

use crate::spec::Hash;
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
    /// The shared tree that it links to.
    pub tree: Option<PathBuf>,
}

/// Gets a project's folder and its newest graph. `None` if the project is gone.
pub type NeedsOf<'a> = &'a dyn Fn(&Path, Option<Hash>) -> Option<Needs>;

impl Garbage {
    /// The project at `here` counts even if it is not known, as it may have been moved.
    pub fn find(store: &Store, here: &Path, needs_of: NeedsOf, aggressive: bool) -> Self {
        let (mut stale_records, mut forgotten_projects) = (Vec::new(), Vec::new());
        let mut all_needs = Vec::from_iter(needs_of(here, None));
        let projects = store.entries(PROJECTS);
        let counter = Counter::of(projects.len());
        let _progress = Progress::show(&[("reading locks", &counter)]);
        for path in projects {
            counter.tick();
            let Some(ProjectRecord { root, history }) = records::read(&path) else {
                stale_records.push(path);
                continue;
            };
            match needs_of(Path::new(&root), history.last().map(|entry| entry.graph)) {
                Some(needs) => all_needs.push(needs),
                None => {
                    stale_records.push(path);
                    forgotten_projects.push(root);
                }
            }
        }
        let hash_of = |expected: &Expected| expected.hash.or_else(|| Some(store.peek(expected)?.hash()));
        let mut live: HashSet<Hash> = all_needs.iter().flat_map(|needs| &needs.archives).filter_map(hash_of).collect();
        let live_graphs: HashSet<&Hash> = all_needs.iter().flat_map(|needs| &needs.graphs).collect();
        for path in store.entries(bundle::RECORDS) {
            match records::read::<Vec<Hash>>(&path).filter(|_| !aggressive) {
                Some(objects) => live.extend(objects),
                None => stale_records.push(path),
            }
        }
        for path in store.entries(DERIVED) {
            // Projects have copies of these, and they can be made again.
            match records::read::<Derivation>(&path).filter(|made| !aggressive && live.contains(&made.from)) {
                Some(made) => _ = live.insert(made.hash),
                None => stale_records.push(path),
            }
        }
        let is_dead = |hash: Option<Hash>| hash.is_none_or(|hash| !live.contains(&hash));
        let dead =
            |paths: Vec<PathBuf>| paths.into_iter().filter(|path| is_dead(hash_in_name(path))).collect::<Vec<_>>();
        let indexed =
            |path: &Path| hash_in_name(path).or_else(|| Some(Stored::decode(std::fs::read(path).ok()?)?.hash()));
        stale_records.extend(store.entries(INDEXES).into_iter().filter(|path| is_dead(indexed(path))));
        stale_records.extend(
            store
                .entries(SOURCES)
                .into_iter()
                .filter(|path| is_dead(records::read::<SourceRecord>(path).map(|record| record.hash))),
        );
        let mut graphs = if aggressive { store.entries("graphs") } else { Vec::new() };
        graphs.retain(|path| hash_in_name(path).is_none_or(|hash| !live_graphs.contains(&hash)));
        stale_records.extend(store.entries(trees::FRONTS));
        let mut trees = store.entries(TREES);
        trees.retain(|tree| {
            all_needs.iter().all(|needs| needs.tree.as_ref().is_none_or(|used| used.file_name() != tree.file_name()))
        });
        let groups = [
            dead(store.object_files()),
            dead(store.entries("extracted")),
            store.entries("temp"),
            graphs,
            trees.clone(),
        ];
        let amounts = groups.each_ref().map(|paths| Amount::of(paths));
        let ([objects, extracted, temp, graphs, shared], bytes) = (amounts, amounts.iter().map(|it| it.bytes).sum());
        // Without its state, what a kill leaves of a tree does not look finished.
        stale_records.extend(trees.iter().map(|tree| tree.join("node_modules/.ara/state-v1")));
        let paths = [stale_records, groups.concat()];
        Self { objects, extracted, temp, graphs, trees: shared, bytes, forgotten_projects, sealed: trees, paths }
    }

    pub fn remove(&self) -> Result<()> {
        let counter = Counter::of(self.paths.iter().map(Vec::len).sum());
        let _progress = Progress::show(&[("removing", &counter)]);
        self.sealed.iter().try_for_each(|tree| trees::unseal(tree))?;
        for group in &self.paths {
            pool::map(group, |path| {
                counter.tick();
                files::remove(path).doing("remove", path)?;
                let shards =
                    path.ancestors().skip(1).take(2).filter(|dir| dir.file_name().is_some_and(|name| name.len() == 2));
                // This fails, as it should, while a shard still has an object.
                let _ = shards
                    .take_while(|_| path.ancestors().nth(3).is_some_and(|top| top.ends_with("objects")))
                    .try_for_each(std::fs::remove_dir);
                Ok(())
            })?;
        }
        Ok(())
    }
}
