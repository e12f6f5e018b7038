//! The part of a graph that one machine installs.

use super::{Edge, EdgeKind, Graph};
use crate::error::{Error, Result};
use crate::spec::{DependencyKind, Platform};

pub struct Selection<'a> {
    /// For each selected package, the edges that are followed and where they lead.
    pub edges: Vec<Option<Vec<(&'a Edge, usize)>>>,
}

impl<'a> Selection<'a> {
    /// `platform` is `None` for all platforms at once.
    pub fn new(graph: &'a Graph, platform: Option<&Platform>, production: bool) -> Result<Self> {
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
            edges[from] = Some(followed);
        }
        Ok(Self { edges })
    }

    pub fn contains(&self, index: usize) -> bool {
        self.edges[index].is_some()
    }

    pub fn packages(&self) -> impl Iterator<Item = usize> {
        (0..self.edges.len()).filter(|index| self.contains(*index))
    }
}
