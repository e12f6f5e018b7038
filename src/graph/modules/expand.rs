//! Goes down from the user's folders, and makes a module for each package with the peers that its
//! dependent gives it.

use std::collections::HashMap;

use super::{ByModule, Module, ModuleIndex};
use crate::error::{Error, Result};
use crate::graph::order::cycles_in_order;
use crate::graph::{ByPackage, EdgeKind, Graph, PackageIndex, Selection};
use crate::index::Position;
use crate::limits;
use crate::spec::Name;

/// One of several dependencies that are one another's peers.
type CycleMember<'a> = (PackageIndex, Vec<(&'a Name, PeerSource)>);

/// A package and its peers: all that tells one module from another.
type ModuleKey<'a> = (PackageIndex, Vec<(&'a Name, ModuleIndex)>);

/// Where a dependency's peer comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum PeerSource {
    Module(ModuleIndex),
    /// The dependency at this position, whose module is not known yet.
    Sibling(usize),
}

/// A dependency of the module in hand.
struct Dependency<'a> {
    name: &'a Name,
    package: PackageIndex,
    peers: Vec<(&'a Name, PeerSource)>,
    module: Option<ModuleIndex>,
}

struct Expander<'a> {
    graph: &'a Graph,
    selection: &'a Selection,
    modules: ByModule<Module<'a>>,
    /// The module that each was first needed by.
    creators: ByModule<Option<ModuleIndex>>,
    counts: ByPackage<usize>,
    by_key: HashMap<ModuleKey<'a>, ModuleIndex>,
    /// The first module of dependencies that are one another's peers. The others follow it.
    by_cycle: HashMap<Vec<CycleMember<'a>>, ModuleIndex>,
    /// By a package and the packages of its peers.
    by_versions: HashMap<(PackageIndex, Vec<PackageIndex>), ModuleIndex>,
}

pub fn expand<'a>(graph: &'a Graph, selection: &'a Selection) -> Result<ByModule<Module<'a>>> {
    let mut expander = Expander {
        graph,
        selection,
        modules: ByModule::new(),
        creators: ByModule::new(),
        counts: graph.table(0),
        by_key: HashMap::new(),
        by_cycle: HashMap::new(),
        by_versions: HashMap::new(),
    };
    for folder in selection.packages().filter(|package| !graph[*package].is_stored()) {
        let module = expander.add(folder, Vec::new(), None);
        expander.by_key.insert((folder, Vec::new()), module);
    }
    let mut next = 0;
    while next < expander.modules.len() {
        if expander.modules.len() > limits::PACKAGES {
            let limit = format!("{} folders", limits::PACKAGES);
            return Err(Error::limit("the layout of node_modules", limit));
        }
        expander.link_dependencies(ModuleIndex::at(next));
        next += 1;
    }
    Ok(expander.modules)
}

impl<'a> Expander<'a> {
    fn add(
        &mut self,
        package: PackageIndex,
        peers: Vec<(&'a Name, ModuleIndex)>,
        creator: Option<ModuleIndex>,
    ) -> ModuleIndex {
        self.counts[package] += 1;
        self.creators.push(creator);
        self.modules.add(Module { package, links: peers })
    }

    /// The dependencies of a module that has only its peers so far, sorted by name.
    fn dependencies_of(&self, holder: ModuleIndex) -> Vec<Dependency<'a>> {
        let graph = self.graph;
        let holder = &self.modules[holder];
        let mut dependencies = Vec::new();
        for (name, package) in self.selection.dependencies_of(holder.package) {
            if holder.link(name).is_none() {
                dependencies.push(Dependency {
                    name,
                    package: *package,
                    peers: Vec::new(),
                    module: None,
                });
            }
        }
        dependencies.sort_by_key(|dependency| dependency.name);
        for position in 0..dependencies.len() {
            let Dependency { name, package, .. } = dependencies[position];
            if !graph[package].is_stored() {
                continue;
            }
            for peer in graph[package].peers.iter().filter(|peer| peer.name != *name) {
                let sibling = dependencies.binary_search_by_key(&&peer.name, |other| other.name);
                let (source, offer) = match (holder.link(&peer.name), sibling) {
                    (Some(module), _) => (PeerSource::Module(module), self.modules[module].package),
                    (None, Ok(at)) => (PeerSource::Sibling(at), dependencies[at].package),
                    (None, Err(_)) => continue,
                };
                if graph.takes_peer(package, peer, Some(offer)) {
                    dependencies[position].peers.push((&peer.name, source));
                }
            }
            dependencies[position].peers.sort_by_key(|(name, _)| *name);
        }
        dependencies
    }

