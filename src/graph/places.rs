//! Where another tool had each package in a hoisted tree, so that Ara has it there too.
//!
//! [`Package::places`] leaves out what goes without saying: a package that is alone with its name
//! and lies at the top. A graph with no places at all is hoisted by Ara's own rule.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{FolderMap, Graph, Occupant, Package, PackageIndex, paths};
use crate::error::Result;
use crate::spec::Name;

impl Package {
    /// Its place if it were hoisted all the way.
    pub fn top_place(&self) -> String {
        paths::child("", self.id.name.as_str())
    }
}

impl Graph {
    pub fn has_places(&self) -> bool {
        self.packages.iter().any(|package| !package.places.is_empty())
    }

    /// The packages that no other could take the top from, or keep from it.
    fn undisputed(&self) -> HashSet<PackageIndex> {
        let mut by_name: HashMap<&Name, Option<PackageIndex>> = HashMap::new();
        for (_, package) in self.iter() {
            for (edge, target) in package.targets() {
                let only = by_name.entry(&edge.name).or_insert(Some(target));
                if *only != Some(target) || self[target].id.name != edge.name {
                    *only = None;
                }
            }
        }
        let mut aliased = HashSet::new();
        for (edge, target) in self.packages.iter().flat_map(Package::targets) {
            if self[target].id.name != edge.name {
                aliased.insert(target);
            }
        }
        for peer in self.packages.iter().flat_map(|package| &package.peers) {
            if let Some(only) = by_name.get_mut(&peer.name)
                && only.is_some_and(|only| !peer.fits(&self[only].id.version))
            {
                *only = None;
            }
        }
        let alone = by_name.into_values().flatten();
        alone.filter(|index| !self[*index].is_workspace() && !aliased.contains(index)).collect()
    }

    /// The packages whose place goes without saying.
    pub fn plainly_placed(&self) -> impl Iterator<Item = PackageIndex> {
        self.undisputed().into_iter().filter(|index| self[*index].places.is_empty())
    }

    /// The places as they are, with one for each thing that they lack.
    pub fn folder_map(&self) -> Result<FolderMap<'_>> {
        let occupant = |index: PackageIndex| match self.folder_path(index) {
            Some(folder) => Occupant::Link(index, folder.to_owned()),
            None => Occupant::Package(index),
        };
        let mut occupants = BTreeMap::new();
        for (index, package) in self.iter() {
            for place in &package.places {
                occupants.entry(place.clone()).or_insert(occupant(index));
            }
        }
        for index in self.plainly_placed() {
            occupants.entry(self[index].top_place()).or_insert(occupant(index));
        }
        FolderMap::new(self, occupants)
    }

    pub fn set_places(&mut self, places: impl IntoIterator<Item = (String, PackageIndex)>) {
        for package in &mut self.packages {
            package.places.clear();
        }
        for (path, package) in places {
            if !self[package].is_workspace() || path != self[package].top_place() {
                self[package].places.push(path);
            }
        }
    }

    /// Drops the places that nothing leads to, and adds those that an edge misses.
    pub fn mend_places(&mut self) -> Result<()> {
        let mut places = Vec::new();
        for (path, folder) in self.folder_map()?.folders {
            let package = match folder.occupant {
                Occupant::Package(package) if self[package].is_stored() => package,
                Occupant::Link(package, _) if !self[package].is_stored() => package,
                _ => continue,
            };
            if folder.is_used {
                places.push((path, package));
            }
        }
        self.set_places(places);
        self.drop_plain_places();
        Ok(())
    }

    /// Leaves only the places that do not go without saying.
    pub fn drop_plain_places(&mut self) {
        for index in self.undisputed() {
            if self[index].places == [self[index].top_place()] {
                self[index].places.clear();
            }
        }
    }
}
