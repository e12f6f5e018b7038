//! A graph as Berry sees it before it hoists: a node for each package with the peers that its
//! dependent gives it, below a node for each of the project's folders.

use std::collections::{BTreeSet, HashMap};

use crate::config::{Omit, Settings};
use crate::error::Result;
use crate::graph::{
    Edge, EdgeKind, Graph, ModuleIndex, Modules, PackageId, PackageIndex, Peer, Selection,
};
use crate::index::{IndexVec, index_type};
use crate::project::{Member, Project};
use crate::spec::{DependencyKind, Name};

index_type!(
    /// A node in one [`BerryTree`].
    pub NodeIndex
);

index_type!(
    /// A name in one [`BerryTree`].
    pub NameIndex
);

/// A spec that is no range fits any copy.
const ANY_COPY: &str = "any";

#[derive(Clone, Copy, PartialEq)]
pub enum NodeKind {
    Package,
    /// The root or a member, which holds its dependencies and never moves.
    Workspace,
    /// Another folder of the user's.
    OuterFolder,
}

/// Nodes by name, in the order in which they were added.
#[derive(Clone, Default)]
pub struct Children {
    order: Vec<(NameIndex, NodeIndex)>,
    by_name: HashMap<NameIndex, NodeIndex>,
}

impl Children {
    pub fn get(&self, name: NameIndex) -> Option<NodeIndex> {
        self.by_name.get(&name).copied()
    }

    pub fn set(&mut self, name: NameIndex, node: NodeIndex) {
        if self.by_name.insert(name, node).is_none() {
            self.order.push((name, node));
        } else if let Some(entry) = self.order.iter_mut().find(|(other, _)| *other == name) {
            entry.1 = node;
        }
    }

    pub fn remove(&mut self, name: NameIndex) {
        self.by_name.remove(&name);
        self.order.retain(|(other, _)| *other != name);
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (NameIndex, NodeIndex)> {
        self.order.iter().copied()
    }
}

#[derive(Clone)]
pub struct BerryNode {
    pub name: NameIndex,
    pub kind: NodeKind,
    /// The first with its id. Copies with other peers count as the same.
    pub package: PackageIndex,
    pub module: ModuleIndex,
    /// With its peers, and itself.
    pub children: Children,
    /// What was among its children, and now lies further up.
    pub hoisted: Children,
    pub peers: Vec<NameIndex>,
    /// Those of its peers that it was given.
    pub given_peers: Vec<NameIndex>,
    /// Whether it is several nodes' child, and has to be copied before it is changed.
    pub is_shared: bool,
    /// Whether nothing leaves it.
    pub is_border: bool,
    pub priority: u8,
}

impl BerryNode {
    /// What tells nodes apart that may not share a folder.
    pub fn identity(&self) -> (PackageIndex, bool) {
        (self.package, self.kind == NodeKind::Workspace)
    }

