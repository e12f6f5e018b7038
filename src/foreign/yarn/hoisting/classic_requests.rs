//! A graph as Yarn 1 sees it: requests, each a `name@spec`, with the peers that it finds added to
//! them.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::graph::{Graph, Package, PackageId, PackageIndex};
use crate::index::{IndexVec, Position, index_type};
use crate::spec::{DependencyKind, Name, Range, Version};

index_type!(
    /// A package under one name, in one [`Requests`].
    pub UnitIndex
);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Request {
    pub pattern: String,
    pub unit: UnitIndex,
}

pub struct Unit<'a> {
    /// `None` for the package that Yarn makes up to depend on all members.
    pub name: Option<&'a Name>,
    pub package: PackageIndex,
    pub requests: Vec<Request>,
    /// The ways by which it was asked for, each as the names of the dependents from the top.
    ways: Vec<Vec<Option<&'a Name>>>,
    patterns: Vec<String>,
}

pub struct Requests<'a> {
    graph: &'a Graph,
    pub units: IndexVec<UnitIndex, Unit<'a>>,
    pub top: Vec<Request>,
    by_id: HashMap<(&'a Name, &'a PackageId), UnitIndex>,
}

impl<'a> Requests<'a> {
    pub fn of(graph: &'a Graph) -> Self {
        let mut all =
            Self { graph, units: IndexVec::new(), top: Vec::new(), by_id: HashMap::new() };
        // What `resolutions` names counts as asked for by the project, but only for peers.
        for (edge, target) in graph.packages.iter().flat_map(Package::targets) {
            if let Some(spec) = &edge.replaced_by {
                all.request(&edge.name, spec, target, &[]);
            }
        }
        all.top = all.requests_of(&graph[Graph::ROOT], &[]);
        if graph.importers().nth(1).is_some() {
            let unit = all.units.add(Unit {
                name: None,
                package: Graph::ROOT,
                requests: Vec::new(),
                ways: vec![Vec::new()],
                patterns: Vec::new(),
            });
            all.top.push(Request { pattern: "workspace-aggregator@1.0.0".into(), unit });
        }
        for member in graph.importers().skip(1) {
            let id = &graph[member].id;
            if all.top.iter().all(|request| all.units[request.unit].name != Some(&id.name)) {
                let request = all.request(&id.name, &id.version.to_string(), member, &[]);
                all.top.push(request);
            }
        }
        let mut next = 0;
        while next < all.units.len() {
            all.expand(UnitIndex::at(next));
            next += 1;
        }
        all.add_peers();
        all
    }

    fn request(
        &mut self,
        name: &'a Name,
        spec: &str,
        package: PackageIndex,
        way: &[Option<&'a Name>],
    ) -> Request {
        let unit = *self.by_id.entry((name, &self.graph[package].id)).or_insert_with(|| {
            let name = Some(name);
            self.units.add(Unit {
                name,
                package,
                requests: Vec::new(),
                ways: Vec::new(),
                patterns: Vec::new(),
            })
        });
        let pattern = format!("{name}@{spec}");
        self.units[unit].ways.push(way.to_vec());
        if !self.units[unit].patterns.contains(&pattern) {
            self.units[unit].patterns.push(pattern.clone());
        }
        Request { pattern, unit }
    }

    fn requests_of(&mut self, package: &'a Package, way: &[Option<&'a Name>]) -> Vec<Request> {
        let mut requests = Vec::new();
        for kind in [DependencyKind::Prod, DependencyKind::Optional, DependencyKind::Dev] {
            for (edge, target) in package.targets().filter(|(edge, _)| edge.is(kind)) {
                requests.push(self.request(&edge.name, &edge.spec, target, way));
            }
        }
        requests
    }

    /// A package's dependencies are asked for once, on the first way to it.
    fn expand(&mut self, unit: UnitIndex) {
        let graph = self.graph;
        let way = [&self.units[unit].ways[0][..], &[self.units[unit].name]].concat();
        let mut requests = self.requests_of(&graph[self.units[unit].package], &way);
        if self.units[unit].name.is_none() {
            for member in graph.importers().skip(1) {
                let id = &graph[member].id;
                requests.retain(|request| self.units[request.unit].name != Some(&id.name));
                requests.push(self.request(&id.name, &id.version.to_string(), member, &way));
            }
        }
        self.units[unit].requests = requests;
    }

