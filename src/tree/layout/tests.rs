use proptest::prelude::*;

use super::*;
use crate::graph::Wanted;
use crate::graph::samples::{choices, graph_of};

fn laid_out(graph: &Graph, lay_out: impl Fn(&LayoutInputs) -> Result<Layout>) -> Layout {
    let inputs = LayoutInputs {
        graph,
        selection: &Selection::of(graph, &Wanted::default()).unwrap(),
        folder: &|_| "/project".into(),
        bundled: &|_| Vec::new(),
        linked_instead: &BTreeMap::new(),
        reserved: &[],
    };
    lay_out(&inputs).unwrap()
}

/// The copy that Node loads for a name.
fn loaded(layout: &Layout, from: PlaceIndex, name: &Name) -> Option<PlaceIndex> {
    let found = layout.lookup(from, name)?;
    let Some(target) = layout[found].target() else { return Some(found) };
    layout.copies().find(|(_, copy)| copy.dir == target).map(|(index, _)| index)
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn lookup_finds_the_locked_version_and_the_dependents_peers(
        choices in choices(),
        with_peers: bool,
    ) {
        let graph = graph_of(&choices, with_peers);
        let layout = laid_out(&graph, Layout::hoisted);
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

    #[test]
    fn an_isolated_tree_has_each_version_and_no_two_folders_that_are_linked_alike(
        choices in choices(),
        with_peers: bool,
    ) {
        let graph = graph_of(&choices, with_peers);
        let layout = laid_out(&graph, |inputs| Layout::isolated(inputs, "/tree".as_ref(), true));
        let mut seen = HashSet::new();
        for (index, place) in layout.copies() {
            let package = &graph[place.package];
            for (edge, target) in package.targets() {
                let child = loaded(&layout, index, &edge.name).unwrap();
                prop_assert_eq!(layout[child].package, target);
                for Peer { name, .. } in &graph[target].peers {
                    let Some(given) = package.edge(name.as_str()) else { continue };
                    let taken = loaded(&layout, child, name).map(|it| layout[it].package);
                    prop_assert_eq!(taken, given.target);
                }
            }
            let mut uses = place.uses.clone();
            uses.sort();
            prop_assert!(seen.insert((place.package, uses)), "{} is there twice", package.id);
        }
    }

    #[test]
    fn a_tree_that_follows_its_own_places_stays_as_it_is(choices in choices()) {
        let mut graph = graph_of(&choices, false);
        let folders = |layout: Layout| {
            BTreeMap::from_iter(layout.copies().map(|(_, copy)| (copy.dir.clone(), copy.package)))
        };
        let hoisted = folders(laid_out(&graph, Layout::hoisted));
        graph.set_places(hoisted.iter().map(|(dir, package)| {
            (dir.strip_prefix("/project").unwrap().display().to_string(), *package)
        }));
        prop_assert_eq!(folders(laid_out(&graph, Layout::placed)), hoisted);
    }
}