    /// The children that are not its peers.
    pub fn own_children(&self) -> impl DoubleEndedIterator<Item = (NameIndex, NodeIndex)> {
        self.children.iter().filter(|(name, _)| !self.peers.contains(name))
    }
}

pub struct BerryTree {
    /// The root comes first.
    pub nodes: IndexVec<NodeIndex, BerryNode>,
    /// `None` for that of a workspace's own node, which is no folder's name.
    pub names: IndexVec<NameIndex, Option<Name>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Limit {
    None,
    Workspaces,
    Dependencies,
}

fn limit_of(member: &Member, settings: &Settings) -> Limit {
    let for_all = settings.npm_value("nm-hoisting-limits").ok().flatten();
    match member.json["installConfig"]["hoistingLimits"].as_str().or(for_all) {
        Some("workspaces") => Limit::Workspaces,
        Some("dependencies") => Limit::Dependencies,
        _ => Limit::None,
    }
}

pub fn has_limits(project: &Project, settings: &Settings) -> bool {
    project.members.iter().any(|member| limit_of(member, settings) != Limit::None)
}

/// The name of the package with the types of another.
fn types_of(name: &Name) -> Option<Name> {
    Name::parse(&format!("@types/{}", name.as_str().trim_start_matches('@').replace('/', "__")))
        .ok()
}

/// Berry supplies no peer, takes a dependent's whatever its version, lets a dependent be its own
/// dependency's peer, and takes the types of each peer for an optional peer too.
fn by_berrys_rules(graph: &Graph) -> Graph {
    let mut graph = graph.clone();
    for package in &mut graph.packages {
        package.edges.retain(|edge| !edge.is_for_peer());
        for edge in &mut package.edges {
            edge.is_kept = false;
        }
        for peer in package.peers.clone() {
            if peer.name.scope() != Some("@types")
                && let Some(name) = types_of(&peer.name)
                && package.peer(&name).is_none()
                && package.edge(name.as_str()).is_none()
            {
                package.peers.push(Peer { name, spec: String::new(), optional: true });
            }
        }
        package.peers.sort_by(|a, b| a.name.cmp(&b.name));
        for peer in &mut package.peers {
            peer.spec = ANY_COPY.into();
        }
    }
    for index in graph.indexes().skip(1) {
        let name = graph[index].id.name.clone();
        let is_peer = graph[index].targets().any(|(_, child)| graph[child].peer(&name).is_some());
        if is_peer && graph[index].edge(name.as_str()).is_none() {
            graph[index].add_edge(Edge::new(
                name,
                ANY_COPY,
                EdgeKind::Declared(DependencyKind::Prod),
                Some(index),
            ));
        }
    }
    graph
}

struct TreeMaker<'a> {
    graph: &'a Graph,
    modules: &'a Modules<'a>,
    project: &'a Project,
    settings: &'a Settings,
    tree: BerryTree,
    names: HashMap<Name, NameIndex>,
    first_with_id: HashMap<&'a PackageId, PackageIndex>,
    by_module: HashMap<(ModuleIndex, NameIndex), NodeIndex>,
    /// The nodes whose children are still to be added, each with its first dependent.
    open: Vec<(NodeIndex, ModuleIndex)>,
}

impl BerryTree {
    pub const ROOT: NodeIndex = NodeIndex::FIRST;

    /// Of the packages that this machine installs.
    pub fn of(graph: &Graph, project: &Project, settings: &Settings) -> Result<Self> {
        let graph = &by_berrys_rules(graph);
        let selection = Selection::here(graph, Omit::default())
            .or_else(|_| Selection::of(graph, &Default::default()))?;
        let modules = &Modules::by_dependents(graph, &selection)?;
        let mut maker = TreeMaker {
            graph,
            modules,
            project,
            settings,
            tree: Self { nodes: IndexVec::new(), names: IndexVec::new() },
            names: HashMap::new(),
            first_with_id: HashMap::new(),
            by_module: HashMap::new(),
            open: Vec::new(),
        };
        maker.add_workspaces();
        while let Some((node, dependent)) = maker.open.pop() {
            maker.add_children(node, dependent);
        }
        maker.tree.mark_shared();
        Ok(maker.tree)
    }

    fn mark_shared(&mut self) {
        let mut is_reached = BTreeSet::new();
        let mut shared = Vec::new();
        for (_, child) in self.nodes.iter().flat_map(|node| node.children.iter()) {
            if !is_reached.insert(child) {
                shared.push(child);
            }
        }
        while let Some(node) = shared.pop() {
            if !self.nodes[node].is_shared {
                self.nodes[node].is_shared = true;
                shared.extend(self.nodes[node].own_children().map(|(_, child)| child));
            }
        }
    }
}

impl<'a> TreeMaker<'a> {
    fn name(&mut self, name: &Name) -> NameIndex {
        *self.names.entry(name.clone()).or_insert_with(|| self.tree.names.add(Some(name.clone())))
    }

    fn add_node(&mut self, name: NameIndex, kind: NodeKind, module: ModuleIndex) -> NodeIndex {
        let package = self.modules.list[module].package;
        let package = *self.first_with_id.entry(&self.graph[package].id).or_insert(package);
        self.tree.nodes.add(BerryNode {
            name,
            kind,
            package,
            module,
            children: Children::default(),
            hoisted: Children::default(),
            peers: Vec::new(),
            given_peers: Vec::new(),
            is_shared: false,
            is_border: false,
            priority: 0,
        })
    }

    fn limit(&self, package: PackageIndex) -> Limit {
        let member =
            self.graph[package].id.origin.folder().and_then(|it| self.project.member_at(it));
        member.map_or(Limit::None, |member| limit_of(&self.project.members[member], self.settings))
    }

