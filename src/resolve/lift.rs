//! Brings an imported graph into Ara's form, in which a package takes its peers from its dependent.
//!
//! Other tools' locks say what each package got for each peer, and an import first makes those
//! plain edges. One goes away if every dependent has, or can be given, that very package. The
//! others stay as the lock had them.

use std::collections::HashSet;

use crate::graph::{Edge, EdgeKind, Graph, Package, PackageIndex};
use crate::spec::{DependencyKind, Name};

fn peer_edges(package: &Package) -> impl Iterator<Item = (&Edge, PackageIndex)> {
    package.targets().filter(|(edge, _)| package.is_stored() && edge.is(DependencyKind::Peer))
}

/// The packages that one brings in itself, and so has to give their peers.
fn children(
    graph: &Graph,
    index: PackageIndex,
    staying: &HashSet<(PackageIndex, Name)>,
) -> Vec<PackageIndex> {
    let is_own = |edge: &Edge| {
        !graph[index].is_stored()
            || !edge.is(DependencyKind::Peer)
            || staying.contains(&(index, edge.name.clone()))
    };
    graph[index].targets().filter(|(edge, _)| is_own(edge)).map(|(_, target)| target).collect()
}

/// Gives a package the peers of its children that it lacks. Returns the edges that it cannot agree
/// with.
fn supply(
    graph: &mut Graph,
    index: PackageIndex,
    staying: &HashSet<(PackageIndex, Name)>,
) -> Vec<(PackageIndex, Name)> {
    let mut open = children(graph, index, staying);
    let mut conflicts = Vec::new();
    while let Some(child) = open.pop() {
        let peers: Vec<(Edge, PackageIndex)> =
            peer_edges(&graph[child]).map(|(edge, to)| (edge.clone(), to)).collect();
        for (edge, target) in
            peers.into_iter().filter(|(edge, _)| !staying.contains(&(child, edge.name.clone())))
        {
            match graph[index].edge(edge.name.as_str()) {
                Some(own) if own.target == Some(target) => {}
                Some(_) => conflicts.push((child, edge.name)),
                None => {
                    graph[index].add_edge(Edge::new(
                        edge.name,
                        edge.spec,
                        EdgeKind::Supplied,
                        Some(target),
                    ));
                    open.push(target);
                }
            }
        }
    }
    conflicts
}

pub fn lift_peers(graph: &mut Graph) {
    let mut staying = HashSet::new();
    loop {
        let conflicts: Vec<_> =
            graph.indexes().flat_map(|index| supply(graph, index, &staying)).collect();
        if conflicts.is_empty() {
            break;
        }
        staying.extend(conflicts);
    }
    for index in graph.indexes() {
        let required_below: HashSet<Name> = children(graph, index, &staying)
            .into_iter()
            .flat_map(|child| graph[child].peers.iter().filter(|peer| !peer.optional))
            .map(|peer| peer.name.clone())
            .collect();
        let lifted: Vec<Name> =
            peer_edges(&graph[index]).map(|(edge, _)| edge.name.clone()).collect();
        let package = &mut graph[index];
        for name in lifted.into_iter().filter(|name| !staying.contains(&(index, name.clone()))) {
            // What is optional for the package but not for a dependency, it has to be able to
            // supply by itself.
            if required_below.contains(&name)
                && package.peer(&name).is_some_and(|peer| peer.optional)
            {
                if let Some(edge) = package.edge_mut(name.as_str()) {
                    edge.kind = EdgeKind::Supplied;
                }
            } else {
                package.edges.retain(|edge| edge.name != name);
            }
        }
    }
}
