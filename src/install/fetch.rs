//! Brings the packages of a graph into the store.

use std::collections::HashSet;
use std::sync::Arc;

use crate::error::{Error, Kind, Result};
use crate::graph::{Graph, Origin};
use crate::source::offline_error;
use crate::source::{Session, Turn};
use crate::store::Stored;

/// By package; `None` for those that were not asked for.
pub type Fetched = Vec<Option<Arc<Stored>>>;

pub fn fetch(sources: &Session, graph: &Graph, wanted: impl Fn(usize) -> bool) -> Result<Fetched> {
    let direct: HashSet<usize> =
        graph.importers().flat_map(|importer| graph[importer].targets()).map(|(_, to)| to).collect();
    let wanted = graph.indexes().filter(|index| graph[*index].is_stored() && wanted(*index));
    let turns = wanted.map(|index| (index, Turn::of(&graph[index], direct.contains(&index), 0)));
    // Idle workers take the first requests as they come.
    let (first, others): (Vec<_>, Vec<_>) = turns.partition(|(_, turn)| matches!(turn, Turn::First));
    let mut promises = vec![None; graph.packages.len()];
    for (index, turn) in first.into_iter().chain(others) {
        promises[index] = Some(sources.archives.start(&graph[index], turn));
    }
    let (mut fetched, mut missing) = (Vec::new(), Vec::new());
    for (index, promise) in promises.iter().enumerate() {
        match promise.as_ref().map(|promise| promise.wait().clone()).transpose() {
            Ok(stored) => fetched.push(stored),
            Err(error) if error.kind == Kind::Offline => missing.push(error),
            Err(error) => return Err(explain(error, graph, index).notes(graph.chain(index))),
        }
    }
    if missing.is_empty() { Ok(fetched) } else { Err(offline_error(missing)) }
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
