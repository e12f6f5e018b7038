//! Makes the resolver's nodes into a graph in its one canonical form.

use std::collections::HashMap;

use super::notes::Cause;
use super::{Resolved, Resolver, lift};
use crate::error::Result;
use crate::graph::{Graph, Package};
use crate::spec::{DependencyKind, Range};

impl Resolver<'_> {
    pub(super) fn finish(mut self) -> Result<Resolved> {
        if !self.sources.settings.legacy_peer_deps {
            self.check_peers()?;
        }
        let mut graph =
            if self.is_strict() { self.confirmed_lock()? } else { self.canonical_graph()? };
        self.project
            .assign_patches(&mut graph)?
            .into_iter()
            .for_each(|warning| self.notes.say(warning));
        if self.is_strict() {
            self.check_amendments(&graph)?;
        }
        for index in
            graph.indexes().filter(|index| self.sources.locator.has_changed(&graph[*index]))
        {
            let path = graph[index].id.origin.address().map_or("", |(_, path)| path);
            self.notes.say(format!(
                "{path} has changed, and its earlier contents are installed; {} takes the new ones",
                graph.command_to_accept(index)
            ));
        }
        overruled_ranges(&graph).into_iter().for_each(|warning| self.notes.say(warning));
        let absent = graph.indexes().filter(|index| self.is_absent(&graph[*index])).collect();
        Ok(Resolved {
            graph,
            warnings: self.notes.into_warnings(),
            linked: self.linked,
            absent,
            has_departed: false,
        })
    }

    fn is_absent(&self, package: &Package) -> bool {
        let is_read =
            |path| self.project.member_at(path).is_some() || self.linked.contains_key(path);
        self.policy.frozen && package.id.origin.folder().is_some_and(|path| !is_read(path))
    }

    fn canonical_graph(&mut self) -> Result<Graph> {
        let (packages, failures): (Vec<_>, Vec<_>) =
            self.nodes.drain(..).map(|node| (node.package, node.failure)).unzip();
        let mut graph = Graph { packages };
        let mut failed: Vec<bool> = failures.iter().map(Option::is_some).collect();
        graph.spread_to_dependents(&mut failed);
        if let Some(failure) = failures
            .into_iter()
            .zip(graph.required())
            .find_map(|(failure, is_required)| failure.filter(|_| is_required))
        {
            return Err(failure);
        }
        for package in &mut graph.packages {
            for edge in package
                .edges
                .iter_mut()
                .filter(|edge| edge.target.is_some_and(|target| failed[target]))
            {
                if edge.is(DependencyKind::Optional) {
                    self.notes.add(
                        Cause::Incomplete { dependent: package.id.to_string() },
                        edge.name.to_string(),
                    );
                }
                edge.target = None;
            }
        }
        if self.pins.imported_from.is_some() {
            merge_equal_variants(&mut graph);
            lift::lift_peers(&mut graph);
        }
        merge_equal_variants(&mut graph);
        let reached = graph.reached();
        let mut order: Vec<usize> = graph.indexes().filter(|index| reached[*index]).collect();
        order[1..].sort_by_key(|index| &graph[*index].id);
        Ok(graph.reorder(&order))
    }
}

/// Warns where an override gives the project itself a version outside the range that it asks for.
fn overruled_ranges(graph: &Graph) -> Vec<String> {
    let edges = graph.importers().flat_map(|importer| {
        graph[importer].targets().map(move |edge| (&graph[importer].id, edge))
    });
    let overruled = edges.filter(|(_, (edge, target))| {
        edge.replaced_by.is_some()
            && edge.kind != crate::graph::EdgeKind::Supplied
            && Range::parse(&edge.spec)
                .is_some_and(|range| !range.accepts(&graph[*target].id.version))
    });
    overruled
        .map(|(asker, (edge, target))| {
            format!(
                "{asker} asks for {}@{}, but an override gives it {}",
                edge.name, edge.spec, graph[target].id
            )
        })
        .collect()
}

/// Nested overrides make a node for each scope, and an import one for each entry.
/// Those that came out alike, all the way down, become one again.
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
            let edges = graph[index].edges.iter().map(|edge| {
                (&edge.name, edge.kind, &edge.replaced_by, edge.target.map(|target| class[target]))
            });
            (class[index], edges.collect::<Vec<_>>())
        };
        let refined: Vec<usize> = graph
            .indexes()
            .map(|index| *first_of.entry(signature(index)).or_insert(index))
            .collect();
        if refined == class {
            break;
        }
        class = refined;
    }
    for edge in graph.packages.iter_mut().flat_map(|package| &mut package.edges) {
        edge.target = edge.target.map(|target| class[target]);
    }
}
