//! Brings the packages of a graph into the store.

use std::cell::LazyCell;
use std::collections::HashSet;

use crate::error::{Error, Kind, Result};
use crate::graph::{Graph, Origin, PackageIndex};
use crate::source::{Priority, Session, offline_error};
use crate::store::StoredPackages;
use crate::ui;

/// For a command that only reads packages. An optional one that its source will not give is left
/// out, with a warning.
pub fn download(
    session: &Session,
    graph: &Graph,
    wanted: impl Fn(PackageIndex) -> bool,
) -> Result<StoredPackages> {
    let (stored, refused) = download_or_skip(session, graph, &wanted)?;
    if let Some(warning) = refused.warning(graph) {
        ui::warn(warning);
    }
    Ok(stored)
}

/// The optional packages that their sources will not give, and the first reason.
#[derive(Default)]
pub struct Refused {
    pub packages: Vec<PackageIndex>,
    reason: Option<String>,
}

impl Refused {
    pub fn warning(&self, graph: &Graph) -> Option<String> {
        let reason = self.reason.as_ref()?;
        let names = ui::some_of(self.packages.iter().map(|index| &graph[*index].id.name), 4);
        Some(format!("skipped {names}, as optional: {reason}"))
    }
}

pub fn download_or_skip(
    session: &Session,
    graph: &Graph,
    wanted: &dyn Fn(PackageIndex) -> bool,
) -> Result<(StoredPackages, Refused)> {
    let direct_edges = graph.importers().flat_map(|importer| graph[importer].targets());
    let direct: HashSet<PackageIndex> = direct_edges.map(|(_, target)| target).collect();
    let mut promises = graph.table(None);
    let mut later = Vec::new();
    // Idle workers take the first requests as they come.
    for (index, package) in graph.iter() {
        if !package.has_archive() || !wanted(index) {
            continue;
        }
        match Priority::of(package, direct.contains(&index), 0) {
            Priority::First => {
                promises[index] = Some(session.archives.start(package, Priority::First))
            }
            priority => later.push((index, priority)),
        }
    }
    for (index, priority) in later {
        promises[index] = Some(session.archives.start(&graph[index], priority));
    }

    let mut stored: StoredPackages = graph.table(None);
    let mut missing = Vec::new();
    let mut refused = Refused::default();
    let required = LazyCell::new(|| graph.required());
    for index in graph.indexes() {
        let Some(promise) = &promises[index] else { continue };
        match promise.wait().clone() {
            Ok(package) => stored[index] = Some(package),
            Err(error) if error.kind == Kind::Offline => missing.push(error),
            Err(error) if error.is_unavailable() && !required[index] => {
                refused.packages.push(index);
                refused.reason.get_or_insert(error.message);
            }
            Err(error) => return Err(explain(error, graph, index).notes(graph.chain(index))),
        }
    }
    if missing.is_empty() { Ok((stored, refused)) } else { Err(offline_error(missing)) }
}

fn explain(error: Error, graph: &Graph, index: PackageIndex) -> Error {
    let may_change =
        matches!(graph[index].id.origin, Origin::Tarball { .. } | Origin::Local { .. });
    if error.kind != Kind::Integrity || !may_change {
        return error;
    }
    let command = graph.command_to_accept(index);
    error.hint(format!(
        "if its new bytes are meant, {command} accepts them; `ara verify --repair` mends a damaged \
         store"
    ))
}
