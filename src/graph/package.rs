//! One package of a graph, with its edges to others.

use super::{Origin, PackageId, PackageIndex};
use crate::spec::{DependencyKind, Hash, Integrity, Name, PlatformLimits, Range, Version};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EdgeKind {
    /// From the manifest. Only the user's own folders have edges for their dev dependencies. An
    /// archive has one for a peer only where it does not take its dependent's copy.
    Declared(DependencyKind),
    /// A peer that one of this package's dependencies needs, and that it did not ask for itself.
    Supplied,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    /// The folder name that the dependent looks for; for an alias, not the target's name.
    pub name: Name,
    /// As the manifest has it, without credentials.
    pub spec: String,
    pub kind: EdgeKind,
    /// What an override or a catalog put in the place of `spec`.
    pub replaced_by: Option<String>,
    /// `None` where nothing is installed for it, as for an optional dependency that does not exist.
    pub target: Option<PackageIndex>,
    /// Whether an imported lock chose the target, and Ara's own rules would not. It stays until its
    /// spec changes.
    pub is_kept: bool,
}

impl Edge {
    pub fn new(
        name: Name,
        spec: impl Into<String>,
        kind: EdgeKind,
        target: Option<PackageIndex>,
    ) -> Self {
        Self { name, spec: spec.into(), kind, replaced_by: None, target, is_kept: false }
    }

    /// Whether it serves a peer, its own or a dependency's.
    pub fn is_for_peer(&self) -> bool {
        matches!(self.kind, EdgeKind::Supplied | EdgeKind::Declared(DependencyKind::Peer))
    }

    pub fn is(&self, kind: DependencyKind) -> bool {
        self.kind == EdgeKind::Declared(kind)
    }

    pub fn effective_spec(&self) -> &str {
        self.replaced_by.as_deref().unwrap_or(&self.spec)
    }
}

/// A name for which a package takes its dependent's copy.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peer {
    pub name: Name,
    pub spec: String,
    pub optional: bool,
}

impl Peer {
    /// A spec that is no range, such as a tag, fits any copy.
    pub fn fits(&self, version: &Version) -> bool {
        Range::parse(&self.spec).is_none_or(|range| range.accepts(version))
    }
}

/// A patch file that is applied to a package.
#[derive(Clone, Debug, PartialEq)]
pub struct AppliedPatch {
    /// From the project's root.
    pub path: String,
    /// Of its text, with LF line ends.
    pub hash: Hash,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Package {
    pub id: PackageId,
    pub hash: Option<Hash>,
    pub integrity: Option<Integrity>,
    pub platform: PlatformLimits,
    /// Sorted by name, one for each.
    pub edges: Vec<Edge>,
    pub peers: Vec<Peer>,
    /// In the order in which they are applied.
    pub patches: Vec<AppliedPatch>,
    /// A digest of the `packageExtensions` that have added to its dependencies.
    pub extension: Option<Hash>,
    /// Its folders in the hoisted tree that another tool has made; see `places`. Sorted.
    pub places: Vec<String>,
}

impl Package {
    pub fn new(id: PackageId) -> Self {
        Self {
            id,
            hash: None,
            integrity: None,
            platform: PlatformLimits::default(),
            edges: Vec::new(),
            peers: Vec::new(),
            patches: Vec::new(),
            extension: None,
            places: Vec::new(),
        }
    }

    pub fn edge(&self, name: &str) -> Option<&Edge> {
        Some(&self.edges[self.position_of(name)?])
    }

    pub fn edge_mut(&mut self, name: &str) -> Option<&mut Edge> {
        let position = self.position_of(name)?;
        Some(&mut self.edges[position])
    }

    fn position_of(&self, name: &str) -> Option<usize> {
        self.edges.binary_search_by(|edge| edge.name.as_str().cmp(name)).ok()
    }

    /// Adds an edge for a name that has none yet.
    pub fn add_edge(&mut self, edge: Edge) {
        self.edges.insert(self.edges.partition_point(|other| other.name < edge.name), edge);
    }

    pub fn peer(&self, name: &Name) -> Option<&Peer> {
        self.peers.iter().find(|peer| peer.name == *name)
    }

    /// Whether its files are copied from the store, rather than linked as a folder of the user's.
    pub fn is_stored(&self) -> bool {
        self.id.origin.folder().is_none()
    }

    /// Whether it is an archive that a lock can have a hash of, and a bundle can carry.
    pub fn has_archive(&self) -> bool {
        self.is_stored() && !matches!(self.id.origin, Origin::Injected { .. })
    }

    /// Whether it is the root or a member.
    pub fn is_workspace(&self) -> bool {
        matches!(self.id.origin, Origin::Workspace { .. })
    }

    /// The edge for a name that its own manifest asks for, and that it does not merely supply.
    pub fn declared(&self, name: &str) -> Option<&Edge> {
        self.edge(name).filter(|edge| edge.kind != EdgeKind::Supplied)
    }

    /// The peers that it has no dependency of its own for.
    pub fn open_peers(&self) -> impl Iterator<Item = &Peer> {
        self.peers.iter().filter(|peer| self.declared(peer.name.as_str()).is_none())
    }

    pub fn targets(&self) -> impl Iterator<Item = (&Edge, PackageIndex)> {
        self.edges.iter().filter_map(|edge| Some((edge, edge.target?)))
    }
}
