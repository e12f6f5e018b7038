//! The folders that each package gets. Nothing here touches the disk.
//!
//! # How a tree is laid out
//!
//! Node finds a name by looking into `node_modules` beside a file, and then beside each folder
//! above it. A [`Layout`] is a list of [`Place`]s that mirrors this: each has the `children` in its
//! `node_modules`, and the `parent` that is looked into next. A layout is right if
//!
//! 1. from each place, the lookup of a dependency finds the package that the graph has for it, and
//! 2. the lookup of a peer finds the very folder that its dependent finds, so both load one module.
//!
//! `hoist` goes through the places breadth first, starting with the user's folders, and puts each
//! dependency as high as these rules allow. A copy that is in sight is used again. A new one may
//! not go where it would hide another from a place that has been served, so each lookup leaves its
//! name in `passes` of the places that it went by. For the second rule, a package goes no higher
//! than the peers that it shares with its dependent; so a package that is needed beside two copies
//! of a peer gets two places. A cycle through two versions would nest for ever, and is closed by a
//! symlink to the ancestor.
//!
//! A graph that came from another tool's hoisted tree says where its packages lie. `placed` follows
//! that, and `graph::FolderMap` finds room for what has been added since.
//!
//! No hoisted tree can hold every graph without doubling a module, so `isolated` does not hoist.
//! `graph::Modules` gives each package once for each set of peers. Each of those gets a folder
//! apart from the project, whose `node_modules` has the package and a link for each dependency and
//! peer. Above them all is one more `node_modules`, the fallback, for imports that were not
//! declared. `project_links` then gives the project's own `node_modules` a link for each thing that
//! a manifest declares.

mod folders;
mod hoist;
mod isolated;
mod placed;
mod project_links;
#[cfg(test)]
mod tests;

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::graph::{Graph, PackageIndex, Peer, Selection};
use crate::index::{IndexVec, index_type};
use crate::spec::Name;
use crate::{files, limits};

index_type!(
    /// A place in one [`Layout`].
    pub PlaceIndex
);

pub type ByPlace<T> = IndexVec<PlaceIndex, T>;

#[derive(Clone, Debug, PartialEq)]
pub enum PlaceKind {
    /// The root, a member or a linked folder: the user's own.
    Folder,
    /// The files of a stored package.
    Copy,
    /// A symlink to a folder of the user's.
    FolderLink(PathBuf),
    /// A symlink within one tree: to an ancestor, where a cycle would nest for ever, or into the
    /// parent.
    InnerLink(PathBuf),
    /// A symlink to a package in a tree that lies apart from the project's `node_modules`.
    TreeLink(PathBuf),
    /// Comes with its parent's archive.
    Bundled,
    /// The folder of one module of an isolated tree, which has only a `node_modules`.
    Module,
    /// A symlink to the package in such a folder.
    ModuleLink(PathBuf),
    /// A package that lies elsewhere, and of which its parent gets only the commands.
    Commands,
}

pub struct Place {
    pub kind: PlaceKind,
    /// For what an archive bundles or links inside itself, that archive's package.
    pub package: PackageIndex,
    pub name: Name,
    pub dir: PathBuf,
    /// The place whose `node_modules` comes next in Node's lookup.
    pub parent: Option<PlaceIndex>,
    pub children: HashMap<Name, PlaceIndex>,
    /// Where its own dependencies are.
    pub uses: Vec<PlaceIndex>,
    /// Names that something at or below this place finds further up, and that so may not be placed
    /// here.
    passes: HashSet<Name>,
    /// The peers for which it takes its dependent's copy.
    shared_peers: Vec<Name>,
}

impl Place {
    fn new(kind: PlaceKind, package: PackageIndex, name: Name, dir: PathBuf) -> Self {
        Self {
            kind,
            package,
            name,
            dir,
            parent: None,
            children: HashMap::new(),
            uses: Vec::new(),
            passes: HashSet::new(),
            shared_peers: Vec::new(),
        }
    }

    /// Where it leads, if it is a symlink.
    pub fn target(&self) -> Option<&Path> {
        match &self.kind {
            PlaceKind::FolderLink(target)
            | PlaceKind::InnerLink(target)
            | PlaceKind::TreeLink(target)
            | PlaceKind::ModuleLink(target) => Some(target),
            _ => None,
        }
    }

    /// Whether an install puts it there, and so has a record of it.
    pub fn is_installed(&self) -> bool {
        self.kind == PlaceKind::Copy || self.target().is_some()
    }
}

/// The root comes first, then the user's other folders. Every place comes after its parent.
#[derive(Default)]
pub struct Layout {
    pub places: ByPlace<Place>,
    pub is_isolated: bool,
    /// Where the packages lie apart: the copies that each of the user's folders depends on.
    of_folders: HashMap<PackageIndex, HashMap<Name, PlaceIndex>>,
}

