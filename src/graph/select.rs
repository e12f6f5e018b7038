//! The part of a graph that one machine installs.

use super::{ByPackage, Edge, EdgeKind, Graph, PackageIndex};
use crate::config::Omit;
use crate::error::{Error, Result};
use crate::spec::{DependencyKind, Name, Platform};

/// What an install is for.
#[derive(Clone, Default)]
pub struct Wanted {
    /// `None` for all platforms at once.
    pub platform: Option<Platform>,
    pub omit: Omit,
    /// The importers to start from; `None` for all.
    pub members: Option<Vec<PackageIndex>>,
    /// Members and folders that are not on the disk.
    pub absent: Vec<PackageIndex>,
    /// Optional packages that could not be fetched or built.
    pub failed: Vec<PackageIndex>,
}

impl Wanted {
    /// The whole project, for this machine.
    pub fn here(omit: Omit) -> Self {
        Self { platform: Some(Platform::current().clone()), omit, ..Self::default() }
    }

    /// The same, less these optional packages.
    pub fn without(&self, failed: &[PackageIndex]) -> Self {
        Self { failed: [&self.failed, failed].concat(), ..self.clone() }
    }

    /// The platform, if a package is not for it.
    fn misfit(&self, graph: &Graph, index: PackageIndex) -> Option<&Platform> {
        let platform = self.platform.as_ref()?;
        let package = &graph[index];
        if package.is_stored() && !package.platform.allow(platform) { Some(platform) } else { None }
    }

    fn asks_for(&self, edge: &Edge) -> bool {
        match edge.kind {
            EdgeKind::Declared(DependencyKind::Prod) => true,
            EdgeKind::Declared(DependencyKind::Dev) => !self.omit.dev,
            EdgeKind::Declared(DependencyKind::Optional) => !self.omit.optional,
            EdgeKind::Declared(DependencyKind::Peer) => !self.omit.peer,
            EdgeKind::Supplied => false,
        }
    }

    /// The packages that cannot be installed, or that need one that cannot.
    fn unusable(&self, graph: &Graph) -> ByPackage<bool> {
        let mut unusable: ByPackage<bool> =
            graph.indexes().map(|index| self.misfit(graph, index).is_some()).collect();
        for &index in self.absent.iter().chain(&self.failed) {
            unusable[index] = true;
        }
        graph.spread_to_dependents(&mut unusable);
        unusable
    }

    /// Why a package that is needed cannot be installed, if the reason lies with itself.
    fn refusal(&self, graph: &Graph, index: PackageIndex) -> Option<Error> {
        let package = &graph[index];
        let id = &package.id;
        if let Some(platform) = self.misfit(graph, index) {
            let error =
                Error::new(format!("{id} needs {}, but this is {platform}", package.platform));
            Some(error.hint("as an optional dependency it would be installed only where it fits"))
        } else if self.absent.contains(&index) {
            Some(Error::new(format!("{id} is needed, but its folder is absent")).hint(
                "copy that folder in; or leave out what needs it, with --omit=dev or \
                 `ara ci --filter`",
            ))
        } else if self.failed.contains(&index) {
            let error = Error::new(format!("{id} is needed, but could not be had"));
            Some(error.hint("run the command again with -v to see why"))
        } else {
            None
        }
    }
}

#[derive(Clone)]
pub struct Selection {
    /// For each selected package, the names that it is given and the package under each.
    followed: ByPackage<Option<Vec<(Name, PackageIndex)>>>,
    /// Whether the root's own dependencies are selected. Its folder always is.
    pub has_root: bool,
}

