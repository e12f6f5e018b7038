//! Removes what no known project needs. The caller holds the store alone.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::{Amount, bundle, hash_in_name};
use crate::error::{IoContext, Result};
use crate::graph::Graph;
use crate::lock::{self, Body, Lock};
use crate::spec::Hash;
use crate::store::records::{self, PROJECTS, ProjectRecord, SOURCES};
use crate::store::{Expected, INDEXES, SourceRecord, Store, Stored};
use crate::ui::{self, Counter, Progress};
use crate::{files, pool};

#[derive(Serialize)]
pub struct Garbage {
    pub objects: Amount,
    pub extracted: Amount,
    pub temp: Amount,
    pub graphs: Amount,
    pub bytes: u64,
    pub forgotten_projects: Vec<String>,
    /// In groups. Records go before what they point at, so that a kill leaves none dangling.
    #[serde(skip)]
    paths: [Vec<PathBuf>; 2],
}

/// The graphs that a project keeps alive; `None` if it is gone.
fn graphs_of(store: &Store, record: &ProjectRecord) -> Option<Vec<Graph>> {
    let root = Path::new(&record.root);
    let is_there =
        |file: &&str| !std::fs::symlink_metadata(root.join(file)).is_err_and(|error| files::is_missing(&error));
    [lock::FILE, "package.json", "ara.toml"].iter().find(|file| is_there(file))?;
    let (current, last) =
        (Lock::require(root), || record.history.last().and_then(|entry| store.read_graph(&entry.graph).ok()));
    if current.is_err() {
        ui::warn(format!("the lock of {} cannot be read, so its last graph is kept", root.display()));
    }
    // A lock with only the basic keys may name no hash at all.
    let last = if current.as_ref().is_ok_and(|lock| lock.is_complete) { None } else { last() };
    Some(current.ok().into_iter().chain(last).map(|lock| lock.graph).collect())
}

impl Garbage {
    /// The project at `here` counts even if it is not known, as it may have been moved.
    pub fn find(store: &Store, here: &Path, aggressive: bool) -> Self {
        let (mut live, mut live_graphs) = (HashSet::new(), HashSet::new());
        let (mut stale_records, mut forgotten_projects) = (Vec::new(), Vec::new());
        let objects_of = |graph: &Graph| -> Vec<Hash> {
            graph
                .packages
                .iter()
                .filter_map(|package| package.hash.or_else(|| Some(store.peek(&Expected::of(package))?.hash())))
                .collect()
        };
        let projects = store.entries(PROJECTS);
        let counter = Counter::of(projects.len());
        let _progress = Progress::show(&[("reading locks", &counter)]);
        for path in projects {
            counter.tick();
            let record: ProjectRecord = records::read(&path).unwrap_or_default();
            let Some(graphs) = graphs_of(store, &record).filter(|_| !record.root.is_empty()) else {
                stale_records.push(path);
                forgotten_projects.push(record.root);
                continue;
            };
            live_graphs.extend(
                graphs.iter().map(|graph| Body::of(graph).hash).chain(record.history.last().map(|entry| entry.graph)),
            );
            live.extend(graphs.iter().flat_map(objects_of));
        }
        live.extend(Lock::require(here).iter().flat_map(|lock| objects_of(&lock.graph)));
        for path in store.entries(bundle::RECORDS) {
            match records::read::<Vec<Hash>>(&path).filter(|_| !aggressive) {
                Some(objects) => live.extend(objects),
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
        let groups = [dead(store.object_files()), dead(store.entries("extracted")), store.entries("temp"), graphs];
        let [objects, extracted, temp, graphs] = groups.each_ref().map(|paths| Amount::of(paths));
        let bytes = objects.bytes + extracted.bytes + temp.bytes + graphs.bytes;
        Self { objects, extracted, temp, graphs, bytes, forgotten_projects, paths: [stale_records, groups.concat()] }
    }

    pub fn remove(&self) -> Result<()> {
        let counter = Counter::of(self.paths.iter().map(Vec::len).sum());
        let _progress = Progress::show(&[("removing", &counter)]);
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
