//! An older lock of Bun does not say which linker made it, and the two differ: the hoisted one may
//! part a member's packages from the member's own copy of a peer. They get that copy if it fits.

use std::collections::{BTreeSet, HashMap};

use crate::error::Result;
use crate::graph::{Graph, Package, PackageIndex};
use crate::spec::{DependencyKind, Name};
use crate::ui;

fn would_take(graph: &Graph, package: PackageIndex, name: &Name, copy: PackageIndex) -> bool {
    let own = graph[package].edge(name.as_str()).filter(|edge| edge.is(DependencyKind::Peer));
    let has_another =
        own.and_then(|edge| edge.target).is_some_and(|it| graph[it].id != graph[copy].id);
    has_another && graph[package].peer(name).is_some_and(|peer| peer.fits(&graph[copy].id.version))
}

/// Leads a member to variants that have its copy. Tells whether there are any.
fn hand_down(graph: &mut Graph, member: PackageIndex, name: &Name, copy: PackageIndex) -> bool {
    let mut variants: HashMap<PackageIndex, PackageIndex> = HashMap::new();
    let mut open = vec![member];
    while let Some(holder) = open.pop() {
        for position in 0..graph[holder].edges.len() {
            let target = graph[holder].edges[position].target;
            let Some(taker) = target.filter(|it| would_take(graph, *it, name, copy)) else {
                continue;
            };
            let variant = *variants.entry(taker).or_insert_with(|| {
                let mut variant = Package { places: Vec::new(), ..graph[taker].clone() };
                if let Some(edge) = variant.edge_mut(name.as_str()) {
                    edge.target = Some(copy);
                }
                let variant = graph.add(variant);
                open.push(variant);
                variant
            });
            graph[holder].edges[position].target = Some(variant);
        }
    }
    !variants.is_empty()
}

pub fn give_peers(graph: &mut Graph) -> Result<()> {
    let mut moved = BTreeSet::new();
    for member in Vec::from_iter(graph.importers().skip(1)) {
        let own = graph[member].targets().filter(|(edge, _)| !edge.is_for_peer());
        for (name, copy) in Vec::from_iter(own.map(|(edge, copy)| (edge.name.clone(), copy))) {
            if hand_down(graph, member, &name, copy) {
                moved.insert(name);
            }
        }
    }
    if !moved.is_empty() {
        ui::warn(format!(
            "bun.lock does not say which linker made it, so a member's packages get its own copy of \
             the peer {}; with `linker = \"hoisted\"` in bunfig.toml they get the hoisted one",
            ui::some_of(&moved, 8)
        ));
    }
    Ok(())
}