    /// Each member is a child of the nearest workspace whose folder it is in, after that one's
    /// dependencies.
    fn add_workspaces(&mut self) {
        let graph = self.graph;
        let mut workspaces = Vec::new();
        for (index, module) in self.modules.list.indexed() {
            if graph[module.package].is_workspace() {
                workspaces.push((graph.folder_path(module.package).unwrap_or_default(), index));
            }
        }
        workspaces.sort();
        let mut by_path: HashMap<&str, NodeIndex> = HashMap::new();
        for (path, module) in workspaces {
            let name = self.tree.names.add(None);
            let node = self.add_node(name, NodeKind::Workspace, module);
            let limit = self.limit(self.modules.list[module].package);
            self.tree.nodes[node].is_border = path.is_empty() || limit != Limit::None;
            self.add_children(node, module);
            self.add_workspace_peers(node, path);
            let mut above = crate::graph::paths::upwards(path).chain([""]);
            if let Some(parent) = above.find_map(|folder| by_path.get(folder)) {
                self.tree.nodes[*parent].children.set(name, node);
            }
            by_path.insert(path, node);
        }
    }

    /// Nothing is hoisted into a workspace under the name of a peer that it has no copy of. It
    /// counts as given the root's.
    fn add_workspace_peers(&mut self, node: NodeIndex, path: &str) {
        let Some(member) = self.project.member_at(if path.is_empty() { "." } else { path }) else {
            return;
        };
        for peer in &self.project.members[member].manifest.dependencies {
            let Ok(name) = Name::parse(&peer.name) else { continue };
            let name = self.name(&name);
            if peer.kind != DependencyKind::Peer
                || self.tree.nodes[node].children.get(name).is_some()
            {
                continue;
            }
            self.tree.nodes[node].peers.push(name);
            if let Some(copy) = self.tree.nodes[BerryTree::ROOT].children.get(name) {
                self.tree.nodes[node].children.set(name, copy);
                self.tree.nodes[node].given_peers.push(name);
            }
        }
    }

    fn node_for(
        &mut self,
        name: &'a Name,
        module: ModuleIndex,
        dependent: ModuleIndex,
    ) -> NodeIndex {
        let name = self.name(name);
        if let Some(node) = self.by_module.get(&(module, name)) {
            return *node;
        }
        let package = &self.graph[self.modules.list[module].package];
        let is_link = package.is_workspace()
            || self.graph.folder_path(self.modules.list[module].package) == Some("");
        let kind =
            if package.is_stored() || is_link { NodeKind::Package } else { NodeKind::OuterFolder };
        let node = self.add_node(name, kind, module);
        self.by_module.insert((module, name), node);
        if !is_link {
            self.open.push((node, dependent));
        }
        node
    }

    fn add_children(&mut self, node: NodeIndex, dependent: ModuleIndex) {
        let own = self.tree.nodes[node].module;
        let module = &self.modules.list[own];
        let package = &self.graph[module.package];
        // One that it depends on as well is a peer only if the dependent has given it.
        let offered = &self.modules.list[dependent];
        let is_peer = |peer: &&Peer| {
            package.edge(peer.name.as_str()).is_none() || offered.link(&peer.name).is_some()
        };
        let peers: Vec<&Name> = package.peers.iter().filter(is_peer).map(|it| &it.name).collect();
        let mut links = Vec::new();
        if module.package != Graph::ROOT && module.link(&package.id.name).is_none() {
            links.push((&package.id.name, own));
        }
        links.extend(&module.links);
        links.sort_by_key(|(name, _)| (**name != package.id.name, !peers.contains(name)));

        let own_limit = self.limit(module.package);
        for name in &peers {
            let name = self.name(name);
            self.tree.nodes[node].peers.push(name);
        }
        for (name, target) in links {
            let child = self.node_for(name, target, own);
            let is_border = own_limit == Limit::Dependencies
                || self.limit(self.modules.list[target].package) != Limit::None;
            let child_node = &mut self.tree.nodes[child];
            if child_node.kind == NodeKind::OuterFolder {
                child_node.priority = 2;
            } else {
                child_node.priority = child_node.priority.max(u8::from(!package.is_stored()));
                child_node.is_border |= is_border;
            }
            let child_name = child_node.name;
            self.tree.nodes[node].children.set(child_name, child);
            if peers.contains(&name) {
                self.tree.nodes[node].given_peers.push(child_name);
            }
        }
    }
}
