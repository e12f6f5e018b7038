//! The modules that Node would load of a graph: each package once for each set of peers that it is
//! given, and no more often.

mod expand;
mod fallback;

use std::collections::{BTreeMap, HashMap};

use super::alike::first_alike;
use super::{Graph, PackageIndex, Selection};
use crate::error::Result;
use crate::index::{IndexVec, index_type};
use crate::spec::Name;

index_type!(
    /// A module in one [`Modules`].
    pub ModuleIndex
);

pub type ByModule<T> = IndexVec<ModuleIndex, T>;

pub struct Module<'a> {
    pub package: PackageIndex,
    /// Its dependencies and its peers, sorted by name.
    pub links: Vec<(&'a Name, ModuleIndex)>,
}

/// The user's folders come first, the root before all. Each of those is one module.
pub struct Modules<'a> {
    pub list: ByModule<Module<'a>>,
    /// What a package finds under a name that it has no link for.
    pub fallback: BTreeMap<&'a Name, ModuleIndex>,
}

impl<'a> Module<'a> {
    pub fn link(&self, name: &Name) -> Option<ModuleIndex> {
        let position = self.links.binary_search_by(|(other, _)| (*other).cmp(name)).ok()?;
        Some(self.links[position].1)
    }
}

impl<'a> Modules<'a> {
    pub fn of(graph: &'a Graph, selection: &'a Selection) -> Result<Self> {
        let mut modules = Self::by_dependents(graph, selection)?;
        modules.choose_fallback(graph);
        if modules.give_optional_peers(graph) {
            modules.merge_alike(graph);
        }
        Ok(modules)
    }

    /// With only the peers that dependents give, and no fallback.
    pub fn by_dependents(graph: &'a Graph, selection: &'a Selection) -> Result<Self> {
        let mut modules =
            Self { list: expand::expand(graph, selection)?, fallback: BTreeMap::new() };
        modules.merge_alike(graph);
        Ok(modules)
    }

    /// An optional peer that no dependent gives would be found in the fallback. It gets a link to
    /// that, so that the package is one module with the copy that is given it; or, if that is out
    /// of range, to the highest version that fits. Tells whether any has got one.
    fn give_optional_peers(&mut self, graph: &'a Graph) -> bool {
        let mut by_name: HashMap<&Name, Vec<ModuleIndex>> = HashMap::new();
        for (index, module) in self.list.indexed().skip(1) {
            by_name.entry(&graph[module.package].id.name).or_default().push(index);
        }
        let version_of = |index: &ModuleIndex| &graph[self.list[*index].package].id.version;
        let mut given = Vec::new();
        for (index, module) in self.list.indexed() {
            let package = &graph[module.package];
            for peer in package.open_peers() {
                if !peer.optional || module.link(&peer.name).is_some() {
                    continue;
                }
                let fits = |copy: &ModuleIndex| peer.fits(version_of(copy));
                let Some(usual) = self.fallback.get(&peer.name).copied() else { continue };
                let others = by_name.get(&peer.name).into_iter().flatten().copied();
                let copy = if fits(&usual) {
                    Some(usual)
                } else {
                    others.filter(fits).rev().max_by_key(version_of)
                };
                given.extend(copy.map(|copy| (index, &peer.name, copy)));
            }
        }
        for &(index, name, copy) in &given {
            let links = &mut self.list[index].links;
            links.insert(links.partition_point(|(other, _)| *other < name), (name, copy));
        }
        !given.is_empty()
    }

    fn merge_alike(&mut self, graph: &Graph) {
        let ids = self.list.iter().map(|module| &graph[module.package].id);
        let first = first_alike(ids, |index: ModuleIndex, class| {
            Vec::from_iter(self.list[index].links.iter().map(|(name, to)| (*name, class[*to])))
        });
        if first.indexed().all(|(index, first)| index == *first) {
            return;
        }
        let required = graph.required();
        let mut merged: ByModule<Module> = ByModule::new();
        let mut new_index = ByModule::new();
        for (index, module) in first.indexes().zip(std::mem::take(&mut self.list)) {
            if first[index] == index {
                new_index.push(merged.add(module));
                continue;
            }
            let same = new_index[first[index]];
            new_index.push(same);
            // A build that fails must not take the module from those that require it.
            if required[module.package] && !required[merged[same].package] {
                merged[same].package = module.package;
            }
        }
        for (_, target) in merged.iter_mut().flat_map(|module| &mut module.links) {
            *target = new_index[*target];
        }
        for target in self.fallback.values_mut() {
            *target = new_index[*target];
        }
        self.list = merged;
    }
}
