//! What Bun's isolated linker gives each package for a peer. The lock has no edge for that.
//!
//! It is the package that the nearest dependent, however far up, has under that name, in range or
//! not. With none, it is the one that the lock's hoisted tree has.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::error::{Error, Result};
use crate::graph::{ByPackage, Edge, EdgeKind, Graph, PackageIndex};
use crate::limits;
use crate::spec::{DependencyKind, Name};

/// What the dependents have under each name that matters further down.
type Offers = BTreeMap<Name, PackageIndex>;

/// The names of peers for which it makes a difference who the dependents are.
fn contested_names(graph: &Graph) -> HashMap<&Name, BTreeSet<PackageIndex>> {
    let mut copies: HashMap<&Name, BTreeSet<PackageIndex>> = HashMap::new();
    let mut is_lacking = BTreeSet::new();
    for package in &graph.packages {
        for peer in &package.peers {
            copies.entry(&peer.name).or_default();
            if package.edge(peer.name.as_str()).is_none_or(|edge| edge.target.is_none()) {
                is_lacking.insert(&peer.name);
            }
        }
    }
    for (edge, target) in graph.packages.iter().flat_map(|package| package.targets()) {
        if let Some(known) = copies.get_mut(&edge.name) {
            known.insert(target);
        }
    }
    copies.retain(|name, copies| copies.len() > 1 || is_lacking.contains(name));
    copies
}

/// For each package, the contested names that it or something below it takes from further up.
fn open_names(graph: &Graph) -> ByPackage<BTreeSet<Name>> {
    let contested = contested_names(graph);
    let mut dependents = graph.table(Vec::new());
    let mut found = Vec::new();
    for (index, package) in graph.iter().filter(|(_, package)| package.is_stored()) {
        for (_, target) in package.targets() {
            dependents[target].push(index);
        }
        for peer in &package.peers {
            let Some(copies) = contested.get(&peer.name) else { continue };
            found.push((index, &peer.name));
            for copy in copies {
                dependents[*copy].push(index);
            }
        }
    }
    let mut open = graph.table(BTreeSet::new());
    while let Some((index, name)) = found.pop() {
        let has_own = graph[index].edge(name.as_str()).is_some_and(|edge| !edge.is_for_peer());
        if !has_own && open[index].insert(name.clone()) {
            found.extend(dependents[index].iter().map(|dependent| (*dependent, name)));
        }
    }
    open
}

/// Gives each package a variant for each set of peers that it gets, with an edge for each.
pub fn give_peers(graph: &mut Graph) -> Result<()> {
    let locked = graph.clone();
    let open_names = open_names(&locked);
    let offers_of = |package: PackageIndex| {
        let declared =
            locked[package].targets().filter(|(edge, _)| edge.kind != EdgeKind::Supplied);
        declared.map(|(edge, target)| (edge.name.clone(), target))
    };
    let of_root = Offers::from_iter(offers_of(Graph::ROOT));
    let folders = locked.indexes().filter(|index| !locked[*index].is_stored());
    let mut open: Vec<(PackageIndex, Offers)> = folders.map(|it| (it, of_root.clone())).collect();
    let mut variants: HashMap<(PackageIndex, Offers), PackageIndex> = HashMap::new();
    while let Some((holder, mut offers)) = open.pop() {
        let is_stored = graph[holder].is_stored();
        graph[holder].edges.retain(|edge| edge.kind != EdgeKind::Supplied);
        for peer in graph[holder].peers.clone() {
            let Some(&offered) = offers.get(&peer.name) else { continue };
            match graph[holder].edge_mut(peer.name.as_str()) {
                Some(edge) if edge.is_for_peer() => edge.target = Some(offered),
                Some(_) => {}
                None => {
                    let kind = EdgeKind::Declared(DependencyKind::Peer);
                    let edge = Edge::new(peer.name, peer.spec, kind, Some(offered));
                    graph[holder].add_edge(Edge { is_kept: is_stored, ..edge });
                }
            }
        }
        offers.extend(graph[holder].targets().map(|(edge, target)| (edge.name.clone(), target)));

        for position in 0..graph[holder].edges.len() {
            let target = graph[holder].edges[position].target;
            let Some(target) = target.filter(|target| locked[*target].is_stored()) else {
                continue;
            };
            let offered = |name: &Name| Some((name.clone(), *offers.get(name)?));
            let key = (target, Offers::from_iter(open_names[target].iter().filter_map(offered)));
            let variant = *variants.entry(key).or_insert_with_key(|(_, offers)| {
                let variant = graph.add(locked[target].clone());
                open.push((variant, offers.clone()));
                variant
            });
            graph[holder].edges[position].target = Some(variant);
        }
        if variants.len() > limits::PACKAGES {
            return Err(Error::limit("the graph", format!("{} packages", limits::PACKAGES)));
        }
    }
    Ok(())
}
