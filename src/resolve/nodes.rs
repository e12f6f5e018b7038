//! Adds packages to the graph, each with the needs that are still to be met.

use std::path::Path;

use super::need::{Need, Requirement};
use super::new_package::{Declared, ManifestOf, NewPackage, add_requirements};
use super::{Node, NodeKey, OwnPeers, Resolver, node_of};
use crate::error::{Error, Kind, Result};
use crate::graph::{Origin, Package, PackageId, PackageIndex};
use crate::lock::EntryIndex;
use crate::project::{Member, OverrideScope, Project};
use crate::source::Priority;
use crate::spec::{DependencyKind, Manifest, Platform};
use crate::{config, files, limits};

fn requirements_of(
    folder: &Member,
    manifest: &Manifest,
    owner: ManifestOf,
) -> Result<Vec<Requirement>> {
    let explain = |error: Error, name: &str| folder.point_at(name, error);
    Ok(Declared::in_manifest(manifest, owner, &explain)?.requirements)
}

fn read_folder(dir: &Path, with_dependencies: bool) -> Result<Member> {
    let problem = match Member::read(dir)? {
        Some(member) => return Ok(member),
        None if !dir.is_dir() && (with_dependencies || files::exists(dir)?) => "is not a folder",
        None if with_dependencies => "has no package.json or ara.toml",
        None => return Ok(Member::empty(dir)),
    };
    Err(Error::of(Kind::Absent, format!("{} {problem}", dir.display()))
        .hint("check the path; it starts from the manifest's folder"))
}

