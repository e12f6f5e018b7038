//! Brings the resolver's graph into its one canonical form.

use std::collections::HashMap;

use super::notes::Cause;
use super::{OwnPeers, Resolved, Resolver, lift, their_tree};
use crate::error::Result;
use crate::graph::{ByPackage, EdgeKind, Graph, Package, PackageIndex};
use crate::index::Position;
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
            self.settle_import(&mut graph)?;
        }
        graph.merge_variants();
        let reached = graph.reached();
        let mut order: Vec<PackageIndex> = graph.indexes().filter(|it| reached[*it]).collect();
        order[1..].sort_by_key(|index| &graph[*index].id);
        let mut graph = graph.reorder(&order);
        self.settle_places(&mut graph)?;
        Ok(graph)
    }

    /// Gives each package the peers that it has in the other tool's tree, in Ara's form.
    fn settle_import(&self, graph: &mut Graph) -> Result<()> {
        let known = graph.packages.len();
        let mut overridden = HashMap::new();
        for (node, package) in graph.iter() {
            for peer in &package.peers {
                let spec = self.override_for(node, &peer.name, &peer.spec);
                if let Some(range) = spec.as_deref().and_then(Range::parse) {
                    overridden.insert((package.id.clone(), peer.name.clone()), range);
                }
            }
        }
        if let Some(hoisting) = self.pins.hoisting {
            let tree = (hoisting.tree)(graph, self.project, &self.sources.settings)?;
            their_tree::follow(graph, &tree);
        }
        if let Some(give_peers) = self.pins.give_peers {
            give_peers(graph)?;
        }
        // What lies beyond the nodes is a variant that one of those two has made.
        let is_settled = |index: PackageIndex| {
            index.position() >= known
                || (self.nodes[index].own_peers == OwnPeers::default()
                    && self.pins.imported(self.nodes[index].entry).is_some_and(|it| it.has_peers))
        };
        lift::mark_missing_peers(graph, &is_settled);
        graph.merge_variants();
        lift::lift_peers(graph, &overridden);
        Ok(())
    }

    /// Keeps the places of a graph that has not changed, and finds room in one that has.
    fn settle_places(&self, graph: &mut Graph) -> Result<()> {
        let was_placed = graph.has_places();
        if was_placed {
            graph.drop_plain_places();
        }
        if graph.packages.iter().eq(self.pins.locked_packages()) {
            return Ok(());
        }
        let settings = &self.sources.settings;
        let is_import = self.pins.imported_from.is_some() || self.policy.confirms_import;
        if !is_import
            && let Some(hoisting) = settings.tooling.tree_rules().installing.hoisting
            && (hoisting.has_limits)(self.project, settings)
        {
            let tree = (hoisting.tree)(graph, self.project, settings)?;
            graph.set_places(tree);
        } else if !was_placed {
            return Ok(());
        }
        graph.mend_places()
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
