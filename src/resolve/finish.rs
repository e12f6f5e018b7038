//! Makes the resolver's nodes into a graph in its one canonical form.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::{Resolved, Resolver, offline_error};
use crate::error::Result;
use crate::graph::{Changes, Edge, Graph, Package};
use crate::spec::{DependencyKind, Range};

impl Resolver<'_> {
    pub(super) fn finish(mut self) -> Result<Resolved> {
        if !self.missing.is_empty() {
            return Err(offline_error(self.missing));
        }
        self.check_peers()?;
        let (packages, failures): (Vec<_>, Vec<_>) =
            self.nodes.into_iter().map(|node| (node.package, node.failure)).unzip();
        let mut graph = Graph { packages };
        let mut failed: Vec<bool> = failures.iter().map(Option::is_some).collect();
        graph.spread_to_dependents(&mut failed);
        let required = graph.walk(|_, edge, _| !edge.is(DependencyKind::Optional));
        if let Some(failure) = failures.into_iter().zip(required).find_map(|(failure, required)| required.and(failure))
        {
            return Err(failure);
        }
        for package in &mut graph.packages {
            for edge in package.edges.iter_mut().filter(|edge| edge.target.is_some_and(|target| failed[target])) {
                if edge.is(DependencyKind::Optional) {
                    self.warnings.push(format!(
                        "skipped {}, an optional dependency of {}: it needs a package that does not exist",
                        edge.name, package.id
                    ));
                }
                edge.target = None;
            }
        }
        merge_equal_variants(&mut graph);
        let reached = graph.walk(|_, _, _| true);
        let mut order: Vec<usize> = graph.indexes().filter(|index| reached[*index].is_some()).collect();
        order[1..].sort_by_key(|index| &graph[*index].id);
        let graph = graph.reorder(&order);
        for index in graph.indexes().filter(|index| self.sources.has_changed(&graph[*index])) {
            let (_, path) = graph[index].id.origin.address().unwrap_or_default();
            self.warnings.push(format!(
                "{path} has changed, and its earlier contents are installed; {} takes the new ones",
                graph.command_to_accept(index)
            ));
        }
        self.warnings.extend(overruled_ranges(&graph));
        let mut said = HashSet::new();
        self.warnings.retain(|warning| said.insert(warning.clone()));
        Ok(Resolved { graph, warnings: self.warnings, linked: self.linked })
    }
}

/// Warns where an override gives the project itself a version outside the range that it asks for.
fn overruled_ranges(graph: &Graph) -> Vec<String> {
    let edges =
        graph.importers().flat_map(|importer| graph[importer].targets().map(move |edge| (&graph[importer].id, edge)));
    let overruled = edges.filter(|(_, (edge, target))| {
        edge.replaced_by.is_some()
            && edge.kind != crate::graph::EdgeKind::Supplied
            && Range::parse(&edge.spec).is_some_and(|range| !range.accepts(&graph[*target].id.version))
    });
    overruled
        .map(|(asker, (edge, target))| {
            format!("{asker} asks for {}@{}, but an override gives it {}", edge.name, edge.spec, graph[target].id)
        })
        .collect()
}

/// Nested overrides make a node for each scope. Those that came out alike, all the way down, become one again.
fn merge_equal_variants(graph: &mut Graph) {
    let mut first_of = HashMap::new();
    let mut class: Vec<usize> =
        graph.indexes().map(|index| *first_of.entry(&graph[index].id).or_insert(index)).collect();
    if first_of.len() == class.len() {
        return;
    }
    loop {
        let mut first_of = HashMap::new();
        let signature = |index: usize| {
            let edges = graph[index]
                .edges
                .iter()
                .map(|edge| (&edge.name, &edge.replaced_by, edge.target.map(|target| class[target])));
            (class[index], edges.collect::<Vec<_>>())
        };
        let refined: Vec<usize> =
            graph.indexes().map(|index| *first_of.entry(signature(index)).or_insert(index)).collect();
        if refined == class {
            break;
        }
        class = refined;
    }
    for edge in graph.packages.iter_mut().flat_map(|package| &mut package.edges) {
        edge.target = edge.target.map(|target| class[target]);
    }
}

/// What the manifests ask for that a lock does not have, and the other way round, in words.
/// A lock that is not `complete` has only its versions compared.
pub fn differences(locked: &Graph, wanted: &Graph, complete: bool) -> Vec<String> {
    if !complete {
        let versions = |graph: &Graph| {
            graph
                .packages
                .iter()
                .filter(|p| p.is_stored())
                .map(|p| format!("{}@{}", p.id.name, p.id.version))
                .collect::<BTreeSet<_>>()
        };
        let (old, new) = (versions(locked), versions(wanted));
        let unneeded = old.difference(&new).map(|id| format!("{id} is in the lock, but nothing needs it"));
        return new.difference(&old).map(|id| format!("{id} is not in the lock")).chain(unneeded).collect();
    }
    let old: BTreeMap<_, &Package> = locked.packages.iter().map(|package| (&package.id, package)).collect();
    let describe = |edge: &Edge| match edge.kind {
        crate::graph::EdgeKind::Declared(kind) => {
            format!("{}@{} in {}", edge.name, edge.effective_spec(), kind.field())
        }
        crate::graph::EdgeKind::Supplied => format!("the peer {}@{}", edge.name, edge.effective_spec()),
    };
    let mut lines = Vec::new();
    for (new, old) in wanted.packages.iter().filter_map(|new| Some((new, *old.get(&new.id)?))) {
        for edge in &new.edges {
            match old.edge(edge.name.as_str()).map(describe) {
                Some(before) if before == describe(edge) => {}
                Some(before) => lines.push(format!("{} now has {}; the lock has {before}", new.id, describe(edge))),
                None => lines.push(format!("{} now has {}, which the lock lacks", new.id, describe(edge))),
            }
        }
        let dropped = old.edges.iter().filter(|edge| new.edge(edge.name.as_str()).is_none());
        lines.extend(dropped.map(|edge| format!("{} no longer has {}", new.id, describe(edge))));
    }
    if lines.is_empty() {
        let changes = Changes::between(locked, wanted);
        lines.extend(changes.added.iter().map(|package| format!("{} is not in the lock", package.id)));
        lines.extend(
            changes.removed.iter().map(|package| format!("{} is in the lock, but nothing needs it", package.id)),
        );
        lines.extend(changes.changed.iter().map(|(old, new)| format!("{} is locked as {}", new.id, old.id.release())));
    }
    lines
}
