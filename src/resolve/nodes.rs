//! Adds packages to the graph, each with the needs that are still to be met.

use std::path::{Path, PathBuf};

use super::{Ask, Need, Node, Resolver};
use crate::error::{Error, Kind, Result};
use crate::format::url::without_credentials;
use crate::graph::{EdgeKind, Origin, Package, PackageId, Peer};
use crate::limits;
use crate::lock::{Listed, Pin};
use crate::project::{Extension, Member, OverrideScope};
use crate::source::{Located, Names, Release, Turn};
use crate::spec::{DependencyKind, Manifest, Name, Platform, Spec, Version, parse_version};

/// A package and what it asks for, before it has a place in the graph.
pub struct Candidate {
    pub package: Package,
    asks: Vec<Ask>,
    /// Its size, if it is new to the lock and should be fetched at once.
    fetch_size: Option<u64>,
    is_locked: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Importer,
    LinkedFolder,
    Archive,
}

/// One ask for each name, and the peers. A folder installs its own peers, as nothing above it is in Node's reach.
fn requirements(manifest: &Manifest, role: Role) -> Result<(Vec<Ask>, Vec<Peer>), (String, Error)> {
    let (mut asks, mut peers) = (Vec::new(), Vec::new());
    for dependency in &manifest.dependencies {
        let (spec, kind) = (dependency.spec.clone(), dependency.kind);
        let optional =
            kind == DependencyKind::Peer && manifest.optional_peers.contains(&dependency.name);
        let is_comment = dependency.name.starts_with("//");
        let is_bundled = role == Role::Archive && manifest.bundled.contains(&dependency.name);
        if is_comment || is_bundled || (kind == DependencyKind::Dev && role != Role::Importer) {
            continue;
        }
        let name =
            Name::parse(&dependency.name).map_err(|error| (dependency.name.clone(), error))?;
        if kind == DependencyKind::Peer && role == Role::Archive {
            peers.push(Peer { name, spec, optional });
        } else if !optional {
            asks.push(Ask { name, spec, kind: EdgeKind::Declared(kind) });
        }
    }
    asks.sort_by(|a, b| a.name.cmp(&b.name));
    asks.dedup_by(|a, b| a.name == b.name);
    Ok((asks, peers))
}

/// Adds those whose names are new.
fn add_asks(asks: &mut Vec<Ask>, more: Vec<Ask>) {
    asks.extend(more);
    asks.sort_by(|a, b| a.name.cmp(&b.name));
    asks.dedup_by(|a, b| a.name == b.name);
}

impl Candidate {
    fn new(id: PackageId, manifest: &Manifest) -> Result<Self> {
        let (asks, peers) =
            requirements(manifest, Role::Archive).map_err(|(_, error)| error.about(&id))?;
        Ok(Self {
            package: Package { peers, platform: manifest.platform.clone(), ..Package::new(id) },
            asks,
            fetch_size: None,
            is_locked: false,
        })
    }

    /// A locked package, with its edges to be found again.
    pub fn locked(known: &Package) -> Self {
        let declared = known.edges.iter().filter(|edge| edge.kind != EdgeKind::Supplied);
        let asks = declared
            .map(|edge| Ask { name: edge.name.clone(), spec: edge.spec.clone(), kind: edge.kind })
            .collect();
        let package = Package {
            hash: known.hash,
            integrity: known.integrity.clone(),
            platform: known.platform.clone(),
            peers: known.peers.clone(),
            extension: known.extension,
            ..Package::new(known.id.clone())
        };
        Self { package, asks, fetch_size: None, is_locked: true }
    }

    /// A version that another tool's lock describes well enough.
    pub fn listed(pin: &Pin, manifest: &Manifest) -> Result<Self> {
        let mut candidate = Self::new(pin.id.clone(), manifest)?;
        candidate.package.integrity.clone_from(&pin.integrity);
        Ok(Self { fetch_size: Some(0), ..candidate })
    }

