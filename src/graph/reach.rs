//! Whether a package is dev, optional or a peer, as npm's lock flags it.

use std::collections::HashMap;
use std::hash::Hash;

use super::{ByPackage, EdgeKind, Graph, Package, PackageIndex};
use crate::spec::{DependencyKind, Name};

/// Each is set while every way to a package has a step of that kind. A single step is one too.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reach {
    pub dev: bool,
    pub optional: bool,
    /// Whether every way has a dev step or an optional one.
    pub dev_or_optional: bool,
    pub peer: bool,
}

impl Reach {
    /// Of what no way leads to.
    pub const NONE: Self = Self { dev: true, optional: true, dev_or_optional: true, peer: true };

    /// The step to a dependency of this kind.
    pub fn of_dependency(kind: DependencyKind) -> Self {
        let dev = kind == DependencyKind::Dev;
        let optional = kind == DependencyKind::Optional;
        Self { dev, optional, dev_or_optional: dev || optional, peer: kind == DependencyKind::Peer }
    }

    /// The step to a peer.
    pub fn of_peer(optional: bool) -> Self {
        Self { dev: false, optional, dev_or_optional: optional, peer: true }
    }

    /// Whether it is needed only for development or optionally, but not for one of those alone.
    pub fn is_dev_optional(self) -> bool {
        self.dev_or_optional && !self.dev && !self.optional
    }

    /// This way, and one more step.
    fn then(self, step: Self) -> Self {
        Self {
            dev: self.dev || step.dev,
            optional: self.optional || step.optional,
            dev_or_optional: self.dev_or_optional || step.dev_or_optional,
            peer: self.peer || step.peer,
        }
    }

    /// What holds for both of two ways.
    fn or(self, other: Self) -> Self {
        Self {
            dev: self.dev && other.dev,
            optional: self.optional && other.optional,
            dev_or_optional: self.dev_or_optional && other.dev_or_optional,
            peer: self.peer && other.peer,
        }
    }

    /// The reach of all that `steps` lead to from `starts`: packages, or the folders of a tree.
    pub fn spread<Node: Clone + Eq + Hash>(
        starts: impl IntoIterator<Item = Node>,
        mut steps: impl FnMut(&Node) -> Vec<(Node, Self)>,
    ) -> HashMap<Node, Self> {
        let mut reached: HashMap<Node, Self> = HashMap::new();
        let mut open: Vec<(Node, Self)> =
            starts.into_iter().map(|start| (start, Self::default())).collect();
        while let Some((node, way)) = open.pop() {
            let known = reached.get(&node).copied();
            let reach = known.map_or(way, |known| known.or(way));
            if known == Some(reach) {
                continue;
            }
            for (next, step) in steps(&node) {
                open.push((next, reach.then(step)));
            }
            reached.insert(node, reach);
        }
        reached
    }
}

impl Package {
    /// The names that it looks up in a tree, each with the kind of that step.
    pub fn steps(&self) -> impl Iterator<Item = (&Name, Reach)> {
        let declared =
            self.edges.iter().filter_map(|edge| match (edge.kind, self.peer(&edge.name)) {
                (EdgeKind::Supplied, _) => None,
                (_, Some(peer)) if edge.is_for_peer() => {
                    Some((&edge.name, Reach::of_peer(peer.optional)))
                }
                // A folder's peer is kept where it is optional.
                (_, None) if edge.is_for_peer() => Some((&edge.name, Reach::of_peer(edge.is_kept))),
                (EdgeKind::Declared(kind), _) => Some((&edge.name, Reach::of_dependency(kind))),
            });
        declared.chain(self.open_peers().map(|peer| (&peer.name, Reach::of_peer(peer.optional))))
    }
}

impl Graph {
    pub fn reach(&self) -> ByPackage<Reach> {
        let reached = Reach::spread(self.importers(), |from| self.steps_from(*from));
        self.indexes().map(|index| reached.get(&index).copied().unwrap_or(Reach::NONE)).collect()
    }

    /// Whether the project cannot do without each package.
    pub fn required(&self) -> ByPackage<bool> {
        self.reach().iter().map(|reach| !reach.optional).collect()
    }

    /// The ways from a package to its dependencies, and through those to the peers that it gives
    /// them. So the peer of an optional dependency is optional too.
    fn steps_from(&self, from: PackageIndex) -> Vec<(PackageIndex, Reach)> {
        let package = &self[from];
        let mut steps = Vec::with_capacity(package.edges.len());
        for (edge, target) in package.targets() {
            let step = match (edge.kind, package.peer(&edge.name)) {
                (_, Some(peer)) if edge.is_for_peer() => Reach::of_peer(peer.optional),
                (EdgeKind::Supplied, _) => continue,
                (EdgeKind::Declared(kind), _) => Reach::of_dependency(kind),
            };
            steps.push((target, step));
        }
        let mut next = 0;
        while let Some(&(dependency, way)) = steps.get(next) {
            for peer in self[dependency].open_peers() {
                let Some(copy) = package.edge(peer.name.as_str()).and_then(|edge| edge.target)
                else {
                    continue;
                };
                let step = (copy, way.then(Reach::of_peer(peer.optional)));
                if !steps.contains(&step) {
                    steps.push(step);
                }
            }
            next += 1;
        }
        steps
    }
}
