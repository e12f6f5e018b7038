//! Brings the resolver's graph into its one canonical form.

use std::collections::HashMap;

use super::notes::Cause;
use super::{Resolved, Resolver, lift};
use crate::error::Result;
use crate::graph::{ByPackage, EdgeKind, Graph, Package, PackageIndex};
use crate::spec::{DependencyKind, Range};

impl Resolver<'_> {
    pub(super) fn finish(mut self) -> Result<Resolved> {
        if !self.sources.settings.legacy_peer_deps {
            let misfits = self.check_peers()?;
            self.notes.say_all(misfits);
        }
        let mut graph =
            if self.is_strict() { self.confirmed_lock()? } else { self.canonical_graph()? };
        if let Some(warning) = self.project.assign_patches(&mut graph)? {
            self.notes.say(warning);
        }
        if self.is_strict() {
            self.check_amendments(&graph)?;
        }
        for (index, package) in graph.iter() {
            if self.sources.locator.has_changed(package) {
                let path = package.id.origin.address().map_or("", |(_, path)| path);
                let command = graph.command_to_accept(index);
                self.notes.say(format!(
                    "{path} has changed, and its earlier contents are installed; {command} takes \
                     the new ones"
                ));
            }
        }
        self.notes.say_all(overruled_ranges(&graph));
        let absent = graph.indexes().filter(|index| self.is_absent(&graph[*index])).collect();
        Ok(Resolved {
            graph,
            warnings: self.notes.into_warnings(),
            linked: self.linked,
            absent,
            differs_from_their_lock: false,
        })
    }

    fn is_absent(&self, package: &Package) -> bool {
        let is_read =
            |path| self.project.member_at(path).is_some() || self.linked.contains_key(path);
        self.policy.frozen && package.id.origin.folder().is_some_and(|path| !is_read(path))
    }

    /// Cuts the edges to packages that cannot be installed. That fails if one of them is required.
    fn drop_failures(&mut self) -> Result<()> {
        let mut failed: ByPackage<bool> =
            self.nodes.iter().map(|node| node.failure.is_some()).collect();
        if !failed.contains(&true) {
            return Ok(());
        }
        for (node, is_required) in self.nodes.iter_mut().zip(self.graph.required()) {
            if is_required && let Some(failure) = node.failure.take() {
                return Err(failure);
            }
        }
        self.graph.spread_to_dependents(&mut failed);
        for package in &mut self.graph.packages {
            for edge in &mut package.edges {
                if !edge.target.is_some_and(|target| failed[target]) {
                    continue;
                }
                if edge.is(DependencyKind::Optional) {
                    let cause = Cause::Incomplete { dependent: package.id.to_string() };
                    self.notes.add(cause, edge.name.to_string());
                }
                edge.target = None;
            }
        }
        Ok(())
    }

    fn canonical_graph(&mut self) -> Result<Graph> {
        self.drop_failures()?;
        let mut graph = std::mem::take(&mut self.graph);
        if self.pins.imported_from.is_some() {
            merge_equal_variants(&mut graph);
            lift::lift_peers(&mut graph);
        }
        merge_equal_variants(&mut graph);
        let reached = graph.reached();
        let mut order: Vec<PackageIndex> = graph.indexes().filter(|it| reached[*it]).collect();
        order[1..].sort_by_key(|index| &graph[*index].id);
        Ok(graph.reorder(&order))
    }
}

/// Warns where an override gives the project itself a version outside the range that it asks for.
fn overruled_ranges(graph: &Graph) -> Vec<String> {
    let mut warnings = Vec::new();
    for importer in graph.importers() {
        for (edge, target) in graph[importer].targets() {
            let given = &graph[target].id;
            if edge.replaced_by.is_some()
                && edge.kind != EdgeKind::Supplied
                && Range::parse(&edge.spec).is_some_and(|range| !range.accepts(&given.version))
            {
                warnings.push(format!(
                    "{} asks for {}@{}, but an override gives it {given}",
                    graph[importer].id, edge.name, edge.spec
                ));
            }
        }
    }
    warnings
}

/// Nested overrides make a node for each scope, and an import one for each entry. Those that came
/// out alike, all the way down, become one again.
fn merge_equal_variants(graph: &mut Graph) {
    let mut first_with_id = HashMap::new();
    // Each package has the first of those that it cannot be told from so far.
    let mut class: ByPackage<PackageIndex> =
        graph.iter().map(|(index, it)| *first_with_id.entry(&it.id).or_insert(index)).collect();
    if first_with_id.len() == class.len() {
        return;
    }
    loop {
        let mut first_alike = HashMap::new();
        let mut refined = ByPackage::new();
        for (index, package) in graph.iter() {
            let edges = package.edges.iter().map(|edge| {
                (&edge.name, edge.kind, &edge.replaced_by, edge.target.map(|target| class[target]))
            });
            let signature = (class[index], edges.collect::<Vec<_>>());
            refined.push(*first_alike.entry(signature).or_insert(index));
        }
        if refined == class {
            break;
        }
        class = refined;
    }
    for edge in graph.packages.iter_mut().flat_map(|package| &mut package.edges) {
        edge.target = edge.target.map(|target| class[target]);
    }
}