    pub fn version_of(&self, unit: UnitIndex) -> &'a Version {
        &self.graph[self.units[unit].package].id.version
    }

    /// With the range of each. Those of a folder are edges in the graph.
    pub fn peers_of(&self, unit: UnitIndex) -> Vec<(&'a Name, &'a str)> {
        let Unit { name: Some(_), package, .. } = self.units[unit] else { return Vec::new() };
        let package = &self.graph[package];
        if package.is_stored() {
            return package.peers.iter().map(|peer| (&peer.name, peer.spec.as_str())).collect();
        }
        let edges = package.edges.iter().filter(|edge| edge.is(DependencyKind::Peer));
        edges.map(|edge| (&edge.name, edge.spec.as_str())).collect()
    }

    /// A peer counts as a dependency on the nearest fitting package that was asked for along the
    /// shortest way to the one that wants it.
    fn add_peers(&mut self) {
        let mut by_name: HashMap<&Name, Vec<UnitIndex>> = HashMap::new();
        for (index, unit) in self.units.indexed() {
            if let Some(name) = unit.name {
                by_name.entry(name).or_default().push(index);
            }
        }
        for unit in self.units.indexes() {
            for (name, spec) in self.peers_of(unit) {
                let own_way = &self.units[unit].ways[0];
                let range = Range::parse(spec);
                let mut nearest: Option<(usize, UnitIndex)> = None;
                for &copy in by_name.get(name).into_iter().flatten() {
                    let along = self.units[copy].ways.iter().filter(|way| own_way.starts_with(way));
                    if let Some(depth) = along.map(Vec::len).max()
                        && nearest.is_none_or(|(known, _)| depth > known)
                        && range.as_ref().is_some_and(|range| range.spans(self.version_of(copy)))
                    {
                        nearest = Some((depth, copy));
                    }
                }
                let Some((_, copy)) = nearest else { continue };
                for pattern in self.units[copy].patterns.clone() {
                    self.units[unit].requests.push(Request { pattern, unit: copy });
                }
            }
        }
    }

    /// For each name with several versions that the project does not ask for itself: the version
    /// that most packages depend on, if more than one does.
    pub fn most_wanted(&self) -> Vec<UnitIndex> {
        let mut dependents: IndexVec<UnitIndex, HashSet<UnitIndex>> =
            self.units.iter().map(|_| HashSet::new()).collect();
        let mut top: Vec<&Request> = self.top.iter().collect();
        top.sort_by_key(|request| &request.pattern);
        let mut done: HashSet<&str> = HashSet::new();
        for start in top {
            // Each request on the way down, with how many of its own have been followed.
            let mut way = vec![(start, 0)];
            while let Some((request, followed)) = way.last_mut() {
                let dependent = request.unit;
                let Some(next) = self.units[dependent].requests.get(*followed) else {
                    done.insert(&request.pattern);
                    way.pop();
                    continue;
                };
                *followed += 1;
                if way.iter().all(|(above, _)| above.unit != next.unit) {
                    dependents[next.unit].insert(dependent);
                    if !done.contains(next.pattern.as_str()) {
                        way.push((next, 0));
                    }
                }
            }
        }

        let mut by_name: BTreeMap<&Name, BTreeMap<String, UnitIndex>> = BTreeMap::new();
        for (index, unit) in self.units.indexed() {
            if let Some(name) = unit.name
                && !dependents[index].is_empty()
            {
                let version = self.version_of(index).to_string();
                by_name.entry(name).or_default().entry(version).or_insert(index);
            }
        }
        for request in &self.top {
            if let Some(name) = self.units[request.unit].name {
                by_name.remove(name);
            }
        }
        let mut winners = Vec::new();
        for versions in by_name.values().filter(|versions| versions.len() > 1) {
            let winner = versions.values().rev().max_by_key(|unit| dependents[**unit].len());
            winners.extend(winner.filter(|unit| dependents[**unit].len() > 1));
        }
        winners
    }
}