    /// Whether a module's package has come round twice on the way to it. A cycle through peers
    /// would make new modules for ever, though they differ ever further down.
    fn is_deep_in_a_cycle(&self, module: ModuleIndex) -> bool {
        let package = self.modules[module].package;
        let creators = std::iter::successors(self.creators[module], |at| self.creators[*at]);
        self.counts[package] > 2
            && creators.filter(|creator| self.modules[*creator].package == package).nth(1).is_some()
    }

    fn link_dependencies(&mut self, holder: ModuleIndex) {
        let mut dependencies = self.dependencies_of(holder);
        let is_deep = self.is_deep_in_a_cycle(holder);
        let siblings_of = |position: usize| {
            let sibling = |(_, source): &(&Name, PeerSource)| match source {
                PeerSource::Sibling(at) => Some(*at),
                PeerSource::Module(_) => None,
            };
            dependencies[position].peers.iter().filter_map(sibling).collect()
        };
        for group in cycles_in_order(dependencies.len(), siblings_of) {
            let modules = self.modules_for(&dependencies, &group, holder, is_deep);
            for (position, module) in group.into_iter().zip(modules) {
                dependencies[position].module = Some(module);
            }
        }

        // What a package only supplies is its dependencies' to link to.
        let package = &self.graph[self.modules[holder].package];
        let is_own = |name: &Name| {
            package.edge(name.as_str()).is_some_and(|edge| edge.kind != EdgeKind::Supplied)
                || package.peer(name).is_some()
        };
        let links = &mut self.modules[holder].links;
        for Dependency { name, module, .. } in dependencies {
            if is_own(name)
                && let Some(module) = module
            {
                links.push((name, module));
            }
        }
        links.sort_by_key(|(name, _)| *name);
    }

    /// The modules of one dependency, or of several that are one another's peers.
    fn modules_for(
        &mut self,
        dependencies: &[Dependency<'a>],
        group: &[usize],
        creator: ModuleIndex,
        is_deep: bool,
    ) -> Vec<ModuleIndex> {
        // From here on, a sibling is a position in the group.
        let mut members = Vec::with_capacity(group.len());
        let mut versions = Vec::with_capacity(group.len());
        for dependency in group.iter().map(|position| &dependencies[*position]) {
            let mut peers = dependency.peers.clone();
            let mut packages = Vec::with_capacity(peers.len());
            for (_, source) in &mut peers {
                match *source {
                    PeerSource::Module(module) => packages.push(self.modules[module].package),
                    PeerSource::Sibling(at) => {
                        packages.push(dependencies[at].package);
                        *source = match dependencies[at].module {
                            Some(module) => PeerSource::Module(module),
                            None => PeerSource::Sibling(group.partition_point(|it| *it < at)),
                        };
                    }
                }
            }
            members.push((dependency.package, peers));
            versions.push((dependency.package, packages));
        }

        let modules_from =
            |first: usize| (first..first + group.len()).map(ModuleIndex::at).collect();
        let keys_from = |first: usize| {
            let module = |(name, source): &(&'a Name, PeerSource)| match *source {
                PeerSource::Module(module) => (*name, module),
                PeerSource::Sibling(at) => (*name, ModuleIndex::at(first + at)),
            };
            let key = |(package, peers): &(PackageIndex, Vec<_>)| {
                (*package, peers.iter().map(module).collect())
            };
            members.iter().map(key).collect::<Vec<ModuleKey>>()
        };
        let first = self.modules.len();
        let keys = keys_from(first);
        let known = match &keys[..] {
            [key] => self.by_key.get(key),
            _ => self.by_cycle.get(&members),
        };
        if let Some(known) = known {
            return modules_from(known.position());
        }
        if is_deep
            && let Some(alike) =
                versions.iter().map(|it| self.by_versions.get(it).copied()).collect()
        {
            return alike;
        }
        for (key, versions) in keys.into_iter().zip(versions) {
            let module = self.add(key.0, key.1.clone(), Some(creator));
            self.by_key.insert(key, module);
            self.by_versions.insert(versions, module);
        }
        if group.len() > 1 {
            self.by_cycle.insert(members, ModuleIndex::at(first));
        }
        modules_from(first)
    }
}
