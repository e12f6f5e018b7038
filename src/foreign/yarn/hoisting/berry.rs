//! Berry starts from the tree of dependencies, and draws up to the root all that can go there, the
//! most wanted version of each name first. Then it does the same for each node below, and all that
//! again until nothing moves.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::berry_tree::{BerryNode, BerryTree, NameIndex, NodeIndex, NodeKind};
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::foreign::rules::HoistedTree;
use crate::graph::{Graph, PackageIndex, paths};
use crate::limits;
use crate::project::Project;

type Identity = (PackageIndex, bool);

/// Deeper trees than this would not fit into a path, nor their walk onto the stack.
const DEEPEST: usize = 200;

/// What counts for one version of a name.
#[derive(Default)]
struct Demand {
    priority: u8,
    dependents: HashSet<Identity>,
    peer_dependents: HashSet<Identity>,
}

/// One node, while others are drawn up into it.
struct Holder {
    node: NodeIndex,
    /// For each name, the versions that may take it, the last one first.
    candidates: HashMap<NameIndex, Vec<Identity>>,
    /// What the nodes below it find further up.
    used: HashMap<NameIndex, Identity>,
    /// The nodes that have come up, and whose own children are next.
    arrived: Vec<NodeIndex>,
}

enum Verdict {
    Rises,
    Stays,
    /// It rises if these siblings, its peers, do.
    RisesWith(Vec<NodeIndex>),
}

struct BerryHoister {
    tree: BerryTree,
    is_first_round: bool,
    has_moved: bool,
}

pub fn tree(graph: &Graph, project: &Project, settings: &Settings) -> Result<HoistedTree> {
    let tree = BerryTree::of(graph, project, settings)?;
    let mut hoister = BerryHoister { tree, is_first_round: true, has_moved: true };
    while hoister.has_moved {
        hoister.has_moved = false;
        hoister.hoist_into(&mut vec![BerryTree::ROOT]);
        hoister.is_first_round = false;
    }

    let mut tree = HoistedTree::new();
    hoister.list(graph, &mut vec![BerryTree::ROOT], "", &mut tree)?;
    Ok(tree)
}

impl std::ops::Index<NodeIndex> for BerryHoister {
    type Output = BerryNode;

    fn index(&self, node: NodeIndex) -> &BerryNode {
        &self.tree.nodes[node]
    }
}

impl BerryHoister {
    fn list(
        &self,
        graph: &Graph,
        way: &mut Vec<NodeIndex>,
        folder: &str,
        tree: &mut HoistedTree,
    ) -> Result<()> {
        if tree.len() > limits::PACKAGES || way.len() > DEEPEST {
            let limit = format!("{} folders, {DEEPEST} deep", limits::PACKAGES);
            return Err(Error::limit("the layout of node_modules", limit));
        }
        let holder = &self[way[way.len() - 1]];
        for (name, child) in holder.own_children() {
            let package = self[child].package;
            if package == holder.package {
                continue;
            }
            let mut path = String::new();
            if let Some(name) = &self.tree.names[name] {
                path = paths::child(folder, name.as_str());
                tree.insert(path.clone(), package);
            }
            if !way.contains(&child) {
                way.push(child);
                self.list(graph, way, graph.folder_path(package).unwrap_or(&path), tree)?;
                way.pop();
            }
        }
        Ok(())
    }

    fn is_same_copy(&self, a: NodeIndex, b: NodeIndex) -> bool {
        self[a].module == self[b].module && self[a].kind == self[b].kind
    }

    /// Hoists into the last node of `way`, and then into each of its children.
    fn hoist_into(&mut self, way: &mut Vec<NodeIndex>) {
        let node = way[way.len() - 1];
        if self[node].own_children().all(|(_, child)| child == node) || way.len() > DEEPEST {
            return;
        }
        let candidates = self.candidates(node);
        let mut holder =
            Holder { node, candidates, used: self.used_above(way), arrived: Vec::new() };
        let mut has_next = true;
        while has_next {
            self.draw_up(&mut holder);
            // A name that its first candidate could not take goes to the next.
            has_next = false;
            for (name, versions) in &mut holder.candidates {
                if versions.len() > 1 && self[node].children.get(*name).is_none() {
                    versions.pop();
                    has_next = true;
                }
            }
        }
        for (_, child) in Vec::from_iter(self[node].own_children()) {
            if !way.iter().any(|above| self.is_same_copy(*above, child)) {
                way.push(child);
                self.hoist_into(way);
                way.pop();
            }
        }
    }

