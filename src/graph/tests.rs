use proptest::prelude::*;

use super::samples::{choices, graph_of};
use super::*;
use crate::config::Omit;

/// Gives some edges another kind. Only the root's can be dev.
fn with_kinds(mut graph: Graph, kinds: &[u8]) -> Graph {
    let mut kinds = kinds.iter().cycle();
    for package in &mut graph.packages {
        for (edge, kind) in package.edges.iter_mut().zip(&mut kinds) {
            match kind {
                0 if package.id.is_root() => edge.kind = EdgeKind::Declared(DependencyKind::Dev),
                1 => edge.kind = EdgeKind::Declared(DependencyKind::Optional),
                _ => {}
            }
        }
    }
    graph
}

fn selected(graph: &Graph, omit: Omit) -> Selection {
    Selection::of(graph, &Wanted { omit, ..Wanted::default() }).unwrap()
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn omitting_a_kind_leaves_out_what_only_that_kind_reaches(
        choices in choices(),
        kinds in prop::collection::vec(0..4u8, 1..20),
    ) {
        let graph = with_kinds(graph_of(&choices, false), &kinds);
        let without_dev = selected(&graph, Omit { dev: true, ..Omit::default() });
        let without_optional = selected(&graph, Omit { optional: true, ..Omit::default() });
        let without_both = selected(&graph, Omit { dev: true, optional: true, peer: false });
        for (index, reach) in graph.indexes().zip(graph.reach()) {
            prop_assert_eq!(without_dev.contains(index), !reach.dev);
            prop_assert_eq!(without_optional.contains(index), !reach.optional);
            prop_assert_eq!(without_both.contains(index), !reach.dev_or_optional);
        }
    }

    #[test]
    fn each_package_comes_after_what_it_uses_unless_that_uses_it_too(choices in choices()) {
        let graph = graph_of(&choices, false);
        let uses = |index: PackageIndex| graph[index].edges.iter().filter_map(|edge| edge.target);
        let order = dependencies_first(&Vec::from_iter(graph.indexes()), uses);
        prop_assert_eq!(order.len(), graph.packages.len());
        for (position, &package) in order.iter().enumerate() {
            for used in uses(package).filter(|used| !order[..position].contains(used)) {
                let steps = |from: &PackageIndex| uses(*from).map(|to| (to, Reach::NONE)).collect();
                prop_assert!(Reach::spread([used], steps).contains_key(&package));
            }
        }
    }

    #[test]
    fn a_diff_accounts_for_every_package(old in choices(), new in choices()) {
        let in_reach = |choices: &[Vec<usize>]| {
            let graph = graph_of(choices, false);
            let reached = graph.reached();
            let order = Vec::from_iter(graph.indexes().filter(|index| reached[*index]));
            graph.reorder(&order)
        };
        let old = in_reach(&old);
        let new = in_reach(&new);
        let diff = GraphDiff::between(&old, &new);
        let mut ids: Vec<&PackageId> = old.packages.iter().map(|package| &package.id).collect();
        for gone in diff.removed.iter().chain(diff.changed.iter().map(|(from, _)| from)) {
            ids.retain(|id| **id != gone.id);
        }
        for come in diff.added.iter().chain(diff.changed.iter().map(|(_, to)| to)) {
            ids.push(&come.id);
        }
        ids[1..].sort();
        prop_assert!(ids.into_iter().eq(new.packages.iter().map(|package| &package.id)));
    }
}