impl Selection {
    pub fn of(graph: &Graph, wanted: &Wanted) -> Result<Self> {
        let unusable = wanted.unusable(graph);
        let mut followed: ByPackage<Option<Vec<(Name, PackageIndex)>>> = graph.table(None);
        let mut queue = wanted.members.clone().unwrap_or_else(|| graph.importers().collect());
        queue.retain(|member| !wanted.absent.contains(member));
        let mut if_selected = Vec::new();
        while let Some(from) = queue.pop() {
            if followed[from].is_some() {
                continue;
            }
            let edges = SelectedEdges::of(graph, from, wanted, &unusable);
            let mut dependencies = Vec::with_capacity(edges.followed.len());
            for (edge, target) in edges.followed {
                if unusable[target]
                    && let Some(error) = wanted.refusal(graph, target)
                {
                    let error = error.note(format!("required by {}", graph[from].id));
                    return Err(error.notes(graph.chain(from)));
                }
                queue.push(target);
                dependencies.push((edge.name.clone(), target));
            }
            followed[from] = Some(dependencies);
            for (edge, target) in edges.if_selected {
                if_selected.push((from, edge.name.clone(), target));
            }
        }
        for (from, name, target) in if_selected {
            if followed[target].is_some()
                && let Some(dependencies) = &mut followed[from]
            {
                dependencies.push((name, target));
            }
        }
        let has_root = followed[Graph::ROOT].is_some();
        if !has_root {
            followed[Graph::ROOT] = Some(Vec::new());
        }
        Ok(Self { followed, has_root })
    }

    /// What this machine installs of the whole project.
    pub fn here(graph: &Graph, omit: Omit) -> Result<Self> {
        Self::of(graph, &Wanted::here(omit))
    }

    pub fn dependencies_of(&self, index: PackageIndex) -> &[(Name, PackageIndex)] {
        self.followed[index].as_deref().unwrap_or_default()
    }

    pub fn contains(&self, index: PackageIndex) -> bool {
        self.followed[index].is_some()
    }

    pub fn packages(&self) -> impl Iterator<Item = PackageIndex> {
        self.followed.indexes().filter(|index| self.contains(*index))
    }
}

type Edges<'a> = Vec<(&'a Edge, PackageIndex)>;

fn has_name(edges: &Edges, name: &Name) -> bool {
    edges.iter().any(|(edge, _)| edge.name == *name)
}

/// The edges of one package that count.
#[derive(Default)]
struct SelectedEdges<'a> {
    followed: Edges<'a>,
    /// Those for optional peers, which count only if their target is selected anyway.
    if_selected: Edges<'a>,
}

impl<'a> SelectedEdges<'a> {
    fn of(
        graph: &'a Graph,
        from: PackageIndex,
        wanted: &Wanted,
        unusable: &ByPackage<bool>,
    ) -> Self {
        let package = &graph[from];
        let omits_nothing = wanted.omit == Omit::default();
        let mut edges = Self::default();
        for (edge, target) in package.targets().filter(|(edge, _)| wanted.asks_for(edge)) {
            let is_optional_peer =
                edge.is_for_peer() && package.peer(&edge.name).is_some_and(|peer| peer.optional);
            let is_optional = is_optional_peer || edge.is(DependencyKind::Optional);
            if is_optional && unusable[target] {
                continue;
            }
            if is_optional_peer && !omits_nothing {
                edges.if_selected.push((edge, target));
            } else {
                edges.followed.push((edge, target));
            }
        }
        if wanted.omit.peer {
            return edges;
        }

        // A supplied or omitted edge also counts when a followed one needs it as a peer.
        let mut next = 0;
        while let Some(&(_, dependency)) = edges.followed.get(next) {
            for peer in graph[dependency].open_peers() {
                let Some(edge) = package.edge(peer.name.as_str()) else { continue };
                let Some(target) = edge.target else { continue };
                let is_left_out = edge.is(DependencyKind::Optional) && unusable[target];
                if is_left_out || wanted.asks_for(edge) || has_name(&edges.followed, &edge.name) {
                    continue;
                }
                let is_supplied = edge.kind == EdgeKind::Supplied;
                if !peer.optional || (is_supplied && omits_nothing && !unusable[target]) {
                    edges.if_selected.retain(|(known, _)| known.name != edge.name);
                    edges.followed.push((edge, target));
                } else if is_supplied && !has_name(&edges.if_selected, &edge.name) {
                    edges.if_selected.push((edge, target));
                }
            }
            next += 1;
        }
        edges
    }
}
