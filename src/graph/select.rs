//! The part of a graph that one machine installs.

use super::{Edge, EdgeKind, Graph};
use crate::error::{Error, Result};
use crate::spec::{DependencyKind, Name, Platform};

pub struct Selection {
    /// For each selected package, the names that it is given and the package under each.
    followed: Vec<Option<Vec<(Name, usize)>>>,
}

impl Selection {
    /// `platform` is `None` for all platforms at once.
    pub fn new(graph: &Graph, platform: Option<&Platform>, production: bool) -> Result<Self> {
        let misfits = |index: usize| {
            graph[index].is_stored() && platform.is_some_and(|platform| !graph[index].platform.allow(platform))
        };
        let mut unusable: Vec<bool> = graph.indexes().map(misfits).collect();
        graph.spread_to_dependents(&mut unusable);
        let mut edges = vec![None; graph.packages.len()];
        let mut queue: Vec<usize> = graph.importers().collect();
        while let Some(from) = queue.pop() {
            if edges[from].is_some() {
                continue;
            }
            if let Some(platform) = platform.filter(|_| misfits(from)) {
                let package = &graph[from];
                return Err(Error::new(format!("{} needs {}, but this is {platform}", package.id, package.platform))
                    .notes(graph.chain(from))
                    .hint("as an optional dependency it would be installed only where it fits"));
            }
            let usable = |(edge, target): &(&Edge, usize)| !(edge.is(DependencyKind::Optional) && unusable[*target]);
            let asked = |edge: &Edge| edge.kind != EdgeKind::Supplied && !(production && edge.is(DependencyKind::Dev));
            let mut followed: Vec<_> = graph[from].targets().filter(usable).filter(|(edge, _)| asked(edge)).collect();
            let mut next = 0;
            // A supplied or dev edge also counts when a followed one needs it as a peer.
            while let Some((_, child)) = followed.get(next) {
                for edge in graph[*child].required_peers().filter_map(|peer| graph[from].edge(peer.name.as_str())) {
                    if !asked(edge) && !followed.iter().any(|(known, _)| known.name == edge.name) {
                        followed.extend(edge.target.map(|target| (edge, target)));
                    }
                }
                next += 1;
            }
            queue.extend(followed.iter().map(|(_, target)| *target));
            edges[from] = Some(followed.into_iter().map(|(edge, target)| (edge.name.clone(), target)).collect());
        }
        Ok(Self { followed: edges })
    }

    /// What this machine installs.
    pub fn here(graph: &Graph, production: bool) -> Result<Self> {
        Self::new(graph, Some(Platform::current()), production)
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
