//! Brings an imported graph into Ara's form, in which a package takes its peers from its dependent.
//!
//! Other tools' locks say what each package got for each peer, and an import first makes those
//! plain edges. One goes away if every dependent has, or can be given, that very package. The
//! others stay as the lock had them. Nothing is lost: each way down from the project leads to the
//! same versions before and after.

use std::collections::{HashMap, HashSet};

use crate::graph::{ByPackage, Edge, EdgeKind, Graph, Package, PackageId, PackageIndex};
use crate::spec::{DependencyKind, Name, Range};

/// The edges for peers that stay. Variants that one folder can stand for remain so.
struct Staying {
    first_variant: ByPackage<PackageIndex>,
    edges: HashSet<(PackageIndex, Name)>,
}

impl Staying {
    fn has(&self, package: PackageIndex, name: &Name) -> bool {
        self.edges.contains(&(self.first_variant[package], name.clone()))
    }
}

fn peer_edges(package: &Package) -> impl Iterator<Item = (&Edge, PackageIndex)> {
    package.targets().filter(|(edge, _)| package.is_stored() && edge.is(DependencyKind::Peer))
}

/// The packages that one brings in itself, and so has to give their peers.
fn children(graph: &Graph, index: PackageIndex, staying: &Staying) -> Vec<PackageIndex> {
    let is_own = |edge: &Edge| {
        !graph[index].is_stored()
            || !edge.is(DependencyKind::Peer)
            || staying.has(index, &edge.name)
    };
    graph[index].targets().filter(|(edge, _)| is_own(edge)).map(|(_, target)| target).collect()
}

/// A peer that a package went without gets an edge that leads nowhere, if it might else be given
/// one. `is_settled` tells the packages of which the lock has said all.
pub fn mark_missing_peers(graph: &mut Graph, is_settled: &dyn Fn(PackageIndex) -> bool) {
    let edges = graph.packages.iter().flat_map(Package::targets);
    let names: HashSet<Name> = edges.map(|(edge, _)| edge.name.clone()).collect();
    for index in graph.indexes().filter(|index| is_settled(*index)) {
        for peer in Vec::from_iter(graph[index].open_peers().cloned()) {
            let might_get = !peer.optional || names.contains(&peer.name);
            if might_get && graph[index].edge(peer.name.as_str()).is_none() {
                let kind = EdgeKind::Declared(DependencyKind::Peer);
                let edge = Edge::new(peer.name, peer.spec, kind, None);
                graph[index].add_edge(Edge { is_kept: true, ..edge });
            }
        }
    }
}

/// Gives a package the peers of its children that it lacks. Returns the edges that it cannot agree
/// with.
fn supply(graph: &mut Graph, index: PackageIndex, staying: &Staying) -> Vec<(PackageIndex, Name)> {
    let mut open = children(graph, index, staying);
    let mut conflicts = Vec::new();
    while let Some(child) = open.pop() {
        let mut peers: Vec<(Edge, PackageIndex)> =
            peer_edges(&graph[child]).map(|(edge, to)| (edge.clone(), to)).collect();
        peers.retain(|(edge, _)| !staying.has(child, &edge.name));
        for (edge, target) in peers {
            // One that is not in the lock has no edge for its own peer, and gets what it is given.
            let is_unknown = graph[index].peer(&edge.name).is_some();
            match graph[index].edge(edge.name.as_str()) {
                Some(own) if own.target == Some(target) => {}
                None if !is_unknown => {
                    let supplied =
                        Edge::new(edge.name, edge.spec, EdgeKind::Supplied, Some(target));
                    graph[index].add_edge(supplied);
                    open.push(target);
                }
                _ => conflicts.push((child, edge.name)),
            }
        }
    }
    conflicts
}

/// A dependency that is a peer too keeps its own copy, where a dependent has another that fits.
fn keep_own_copies(graph: &mut Graph, staying: &Staying) {
    for index in graph.indexes() {
        for child in children(graph, index, staying) {
            for peer in graph[child].peers.clone() {
                let offer = graph[index].edge(peer.name.as_str()).and_then(|edge| edge.target);
                if graph.takes_peer(child, &peer, offer)
                    && let Some(own) = graph[child].edge_mut(peer.name.as_str())
                    && !own.is_for_peer()
                    && own.target != offer
                {
                    own.is_kept = true;
                }
            }
        }
    }
}

/// `overridden` has the ranges that overrides give to peers. A choice that defies one stays, or the
/// next install would apply the override.
pub fn lift_peers(graph: &mut Graph, overridden: &HashMap<(PackageId, Name), Range>) {
    let reached = graph.reached();
    let packages = Vec::from_iter(graph.indexes().filter(|index| reached[*index]));
    let mut staying = Staying { first_variant: graph.interchangeable(), edges: HashSet::new() };
    for &index in &packages {
        for (edge, target) in peer_edges(&graph[index]) {
            let range = overridden.get(&(graph[index].id.clone(), edge.name.clone()));
            if range.is_some_and(|range| !range.accepts(&graph[target].id.version)) {
                staying.edges.insert((staying.first_variant[index], edge.name.clone()));
            }
        }
    }
    loop {
        let mut conflicts = Vec::new();
        for &index in &packages {
            conflicts.extend(supply(graph, index, &staying));
        }
        if conflicts.is_empty() {
            break;
        }
        for (package, name) in conflicts {
            staying.edges.insert((staying.first_variant[package], name));
        }
    }
    keep_own_copies(graph, &staying);

    for index in packages {
        let mut required_below = HashSet::new();
        for child in children(graph, index, &staying) {
            let required = graph[child].peers.iter().filter(|peer| !peer.optional);
            required_below.extend(required.map(|peer| peer.name.clone()));
        }
        let mut lifted: Vec<Name> =
            peer_edges(&graph[index]).map(|(it, _)| it.name.clone()).collect();
        lifted.retain(|name| !staying.has(index, name));
        let package = &mut graph[index];
        for name in lifted {
            // What is optional for the package but not for a dependency, it has to be able to
            // supply by itself.
            let is_optional = package.peer(&name).is_some_and(|peer| peer.optional);
            match package.edge_mut(name.as_str()) {
                Some(edge) if is_optional && required_below.contains(&name) => {
                    edge.kind = EdgeKind::Supplied;
                }
                _ => package.edges.retain(|edge| edge.name != name),
            }
        }
    }
}
