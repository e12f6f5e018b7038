//! Which entries of a lock are reached, and over which kinds of edge. npm's `--omit` goes by that
//! alone.

use std::collections::HashMap;

use serde_json::Value;

use super::model::PackageRecords;
use crate::foreign::lock::export::put;
use crate::graph::{Reach, paths};
use crate::spec::DependencyKind;

/// Gives a record the flags of an entry that is reached in this way.
pub fn set(record: &mut Value, reach: Reach) {
    put(record, "dev", reach.dev);
    put(record, "optional", reach.optional);
    put(record, "devOptional", reach.is_dev_optional());
    put(record, "peer", reach.peer);
    put(record, "extraneous", false);
}

/// The reach of every entry that `importers` lead to. An optional peer leads only to an entry that
/// `is_wanted`.
pub fn reach(
    records: &PackageRecords,
    importers: &[&str],
    is_wanted: &dyn Fn(&str) -> bool,
) -> HashMap<String, Reach> {
    let starts =
        importers.iter().filter(|path| records.contains(path)).map(|path| (*path).to_owned());
    Reach::spread(starts, |path| steps_from(records, path, is_wanted))
}

fn steps_from(
    records: &PackageRecords,
    path: &str,
    is_wanted: &dyn Fn(&str) -> bool,
) -> Vec<(String, Reach)> {
    let mut steps = Vec::new();
    let Some(record) = records.get(path) else { return steps };
    if let Some(target) = record.link_target()
        && records.contains(target)
    {
        steps.push((target.to_owned(), Reach::default()));
    }
    let mut seen = Vec::new();
    for dependency in &record.dependencies {
        let name = dependency.name;
        if seen.contains(&name) {
            continue;
        }
        seen.push(name);
        let mut lookups = paths::upwards(path).map(|folder| paths::child(folder, name));
        let Some(found) = lookups.find(|path| records.contains(path)) else { continue };
        let is_optional_peer =
            dependency.kind == DependencyKind::Peer && record.optional_peers.contains(&name);
        if !is_optional_peer {
            steps.push((found, Reach::of_dependency(dependency.kind)));
        } else if is_wanted(&found) {
            steps.push((found, Reach::of_peer(true)));
        }
    }
    steps
}