impl Resolver<'_> {
    pub(super) fn add_importers(&mut self) -> Result<()> {
        let project = self.project;
        for index in project.member_indexes() {
            let dir = &project.members[index].dir;
            let id = project.id_of(index)?;
            let scope = self.overrides.scope_below(&[], id.name.as_str(), &id.version);
            let entry = self.pins.entry_of(&id);
            let node = Node { entry, scope, dir: Some(dir.clone()), ..Node::default() };
            let mut package = Package::new(id);
            package.places = self.pins.places_of_link(&package.id, entry);
            let node = self.push(package, node)?;
            if index != Project::ROOT {
                self.by_folder.insert((dir.clone(), true), node);
                self.by_folder.insert((dir.clone(), false), node);
            }
        }
        let applies_extensions = !self.is_strict() || self.pins.knows_patches;
        for index in project.member_indexes() {
            let member = &project.members[index];
            let node = node_of(index);
            let mut requirements = requirements_of(member, &member.manifest, ManifestOf::Importer)?;
            add_requirements(&mut requirements, self.kept_optional_peers(node, member));
            if applies_extensions
                && let Some(extension) = project.extension_of(&self.graph[node].id)
            {
                for manifest in &extension.manifests {
                    let more = requirements_of(member, manifest, ManifestOf::Importer)?;
                    add_requirements(&mut requirements, more);
                }
            }
            self.set_needs(node, requirements, false)?;
        }
        Ok(())
    }

    /// A member or folder that only the lock knows.
    pub(super) fn absent_node(
        &mut self,
        from: PackageIndex,
        need: &Need,
        id: &PackageId,
    ) -> Result<PackageIndex> {
        let key = NodeKey {
            id: id.clone(),
            scope: OverrideScope::new(),
            entry: None,
            own_peers: OwnPeers::default(),
        };
        if let Some(node) = self.by_key.get(&key) {
            return Ok(*node);
        }
        let node = Node { reached_from: Some((from, need.written.clone())), ..Node::default() };
        let node = self.push(Package::new(id.clone()), node)?;
        self.by_key.insert(key, node);
        Ok(node)
    }

    fn push(&mut self, package: Package, mut node: Node) -> Result<PackageIndex> {
        if self.nodes.len() >= limits::PACKAGES {
            return Err(Error::limit("the graph", format!("{} packages", limits::PACKAGES)));
        }
        let dependent = node.reached_from.as_ref().map(|(from, _)| &self.nodes[*from]);
        node.is_installed_here = package.platform.allow(Platform::current())
            && dependent.is_none_or(|dependent| dependent.is_installed_here);
        self.nodes.push(node);
        self.progress.expect(1);
        Ok(self.graph.add(package))
    }

    pub(super) fn own_peers(
        &self,
        from: PackageIndex,
        need: &Need,
        entry: Option<EntryIndex>,
    ) -> OwnPeers {
        let is_as_locked = || {
            let edges = self.pins.locked_edge(self.nodes[from].entry, need.name());
            edges.iter().flat_map(|edge| &edge.pin).any(|pin| pin.entry == entry)
        };
        OwnPeers {
            drops_locked: self.pins.has_own_peers(entry) && !is_as_locked(),
            added: self.remedies.own_peers(&self.graph[from].id, need.name()),
        }
    }

    /// The node of a package as `from` reaches it. `make` is called only if there is none yet.
    pub(super) fn node_for(
        &mut self,
        from: PackageIndex,
        need: &Need,
        id: &PackageId,
        entry: Option<EntryIndex>,
        make: impl FnOnce(&Self) -> Result<NewPackage>,
    ) -> Result<PackageIndex> {
        // An import goes on to give a package's peers to its dependent.
        let is_imported_peer = need.is(DependencyKind::Peer) && self.pins.imported_from.is_some();
        let holder = match &self.nodes[from].reached_from {
            Some((dependent, _)) if is_imported_peer => *dependent,
            _ => from,
        };
        let scope_above = &self.nodes[holder].scope;
        let scope = self.overrides.scope_below(scope_above, need.name().as_str(), &id.version);
        let key =
            NodeKey { id: id.clone(), scope, entry, own_peers: self.own_peers(from, need, entry) };
        if let Some(node) = self.by_key.get(&key) {
            return Ok(*node);
        }
        let mut new = make(self)?;
        if !new.is_locked
            && let Some(extension) = self.project.extension_of(id)
        {
            new.extend(&extension)?;
        }
        if let Some(imported) = self.pins.imported(entry) {
            new.adopt(imported);
        }
        new.add_own_peers(&key.own_peers.added);
        if self.pins.hoisting.is_some() {
            new.add_own_peers(&self.peers_in_resolutions(&new.package, &key.scope));
        }
        if key.own_peers == OwnPeers::default() {
            new.package.places = self.pins.places_of(id, entry);
        }

        let reached_from = Some((from, need.written.clone()));
        let mut node = Node { entry, reached_from, ..Node::default() };
        node.scope.clone_from(&key.scope);
        node.own_peers.clone_from(&key.own_peers);
        if let Origin::Injected { path } = &id.origin {
            node.dir = Some(config::path_from(&self.project.root, path));
        }
        let node = self.push(new.package, node)?;
        self.by_key.insert(key, node);
        if id.origin == Origin::Registry {
            self.by_name.entry(id.name.clone()).or_default().push(node);
        } else if let Some(entry) = entry {
            self.by_entry.entry(entry).or_insert(node);
        }
        self.set_needs(node, new.requirements, new.is_locked)?;

        if let Some(size) = new.fetch_size
            && self.nodes[node].is_installed_here
            && self.policy.fetch_early.as_ref().is_some_and(|may_fetch| may_fetch(id))
        {
            let package = &self.graph[node];
            self.sources.archives.start(package, Priority::of(package, self.is_folder(from), size));
        }
        Ok(node)
    }

    /// The node of a linked folder. `path` is how the lock names it.
    pub(super) fn folder_node(
        &mut self,
        from: PackageIndex,
        need: &Need,
        dir: &Path,
        path: String,
        with_dependencies: bool,
    ) -> Result<PackageIndex> {
        let with_dependencies = with_dependencies && dir != self.project.root;
        let key = (dir.to_owned(), with_dependencies);
        if let Some(node) = self.by_folder.get(&key) {
            return Ok(*node);
        }
        let folder = read_folder(dir, with_dependencies)?;
        if !files::exists(dir)? {
            self.notes
                .say(format!("{} is linked to {path}, which does not exist yet", need.name()));
        }
        let name = match folder.name() {
            Ok(name) if folder.manifest.name.is_some() => name,
            _ => need.name().clone(),
        };
        let origin = Origin::Link { path: path.clone() };
        let id = PackageId { name, version: folder.version(), origin };
        let node = Node {
            entry: self.pins.entry_of(&id),
            scope: self.overrides.scope_below(&[], need.name().as_str(), &id.version),
            reached_from: Some((from, need.written.clone())),
            dir: Some(dir.to_owned()),
            ..Node::default()
        };
        let places = self.pins.places_of_link(&id, node.entry);
        let node = self.push(Package { places, ..Package::new(id) }, node)?;
        self.by_folder.insert(key, node);
        if with_dependencies {
            let requirements =
                requirements_of(&folder, &folder.manifest, ManifestOf::LinkedFolder)?;
            self.set_needs(node, requirements, false)?;
        }
        self.linked.insert(path, folder);
        Ok(node)
    }

    fn set_needs(
        &mut self,
        node: PackageIndex,
        requirements: Vec<Requirement>,
        is_locked: bool,
    ) -> Result<()> {
        let may_move =
            !is_locked || !self.policy.update.is_none() || !self.policy.refresh.is_none();
        let is_archive = self.graph[node].is_stored();
        self.nodes[node].needs.reserve_exact(requirements.len());
        self.graph[node].edges.reserve_exact(requirements.len());
        for written in requirements {
            let is_own_peer = is_archive && written.is(DependencyKind::Peer);
            let need = match self.need(node, written.clone()) {
                Ok(need) => need,
                Err(_) if is_own_peer => self.need(node, written.for_any_version())?,
                Err(_) if !self.is_folder(node) && written.is(DependencyKind::Optional) => {
                    Need::dropped(written)
                }
                Err(error) => return Err(self.explain(node, &written, error)),
            };
            // Once its pin has lapsed, a peer comes from the dependent like any other.
            let own_peers = &self.nodes[node].own_peers;
            if is_own_peer
                && !own_peers.added.contains(need.name())
                && !(need.is_replaced && self.pins.hoisting.is_some())
                && (own_peers.drops_locked || !self.is_still_kept(node, &need))
            {
                continue;
            }
            if may_move || need.is_replaced {
                self.look_ahead(node, &need);
            }
            self.nodes[node].needs.push(need);
        }
        Ok(())
    }
}
