//! The folders of npm's lock. They start as the old lock has them; whatever an edge then misses goes as high as it
//! can without hiding anything from anyone.

use std::collections::{BTreeMap, HashSet, VecDeque};

use super::paths;
use crate::error::{Error, Result};
use crate::graph::{EdgeKind, Graph, Peer};
use crate::limits;
use crate::spec::Name;

#[derive(Clone, PartialEq)]
pub enum Content {
    Package(usize),
    /// A symlink to the folder of this package.
    Link(usize, String),
    /// It comes in its parent's tarball.
    Bundled,
    /// The graph does not have it.
    Unknown,
}

pub struct Node {
    pub content: Content,
    /// Whether the old lock has it at this path.
    pub is_old: bool,
    /// Whether an edge of the graph leads to it.
    pub is_used: bool,
}

pub struct Tree<'a> {
    graph: &'a Graph,
    pub nodes: BTreeMap<String, Node>,
    /// Paths that must stay free, as something looks past them.
    passed: HashSet<String>,
    open: VecDeque<String>,
}

/// One edge of the folder in hand. Levels count upwards from that folder.
struct Wish<'a> {
    name: &'a Name,
    package: usize,
    is_needed: bool,
    /// Whether the right package is in sight, at `level`.
    exists: bool,
    level: usize,
    highest_free: usize,
}

/// The path in the lock of a package that is a folder of the user's.
pub fn folder_of(graph: &Graph, package: usize) -> Option<&str> {
    graph[package].id.origin.folder().map(|path| if path == "." { "" } else { path })
}

impl<'a> Tree<'a> {
    pub fn new(graph: &'a Graph, old: BTreeMap<String, Content>) -> Result<Self> {
        let nodes = old
            .into_iter()
            .map(|(path, content)| (path, Node { content, is_old: true, is_used: false }));
        let mut tree =
            Self { graph, nodes: nodes.collect(), passed: HashSet::new(), open: VecDeque::new() };
        tree.protect_old_lookups();
        let mut folders: Vec<_> =
            graph.indexes().filter_map(|index| Some((folder_of(graph, index)?, index))).collect();
        folders.sort();
        for (path, package) in folders {
            let is_old = tree.nodes.contains_key(path);
            tree.nodes.insert(
                path.into(),
                Node { content: Content::Package(package), is_old, is_used: true },
            );
            tree.open.push_back(path.into());
        }
        while let Some(path) = tree.open.pop_front() {
            if tree.nodes.len() > limits::PACKAGES || path.len() > limits::PATH_BYTES {
                return Err(Error::limit(
                    "the layout of node_modules",
                    format!("{} folders", limits::PACKAGES),
                ));
            }
            tree.satisfy(&path);
        }
        Ok(tree)
    }

    fn package_at(&self, path: &str) -> Option<usize> {
        match self.nodes.get(path)?.content {
            Content::Package(package) | Content::Link(package, _) => Some(package),
            Content::Bundled | Content::Unknown => None,
        }
    }

    /// The path that Node finds for a name.
    fn lookup(&self, from: &str, name: &Name) -> Option<String> {
        paths::upwards(from)
            .map(|folder| paths::child(folder, name.as_str()))
            .find(|path| self.nodes.contains_key(path))
    }

    fn protect(&mut self, from: &str, name: &Name) {
        let way = paths::upwards(from).map(|folder| paths::child(folder, name.as_str()));
        let free: Vec<String> = way.take_while(|path| !self.nodes.contains_key(path)).collect();
        self.passed.extend(free);
    }

    fn protect_old_lookups(&mut self) {
        let graph = self.graph;
        let known: Vec<_> = self
            .nodes
            .keys()
            .filter_map(|path| Some((path.clone(), self.package_at(path)?)))
            .collect();
        for (path, package) in known {
            let declared =
                graph[package].targets().filter(|(edge, _)| edge.kind != EdgeKind::Supplied);
            let wanted = declared.map(|(edge, target)| (&edge.name, Some(target)));
            for (name, target) in
                wanted.chain(graph[package].open_peers().map(|peer| (&peer.name, None)))
            {
                let found = self.lookup(&path, name).and_then(|found| self.package_at(&found));
                if found.is_some_and(|found| {
                    target.is_none_or(|target| graph[target].id == graph[found].id)
                }) {
                    self.protect(&path, name);
                }
            }
        }
    }

