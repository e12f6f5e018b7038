//! The part of a graph that one machine installs.

use super::{Edge, EdgeKind, Graph};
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
    pub members: Option<Vec<usize>>,
    /// Members and folders that are not on the disk.
    pub absent: Vec<usize>,
    /// Optional packages that could not be fetched or built.
    pub failed: Vec<usize>,
}

impl Wanted {
    /// The whole project, for this machine.
    pub fn here(omit: Omit) -> Self {
        Self { platform: Some(Platform::current().clone()), omit, ..Self::default() }
    }

    fn misfits(&self, graph: &Graph, index: usize) -> bool {
        graph[index].is_stored()
            && self.platform.as_ref().is_some_and(|platform| !graph[index].platform.allow(platform))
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

    fn refusal(&self, graph: &Graph, index: usize) -> Option<Error> {
        let package = &graph[index];
        Some(match &self.platform {
            Some(platform) if self.misfits(graph, index) => {
                Error::new(format!("{} needs {}, but this is {platform}", package.id, package.platform))
                    .hint("as an optional dependency it would be installed only where it fits")
            }
            _ if self.absent.contains(&index) => {
                Error::new(format!("{} is needed, but its folder is absent", package.id))
                    .hint("copy that folder in; or leave out what needs it, with --omit=dev or `ara ci --filter`")
            }
            _ if self.failed.contains(&index) => Error::new(format!("{} is needed, but could not be had", package.id))
                .hint("run the command again with -v to see why"),
            _ => return None,
        })
    }
}

pub struct Selection {
    /// For each selected package, the names that it is given and the package under each.
    followed: Vec<Option<Vec<(Name, usize)>>>,
    /// Whether the root's own dependencies are selected. Its folder always is.
    pub has_root: bool,
}

impl Selection {
    pub fn of(graph: &Graph, wanted: &Wanted) -> Result<Self> {
        let mut unusable: Vec<bool> =
            graph.indexes().map(|index| wanted.misfits(graph, index)).collect();
        wanted.absent.iter().chain(&wanted.failed).for_each(|index| unusable[*index] = true);
        graph.spread_to_dependents(&mut unusable);

        let mut followed = vec![None; graph.packages.len()];
        let mut queue = wanted.members.clone().unwrap_or_else(|| graph.importers().collect());
        queue.retain(|member| !wanted.absent.contains(member));
        let mut if_there = Vec::new();
        while let Some(from) = queue.pop() {
            if followed[from].is_some() {
                continue;
            }
            let (edges, optional_peers) = edges_to_follow(graph, from, wanted, &unusable);
            if let Some(error) = edges
                .iter()
                .filter(|(_, to)| unusable[*to])
                .find_map(|(_, to)| wanted.refusal(graph, *to))
            {
                return Err(error
                    .note(format!("required by {}", graph[from].id))
                    .notes(graph.chain(from)));
            }
            if_there.extend(
                optional_peers.into_iter().map(|(edge, target)| (from, edge.name.clone(), target)),
            );
            queue.extend(edges.iter().map(|(_, target)| *target));
            followed[from] = Some(
                edges
                    .into_iter()
                    .map(|(edge, target)| (edge.name.clone(), target))
                    .collect::<Vec<_>>(),
            );
        }
        for (from, name, target) in if_there {
            if let (true, Some(edges)) = (followed[target].is_some(), &mut followed[from]) {
                edges.push((name, target));
            }
        }
        let has_root = followed[Graph::ROOT].is_some();
        followed[Graph::ROOT].get_or_insert_default();
        Ok(Self { followed, has_root })
    }

    /// What this machine installs of the whole project.
    pub fn here(graph: &Graph, omit: Omit) -> Result<Self> {
        Self::of(graph, &Wanted::here(omit))
    }

    pub fn dependencies_of(&self, index: usize) -> &[(Name, usize)] {
        self.followed[index].as_deref().unwrap_or_default()
    }

    pub fn contains(&self, index: usize) -> bool {
        self.followed[index].is_some()
    }

    pub fn packages(&self) -> impl Iterator<Item = usize> {
        (0..self.followed.len()).filter(|index| self.contains(*index))
    }
}

type Edges<'a> = Vec<(&'a Edge, usize)>;

/// The edges that a package follows, and those for optional peers that count only if their target is there anyway.
fn edges_to_follow<'a>(
    graph: &'a Graph,
    from: usize,
    wanted: &Wanted,
    unusable: &[bool],
) -> (Edges<'a>, Edges<'a>) {
    let (package, mut followed, mut if_there) = (&graph[from], Edges::new(), Edges::new());
    let is_whole = wanted.omit == Omit::default();
    for (edge, target) in package.targets().filter(|(edge, _)| wanted.asks_for(edge)) {
        let is_optional_peer =
            edge.is_for_peer() && package.peer(&edge.name).is_some_and(|peer| peer.optional);
        match is_optional_peer || edge.is(DependencyKind::Optional) {
            true if unusable[target] => {}
            true if is_optional_peer && !is_whole => if_there.push((edge, target)),
            _ => followed.push((edge, target)),
        }
    }
    // A supplied or dev edge also counts when a followed one needs it as a peer.
    let mut next = 0;
    while let Some((_, child)) = followed.get(next).filter(|_| !wanted.omit.peer) {
        for peer in graph[*child].open_peers() {
            let Some(edge @ Edge { target: Some(target), .. }) = package.edge(peer.name.as_str())
            else {
                continue;
            };
            let is_in = |edges: &Edges| edges.iter().any(|(known, _)| known.name == edge.name);
            if edge.is(DependencyKind::Optional) || wanted.asks_for(edge) || is_in(&followed) {
                continue;
            }
            if !peer.optional || (edge.kind == EdgeKind::Supplied && is_whole && !unusable[*target])
            {
                if_there.retain(|(known, _)| known.name != edge.name);
                followed.push((edge, *target));
            } else if edge.kind == EdgeKind::Supplied && !is_in(&if_there) {
                if_there.push((edge, *target));
            }
        }
        next += 1;
    }
    (followed, if_there)
}