    fn candidates(&self, holder: NodeIndex) -> HashMap<NameIndex, Vec<Identity>> {
        let mut order = Vec::new();
        let mut demands: HashMap<(NameIndex, Identity), Demand> = HashMap::new();
        let mut seen = HashSet::from([holder]);
        let mut open: Vec<(NodeIndex, NodeIndex)> =
            self[holder].own_children().rev().map(|(_, child)| (holder, child)).collect();
        while let Some((dependent, node)) = open.pop() {
            let key = (self[node].name, self[node].identity());
            let demand = demands.entry(key).or_insert_with(|| {
                order.push(key);
                Demand::default()
            });
            if dependent != holder {
                demand.priority = demand.priority.max(self[node].priority);
            }
            if self[dependent].peers.contains(&key.0) {
                demand.peer_dependents.insert(self[dependent].identity());
                continue;
            }
            demand.dependents.insert(self[dependent].identity());
            if seen.insert(node) {
                open.extend(self[node].children.iter().rev().map(|(_, child)| (node, child)));
            }
        }
        order.sort_by_key(|key| {
            let demand = &demands[key];
            Reverse((demand.priority, demand.dependents.len() + demand.peer_dependents.len()))
        });

        let own = &self[holder];
        let mut candidates = HashMap::from([(own.name, vec![own.identity()])]);
        for (name, child) in own.own_children() {
            candidates.insert(name, vec![self[child].identity()]);
        }
        for (name, identity) in order.into_iter().filter(|(name, _)| !own.peers.contains(name)) {
            let versions = candidates.entry(name).or_default();
            if !versions.contains(&identity) {
                versions.insert(0, identity);
            }
        }
        candidates
    }

    /// What the nodes at and below the end of `way` have had hoisted, and so must still find.
    fn used_above(&self, way: &[NodeIndex]) -> HashMap<NameIndex, Identity> {
        let mut used = HashMap::new();
        let mut seen = HashSet::new();
        let mut open = Vec::new();
        if let [_, .., holder] = way {
            open.push((None, *holder));
        }
        while let Some((parent, node)) = open.pop() {
            if !seen.insert(node) {
                continue;
            }
            for (name, hoisted) in self[node].hoisted.iter() {
                let is_beside =
                    parent.is_some_and(|it: NodeIndex| self[it].children.get(name).is_some());
                if self.is_first_round {
                    used.insert(name, self[hoisted].identity());
                } else if !is_beside
                    && let Some(found) =
                        way.iter().rev().find_map(|it| self[*it].children.get(name))
                {
                    used.insert(name, self[found].identity());
                }
            }
            open.extend(self[node].own_children().rev().map(|(_, child)| (Some(node), child)));
        }
        used
    }

    /// The children of a node that are not its peers, each after those that are its own peers.
    fn peers_first(&self, node: NodeIndex) -> Vec<NodeIndex> {
        let parent = &self[node];
        let children = Vec::from_iter(parent.own_children().map(|(_, child)| child));
        crate::graph::dependencies_first(&children, |child| {
            let peers = self[child].peers.iter().filter(|peer| !parent.peers.contains(peer));
            peers.filter_map(|peer| parent.children.get(*peer))
        })
    }

    /// A child that is this parent's alone, so that it can be changed.
    fn unshare(&mut self, parent: NodeIndex, node: NodeIndex) -> NodeIndex {
        if !self[node].is_shared {
            return node;
        }
        let own = self.tree.nodes.add(BerryNode { is_shared: false, ..self[node].clone() });
        let name = self[own].name;
        if self[own]
            .children
            .get(name)
            .is_some_and(|it| self[it].identity() == self[own].identity())
        {
            self.tree.nodes[own].children.set(name, own);
        }
        self.tree.nodes[parent].children.set(name, own);
        own
    }