    /// Adds what `packageExtensions` give it. Its own entries win.
    fn extend(&mut self, extension: &Extension) -> Result<()> {
        for manifest in &extension.manifests {
            let (asks, peers) = requirements(manifest, Role::Archive)
                .map_err(|(_, error)| error.about("packageExtensions"))?;
            add_asks(&mut self.asks, asks);
            self.package.peers.extend(peers);
            self.package.peers.sort_by(|a, b| a.name.cmp(&b.name));
            self.package.peers.dedup_by(|a, b| a.name == b.name);
            for peer in &mut self.package.peers {
                peer.optional |=
                    manifest.optional_peers.iter().any(|name| name == peer.name.as_str());
            }
        }
        self.package.extension = Some(extension.digest);
        Ok(())
    }

    /// Adds the edges that another tool's lock has beyond the manifest's: those for its peers, and what a hook added.
    fn adopt(&mut self, listed: &Listed) {
        for (name, spec, kind) in &listed.needs {
            let Err(position) = self.asks.binary_search_by(|ask| ask.name.cmp(name)) else {
                continue;
            };
            let (spec, kind) = match (self.package.peer(name), kind) {
                (Some(peer), _) => (peer.spec.clone(), DependencyKind::Peer),
                (None, DependencyKind::Dev) => continue,
                (None, kind) => (spec.clone(), *kind),
            };
            if kind == DependencyKind::Peer && self.package.peer(name).is_none() {
                self.package.peers.push(Peer {
                    name: name.clone(),
                    spec: spec.clone(),
                    optional: true,
                });
                self.package.peers.sort_by(|a, b| a.name.cmp(&b.name));
            }
            self.asks
                .insert(position, Ask { name: name.clone(), spec, kind: EdgeKind::Declared(kind) });
        }
    }

    /// The pin's hashes outrank the registry's: they are what someone saw before.
    pub fn released(name: &Name, release: Release, pin: Option<&Pin>) -> Result<Self> {
        let id =
            PackageId { name: name.clone(), version: release.version, origin: Origin::Registry };
        let mut candidate = Self::new(id, &release.manifest)?;
        let pinned = pin
            .and_then(|pin| pin.integrity.clone())
            .filter(|pinned| Some(pinned) != release.shasum.as_ref());
        candidate.package.integrity = pinned.or(release.integrity);
        candidate.package.hash = pin.and_then(|pin| pin.hash);
        Ok(Self { fetch_size: Some(release.unpacked_size), ..candidate })
    }

    pub fn located(asked_as: &Name, located: &Located) -> Result<Self> {
        let manifest = &located.manifest;
        let name = manifest
            .name
            .as_deref()
            .and_then(|name| Name::parse(name).ok())
            .unwrap_or_else(|| asked_as.clone());
        let version =
            manifest.version.as_deref().and_then(parse_version).unwrap_or(Version::new(0, 0, 0));
        let mut candidate =
            Self::new(PackageId { name, version, origin: located.origin.clone() }, manifest)?;
        (candidate.package.hash, candidate.package.integrity) =
            (Some(located.stored.hash()), located.integrity());
        Ok(candidate)
    }
}

