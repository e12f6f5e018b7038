//! Small random graphs, for the tests of this room and of those above it.

use proptest::prelude::*;

use super::{Edge, EdgeKind, Graph, Origin, Package, PackageId, PackageIndex, Peer};
use crate::index::Position;
use crate::spec::{DependencyKind, Name, Version};

const NAMES: usize = 5;
const VERSIONS: usize = 3;

pub fn name(number: usize) -> Name {
    Name::parse(&format!("p{number}")).unwrap()
}

/// For the root and each package, what it does with each name: one of the versions, a peer, or
/// nothing.
pub fn choices() -> impl Strategy<Value = Vec<Vec<usize>>> {
    prop::collection::vec(prop::collection::vec(0..9usize, NAMES), 1 + NAMES * VERSIONS)
}

pub fn graph_of(choices: &[Vec<usize>], with_peers: bool) -> Graph {
    let mut graph = Graph::default();
    for number in 0..NAMES * VERSIONS {
        graph.add(Package::new(PackageId {
            name: name(number / VERSIONS),
            version: Version::new((number % VERSIONS) as u64, 0, 0),
            origin: Origin::Registry,
        }));
    }
    for (package, choices) in graph.packages.iter_mut().zip(choices) {
        for (other, &choice) in choices.iter().enumerate() {
            if name(other) == package.id.name {
                continue;
            }
            if choice < VERSIONS {
                let target = PackageIndex::at(1 + other * VERSIONS + choice);
                let kind = EdgeKind::Declared(DependencyKind::Prod);
                package.edges.push(Edge::new(name(other), "*", kind, Some(target)));
            } else if choice == VERSIONS && with_peers {
                package.peers.push(Peer { name: name(other), spec: "*".into(), optional: true });
            }
        }
    }
    graph
}
