//! Which version of the format a graph needs.

use crate::graph::{Edge, Graph, Origin, Package, PackageIndex};
use crate::spec::{DependencyKind, Spec};

/// The lowest whose readers would install the same versions from it.
pub fn needed_by(graph: &Graph) -> u64 {
    if graph.packages.iter().any(|package| needs_version_3(graph, package)) {
        return 3;
    }
    let is_new = |package: &Package| {
        !package.patches.is_empty()
            || package.extension.is_some()
            || !package.id.origin.subdir().is_empty()
            || package.edges.iter().any(|edge| edge.is_kept || reuses_fork(graph, edge))
    };
    if graph.packages.iter().any(is_new) || has_duplicates(graph) { 2 } else { 1 }
}

fn needs_version_3(graph: &Graph, package: &Package) -> bool {
    let is_new = |edge: &Edge| match edge.target.map(|target| &graph[target].id.origin) {
        // A folder has a peer that is optional, or out of range.
        Some(Origin::Registry) if edge.is(DependencyKind::Peer) && !package.is_stored() => {
            edge.is_kept && graph.importers().all(|member| graph[member].id.name != edge.name)
        }
        _ if edge.is_for_peer() => false,
        // It uses what another package bundles.
        None => edge.is_kept,
        Some(Origin::Link { .. }) => !edge.is_kept && has_range(edge),
        Some(Origin::Local { .. }) => {
            package.is_stored() && edge.replaced_by.is_none() && !has_range(edge)
        }
        Some(_) => false,
    };
    matches!(package.id.origin, Origin::Injected { .. }) || package.edges.iter().any(is_new)
}

fn has_range(edge: &Edge) -> bool {
    matches!(Spec::parse(edge.effective_spec()), Ok(Spec::Registry { .. }))
}

/// Whether a registry range is served by a tarball or a repository.
fn reuses_fork(graph: &Graph, edge: &Edge) -> bool {
    let is_fork = |target: PackageIndex| {
        graph[target].is_stored() && graph[target].id.origin != Origin::Registry
    };
    edge.target.is_some_and(is_fork) && !edge.is_for_peer() && has_range(edge)
}

/// Whether two members have one name, or a package has variants that no override explains.
fn has_duplicates(graph: &Graph) -> bool {
    let members: Vec<_> = graph.importers().map(|member| &graph[member].id.name).collect();
    let has_variants = graph.packages.windows(2).any(|pair| pair[0].id == pair[1].id);
    let mut archives = graph.packages.iter().filter(|package| package.is_stored());
    let is_overridden =
        |package: &Package| package.edges.iter().any(|edge| edge.replaced_by.is_some());
    members.windows(2).any(|pair| pair[0] == pair[1])
        || (has_variants && !archives.any(is_overridden))
}
