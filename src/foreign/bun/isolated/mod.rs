//! What Bun's isolated linker gives each package for a peer. The lock has no edge for that.
//!
//! `walk` goes down every way from the project, and finds each peer at the nearest dependent that
//! has the name. Then all visits of a package that took the same packages from further up get one
//! folder, which is linked as the visit nearest to the project was.

mod unmet;
mod walk;

use std::collections::{HashMap, VecDeque};

use crate::error::Result;
use crate::graph::{Edge, EdgeKind, Graph, Package, PackageIndex};
use crate::index::Position;
use crate::spec::{DependencyKind, Name, Range};
use walk::{VisitIndex, visits_of};

/// Gives each package a variant for each set of peers that it gets, with an edge for each.
pub fn give_peers(graph: &mut Graph) -> Result<()> {
    let locked = graph.clone();
    let visits = visits_of(&locked)?;
    let mut folders: HashMap<(PackageIndex, Vec<PackageIndex>), PackageIndex> = HashMap::new();
    let mut open = VecDeque::from([(VisitIndex::at(0), Graph::ROOT)]);
    while let Some((visit, holder)) = open.pop_front() {
        let is_stored = graph[holder].is_stored();
        let is_given_here =
            |edge: &Edge| edge.kind == EdgeKind::Supplied || (is_stored && edge.is_for_peer());
        graph[holder].edges.retain(|edge| !is_given_here(edge));
        for &(name, child) in &visits[visit].children {
            let package = visits[child].package;
            let taken = if locked[package].is_stored() {
                visits[child].taken_packages()
            } else {
                Vec::new()
            };
            let folder = *folders.entry((package, taken)).or_insert_with(|| {
                let folder = if locked[package].is_stored() {
                    graph.add(locked[package].clone())
                } else {
                    package
                };
                open.push_back((child, folder));
                folder
            });
            if let Some(name) = name {
                lead(&mut graph[holder], name, folder, &locked[package]);
            }
        }
    }
    Ok(())
}

fn lead(holder: &mut Package, name: &Name, target: PackageIndex, package: &Package) {
    if let Some(edge) = holder.edge_mut(name.as_str()) {
        edge.target = Some(target);
        edge.is_kept |= edge.is_for_peer()
            && Range::parse(&edge.spec).is_some_and(|range| !range.accepts(&package.id.version));
    } else if let Some(peer) = holder.peer(name) {
        let kind = EdgeKind::Declared(DependencyKind::Peer);
        let edge = Edge::new(name.clone(), &peer.spec, kind, Some(target));
        holder.add_edge(Edge { is_kept: true, ..edge });
    }
}
