//! A package and what it asks for, before it has a place in the graph.

use super::need::Requirement;
use crate::error::{Error, Result};
use crate::graph::{EdgeKind, Origin, Package, PackageId, Peer};
use crate::lock::{ImportedEntry, Pin};
use crate::project::{Extension, Member};
use crate::source::{Located, Release};
use crate::spec::{DependencyKind, Manifest, Name, Version, parse_version};

pub struct NewPackage {
    pub package: Package,
    /// Sorted, one for each name.
    pub requirements: Vec<Requirement>,
    /// Its size, if it is new to the lock and should be fetched at once.
    pub fetch_size: Option<u64>,
    pub is_locked: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ManifestOf {
    Importer,
    LinkedFolder,
    Archive,
}

/// What a manifest asks for.
#[derive(Default)]
pub struct Declared {
    /// Sorted, one for each name.
    pub requirements: Vec<Requirement>,
    pub peers: Vec<Peer>,
}

impl Declared {
    /// A folder installs its own peers, as nothing above it is in Node's reach. `explain` gets the
    /// error about a name, and that name.
    pub fn in_manifest(
        manifest: &Manifest,
        owner: ManifestOf,
        explain: &dyn Fn(Error, &str) -> Error,
    ) -> Result<Self> {
        let mut requirements = Vec::new();
        let mut declared = Self::default();
        for dependency in &manifest.dependencies {
            let kind = dependency.kind;
            let is_comment = dependency.name.starts_with("//");
            let is_bundled =
                owner == ManifestOf::Archive && manifest.bundled.contains(&dependency.name);
            let is_unused = kind == DependencyKind::Dev && owner != ManifestOf::Importer;
            if is_comment || is_bundled || is_unused {
                continue;
            }
            let name =
                Name::parse(&dependency.name).map_err(|error| explain(error, &dependency.name))?;
            let spec = dependency.spec.clone();
            let is_peer = kind == DependencyKind::Peer;
            let optional = is_peer && manifest.optional_peers.contains(&dependency.name);
            if is_peer && owner == ManifestOf::Archive {
                declared.peers.push(Peer { name, spec, optional });
            } else if !optional {
                requirements.push(Requirement { name, spec, kind: EdgeKind::Declared(kind) });
            }
        }
        add_requirements(&mut declared.requirements, requirements);
        Ok(declared)
    }
}

/// Adds those whose names are new.
pub fn add_requirements(requirements: &mut Vec<Requirement>, more: Vec<Requirement>) {
    requirements.extend(more);
    requirements.sort_by(|a, b| a.name.cmp(&b.name));
    requirements.dedup_by(|a, b| a.name == b.name);
}

impl NewPackage {
    fn new(id: PackageId, manifest: &Manifest) -> Result<Self> {
        let Declared { requirements, peers } =
            Declared::in_manifest(manifest, ManifestOf::Archive, &|error, _| error.about(&id))?;
        let package = Package { peers, platform: manifest.platform.clone(), ..Package::new(id) };
        Ok(Self { package, requirements, fetch_size: None, is_locked: false })
    }

    /// A locked package, with its edges to be found again.
    pub fn locked(known: &Package) -> Self {
        let mut requirements = Vec::with_capacity(known.edges.len());
        for edge in known.edges.iter().filter(|edge| edge.kind != EdgeKind::Supplied) {
            let name = edge.name.clone();
            requirements.push(Requirement { name, spec: edge.spec.clone(), kind: edge.kind });
        }
        let package = Package {
            hash: known.hash,
            integrity: known.integrity.clone(),
            platform: known.platform.clone(),
            peers: known.peers.clone(),
            extension: known.extension,
            ..Package::new(known.id.clone())
        };
        Self { package, requirements, fetch_size: None, is_locked: true }
    }

    /// A version that another tool's lock describes well enough.
    pub fn imported(pin: &Pin, manifest: &Manifest) -> Result<Self> {
        let mut new = Self::new(pin.id.clone(), manifest)?;
        new.package.integrity.clone_from(&pin.integrity);
        new.fetch_size = Some(0);
        Ok(new)
    }

