use proptest::prelude::*;

use super::*;
use crate::graph::{Edge, EdgeKind, Origin, Package, PackageId, Selection, Wanted};
use crate::spec::{DependencyKind, Version};

const NAMES: usize = 5;
const VERSIONS: usize = 3;

fn name(number: usize) -> Name {
    Name::parse(&format!("p{number}")).unwrap()
}

/// For the root and each package, what it does with each name: nothing, a peer, or one of the versions.
fn graph_of(choices: &[Vec<usize>], with_peers: bool) -> Graph {
    let id = |index: usize| PackageId {
        name: name(index / VERSIONS),
        version: Version::new((index % VERSIONS) as u64, 0, 0),
        origin: Origin::Registry,
    };
    let ids = std::iter::once(PackageId::root()).chain((0..NAMES * VERSIONS).map(id));
    let mut graph = Graph { packages: ids.map(Package::new).collect() };
    for (package, choices) in graph.packages.iter_mut().zip(choices) {
        for (other, choice) in
            choices.iter().enumerate().filter(|(other, _)| name(*other) != package.id.name)
        {
            if *choice < VERSIONS {
                let (kind, target) =
                    (EdgeKind::Declared(DependencyKind::Prod), Some(1 + other * VERSIONS + choice));
                package.edges.push(Edge::new(name(other), "*", kind, target));
            } else if *choice == VERSIONS && with_peers {
                package.peers.push(Peer { name: name(other), spec: "*".into(), optional: true });
            }
        }
    }
    graph
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn lookup_finds_the_locked_version_and_the_dependents_peers(
        choices in prop::collection::vec(prop::collection::vec(0..9usize, NAMES), 1 + NAMES * VERSIONS),
        with_peers: bool,
    ) {
        let graph = graph_of(&choices, with_peers);
        let around = Surroundings { folder: &|_| "/project".into(), shipped: &|_| Vec::new(), base: None, reserved: &[] };
        let layout = Layout::new(&graph, &Selection::of(&graph, &Wanted::default()).unwrap(), &around).unwrap();
        for (index, place) in layout.places.iter().enumerate().filter(|(_, place)| matches!(place.kind, Kind::Folder | Kind::Copy)) {
            for (edge, target) in graph[place.package].targets() {
                let child = layout.lookup(index, &edge.name).unwrap();
                prop_assert_eq!(layout.places[child].package, target);
                let shared = graph[target].peers.iter().filter(|peer| graph[place.package].edge(peer.name.as_str()).is_some());
                for peer in shared.filter(|_| layout.places[child].kind == Kind::Copy) {
                    prop_assert_eq!(layout.lookup(child, &peer.name), layout.lookup(index, &peer.name));
                }
            }
        }
    }
}