    fn draw_up(&mut self, holder: &mut Holder) {
        let mut next = self.peers_first(holder.node);
        while !next.is_empty() {
            for node in next {
                if !self.is_same_copy(node, holder.node) && !self[node].is_border {
                    let node = self.unshare(holder.node, node);
                    self.draw_up_from(holder, &mut vec![node]);
                }
            }
            next = std::mem::take(&mut holder.arrived);
        }
    }

    /// Draws up the children of the last node of `way`, which starts below the holder; then the
    /// children of those that stay.
    fn draw_up_from(&mut self, holder: &mut Holder, way: &mut Vec<NodeIndex>) {
        let parent = way[way.len() - 1];
        let children = self.peers_first(parent);
        let mut staying = HashSet::new();
        let mut followers: HashMap<NodeIndex, Vec<NodeIndex>> = HashMap::new();
        let mut held_back = Vec::new();
        for &child in &children {
            match self.verdict(holder, way, child) {
                Verdict::Rises => {}
                Verdict::Stays => held_back.push(child),
                Verdict::RisesWith(peers) => {
                    for peer in peers {
                        followers.entry(peer).or_default().push(child);
                    }
                }
            }
        }
        while let Some(child) = held_back.pop() {
            if staying.insert(child) {
                held_back.extend(followers.remove(&child).unwrap_or_default());
            }
        }

        for child in children.into_iter().filter(|child| !staying.contains(child)) {
            self.has_moved = true;
            let name = self[child].name;
            self.tree.nodes[parent].children.remove(name);
            self.tree.nodes[parent].hoisted.set(name, child);
            if self[holder.node].children.get(name).is_none()
                && self[holder.node].identity() != self[child].identity()
            {
                self.tree.nodes[holder.node].children.set(name, child);
                holder.arrived.push(child);
            }
        }
        for child in self.peers_first(parent) {
            let is_cycle = |above: &NodeIndex| {
                self[*above].name == self[child].name && self.is_same_copy(*above, child)
            };
            if !self[child].is_border && way.len() <= DEEPEST && !way.iter().any(is_cycle) {
                way.push(self.unshare(parent, child));
                self.draw_up_from(holder, way);
                way.pop();
            }
        }
    }

    /// Whether a node may have its name in the holder, as far as its peers are not concerned.
    fn may_take_name(&self, holder: &Holder, way: &[NodeIndex], node: &BerryNode) -> bool {
        let identity = node.identity();
        let holds_others = || node.own_children().any(|(_, it)| self[it].identity() != identity);
        let is_another = |found: NodeIndex| self[found].identity() != identity;
        identity != self[way[way.len() - 1]].identity()
            && node.kind != NodeKind::Workspace
            && !(node.kind == NodeKind::OuterFolder && holds_others())
            && !self[holder.node].peers.contains(&node.name)
            && holder.used.get(&node.name).is_none_or(|used| *used == identity)
            && !way.iter().any(|above| self[*above].children.get(node.name).is_some_and(is_another))
            && holder.candidates.get(&node.name).and_then(|it| it.last()) == Some(&identity)
    }

    fn verdict(&self, holder: &Holder, way: &[NodeIndex], node: NodeIndex) -> Verdict {
        let node = &self[node];
        if !self.may_take_name(holder, way, node) {
            return Verdict::Stays;
        }
        let in_holder = &self[holder.node].children;
        let mut siblings = Vec::new();
        for peer in &node.peers {
            let Some(giver) = way.iter().rposition(|it| !self[*it].given_peers.contains(peer))
            else {
                continue;
            };
            match self[way[giver]].children.get(*peer) {
                Some(copy) if in_holder.get(*peer) == Some(copy) => {}
                Some(copy) if giver + 1 == way.len() => siblings.push(copy),
                Some(_) => return Verdict::Stays,
                None => {}
            }
        }
        if !siblings.is_empty() {
            return Verdict::RisesWith(siblings);
        }
        let is_found_there = |(name, hoisted): (NameIndex, NodeIndex)| {
            let in_holder = in_holder.get(name).map(|found| self[found].identity());
            holder.used.get(&name).copied().or(in_holder) == Some(self[hoisted].identity())
        };
        if self.is_first_round || node.hoisted.iter().all(is_found_there) {
            Verdict::Rises
        } else {
            Verdict::Stays
        }
    }
}
