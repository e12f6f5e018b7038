//! The fewest of the locked versions that all ranges can do with.

use std::collections::{BTreeMap, BTreeSet};

use crate::graph::{Edge, Graph, Origin, PackageId};
use crate::spec::{Name, Spec, Version};

/// Up to this many versions of one name, every choice among them is tried.
const MOST_TRIED: usize = 14;

/// Who has a say in an edge's version, each with its spec: the dependent, and what takes that copy as a peer.
pub fn askers<'a>(
    graph: &'a Graph,
    dependent: usize,
    edge: &'a Edge,
) -> Vec<(&'a PackageId, &'a str)> {
    let siblings = graph[dependent].targets().map(|(_, sibling)| &graph[sibling]);
    let peers = siblings.filter_map(|sibling| {
        let peer = sibling
            .peer(&edge.name)
            .filter(|peer| edge.target.is_some_and(|to| peer.fits(&graph[to].id.version)))?;
        Some((&sibling.id, peer.spec.as_str()))
    });
    [(&graph[dependent].id, edge.effective_spec())].into_iter().chain(peers).collect()
}

/// Whether a spec is a registry range that has this version. A tag says nothing of other versions.
pub fn allows(spec: &str, version: &Version) -> bool {
    matches!(Spec::parse(spec), Ok(Spec::Registry { want, .. }) if want.range().is_some_and(|range| range.accepts(version)))
}

/// One edge, as its package and its position there, and the versions that would do for it.
struct Choice {
    edge: (usize, usize),
    fitting: BTreeSet<usize>,
}

/// The fewest of `versions` among which every choice has one, as high as can be. `versions` are lowest first.
fn fewest(versions: &[usize], choices: &[Choice]) -> BTreeSet<usize> {
    let distinct: BTreeSet<&BTreeSet<usize>> =
        choices.iter().map(|choice| &choice.fitting).collect();
    let suffices =
        |kept: &BTreeSet<usize>| distinct.iter().all(|fitting| !fitting.is_disjoint(kept));
    let mut kept: BTreeSet<usize> = versions.iter().copied().collect();
    if versions.len() > MOST_TRIED {
        for version in versions {
            kept.remove(version);
            kept.extend((!suffices(&kept)).then_some(version));
        }
        return kept;
    }
    let mut masks: Vec<u32> = (1..1 << versions.len()).collect();
    masks.sort_by_key(|mask| (mask.count_ones(), std::cmp::Reverse(*mask)));
    let subset = |mask: u32| {
        versions
            .iter()
            .enumerate()
            .filter(|(bit, _)| mask >> bit & 1 == 1)
            .map(|(_, it)| *it)
            .collect()
    };
    masks.into_iter().map(subset).find(suffices).unwrap_or(kept)
}

/// Moves the edges of one name. Tells whether any has moved.
fn merge(graph: &mut Graph, edges: &[(usize, usize, usize)]) -> bool {
    // A version stands for all its variants by the first of them that is in use.
    let mut firsts: BTreeMap<&Version, usize> = BTreeMap::new();
    edges
        .iter()
        .for_each(|(.., target)| _ = firsts.entry(&graph[*target].id.version).or_insert(*target));
    if firsts.len() < 2 {
        return false;
    }
    let choice = |&(dependent, position, target): &(usize, usize, usize)| {
        let (edge, own) = (&graph[dependent].edges[position], &graph[target].id.version);
        // The resolver is told by the dependent's version, so variants that differ here have to stay as they are.
        let differs = |&(other, at, to): &(usize, usize, usize)| {
            graph[other].id == graph[dependent].id
                && graph[other].edges[at].name == edge.name
                && graph[to].id.version != *own
        };
        let (askers, is_free) = (askers(graph, dependent, edge), !edges.iter().any(differs));
        let fits = |version: &Version| {
            version == own || (is_free && askers.iter().all(|(_, spec)| allows(spec, version)))
        };
        let fitting =
            firsts.iter().filter(|(version, _)| fits(version)).map(|(_, first)| *first).collect();
        Choice { edge: (dependent, position), fitting }
    };
    let choices: Vec<Choice> = edges.iter().map(choice).collect();
    let versions: Vec<usize> = firsts.values().copied().collect();
    let kept = fewest(&versions, &choices);
    let mut moves = Vec::new();
    for (Choice { edge, fitting }, (.., target)) in choices.iter().zip(edges) {
        let highest =
            versions.iter().rfind(|version| kept.contains(version) && fitting.contains(version));
        moves.extend(
            highest
                .filter(|_| !kept.contains(&firsts[&graph[*target].id.version]))
                .map(|to| (*edge, *to)),
        );
    }
    moves.iter().for_each(|((dependent, position), to)| {
        graph.packages[*dependent].edges[*position].target = Some(*to)
    });
    !moves.is_empty()
}

/// The graph with its edges moved. The packages that are no longer needed are still in it, but out of reach.
pub fn deduped(graph: &Graph) -> Graph {
    let mut graph = graph.clone();
    // A version that goes takes its own ranges along, and each round leaves fewer versions.
    loop {
        let reached = graph.reached();
        let mut by_name: BTreeMap<Name, Vec<(usize, usize, usize)>> = BTreeMap::new();
        for dependent in graph.indexes().filter(|index| reached[*index]) {
            for (position, edge) in graph[dependent].edges.iter().enumerate() {
                let Some(target) =
                    edge.target.filter(|target| graph[*target].id.origin == Origin::Registry)
                else {
                    continue;
                };
                by_name
                    .entry(graph[target].id.name.clone())
                    .or_default()
                    .push((dependent, position, target));
            }
        }
        if by_name.values().filter(|edges| merge(&mut graph, edges)).count() == 0 {
            return graph;
        }
    }
}