    /// Whether the folder at `path` can stand for `package`. Until it is used, it may be any variant of that.
    fn serves(&self, path: &str, package: usize) -> bool {
        let is_same = |found: usize| self.graph[found].id == self.graph[package].id;
        self.package_at(path)
            .is_some_and(|found| found == package || (is_same(found) && !self.nodes[path].is_used))
    }

    /// What it had nested stays, as its successor may well need the same.
    fn evict(&mut self, path: &str) {
        self.nodes.remove(path);
        let inside = format!("{path}/");
        let nested =
            self.nodes.range(inside.clone()..).take_while(|(path, _)| path.starts_with(&inside));
        let bundled: Vec<String> = nested
            .filter(|(_, node)| node.content == Content::Bundled)
            .map(|(path, _)| path.clone())
            .collect();
        bundled.iter().for_each(|path| drop(self.nodes.remove(path)));
    }

    fn wish(&self, chain: &[&str], name: &'a Name, package: usize, is_needed: bool) -> Wish<'a> {
        let mut wish = Wish { name, package, is_needed, exists: false, level: 0, highest_free: 0 };
        // npm refuses a tree in which an optional peer finds a version out of its range.
        let misfits = |peer: &Peer| {
            peer.optional && peer.name == *name && !peer.fits(&self.graph[package].id.version)
        };
        let mut is_blocked = false;
        for (level, folder) in chain.iter().enumerate() {
            let path = paths::child(folder, name.as_str());
            match self.nodes.get(&path).map(|node| &node.content) {
                Some(_) if self.serves(&path, package) => {
                    return Wish { exists: true, level, ..wish };
                }
                Some(Content::Bundled) if level == 0 => return Wish { exists: true, ..wish },
                Some(Content::Unknown) | None => {}
                Some(_) => break,
            }
            let is_shielded = || {
                folder.is_empty()
                    && self.graph.packages.iter().flat_map(|one| &one.peers).any(misfits)
            };
            is_blocked |= level > 0
                && (self.passed.contains(&path)
                    || (!self.nodes.contains_key(&path) && is_shielded()));
            if !is_blocked {
                wish.highest_free = level;
            }
            if self.nodes.contains_key(&path) {
                break;
            }
        }
        Wish { level: wish.highest_free, ..wish }
    }

    fn wishes(&self, chain: &[&str], package: usize) -> Vec<Wish<'a>> {
        let graph = self.graph;
        let mut wishes = Vec::new();
        for (edge, target) in graph[package].targets() {
            wishes.push(self.wish(chain, &edge.name, target, edge.kind != EdgeKind::Supplied));
        }
        for member in graph.importers().skip(1).filter(|_| package == Graph::ROOT) {
            let name = &graph[member].id.name;
            if let Some(wish) = wishes.iter_mut().find(|wish| wish.name == name) {
                wish.is_needed |= wish.package == member;
            } else {
                wishes.push(self.wish(chain, name, member, true));
            }
        }
        wishes
    }