impl Resolver<'_> {
    pub(super) fn add_importers(&mut self) -> Result<()> {
        let project = self.project;
        for (index, member) in project.members.iter().enumerate() {
            let id = project.id_of(index)?;
            let scope = self.overrides.scope_below(&[], id.name.as_str(), &id.version);
            self.push(Package::new(id), scope, None, Some(member.dir.clone()))?;
            if index > 0 {
                self.by_folder.extend(
                    [true, false]
                        .map(|with_dependencies| ((member.dir.clone(), with_dependencies), index)),
                );
            }
        }
        for (index, member) in project.members.iter().enumerate() {
            let of = |manifest| {
                requirements(manifest, Role::Importer)
                    .map_err(|(name, error)| member.point_at(&name, error))
            };
            let mut asks = of(&member.manifest)?.0;
            let extension = project.extension_of(&self.nodes[index].package.id);
            let is_applied = !self.is_strict() || self.pins.knows_patches;
            for manifest in
                extension.iter().filter(|_| is_applied).flat_map(|extension| &extension.manifests)
            {
                add_asks(&mut asks, of(manifest)?.0);
            }
            self.set_needs(index, asks, false)?;
        }
        Ok(())
    }

    /// A member or folder that only the lock knows.
    pub(super) fn absent_node(&mut self, from: usize, ask: &Ask, id: &PackageId) -> Result<usize> {
        let key = (id.clone(), OverrideScope::new(), None);
        if let Some(node) = self.by_identity.get(&key) {
            return Ok(*node);
        }
        let node = self.push(
            Package::new(id.clone()),
            OverrideScope::new(),
            Some((from, ask.clone())),
            None,
        )?;
        self.by_identity.insert(key, node);
        Ok(node)
    }

    fn push(
        &mut self,
        package: Package,
        scope: OverrideScope,
        reached_from: Option<(usize, Ask)>,
        dir: Option<PathBuf>,
    ) -> Result<usize> {
        if self.nodes.len() >= limits::PACKAGES {
            return Err(Error::limit("the graph", format!("{} packages", limits::PACKAGES)));
        }
        let is_installed_here = package.platform.allow(Platform::current())
            && reached_from.as_ref().is_none_or(|(from, _)| self.nodes[*from].is_installed_here);
        self.nodes.push(Node {
            entry: dir.as_ref().and_then(|_| self.pins.entry_of(&package.id)),
            package,
            needs: Vec::new(),
            scope,
            reached_from,
            dir,
            is_installed_here,
            failure: None,
        });
        self.progress.expect(1);
        Ok(self.nodes.len() - 1)
    }

    /// The node of a package as `from` reaches it. `make` is called only if there is none yet.
    pub(super) fn node_for(
        &mut self,
        from: usize,
        ask: &Ask,
        id: &PackageId,
        entry: Option<usize>,
        make: impl FnOnce(&Self) -> Result<Candidate>,
    ) -> Result<usize> {
        let scope =
            self.overrides.scope_below(&self.nodes[from].scope, ask.name.as_str(), &id.version);
        let key = (id.clone(), scope, entry);
        if let Some(node) = self.by_identity.get(&key) {
            return Ok(*node);
        }
        let mut candidate = make(self)?;
        if let Some(extension) = self.project.extension_of(id).filter(|_| !candidate.is_locked) {
            candidate.extend(&extension)?;
        }
        self.pins.listed(entry).into_iter().for_each(|listed| candidate.adopt(listed));
        let Candidate { package, asks, fetch_size, is_locked } = candidate;
        let node = self.push(package, key.1.clone(), Some((from, ask.clone())), None)?;
        self.nodes[node].entry = entry;
        self.by_identity.insert(key, node);
        match (&id.origin, entry) {
            (Origin::Registry, _) => self.by_name.entry(id.name.clone()).or_default().push(node),
            (_, Some(entry)) => _ = self.by_entry.entry(entry).or_insert(node),
            (_, None) => {}
        }
        self.set_needs(node, asks, is_locked)?;
        let may_start = || {
            self.nodes[node].is_installed_here
                && self.policy.fetch_early.as_ref().is_some_and(|may| may(id))
        };
        if let Some(size) = fetch_size.filter(|_| may_start()) {
            let package = &self.nodes[node].package;
            self.sources
                .archives
                .start(package, Turn::of(package, self.nodes[from].dir.is_some(), size));
        }
        Ok(node)
    }

    /// The node of a linked folder. `path` is how the lock names it.
    pub(super) fn folder_node(
        &mut self,
        from: usize,
        ask: &Ask,
        dir: &Path,
        path: String,
        with_dependencies: bool,
    ) -> Result<usize> {
        let with_dependencies = with_dependencies && dir != self.project.root;
        let key = (dir.to_owned(), with_dependencies);
        if let Some(node) = self.by_folder.get(&key) {
            return Ok(*node);
        }
        let missing = |what: &str| {
            Error::of(Kind::Absent, format!("{} {what}", dir.display()))
                .hint("check the path; it starts from the manifest's folder")
        };
        let member = match Member::read(dir)? {
            Some(member) => member,
            None if !dir.is_dir() => return Err(missing("is not a folder")),
            None if with_dependencies => return Err(missing("has no package.json or ara.toml")),
            None => Member::empty(dir),
        };
        let name = member
            .name()
            .ok()
            .filter(|_| member.manifest.name.is_some())
            .unwrap_or_else(|| ask.name.clone());
        let id = PackageId {
            name,
            version: member.version(),
            origin: Origin::Link { path: path.clone() },
        };
        let scope = self.overrides.scope_below(&[], ask.name.as_str(), &id.version);
        let node =
            self.push(Package::new(id), scope, Some((from, ask.clone())), Some(dir.to_owned()))?;
        self.by_folder.insert(key, node);
        if with_dependencies {
            let (asks, _) = requirements(&member.manifest, Role::LinkedFolder)
                .map_err(|(name, error)| member.point_at(&name, error))?;
            self.set_needs(node, asks, false)?;
        }
        self.linked.insert(path, member);
        Ok(node)
    }

    fn set_needs(&mut self, node: usize, asks: Vec<Ask>, is_locked: bool) -> Result<()> {
        let may_move = !is_locked
            || !matches!((&self.policy.update, &self.policy.refresh), (Names::None, Names::None));
        self.nodes[node].needs.reserve_exact(asks.len());
        self.nodes[node].package.edges.reserve_exact(asks.len());
        for ask in asks {
            let is_archive = self.nodes[node].dir.is_none();
            let is_pinned_peer = is_archive && ask.kind == EdgeKind::Declared(DependencyKind::Peer);
            // Once its pin has lapsed, a peer comes from the dependent like any other.
            if is_pinned_peer && self.kept_pins(node, &ask.name).next().is_none() {
                continue;
            }
            let need = match self.need(node, ask.clone()) {
                Err(_) if is_pinned_peer => self.need(node, Ask { spec: "*".into(), ..ask })?,
                Err(_)
                    if is_archive && ask.kind == EdgeKind::Declared(DependencyKind::Optional) =>
                {
                    Need {
                        text: without_credentials(&ask.spec),
                        ask,
                        replaced_by: None,
                        spec: None,
                        base: None,
                    }
                }
                need => need.map_err(|error| self.explain(node, &ask, error))?,
            };
            if may_move || need.replaced_by.is_some() {
                self.look_ahead(node, &need);
            }
            self.nodes[node].needs.push(need);
        }
        Ok(())
    }

    pub(super) fn need(&self, from: usize, ask: Ask) -> Result<Need> {
        let node = &self.nodes[from];
        let in_catalog = |spec: &str| match Spec::parse(spec) {
            Ok(Spec::Catalog(catalog)) => self
                .project
                .catalog_entry(&catalog, ask.name.as_str())
                .map(|entry| Some(entry.to_owned())),
            _ => Ok(None),
        };
        let mut replaced_by = if node.dir.is_some() && ask.spec.starts_with("catalog:") {
            in_catalog(&ask.spec)?
        } else {
            None
        };
        let before = replaced_by.as_deref().unwrap_or(&ask.spec);
        let is_member_link = node.dir.is_some() && before.starts_with("workspace:");
        if let Some(replacement) = self
            .overrides
            .replacement(&node.scope, ask.name.as_str(), before)
            .filter(|_| !is_member_link)
        {
            replaced_by = Some(in_catalog(&replacement)?.unwrap_or(replacement));
        }
        let base =
            if replaced_by.is_some() { Some(self.project.root.clone()) } else { node.dir.clone() };
        let spec = match replaced_by.as_deref() {
            Some("-") => None,
            replacement => Some(Spec::parse(replacement.unwrap_or(&ask.spec))?),
        };
        let text = without_credentials(replaced_by.as_deref().unwrap_or(&ask.spec));
        Ok(Need { ask, replaced_by, text, spec, base })
    }
}
