//! The fewest of the locked versions that all ranges can do with.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::graph::{Edge, Graph, Origin, PackageId, PackageIndex};
use crate::spec::{Name, Spec, Version};

/// Up to this many versions of one name, every choice among them is tried.
const MOST_TRIED: usize = 14;

/// Who has a say in an edge's version, each with its spec: the dependent, and what takes that copy
/// as a peer.
pub fn askers<'a>(
    graph: &'a Graph,
    dependent: PackageIndex,
    edge: &'a Edge,
) -> Vec<(&'a PackageId, &'a str)> {
    let mut askers = vec![(&graph[dependent].id, edge.effective_spec())];
    let Some(copy) = edge.target else { return askers };
    for (_, sibling) in graph[dependent].targets() {
        if let Some(peer) = graph[sibling].peer(&edge.name)
            && peer.fits(&graph[copy].id.version)
        {
            askers.push((&graph[sibling].id, &peer.spec));
        }
    }
    askers
}

/// Whether a spec is a registry range that has this version. A tag says nothing of other versions.
pub fn allows(spec: &str, version: &Version) -> bool {
    let Ok(Spec::Registry { want, .. }) = Spec::parse(spec) else { return false };
    want.range().is_some_and(|range| range.accepts(version))
}

/// An edge to a registry package.
struct Use {
    dependent: PackageIndex,
    /// Among the dependent's edges.
    position: usize,
    target: PackageIndex,
}

type Versions = BTreeSet<PackageIndex>;

/// The fewest of `versions` among which each of `fitting` has one, as high as can be. `versions`
/// are lowest first.
fn fewest(versions: &[PackageIndex], fitting: &[Versions]) -> Versions {
    let distinct: BTreeSet<&Versions> = fitting.iter().collect();
    let suffices = |kept: &Versions| distinct.iter().all(|fitting| !fitting.is_disjoint(kept));
    let mut kept: Versions = versions.iter().copied().collect();
    if versions.len() > MOST_TRIED {
        for version in versions {
            kept.remove(version);
            if !suffices(&kept) {
                kept.insert(*version);
            }
        }
        return kept;
    }
    let mut masks: Vec<u32> = (1..1 << versions.len()).collect();
    masks.sort_by_key(|mask| (mask.count_ones(), Reverse(*mask)));
    let subset = |mask: u32| {
        let bits = (0..versions.len()).filter(|bit| mask >> bit & 1 == 1);
        bits.map(|bit| versions[bit]).collect()
    };
    masks.into_iter().map(subset).find(suffices).unwrap_or(kept)
}

/// Those of `versions` that would do for one of `uses`.
fn fitting_versions(graph: &Graph, one: &Use, uses: &[Use], versions: &[PackageIndex]) -> Versions {
    let edge = &graph[one.dependent].edges[one.position];
    let own = &graph[one.target].id.version;
    // The resolver is told by the dependent's version, so variants that differ here have to stay as
    // they are.
    let is_bound = uses.iter().any(|other| {
        graph[other.dependent].id == graph[one.dependent].id
            && graph[other.dependent].edges[other.position].name == edge.name
            && graph[other.target].id.version != *own
    });
    let askers = askers(graph, one.dependent, edge);
    let fits = |candidate: &PackageIndex| {
        let version = &graph[*candidate].id.version;
        version == own || (!is_bound && askers.iter().all(|(_, spec)| allows(spec, version)))
    };
    versions.iter().copied().filter(fits).collect()
}

/// Moves the edges of one name. Tells whether any has moved.
fn merge(graph: &mut Graph, uses: &[Use]) -> bool {
    // A version stands for all its variants by the first of them that is in use.
    let mut firsts: BTreeMap<&Version, PackageIndex> = BTreeMap::new();
    for one in uses {
        firsts.entry(&graph[one.target].id.version).or_insert(one.target);
    }
    if firsts.len() < 2 {
        return false;
    }
    let versions: Vec<PackageIndex> = firsts.values().copied().collect();
    let fitting: Vec<Versions> =
        uses.iter().map(|one| fitting_versions(graph, one, uses, &versions)).collect();
    let kept = fewest(&versions, &fitting);
    let mut moves = Vec::new();
    for (one, fitting) in uses.iter().zip(&fitting) {
        if !kept.contains(&firsts[&graph[one.target].id.version])
            && let Some(highest) =
                versions.iter().rfind(|it| kept.contains(it) && fitting.contains(it))
        {
            moves.push((one, *highest));
        }
    }
    for (one, target) in &moves {
        graph[one.dependent].edges[one.position].target = Some(*target);
    }
    !moves.is_empty()
}

/// The graph with its edges moved. The packages that are no longer needed are still in it, but out
/// of reach.
pub fn deduped(graph: &Graph) -> Graph {
    let mut graph = graph.clone();
    // A version that goes takes its own ranges along, and each round leaves fewer versions.
    loop {
        let reached = graph.reached();
        let mut by_name: BTreeMap<Name, Vec<Use>> = BTreeMap::new();
        for dependent in graph.indexes().filter(|index| reached[*index]) {
            for (position, edge) in graph[dependent].edges.iter().enumerate() {
                if let Some(target) = edge.target
                    && graph[target].id.origin == Origin::Registry
                {
                    let uses = by_name.entry(graph[target].id.name.clone()).or_default();
                    uses.push(Use { dependent, position, target });
                }
            }
        }
        let mut has_moved = false;
        for uses in by_name.values() {
            has_moved |= merge(&mut graph, uses);
        }
        if !has_moved {
            return graph;
        }
    }
}
