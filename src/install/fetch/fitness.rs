//! What only the packages' own files show to be amiss: a Node that they do not run on, and missing
//! submodules.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::graph::{Graph, PackageIndex, Selection};
use crate::project::Project;
use crate::script::NodeVersion;
use crate::source::Session;
use crate::spec::{Range, Version};
use crate::store::StoredPackages;
use crate::ui;

pub fn submodules(graph: &Graph, stored: &StoredPackages) -> Option<String> {
    let mut incomplete = Vec::new();
    for (index, package) in graph.iter() {
        if package.id.origin.commit().is_some()
            && let Some(stored) = &stored[index]
            && stored.listing.files().any(|file| file.path == c".gitmodules")
        {
            incomplete.push(&package.id);
        }
    }
    if incomplete.is_empty() {
        return None;
    }
    let packages = ui::some_of(incomplete, 4);
    Some(format!("git submodules are not fetched, and are missing from {packages}"))
}

pub fn engines(
    project: &Project,
    session: &Session,
    graph: &Graph,
    selection: &Selection,
    stored: &StoredPackages,
) -> Result<Option<String>> {
    let range_of = |index: PackageIndex| match (&stored[index], graph[index].id.origin.folder()) {
        (Some(stored), _) => stored.contents().node_range.as_deref(),
        (None, path) => project.members[project.member_at(path?)?].manifest.node_range.as_deref(),
    };
    let mut demands: Vec<(PackageIndex, &str)> =
        selection.packages().filter_map(|index| Some((index, range_of(index)?))).collect();
    if demands.is_empty() {
        return Ok(None);
    }
    let Some(node) = NodeVersion::recall(!session.store.is_temporary()) else { return Ok(None) };
    let version = node.version;
    let release = Version::new(version.major, version.minor, version.patch);
    let misfits = |text: &str| Range::parse(text).is_some_and(|range| !range.accepts(&release));
    let mut verdicts = HashMap::new();
    demands.retain(|(_, range)| *verdicts.entry(*range).or_insert_with(|| misfits(range)));
    if demands.is_empty() {
        return Ok(None);
    }

    let lines = demands.iter().map(|(index, range)| format!("{} ({range})", graph[*index].id));
    if session.settings.engine_strict {
        let required = graph.required();
        if demands.iter().any(|(index, _)| required[*index]) {
            let problem =
                format!("Node {version} does not fit `engines.node`, which engine_strict forbids");
            return Err(Error::new(problem)
                .notes(lines)
                .hint("use a Node that fits, or go on with --no-engine-strict"));
        }
    }
    Ok(Some(format!("Node {version} does not fit `engines.node` of {}", ui::some_of(lines, 5))))
}
