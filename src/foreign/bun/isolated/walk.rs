//! Goes down from the project, depth first. A cycle is closed at the visit that opened it, and a
//! package is not visited again where its dependents have the same for all that it may take.

use std::collections::{BTreeMap, HashMap};

use super::unmet::{Asking, Asks, UnmetPeers};
use crate::error::{Error, Result};
use crate::graph::{Graph, PackageIndex};
use crate::index::{IndexVec, Position, index_type};
use crate::limits;
use crate::spec::Name;

index_type!(
    /// A visit of one walk.
    pub VisitIndex
);

/// A peer that a package, or one below it, has taken from further up.
#[derive(Clone, Copy)]
struct Taken<'a> {
    name: &'a Name,
    package: PackageIndex,
    /// Whether no dependent had the name.
    is_supplied: bool,
}

pub struct Visit<'a> {
    pub package: PackageIndex,
    /// `None` for the root, and for a member as the root's child.
    name: Option<&'a Name>,
    parent: Option<VisitIndex>,
    /// Its dependencies and its peers.
    offers: BTreeMap<&'a Name, PackageIndex>,
    taken: Vec<Taken<'a>>,
    pub children: Vec<(Option<&'a Name>, VisitIndex)>,
}

impl<'a> Visit<'a> {
    pub fn taken_packages(&self) -> Vec<PackageIndex> {
        let mut packages = Vec::from_iter(self.taken.iter().map(|taken| taken.package));
        packages.sort();
        packages
    }

    fn take(&mut self, peer: Taken<'a>) {
        if self.package != peer.package && self.taken.iter().all(|it| it.package != peer.package) {
            self.taken.push(peer);
        }
    }
}

/// A visit that is still to be made, below a parent.
type Step<'a> = (VisitIndex, Option<&'a Name>, PackageIndex);

struct Walker<'a> {
    graph: &'a Graph,
    asking: Asking<'a>,
    unmet: UnmetPeers<'a>,
    visits: IndexVec<VisitIndex, Visit<'a>>,
    /// By package, and what its dependents have for the names that it may take.
    known: HashMap<(PackageIndex, Vec<Option<PackageIndex>>), VisitIndex>,
    steps: Vec<Step<'a>>,
}

/// The root's comes first.
pub fn visits_of(graph: &Graph) -> Result<IndexVec<VisitIndex, Visit<'_>>> {
    let asking = Asking::of(graph);
    let unmet = UnmetPeers::of(graph, &asking);
    let mut walker = Walker {
        graph,
        asking,
        unmet,
        visits: IndexVec::new(),
        known: HashMap::new(),
        steps: Vec::new(),
    };
    walker.visit(None, None, Graph::ROOT);
    while let Some((parent, name, package)) = walker.steps.pop() {
        let child = match walker.earlier_visit(parent, name, package) {
            Some(earlier) => earlier,
            None => walker.visit(Some(parent), name, package),
        };
        walker.visits[parent].children.push((name, child));
        if walker.visits.len() > limits::PACKAGES {
            return Err(Error::limit("the graph", format!("{} packages", limits::PACKAGES)));
        }
    }
    Ok(walker.visits)
}

impl<'a> Walker<'a> {
    fn way_up(&self, from: VisitIndex) -> impl Iterator<Item = VisitIndex> {
        std::iter::successors(Some(from), |visit| self.visits[*visit].parent)
    }

    fn offered(&self, from: VisitIndex, name: &Name) -> Option<PackageIndex> {
        self.way_up(from).find_map(|visit| {
            let Visit { offers, taken, .. } = &self.visits[visit];
            let mut given = taken.iter().filter(|it| !it.is_supplied && it.name == name);
            offers.get(name).copied().or_else(|| Some(given.next()?.package))
        })
    }

    /// `None` if a new one is due, which is then expected next.
    fn earlier_visit(
        &mut self,
        parent: VisitIndex,
        name: Option<&'a Name>,
        package: PackageIndex,
    ) -> Option<VisitIndex> {
        let is_same = |visit: &Visit| visit.package == package && visit.name == name;
        if let Some(above) = self.way_up(parent).find(|visit| is_same(&self.visits[*visit])) {
            return Some(above);
        }
        let names = self.unmet.open_names[package].iter();
        let context = names.map(|name| self.offered(parent, name)).collect();
        let next = VisitIndex::at(self.visits.len());
        let earlier = *self.known.entry((package, context)).or_insert(next);
        if earlier == next || !is_same(&self.visits[earlier]) {
            return None;
        }
        for peer in self.visits[earlier].taken.clone() {
            let lacks = |visit: &VisitIndex| !self.visits[*visit].offers.contains_key(peer.name);
            for visit in Vec::from_iter(self.way_up(parent).take_while(lacks)) {
                self.visits[visit].take(peer);
            }
        }
        Some(earlier)
    }

    fn visit(
        &mut self,
        parent: Option<VisitIndex>,
        name: Option<&'a Name>,
        package: PackageIndex,
    ) -> VisitIndex {
        let visit = self.visits.add(Visit {
            package,
            name,
            parent,
            offers: BTreeMap::new(),
            taken: Vec::new(),
            children: Vec::new(),
        });
        // A member has its dependencies once, as the root's child.
        if name.is_some() && self.graph[package].is_workspace() {
            return visit;
        }
        let Asks { dependencies, peers } = self.asking.of_package(package);
        let mut steps = Vec::new();
        if package == Graph::ROOT {
            for member in self.graph.importers().skip(1) {
                self.visits[visit].offers.insert(&self.graph[member].id.name, member);
                steps.push((visit, None, member));
            }
        }
        for (name, target) in dependencies {
            self.visits[visit].offers.insert(name, target);
            steps.push((visit, Some(name), target));
        }
        for peer in peers {
            let supply = self.unmet.supply_for(self.graph, &peer);
            if let Some(copy) = self.take_peer(visit, peer.name, supply) {
                self.visits[visit].offers.insert(peer.name, copy);
                steps.push((visit, Some(peer.name), copy));
            }
        }
        self.steps.extend(steps.into_iter().rev());
        visit
    }

    /// Notes the copy on each visit that it passes on its way down.
    fn take_peer(
        &mut self,
        from: VisitIndex,
        name: &'a Name,
        supply: Option<PackageIndex>,
    ) -> Option<PackageIndex> {
        let mut passed = Vec::new();
        let mut given = None;
        let mut is_supplied_elsewhere = false;
        for visit in self.way_up(from) {
            if !is_supplied_elsewhere {
                let Visit { offers, taken, .. } = &self.visits[visit];
                let earlier = taken.iter().find(|it| it.name == name);
                given = offers.get(name).copied();
                given = given.or(earlier.filter(|it| !it.is_supplied).map(|it| it.package));
                if given.is_some() || earlier.is_some_and(|it| Some(it.package) == supply) {
                    break;
                }
                is_supplied_elsewhere = earlier.is_some();
            }
            passed.push(visit);
        }
        let package = given.or(supply)?;
        for &visit in &passed {
            self.visits[visit].take(Taken { name, package, is_supplied: given.is_none() });
        }
        if passed.is_empty() { None } else { Some(package) }
    }
}
