//! What each package of Bun's lock asks for, and what it gets for a peer that no dependent has.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::graph::{ByPackage, Edge, Graph, Origin, PackageId, PackageIndex};
use crate::spec::{DependencyKind, Name, Platform, Range};

pub struct AskedPeer<'a> {
    pub name: &'a Name,
    /// `None` for one that is optional, or has no range.
    range: Option<Range>,
    /// What it finds in the lock's hoisted tree.
    hoisted: Option<PackageIndex>,
}

/// In Bun's order, and without what is for other platforms.
pub struct Asks<'a> {
    pub dependencies: Vec<(&'a Name, PackageIndex)>,
    pub peers: Vec<AskedPeer<'a>>,
}

/// The lock has a version once for each of its hoisted folders. The first stands for all.
pub struct Asking<'a> {
    graph: &'a Graph,
    first: HashMap<&'a PackageId, PackageIndex>,
}

impl<'a> Asking<'a> {
    pub fn of(graph: &'a Graph) -> Self {
        let mut first = HashMap::new();
        for (index, package) in graph.iter() {
            first.entry(&package.id).or_insert(index);
        }
        Self { graph, first }
    }

    fn target_of(&self, edge: &Edge) -> Option<PackageIndex> {
        let target = &self.graph[edge.target?];
        if target.platform.allow(Platform::current()) { Some(self.first[&target.id]) } else { None }
    }

    pub fn of_package(&self, index: PackageIndex) -> Asks<'a> {
        let package = &self.graph[index];
        let mut dependencies = Vec::new();
        for kind in [DependencyKind::Dev, DependencyKind::Optional, DependencyKind::Prod] {
            for edge in package.edges.iter().filter(|edge| edge.is(kind)) {
                dependencies.extend(self.target_of(edge).map(|target| (&edge.name, target)));
            }
        }
        let mut peers = Vec::new();
        let mut add = |name: &'a Name, spec: &str, is_optional: bool| {
            let edge = package.declared(name.as_str());
            let spec = edge.map_or(spec, Edge::effective_spec);
            let range = if is_optional { None } else { Range::parse(spec) };
            peers.push(AskedPeer { name, range, hoisted: edge.and_then(|it| self.target_of(it)) });
        };
        for peer in &package.peers {
            add(&peer.name, &peer.spec, peer.optional);
        }
        for edge in package.edges.iter().filter(|edge| edge.is(DependencyKind::Peer)) {
            if !package.is_stored() {
                add(&edge.name, &edge.spec, edge.is_kept);
            }
        }
        peers.sort_by_key(|peer| peer.range.is_some());
        Asks { dependencies, peers }
    }
}

pub struct UnmetPeers<'a> {
    /// For each package, the names that it or something below it may take from further up.
    pub open_names: ByPackage<Vec<&'a Name>>,
    /// The ranges of the required peers that some way down from the project has no copy for.
    ranges: HashMap<&'a Name, Vec<Range>>,
    /// By real name, the highest first.
    versions: HashMap<&'a Name, Vec<PackageIndex>>,
}

impl<'a> UnmetPeers<'a> {
    pub fn of(graph: &'a Graph, asking: &Asking<'a>) -> Self {
        let packages = BTreeSet::from_iter(asking.first.values().copied());
        let mut versions: HashMap<&Name, Vec<PackageIndex>> = HashMap::new();
        let mut copies: HashMap<&Name, BTreeSet<PackageIndex>> = HashMap::new();
        let mut takers: BTreeMap<&Name, Vec<(PackageIndex, Option<Range>)>> = BTreeMap::new();
        let mut dependents = graph.table(Vec::new());
        for &index in &packages {
            if graph[index].id.origin == Origin::Registry {
                versions.entry(&graph[index].id.name).or_default().push(index);
            }
            let Asks { dependencies, peers } = asking.of_package(index);
            for (name, target) in dependencies {
                dependents[target].push(index);
                copies.entry(name).or_default().insert(target);
            }
            for AskedPeer { name, range, hoisted } in peers {
                takers.entry(name).or_default().push((index, range));
                copies.entry(name).or_default().extend(hoisted);
            }
        }
        for known in versions.values_mut() {
            known.sort_by(|a, b| graph[*b].id.version.cmp(&graph[*a].id.version));
        }
        for (name, takers) in &takers {
            for copy in &copies[name] {
                dependents[*copy].extend(takers.iter().map(|(taker, _)| *taker));
            }
        }

        let mut open_names: ByPackage<Vec<&Name>> = graph.table(Vec::new());
        let mut ranges = HashMap::new();
        for (name, takers) in takers {
            let lacks = |index: PackageIndex| {
                graph[index]
                    .edge(name.as_str())
                    .is_none_or(|edge| edge.is_for_peer() || asking.target_of(edge).is_none())
            };
            let mut found = Vec::from_iter(takers.iter().map(|(taker, _)| *taker));
            while let Some(index) = found.pop() {
                if open_names[index].last() != Some(&name) && lacks(index) {
                    open_names[index].push(name);
                    found.extend(&dependents[index]);
                }
            }
            if versions.get(name).is_some_and(|known| known.len() > 1 || copies[name].len() > 1) {
                let without = reached_without(graph, asking, &lacks);
                let unmet = takers.into_iter().filter(|(taker, _)| without[*taker]);
                ranges.insert(name, unmet.filter_map(|(_, range)| range).collect());
            }
        }
        Self { open_names, ranges, versions }
    }

    /// The highest version in the lock that all can share, else the highest that fits.
    pub fn supply_for(&self, graph: &Graph, peer: &AskedPeer) -> Option<PackageIndex> {
        let hoisted = peer.hoisted?;
        let (Some(own), Some(all)) = (&peer.range, self.ranges.get(peer.name)) else {
            return Some(hoisted);
        };
        let fits = |range: &Range, copy: PackageIndex| range.accepts(&graph[copy].id.version);
        let mut fitting = self.versions[peer.name].iter().copied().filter(|copy| fits(own, *copy));
        let shared = fitting.clone().find(|copy| all.iter().all(|range| fits(range, *copy)));
        shared.or_else(|| fitting.next()).or(Some(hoisted))
    }
}

/// The packages that the project leads to by way of packages that all lack something.
fn reached_without(
    graph: &Graph,
    asking: &Asking,
    lacks: &dyn Fn(PackageIndex) -> bool,
) -> ByPackage<bool> {
    let mut reached = graph.table(false);
    let mut open = Vec::from_iter(graph.importers());
    while let Some(index) = open.pop() {
        if !reached[index] && lacks(index) {
            reached[index] = true;
            let edges = graph[index].edges.iter().filter(|edge| !edge.is_for_peer());
            open.extend(edges.filter_map(|edge| asking.target_of(edge)));
        }
    }
    reached
}
