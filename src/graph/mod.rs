//! The resolved packages and the edges between them: the value that the resolver hands to all later
//! stages. This room alone says whether a package is dev, optional or a peer ([`Reach`]), who gives
//! it each peer (`peers`), and which
//! part of a graph one machine installs ([`Selection`]).

mod alike;
mod diff;
mod folder_map;
mod id;
mod modules;
mod order;
mod package;
pub mod paths;
mod peers;
mod places;
mod reach;
#[cfg(test)]
pub mod samples;
mod select;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use diff::GraphDiff;
pub use folder_map::{FolderMap, MappedFolder, Occupant};
pub use id::{Origin, PackageId};
pub use modules::{ByModule, Module, ModuleIndex, Modules};
pub use order::dependencies_first;
pub use package::{AppliedPatch, Edge, EdgeKind, Package, Peer};
pub use peers::PeerUse;
pub use reach::Reach;
pub use select::{Selection, Wanted};

use crate::index::{IndexVec, Position, index_type};
use crate::spec::DependencyKind;
use crate::ui;

index_type!(
    /// A package in one [`Graph`].
    pub PackageIndex
);

pub type ByPackage<T> = IndexVec<PackageIndex, T>;

/// The root comes first; the others are sorted.
#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    pub packages: ByPackage<Package>,
}

impl Default for Graph {
    fn default() -> Self {
        Self { packages: ByPackage::from_iter([Package::new(PackageId::root())]) }
    }
}

impl std::ops::Index<PackageIndex> for Graph {
    type Output = Package;

    fn index(&self, index: PackageIndex) -> &Package {
        &self.packages[index]
    }
}

impl std::ops::IndexMut<PackageIndex> for Graph {
    fn index_mut(&mut self, index: PackageIndex) -> &mut Package {
        &mut self.packages[index]
    }
}

impl Graph {
    pub const ROOT: PackageIndex = PackageIndex::FIRST;

