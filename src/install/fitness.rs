//! What only the packages' own files show to be amiss: a Node that they do not run on, and missing submodules.

use std::collections::HashMap;

use super::Install;
use super::fetch::Fetched;
use crate::error::{Error, Result};
use crate::graph::{Graph, Selection};
use crate::script::NodeVersion;
use crate::spec::{Range, Version};
use crate::ui;

pub fn warnings(
    install: &Install,
    graph: &Graph,
    selection: &Selection,
    stored: &Fetched,
) -> Result<Vec<String>> {
    let has_submodules = |index: &usize| {
        let files = stored[*index].iter().filter(|_| graph[*index].id.origin.commit().is_some());
        files.flat_map(|stored| stored.listing.files()).any(|file| file.path == c".gitmodules")
    };
    let incomplete =
        ui::some_of(selection.packages().filter(has_submodules).map(|index| &graph[index].id), 4);
    let submodules = (!incomplete.is_empty())
        .then(|| format!("git submodules are not fetched, and are missing from {incomplete}"));
    Ok(engines(install, graph, selection, stored)?.into_iter().chain(submodules).collect())
}

fn engines(
    install: &Install,
    graph: &Graph,
    selection: &Selection,
    stored: &Fetched,
) -> Result<Option<String>> {
    let project = install.project;
    let range_of = |index: usize| match (&stored[index], graph[index].id.origin.folder()) {
        (Some(stored), _) => stored.contents().node_range.as_deref(),
        (None, path) => project.members[project.member_at(path?)?].manifest.node_range.as_deref(),
    };
    let mut demands: Vec<(usize, &str)> =
        selection.packages().filter_map(|index| Some((index, range_of(index)?))).collect();
    if demands.is_empty() || install.options.lockfile_only || install.options.platform.is_some() {
        return Ok(None);
    }
    let Some(NodeVersion { version, .. }) =
        NodeVersion::recall(!install.session.store.is_passing())
    else {
        return Ok(None);
    };
    let release = Version::new(version.major, version.minor, version.patch);
    let mut verdicts = HashMap::new();
    let misfits = |text: &str| Range::parse(text).is_some_and(|range| !range.accepts(&release));
    demands.retain(|(_, range)| *verdicts.entry(*range).or_insert_with(|| misfits(range)));
    let line = |(index, range): &(usize, &str)| format!("{} ({range})", graph[*index].id);
    let required = graph.required();
    if install.settings.engine_strict && demands.iter().any(|(index, _)| required[*index]) {
        return Err(Error::new(format!(
            "Node {version} does not fit `engines.node`, which engine_strict forbids"
        ))
        .notes(demands.iter().map(line))
        .hint("use a Node that fits, or go on with --no-engine-strict"));
    }
    let listed = ui::some_of(demands.iter().map(line), 5);
    Ok((!demands.is_empty())
        .then(|| format!("Node {version} does not fit `engines.node` of {listed}")))
}