    /// The pin's hashes outrank the registry's: they are what someone saw before.
    pub fn released(name: &Name, release: Release, pin: Option<&Pin>) -> Result<Self> {
        let id =
            PackageId { name: name.clone(), version: release.version, origin: Origin::Registry };
        let mut new = Self::new(id, &release.manifest)?;
        new.fetch_size = Some(release.unpacked_size);
        new.package.integrity = release.integrity;
        if let Some(pin) = pin {
            new.package.hash = pin.hash;
            // The registry's own SHA-1 gives way to its stronger hash.
            if pin.integrity.is_some() && pin.integrity != release.shasum {
                new.package.integrity.clone_from(&pin.integrity);
            }
        }
        Ok(new)
    }

    pub fn located(asked_as: &Name, located: &Located) -> Result<Self> {
        let manifest = &located.manifest;
        let own_name = manifest.name.as_deref().and_then(|name| Name::parse(name).ok());
        let own_version = manifest.version.as_deref().and_then(parse_version);
        let id = PackageId {
            name: own_name.unwrap_or_else(|| asked_as.clone()),
            version: own_version.unwrap_or(Version::new(0, 0, 0)),
            origin: located.origin.clone(),
        };
        let mut new = Self::new(id, manifest)?;
        new.package.hash = Some(located.stored.hash());
        new.package.integrity = located.integrity();
        Ok(new)
    }

    /// A copy of a folder, which asks for what its manifest does today.
    pub fn injected(id: &PackageId, folder: &Member, locked: Option<&Package>) -> Result<Self> {
        let mut new = Self::new(id.clone(), &folder.manifest)?;
        let edges = locked.into_iter().flat_map(|locked| &locked.edges);
        let own_peers = edges.filter(|edge| edge.is(DependencyKind::Peer));
        new.add_own_peers(&Vec::from_iter(own_peers.map(|edge| edge.name.clone())));
        Ok(new)
    }

    /// Makes it ask for copies of its own of these peers.
    pub fn add_own_peers(&mut self, names: &[Name]) {
        for Peer { name, spec, .. } in names.iter().filter_map(|name| self.package.peer(name)) {
            let kind = EdgeKind::Declared(DependencyKind::Peer);
            let own = Requirement { name: name.clone(), spec: spec.clone(), kind };
            add_requirements(&mut self.requirements, vec![own]);
        }
    }

    fn add_peer(&mut self, peer: Peer) {
        if self.package.peer(&peer.name).is_none() {
            self.package.peers.push(peer);
            self.package.peers.sort_by(|a, b| a.name.cmp(&b.name));
        }
    }

    /// Adds what `packageExtensions` give it. Its own entries win.
    pub fn extend(&mut self, extension: &Extension) -> Result<()> {
        let explain = |error: Error, _: &str| error.about("packageExtensions");
        for manifest in &extension.manifests {
            let more = Declared::in_manifest(manifest, ManifestOf::Archive, &explain)?;
            add_requirements(&mut self.requirements, more.requirements);
            for peer in more.peers {
                self.add_peer(peer);
            }
            for peer in &mut self.package.peers {
                peer.optional |= manifest.optional_peers.iter().any(|it| it == peer.name.as_str());
            }
        }
        self.package.extension = Some(extension.digest);
        Ok(())
    }

    /// Adds the edges that another tool's lock has beyond the manifest's: those for its peers, and
    /// what a hook added.
    pub fn adopt(&mut self, entry: &ImportedEntry) {
        for (name, spec, kind) in &entry.needs {
            let Err(position) = self.requirements.binary_search_by(|it| it.name.cmp(name)) else {
                continue;
            };
            if *kind == DependencyKind::Peer {
                self.add_peer(Peer { name: name.clone(), spec: spec.clone(), optional: true });
            }
            let (spec, kind) = match (self.package.peer(name), kind) {
                (Some(peer), _) => (peer.spec.clone(), DependencyKind::Peer),
                (None, DependencyKind::Dev) => continue,
                (None, kind) => (spec.clone(), *kind),
            };
            let kind = EdgeKind::Declared(kind);
            self.requirements.insert(position, Requirement { name: name.clone(), spec, kind });
        }
    }
}
