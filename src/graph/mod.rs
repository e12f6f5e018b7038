//! The resolved packages and the edges between them: the value that the resolver hands to all later stages.

mod diff;
mod select;

use std::collections::{HashSet, VecDeque};
use std::fmt;

pub use diff::Changes;
pub use select::{Selection, Wanted};

use crate::spec::{DependencyKind, Hash, Integrity, Name, PlatformLimits, Range, Version};
use crate::ui;

/// Where a package comes from. Paths are relative to the project's root unless the user typed an absolute one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    Registry,
    /// `subdir` is the folder of the repository that holds the package; empty for its top.
    GitHub {
        repo: String,
        commit: String,
        subdir: String,
    },
    Git {
        url: String,
        commit: String,
        subdir: String,
    },
    Tarball {
        url: String,
    },
    Local {
        path: String,
    },
    Link {
        path: String,
    },
    Workspace {
        path: String,
    },
}

impl Origin {
    /// The lock's word for it.
    pub fn source(&self) -> &'static str {
        match self {
            Self::Registry => "registry",
            Self::GitHub { .. } => "github",
            Self::Git { .. } => "git",
            Self::Tarball { .. } => "tarball",
            Self::Local { .. } => "local",
            Self::Link { .. } => "link",
            Self::Workspace { .. } => "workspace",
        }
    }

    /// The folder of a package that is linked rather than stored.
    pub fn folder(&self) -> Option<&str> {
        match self {
            Self::Link { path } | Self::Workspace { path } => Some(path),
            _ => None,
        }
    }

    /// The repository, URL or path, with the lock's key for it.
    pub fn address(&self) -> Option<(&'static str, &str)> {
        match self {
            Self::Registry => None,
            Self::GitHub { repo, .. } => Some(("repo", repo)),
            Self::Git { url, .. } | Self::Tarball { url } => Some(("url", url)),
            Self::Local { path } | Self::Link { path } | Self::Workspace { path } => {
                Some(("path", path))
            }
        }
    }

    pub fn subdir(&self) -> &str {
        match self {
            Self::GitHub { subdir, .. } | Self::Git { subdir, .. } => subdir,
            _ => "",
        }
    }

    pub fn commit(&self) -> Option<&str> {
        match self {
            Self::GitHub { commit, .. } | Self::Git { commit, .. } => Some(commit),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PackageId {
    pub name: Name,
    pub version: Version,
    pub origin: Origin,
}

impl PackageId {
    pub fn root() -> Self {
        Self {
            name: Name::root(),
            version: Version::new(0, 0, 0),
            origin: Origin::Workspace { path: ".".into() },
        }
    }

    pub fn is_root(&self) -> bool {
        matches!(&self.origin, Origin::Workspace { path } if path == ".")
    }

    /// The version, and the source where that is not the registry: `1.0.0 (owner/repo#1a2b3c4)`.
    pub fn release(&self) -> String {
        let Some((_, address)) = self.origin.address() else { return self.version.to_string() };
        let commit = self.origin.commit().map(|commit| format!("#{commit:.7}")).unwrap_or_default();
        format!("{} ({address}{commit})", self.version)
    }
}

impl fmt::Display for PackageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.is_root() {
            self.name.fmt(f)
        } else {
            write!(f, "{}@{}", self.name, self.release())
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EdgeKind {
    /// From the manifest. Only the user's own folders have edges for their dev dependencies. An archive has one for a
    /// peer only where an imported lock gave it another version than its dependent has.
    Declared(DependencyKind),
    /// A peer that one of this package's dependencies needs, and that this package did not ask for itself.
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
    /// `None` where nothing is installed for it, such as an optional dependency that does not exist.
    pub target: Option<usize>,
    /// Whether an imported lock chose the target, and Ara's own rules would not. It stays until its spec changes.
    pub is_kept: bool,
}

impl Edge {
    pub fn new(name: Name, spec: impl Into<String>, kind: EdgeKind, target: Option<usize>) -> Self {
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
pub struct Patch {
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
    pub patches: Vec<Patch>,
    /// A digest of the `packageExtensions` that have added to its dependencies.
    pub extension: Option<Hash>,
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
        }
    }

    pub fn edge(&self, name: &str) -> Option<&Edge> {
        self.edges
            .binary_search_by(|edge| edge.name.as_str().cmp(name))
            .ok()
            .map(|position| &self.edges[position])
    }

    /// Adds an edge for a name that has none yet.
    pub fn add_edge(&mut self, edge: Edge) {
        self.edges.insert(self.edges.partition_point(|other| other.name < edge.name), edge);
    }

    pub fn peer(&self, name: &Name) -> Option<&Peer> {
        self.peers.iter().find(|peer| peer.name == *name)
    }

    /// Whether it is an archive in the store, rather than a folder of the user's.
    pub fn is_stored(&self) -> bool {
        self.id.origin.folder().is_none()
    }

    /// Whether it is the root or a member.
    pub fn is_workspace(&self) -> bool {
        matches!(self.id.origin, Origin::Workspace { .. })
    }

    /// The edge for a name that its own manifest asks for, rather than one that it supplies as a peer.
    pub fn declared(&self, name: &str) -> Option<&Edge> {
        self.edge(name).filter(|edge| edge.kind != EdgeKind::Supplied)
    }

    /// The peers that it has no dependency of its own for.
    pub fn open_peers(&self) -> impl Iterator<Item = &Peer> {
        self.peers.iter().filter(|peer| self.declared(peer.name.as_str()).is_none())
    }

    pub fn targets(&self) -> impl Iterator<Item = (&Edge, usize)> {
        self.edges.iter().filter_map(|edge| Some((edge, edge.target?)))
    }
}

/// The root comes first; the others are sorted.
#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    pub packages: Vec<Package>,
}

impl Default for Graph {
    fn default() -> Self {
        Self { packages: vec![Package::new(PackageId::root())] }
    }
}

impl std::ops::Index<usize> for Graph {
    type Output = Package;

    fn index(&self, index: usize) -> &Package {
        &self.packages[index]
    }
}

impl Graph {
    pub const ROOT: usize = 0;

    pub fn indexes(&self) -> std::ops::Range<usize> {
        0..self.packages.len()
    }

    /// The root and the members.
    pub fn importers(&self) -> impl Iterator<Item = usize> {
        self.indexes().filter(|index| self[*index].is_workspace())
    }

    /// For each package that the importers reach over the edges that `follow` allows: the package before it on a
    /// shortest way there. An importer has itself.
    pub fn walk(&self, mut follow: impl FnMut(usize, &Edge, usize) -> bool) -> Vec<Option<usize>> {
        let mut before = vec![None; self.packages.len()];
        let mut queue: VecDeque<usize> = self.importers().collect();
        queue.iter().for_each(|importer| before[*importer] = Some(*importer));
        while let Some(from) = queue.pop_front() {
            for (edge, target) in self[from].targets() {
                if before[target].is_none() && follow(from, edge, target) {
                    before[target] = Some(from);
                    queue.push_back(target);
                }
            }
        }
        before
    }

    /// By package: whether the project cannot do without it.
    pub fn required(&self) -> Vec<bool> {
        self.walk(|_, edge, _| !edge.is(DependencyKind::Optional))
            .iter()
            .map(Option::is_some)
            .collect()
    }

    /// The dependents of a package on a shortest way from an importer, nearest first.
    pub fn dependents(&self, index: usize) -> Vec<usize> {
        let before = self.walk(|_, _, _| true);
        std::iter::successors(Some(index), |at| before[*at].filter(|previous| previous != at))
            .skip(1)
            .collect()
    }

    /// The notes of an error about a package.
    pub fn chain(&self, index: usize) -> Vec<String> {
        self.dependents(index)
            .into_iter()
            .map(|dependent| format!("required by {}", self[dependent].id))
            .collect()
    }

    /// How the user accepts new bytes behind the URL or path of a package, in words.
    pub fn command_to_accept(&self, index: usize) -> String {
        let asks = |importer: usize| {
            Some((
                &self[importer].id,
                self[importer]
                    .targets()
                    .find(|(edge, to)| *to == index && edge.replaced_by.is_none())?
                    .0,
            ))
        };
        let Some((asker, edge)) = self.importers().find_map(asks) else {
            return "`ara install --refresh --force`".into();
        };

        let place = asker
            .origin
            .folder()
            .filter(|_| !asker.is_root())
            .map(|path| format!(" in {path}"))
            .unwrap_or_default();
        ui::offer!("`ara add --force {}`{place}", format!("{}@{}", edge.name, edge.spec))
    }

    /// Which packages get a `package_hash` in the lock: all that every platform can reach, and any with no other hash.
    pub fn needs_hash(&self) -> Vec<bool> {
        let everywhere = self.walk(|_, _, target| !self[target].platform.is_limited());
        let needs = |(package, reached): (&Package, Option<usize>)| {
            package.is_stored() && (reached.is_some() || package.integrity.is_none())
        };
        self.packages.iter().zip(everywhere).map(needs).collect()
    }

    /// Keeps the packages in `order`, in that order. Edges to others must be gone already.
    pub fn reorder(self, order: &[usize]) -> Self {
        let mut position = vec![None; self.packages.len()];
        order.iter().enumerate().for_each(|(new, old)| position[*old] = Some(new));
        let mut old: Vec<Option<Package>> = self.packages.into_iter().map(Some).collect();
        let mut packages: Vec<Package> =
            order.iter().filter_map(|index| old[*index].take()).collect();
        for edge in packages.iter_mut().flat_map(|package| &mut package.edges) {
            edge.target = edge.target.and_then(|target| position[target]);
        }
        Self { packages }
    }

    /// Marks every package that cannot work without one that is already marked.
    pub fn spread_to_dependents(&self, marked: &mut [bool]) {
        let mut queue: Vec<usize> = self.indexes().filter(|index| marked[*index]).collect();
        if queue.is_empty() {
            return;
        }
        let mut needed_by = vec![Vec::new(); self.packages.len()];
        for from in self.indexes().filter(|index| self[*index].is_stored()) {
            self[from]
                .targets()
                .filter(|(edge, _)| edge.is(DependencyKind::Prod))
                .for_each(|(_, to)| needed_by[to].push(from));
        }
        while let Some(index) = queue.pop() {
            queue.extend(
                needed_by[index]
                    .iter()
                    .filter(|from| !std::mem::replace(&mut marked[**from], true)),
            );
        }
    }
}

/// `chosen`, each after all that it `uses`, however indirectly. In a cycle, the first of them comes last.
pub fn dependencies_first<Used>(chosen: &[usize], uses: impl Fn(usize) -> Used) -> Vec<usize>
where
    Used: DoubleEndedIterator<Item = usize>,
{
    let (mut order, mut seen, wanted) =
        (Vec::new(), HashSet::new(), HashSet::<_>::from_iter(chosen));
    let mut stack: Vec<(usize, bool)> = chosen.iter().rev().map(|index| (*index, false)).collect();
    while let Some((index, is_ready)) = stack.pop() {
        if is_ready {
            order.extend(wanted.get(&index).copied());
        } else if seen.insert(index) {
            stack.push((index, true));
            stack.extend(uses(index).rev().map(|used| (used, false)));
        }
    }
    order
}
