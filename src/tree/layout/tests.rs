use proptest::prelude::*;

use super::*;
use crate::graph::Wanted;
use crate::graph::samples::{choices, graph_of};

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn lookup_finds_the_locked_version_and_the_dependents_peers(
        choices in choices(),
        with_peers: bool,
    ) {
        let graph = graph_of(&choices, with_peers);
        let layout = Layout::hoisted(&LayoutInputs {
            graph: &graph,
            selection: &Selection::of(&graph, &Wanted::default()).unwrap(),
            folder: &|_| "/project".into(),
            bundled: &|_| Vec::new(),
            linked_instead: &BTreeMap::new(),
            reserved: &[],
        })
        .unwrap();
        for (index, place) in layout.folders().chain(layout.copies()) {
            for (edge, target) in graph[place.package].targets() {
                let child = layout.lookup(index, &edge.name).unwrap();
                prop_assert_eq!(layout[child].package, target);
                if layout[child].kind != PlaceKind::Copy {
                    continue;
                }
                for Peer { name, .. } in &graph[target].peers {
                    if graph[place.package].edge(name.as_str()).is_some() {
                        prop_assert_eq!(layout.lookup(child, name), layout.lookup(index, name));
                    }
                }
            }
        }
    }
}
