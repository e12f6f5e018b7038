//! Yarn's lock does not say what a package gets for a peer: that is whatever Node finds in the tree
//! that Yarn makes. This reads those peers off that tree.

use std::collections::{BTreeMap, HashMap};

use crate::graph::{Edge, EdgeKind, Graph, Package, PackageIndex, paths};
use crate::spec::{DependencyKind, Name, Range};

struct TreeReader<'a> {
    graph: &'a mut Graph,
    tree: &'a BTreeMap<String, PackageIndex>,
    /// The variant that stands for the package at each path.
    variants: HashMap<&'a str, PackageIndex>,
    open: Vec<(&'a str, PackageIndex)>,
}

/// Gives each folder of `tree` a variant of its own, with that place and an edge for each peer. A
/// package that the tree lacks, such as another platform's, stays as it is.
pub fn follow(graph: &mut Graph, tree: &BTreeMap<String, PackageIndex>) {
    let folders: Vec<(String, PackageIndex)> = graph
        .indexes()
        .filter_map(|index| Some((graph.folder_path(index)?.to_owned(), index)))
        .collect();
    let mut reader = TreeReader { graph, tree, variants: HashMap::new(), open: Vec::new() };
    for (path, folder) in &folders {
        reader.lead_edges(path, *folder);
    }
    for (path, package) in tree {
        let linked = &mut reader.graph[*package];
        if !linked.is_stored() && (!linked.is_workspace() || *path != linked.top_place()) {
            linked.places.push(path.clone());
        }
    }
    while let Some((path, variant)) = reader.open.pop() {
        reader.lead_edges(path, variant);
    }
}

impl<'a> TreeReader<'a> {
    /// The variant that Node finds for a name.
    fn find(&mut self, from: &str, name: &Name) -> Option<PackageIndex> {
        let mut way = paths::upwards(from).map(|folder| paths::child(folder, name.as_str()));
        let (path, &package) = way.find_map(|path| self.tree.get_key_value(&path))?;
        if !self.graph[package].is_stored() {
            return Some(package);
        }
        if let Some(variant) = self.variants.get(path.as_str()) {
            return Some(*variant);
        }
        let places = vec![path.clone()];
        let variant = self.graph.add(Package { places, ..self.graph[package].clone() });
        self.variants.insert(path, variant);
        self.open.push((path, variant));
        Some(variant)
    }

    fn lead_edges(&mut self, path: &str, package: PackageIndex) {
        let is_stored = self.graph[package].is_stored();
        let mut edges = std::mem::take(&mut self.graph[package].edges);
        edges.retain(|edge| edge.kind != EdgeKind::Supplied && !(is_stored && edge.is_for_peer()));
        for edge in &mut edges {
            let found = self.find(path, &edge.name);
            let id_of = |index: Option<PackageIndex>| index.map(|index| &self.graph[index].id);
            if edge.is_for_peer() {
                // Yarn installs no peer, not even for a folder of the user's.
                let range = Range::parse(&edge.spec);
                let misfits =
                    id_of(found).zip(range).is_some_and(|(id, range)| !range.accepts(&id.version));
                if edge.target.is_none_or(|target| !self.graph[target].is_workspace()) {
                    edge.target = found;
                    edge.is_kept |= misfits;
                }
            } else if id_of(found) == id_of(edge.target) {
                edge.target = found;
            } else if found.is_some() && self.graph[package].peer(&edge.name).is_some() {
                // The peer has taken the place of the dependency of that name.
                edge.target = found;
                edge.is_kept = true;
            }
        }
        self.graph[package].edges = edges;

        for peer in Vec::from_iter(self.graph[package].open_peers().cloned()) {
            if let Some(found) = self.find(path, &peer.name) {
                let kind = EdgeKind::Declared(DependencyKind::Peer);
                let edge = Edge::new(peer.name, peer.spec, kind, Some(found));
                self.graph[package].add_edge(Edge { is_kept: true, ..edge });
            }
        }
    }
}