impl std::ops::Index<PlaceIndex> for Layout {
    type Output = Place;

    fn index(&self, index: PlaceIndex) -> &Place {
        &self.places[index]
    }
}

pub struct LayoutInputs<'a> {
    pub graph: &'a Graph,
    pub selection: &'a Selection,
    /// The real folder of a path in the graph.
    pub folder: &'a dyn Fn(&str) -> PathBuf,
    /// What is linked in the place of such a folder, where that is a folder inside it.
    pub linked_instead: &'a BTreeMap<String, String>,
    /// The packages in a package's own `node_modules`.
    pub bundled: &'a dyn Fn(PackageIndex) -> Vec<Name>,
    /// Names that the top folder has only if the root asks for them.
    pub reserved: &'a [&'a str],
}

impl LayoutInputs<'_> {
    fn link_to_folder(&self, package: PackageIndex) -> PlaceKind {
        let path = self.graph[package].id.origin.folder().unwrap_or(".");
        let dir = (self.folder)(path);
        PlaceKind::FolderLink(match self.linked_instead.get(path) {
            Some(inner) => files::normalize(&dir.join(inner)),
            None => dir,
        })
    }
}

/// An optional peer that no dependent provides, and for which Node finds a version out of range all
/// the same.
pub struct StrayPeer<'a> {
    pub package: PackageIndex,
    pub peer: &'a Peer,
    pub found: PackageIndex,
}

impl Layout {
    pub const TOP: PlaceIndex = PlaceIndex::FIRST;

    /// The user's own folders.
    pub fn folders(&self) -> impl Iterator<Item = (PlaceIndex, &Place)> {
        self.places.indexed().take_while(|(_, place)| place.kind == PlaceKind::Folder)
    }

    pub fn copies(&self) -> impl Iterator<Item = (PlaceIndex, &Place)> {
        self.places.indexed().filter(|(_, place)| place.kind == PlaceKind::Copy)
    }

    /// The places in the `node_modules` of one.
    pub fn children_of<'a>(&'a self, place: &'a Place) -> impl Iterator<Item = &'a Place> {
        place.children.values().map(|child| &self[*child])
    }

    /// The place that Node finds for a name.
    pub fn lookup(&self, from: PlaceIndex, name: &Name) -> Option<PlaceIndex> {
        self.lookup_path(from).find_map(|place| self[place].children.get(name).copied())
    }

    /// A place and those above it, nearest first.
    pub fn lookup_path(&self, place: PlaceIndex) -> impl Iterator<Item = PlaceIndex> {
        std::iter::successors(Some(place), |at| self[*at].parent)
    }

    pub fn stray_peers<'g>(&self, graph: &'g Graph) -> Vec<StrayPeer<'g>> {
        // The resolver has spoken of what a dependent gives.
        let given = LazyCell::new(|| {
            let mut given = HashSet::new();
            for provider in graph.indexes() {
                for (name, uses) in graph.peer_uses(provider) {
                    let copy = graph[provider].edge(name.as_str()).and_then(|edge| edge.target);
                    given.extend(uses.iter().map(|one| (one.package, copy)));
                }
            }
            given
        });
        let mut strays = Vec::new();
        for (index, place) in self.copies() {
            let package = place.package;
            for peer in graph[package].peers.iter().filter(|peer| peer.optional) {
                let edge = graph[package].edge(peer.name.as_str());
                let Some(found) = self.lookup(index, &peer.name) else { continue };
                let found = &self[found];
                if matches!(found.kind, PlaceKind::Copy | PlaceKind::ModuleLink(_))
                    && edge.is_none_or(|edge| edge.target.is_none())
                    && !peer.fits(&graph[found.package].id.version)
                    && !given.contains(&(package, Some(found.package)))
                {
                    strays.push(StrayPeer { package, peer, found: found.package });
                }
            }
        }
        strays
    }

    fn add(&mut self, place: Place) -> Result<PlaceIndex> {
        if self.places.len() >= limits::PACKAGES {
            let limit = format!("{} folders", limits::PACKAGES);
            return Err(Error::limit("the layout of node_modules", limit));
        }
        Ok(self.places.add(place))
    }

    /// Adds a place to the `node_modules` of another.
    fn add_child(
        &mut self,
        parent: PlaceIndex,
        kind: PlaceKind,
        package: PackageIndex,
        name: &Name,
    ) -> Result<PlaceIndex> {
        let dir = self[parent].dir.join("node_modules").join(name.as_str());
        let place = Place::new(kind, package, name.clone(), dir);
        let child = self.add(Place { parent: Some(parent), ..place })?;
        self.places[parent].children.insert(name.clone(), child);
        Ok(child)
    }
}