    pub fn indexes(&self) -> impl DoubleEndedIterator<Item = PackageIndex> + Clone + use<> {
        self.packages.indexes()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (PackageIndex, &Package)> {
        self.packages.indexed()
    }

    /// The same value for each package.
    pub fn table<T: Clone>(&self, value: T) -> ByPackage<T> {
        std::iter::repeat_n(value, self.packages.len()).collect()
    }

    /// Appends a package, out of order.
    pub fn add(&mut self, package: Package) -> PackageIndex {
        self.packages.add(package)
    }

    /// The root and the members.
    pub fn importers(&self) -> impl Iterator<Item = PackageIndex> {
        self.indexes().filter(|index| self[*index].is_workspace())
    }

    /// All packages that have the id of this one, itself among them.
    pub fn variants(&self, index: PackageIndex) -> impl Iterator<Item = PackageIndex> {
        let id = &self[index].id;
        let before = self.packages.iter().take(index.position()).rev();
        let first = index.position() - before.take_while(|other| other.id == *id).count();
        self.indexes().skip(first).take_while(move |other| self[*other].id == *id)
    }

    /// For each package that the importers reach through those that `passes` allows: the package
    /// before it on a shortest way there. An importer has itself.
    fn walk(&self, passes: impl Fn(&Package) -> bool) -> ByPackage<Option<PackageIndex>> {
        let mut before = self.table(None);
        let mut queue = VecDeque::new();
        for importer in self.importers() {
            before[importer] = Some(importer);
            queue.push_back(importer);
        }
        while let Some(from) = queue.pop_front() {
            for (_, target) in self[from].targets() {
                if before[target].is_none() && passes(&self[target]) {
                    before[target] = Some(from);
                    queue.push_back(target);
                }
            }
        }
        before
    }

    /// The dependent of each package on a shortest way from an importer, which has itself. `None`
    /// for one that no importer reaches.
    pub fn nearest_dependents(&self) -> ByPackage<Option<PackageIndex>> {
        self.walk(|_| true)
    }

    /// Whether any importer reaches each package.
    pub fn reached(&self) -> ByPackage<bool> {
        self.nearest_dependents().iter().map(Option::is_some).collect()
    }

    /// The dependents of a package on a shortest way from an importer, nearest first.
    pub fn dependents(&self, index: PackageIndex) -> Vec<PackageIndex> {
        let before = self.nearest_dependents();
        let mut dependents = Vec::new();
        let mut current = index;
        while let Some(previous) = before[current]
            && previous != current
        {
            dependents.push(previous);
            current = previous;
        }
        dependents
    }

    /// The notes of an error about a package.
    pub fn chain(&self, index: PackageIndex) -> Vec<String> {
        let note = |dependent| format!("required by {}", self[dependent].id);
        self.dependents(index).into_iter().map(note).collect()
    }

    /// How the user accepts new bytes behind the URL or path of a package, in words.
    pub fn command_to_accept(&self, index: PackageIndex) -> String {
        for importer in self.importers() {
            let dependent = &self[importer].id;
            for (edge, target) in self[importer].targets() {
                if target != index || edge.replaced_by.is_some() {
                    continue;
                }
                let place = match dependent.origin.folder() {
                    Some(path) if !dependent.is_root() => format!(" in {path}"),
                    _ => String::new(),
                };
                let request = format!("{}@{}", edge.name, edge.spec);
                return ui::offer!("`ara add --force {}`{place}", request);
            }
        }
        "`ara install --refresh --force`".into()
    }

    /// Which packages get a `package_hash` in the lock: all that every platform can reach, and any
    /// with no other hash.
    pub fn needs_hash(&self) -> ByPackage<bool> {
        let everywhere = self.walk(|package| !package.platform.is_limited());
        let needs = |(index, package): (PackageIndex, &Package)| {
            package.has_archive() && (everywhere[index].is_some() || package.integrity.is_none())
        };
        self.iter().map(needs).collect()
    }

    /// Keeps the packages in `order`, in that order. Edges to others must be gone already.
    pub fn reorder(self, order: &[PackageIndex]) -> Self {
        let mut new_index = self.table(None);
        for (position, old) in order.iter().enumerate() {
            new_index[*old] = Some(PackageIndex::at(position));
        }
        let mut old: ByPackage<Option<Package>> = self.packages.into_iter().map(Some).collect();
        let mut packages: ByPackage<Package> =
            order.iter().filter_map(|index| old[*index].take()).collect();
        for edge in packages.iter_mut().flat_map(|package| &mut package.edges) {
            edge.target = edge.target.and_then(|target| new_index[target]);
        }
        Self { packages }
    }

    /// Nested overrides make a variant of a package for each scope, and an import one for each
    /// entry. This leads all edges to the first of those that are alike, all the way down.
    pub fn merge_variants(&mut self) {
        let ids = self.packages.iter().map(|package| &package.id);
        let first = alike::first_alike(ids, |index: PackageIndex, class| {
            let edges = self[index].edges.iter().map(|edge| {
                let target = edge.target.map(|target| class[target]);
                let has_own = edge.is_kept && self[index].peer(&edge.name).is_some();
                (&edge.name, edge.kind, &edge.replaced_by, has_own, target)
            });
            Vec::from_iter(edges)
        });
        for index in self.indexes().filter(|index| first[*index] != *index) {
            let places = std::mem::take(&mut self[index].places);
            let merged = &mut self[first[index]].places;
            merged.extend(places);
            merged.sort();
            merged.dedup();
        }
        for edge in self.packages.iter_mut().flat_map(|package| &mut package.edges) {
            edge.target = edge.target.map(|target| first[target]);
        }
    }

    /// For each package, the first of its variants that one folder can stand for. They differ at
    /// most in the overrides that have led to the same versions.
    pub fn interchangeable(&self) -> ByPackage<PackageIndex> {
        let ids = self.packages.iter().map(|package| &package.id);
        alike::first_alike(ids, |index: PackageIndex, class| {
            let declared =
                self[index].targets().filter(|(edge, _)| edge.kind != EdgeKind::Supplied);
            Vec::from_iter(declared.map(|(edge, target)| (&edge.name, class[target])))
        })
    }

    /// Marks every package that cannot work without one that is already marked.
    pub fn spread_to_dependents(&self, marked: &mut ByPackage<bool>) {
        let mut queue: Vec<PackageIndex> = self.indexes().filter(|index| marked[*index]).collect();
        if queue.is_empty() {
            return;
        }
        let mut needed_by = self.table(Vec::new());
        for (dependent, package) in self.iter() {
            for (edge, target) in package.targets() {
                if package.is_stored() && edge.is(DependencyKind::Prod) {
                    needed_by[target].push(dependent);
                }
            }
        }
        while let Some(index) = queue.pop() {
            for &dependent in &needed_by[index] {
                if !marked[dependent] {
                    marked[dependent] = true;
                    queue.push(dependent);
                }
            }
        }
    }
}