    /// Lowers each wish until it finds the same peers as the folder in hand, and tells which supplied ones are needed.
    fn settle(&self, chain: &[&str], holder: usize, wishes: &mut [Wish]) {
        let graph = self.graph;
        let inherited = |name: &Name| {
            let path = self
                .lookup(chain[0], name)
                .filter(|_| graph[holder].peers.iter().any(|own| own.name == *name))?;
            Some((
                self.package_at(&path)?,
                chain.iter().position(|folder| paths::child(folder, name.as_str()) == path)?,
            ))
        };
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for at in 0..wishes.len() {
                let package = &graph[wishes[at].package];
                for peer in package.open_peers().filter(|_| package.is_stored()) {
                    let wish = &wishes[at];
                    let sibling = wishes.iter().position(|other| *other.name == peer.name);
                    let offer = sibling
                        .map(|other| (wishes[other].package, wishes[other].level))
                        .or_else(|| inherited(&peer.name));
                    let Some((offered, level)) =
                        offer.filter(|_| wish.is_needed && peer.name != *wish.name)
                    else {
                        continue;
                    };
                    let path = paths::child(chain[wish.level], wish.name.as_str());
                    let seen = self.lookup(&path, &peer.name).filter(|_| wish.exists);
                    // A copy that is in use keeps what it has inside.
                    let hides_it = seen == Some(paths::child(&path, peer.name.as_str()))
                        && self.nodes[&path].is_used;
                    let sees_it = seen
                        .and_then(|seen| self.package_at(&seen))
                        .is_some_and(|seen| graph[seen].id == graph[offered].id);
                    let is_supplied = sibling.is_some_and(|other| !wishes[other].is_needed);
                    if is_supplied && sees_it {
                        continue;
                    } else if let Some(other) = sibling.filter(|_| is_supplied) {
                        (wishes[other].is_needed, has_moved) = (true, true);
                    }
                    let wish = &mut wishes[at];
                    if !sees_it && (level < wish.level || (hides_it && wish.level > 0)) {
                        (wish.exists, wish.level, has_moved) =
                            (false, level.min(wish.highest_free), true);
                    }
                }
            }
        }
    }

    fn satisfy(&mut self, path: &str) {
        let graph = self.graph;
        let Some(package) = self.package_at(path) else { return };
        let chain: Vec<&str> = paths::upwards(path)
            .filter(|folder| self.nodes.get(*folder).is_some_and(|node| node.is_used))
            .collect();
        let mut wishes = self.wishes(&chain, package);
        self.settle(&chain, package, &mut wishes);
        for wish in wishes.iter().filter(|wish| wish.is_needed) {
            let place = paths::child(chain[wish.level], wish.name.as_str());
            if !wish.exists {
                self.evict(&place);
                let content = self.content_for(&chain[wish.level..], wish.package);
                self.nodes.insert(place.clone(), Node { content, is_old: false, is_used: false });
            }
            self.protect(path, wish.name);
        }
        for wish in wishes.iter().filter(|wish| wish.is_needed) {
            let place = paths::child(chain[wish.level], wish.name.as_str());
            self.uncover_peers(path, &place, wish.package);
            self.take(&place, Some(wish.package));
        }
        let provided = graph[package].open_peers().filter(|_| graph[package].is_stored());
        for peer in provided {
            let Some(found) =
                self.lookup(path, &peer.name).filter(|found| self.package_at(found).is_some())
            else {
                continue;
            };
            self.protect(path, &peer.name);
            if !peer.optional {
                self.take(&found, None);
            }
        }
    }

    /// Removes from the copy at `place` what the old lock has left there that would hide its dependent's peers.
    fn uncover_peers(&mut self, dependent: &str, place: &str, package: usize) {
        let graph = self.graph;
        let Some(holder) =
            self.package_at(dependent).filter(|_| !self.nodes[place].is_used).map(|at| &graph[at])
        else {
            return;
        };
        for peer in graph[package].open_peers() {
            let inherited =
                || self.package_at(&self.lookup(dependent, &holder.peer(&peer.name)?.name)?);
            let offered =
                holder.edge(peer.name.as_str()).and_then(|edge| edge.target).or_else(inherited);
            let inside = paths::child(place, peer.name.as_str());
            let is_other = |offered| {
                self.nodes.get(&inside).is_some_and(|node| node.content != Content::Bundled)
                    && !self.serves(&inside, offered)
            };
            if offered.is_some_and(is_other) {
                self.evict(&inside);
            }
        }
    }

    /// A cycle through two versions would nest for ever, so npm closes it with a symlink.
    fn content_for(&self, above: &[&str], package: usize) -> Content {
        let mut copies = above.iter().filter(|folder| self.package_at(folder) == Some(package));
        let ancestor = copies.nth(usize::from(!self.graph[package].peers.is_empty())).copied();
        folder_of(self.graph, package)
            .or(ancestor)
            .map_or(Content::Package(package), |to| Content::Link(package, to.into()))
    }

    /// Marks a folder as used, for the given variant of its package.
    fn take(&mut self, path: &str, variant: Option<usize>) {
        let Some(node) = self.nodes.get_mut(path).filter(|node| !node.is_used) else { return };
        node.is_used = true;
        if let Content::Package(package) = &mut node.content {
            *package = variant.unwrap_or(*package);
            self.open.push_back(path.into());
        }
    }
}
