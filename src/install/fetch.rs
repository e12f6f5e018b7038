//! Brings the packages of a graph into the store.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::sync::Arc;

use crate::error::{Error, Kind, Result};
use crate::graph::{Graph, Origin};
use crate::source::offline_error;
use crate::source::{Session, Turn};
use crate::store::Stored;
use crate::ui;

/// By package; `None` for those that were not asked for.
pub type Fetched = Vec<Option<Arc<Stored>>>;

/// An optional package that its source will not give is left out, with a warning.
pub fn fetch(sources: &Session, graph: &Graph, wanted: impl Fn(usize) -> bool) -> Result<Fetched> {
    let (fetched, refused) = fetch_or_skip(sources, graph, &wanted)?;
    refused.warning(graph).into_iter().for_each(ui::warn);
    Ok(fetched)
}

/// The optional packages that their sources will not give, and the first reason.
#[derive(Default)]
pub struct Refused {
    pub packages: Vec<usize>,
    reason: Option<String>,
}

impl Refused {
    pub fn warning(&self, graph: &Graph) -> Option<String> {
        let names = ui::some_of(self.packages.iter().map(|index| &graph[*index].id.name), 4);
        self.reason.as_ref().map(|reason| format!("skipped {names}, as optional: {reason}"))
    }
}

pub fn fetch_or_skip(
    sources: &Session,
    graph: &Graph,
    wanted: &dyn Fn(usize) -> bool,
) -> Result<(Fetched, Refused)> {
    let direct: HashSet<usize> = graph
        .importers()
        .flat_map(|importer| graph[importer].targets())
        .map(|(_, to)| to)
        .collect();
    let wanted = graph.indexes().filter(|index| graph[*index].is_stored() && wanted(*index));
    let turns = wanted.map(|index| (index, Turn::of(&graph[index], direct.contains(&index), 0)));
    // Idle workers take the first requests as they come.
    let (first, others): (Vec<_>, Vec<_>) =
        turns.partition(|(_, turn)| matches!(turn, Turn::First));
    let mut promises = vec![None; graph.packages.len()];
    for (index, turn) in first.into_iter().chain(others) {
        promises[index] = Some(sources.archives.start(&graph[index], turn));
    }
    let (mut fetched, mut missing, mut refused) = (Vec::new(), Vec::new(), Refused::default());
    let required = LazyCell::new(|| graph.required());
    for (index, promise) in promises.iter().enumerate() {
        match promise.as_ref().map(|promise| promise.wait().clone()).transpose() {
            Ok(stored) => fetched.push(stored),
            Err(error) if error.kind == Kind::Offline => missing.push(error),
            Err(error) if error.is_unavailable() && !required[index] => {
                refused.packages.push(index);
                refused.reason.get_or_insert(error.message);
                fetched.push(None);
            }
            Err(error) => return Err(explain(error, graph, index).notes(graph.chain(index))),
        }
    }
    if missing.is_empty() { Ok((fetched, refused)) } else { Err(offline_error(missing)) }
}

fn explain(error: Error, graph: &Graph, index: usize) -> Error {
    match graph[index].id.origin {
        Origin::Tarball { .. } | Origin::Local { .. } if error.kind == Kind::Integrity => error.hint(format!(
            "if its new bytes are meant, {} accepts them; `ara verify --repair` mends a damaged store",
            graph.command_to_accept(index)
        )),
        _ => error,
    }
}
