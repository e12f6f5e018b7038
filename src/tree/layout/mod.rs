//! The folders that each package gets: hoisted as far as Node's lookup, and the sharing of peers, allow. Pure.

mod front;
mod hoist;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::graph::{Graph, Peer};
use crate::spec::Name;

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// The root, a member or a linked folder: the user's own.
    Folder,
    /// The files of a stored package.
    Copy,
    /// A symlink to a folder of the user's.
    Link(PathBuf),
    /// A symlink within `node_modules`: to an ancestor, where a cycle would nest for ever, or into the parent.
    InnerLink(PathBuf),
    /// A symlink to a package in a tree that lies apart from the project's `node_modules`.
    View(PathBuf),
    /// Comes with its parent's archive.
    Shipped,
}

pub struct Place {
    pub kind: Kind,
    /// For what an archive ships or links inside itself, that archive's package.
    pub package: usize,
    pub name: Name,
    pub dir: PathBuf,
    /// The place whose `node_modules` comes next in Node's lookup.
    pub parent: Option<usize>,
    pub children: HashMap<Name, usize>,
    /// Where its own dependencies are.
    pub uses: Vec<usize>,
    /// Names that something at or below this place finds further up, and that so may not be placed here.
    passes: HashSet<Name>,
    /// The peers for which it takes its dependent's copy.
    bound: Vec<Name>,
}

impl Place {
    fn new(kind: Kind, package: usize, name: Name, dir: PathBuf, parent: Option<usize>) -> Self {
        let (children, uses, passes, bound) = Default::default();
        Self { kind, package, name, dir, parent, children, uses, passes, bound }
    }

    /// Where it leads, if it is a symlink.
    pub fn target(&self) -> Option<&Path> {
        match &self.kind {
            Kind::Link(target) | Kind::InnerLink(target) | Kind::View(target) => Some(target),
            Kind::Folder | Kind::Copy | Kind::Shipped => None,
        }
    }
}

/// The root comes first, and every place comes after its parent.
pub struct Layout {
    pub places: Vec<Place>,
}

/// What the layout has to know beside the graph.
pub struct Surroundings<'a> {
    /// The real folder of a path in the graph.
    pub folder: &'a dyn Fn(&str) -> PathBuf,
    /// The packages in a package's own `node_modules`.
    pub shipped: &'a dyn Fn(usize) -> Vec<Name>,
    /// The folder that holds the tree, if that lies apart from the project. It has a stand-in for each member.
    pub base: Option<&'a Path>,
    /// Names that the top folder has only if the root asks for them.
    pub reserved: &'a [&'a str],
}

impl Layout {
    /// The place that Node finds for a name.
    pub fn lookup(&self, from: usize, name: &Name) -> Option<usize> {
        self.lookup_path(from).find_map(|place| self.places[place].children.get(name).copied())
    }

    /// Optional peers that no dependent provides, and for which Node finds a version out of range all the same:
    /// the package, its peer, and the package found.
    pub fn stray_peers<'g>(&self, graph: &'g Graph) -> Vec<(usize, &'g Peer, usize)> {
        let mut strays = Vec::new();
        for (index, place) in
            self.places.iter().enumerate().filter(|(_, place)| place.kind == Kind::Copy)
        {
            let package = &graph[place.package];
            for peer in package.peers.iter().filter(|peer| {
                peer.optional
                    && !place.bound.contains(&peer.name)
                    && package.edge(peer.name.as_str()).is_none()
            }) {
                let found = self
                    .lookup(index, &peer.name)
                    .map(|found| &self.places[found])
                    .filter(|found| found.kind == Kind::Copy);
                strays.extend(
                    found
                        .filter(|found| !peer.fits(&graph[found.package].id.version))
                        .map(|found| (place.package, peer, found.package)),
                );
            }
        }
        strays
    }

    /// A place and those above it, nearest first.
    pub fn lookup_path(&self, place: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(place), |at| self.places[*at].parent)
    }
}
