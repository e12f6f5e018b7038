//! The folders of a whole graph in a hoisted tree that has a past. They start as they were;
//! whatever an edge then misses goes as high as it can without hiding anything from anyone.

use std::collections::{BTreeMap, HashSet, VecDeque};

use super::{ByPackage, EdgeKind, Graph, PackageIndex, Peer, paths};
use crate::error::{Error, Result};
use crate::limits;
use crate::spec::Name;

#[derive(Clone, PartialEq)]
pub enum Occupant {
    Package(PackageIndex),
    /// A symlink to the folder of this package.
    Link(PackageIndex, String),
    /// It comes in its parent's tarball.
    Bundled,
    /// The graph does not have it.
    Unknown,
}

pub struct MappedFolder {
    pub occupant: Occupant,
    /// Whether it was at this path before.
    pub is_old: bool,
    /// Whether an edge of the graph leads to it.
    pub is_used: bool,
}

pub struct FolderMap<'a> {
    graph: &'a Graph,
    /// See [`Graph::interchangeable`].
    alike: ByPackage<PackageIndex>,
    pub folders: BTreeMap<String, MappedFolder>,
    /// Paths that must stay free, as something looks past them.
    passed: HashSet<String>,
    open: VecDeque<String>,
}

/// One edge of the folder in hand. Levels count upwards from that folder.
struct EdgePlacement<'a> {
    name: &'a Name,
    package: PackageIndex,
    is_needed: bool,
    /// Whether the right package is in sight, at `level`.
    exists: bool,
    level: usize,
    highest_free: usize,
}

impl Graph {
    /// The path in a hoisted tree of a package that is a folder of the user's.
    pub fn folder_path(&self, package: PackageIndex) -> Option<&str> {
        self[package].id.origin.folder().map(|path| if path == "." { "" } else { path })
    }
}

impl<'a> FolderMap<'a> {
    pub fn new(graph: &'a Graph, old: BTreeMap<String, Occupant>) -> Result<Self> {
        let alike = graph.interchangeable();
        let mut map = Self {
            graph,
            alike,
            folders: BTreeMap::new(),
            passed: HashSet::new(),
            open: VecDeque::new(),
        };
        for (path, occupant) in old {
            map.folders.insert(path, MappedFolder { occupant, is_old: true, is_used: false });
        }
        map.protect_old_lookups();
        let mut own: Vec<_> =
            graph.indexes().filter_map(|index| Some((graph.folder_path(index)?, index))).collect();
        own.sort();
        for (path, package) in own {
            let is_old = map.folders.contains_key(path);
            let occupant = Occupant::Package(package);
            map.folders.insert(path.into(), MappedFolder { occupant, is_old, is_used: true });
            map.open.push_back(path.into());
        }
        while let Some(path) = map.open.pop_front() {
            if map.folders.len() > limits::PACKAGES || path.len() > limits::PATH_BYTES {
                let limit = format!("{} folders", limits::PACKAGES);
                return Err(Error::limit("the layout of node_modules", limit));
            }
            map.place_dependencies(&path);
        }
        Ok(map)
    }

    /// Whether some package finds a version out of range for an optional peer.
    pub fn has_stray_peer(&self) -> bool {
        self.folders.keys().any(|path| {
            let is_stray = |peer: &Peer| {
                let found = self.package_found(path, &peer.name);
                peer.optional
                    && found.is_some_and(|found| !peer.fits(&self.graph[found].id.version))
            };
            self.package_at(path).is_some_and(|it| self.graph[it].open_peers().any(is_stray))
        })
    }

    fn package_at(&self, path: &str) -> Option<PackageIndex> {
        match self.folders.get(path)?.occupant {
            Occupant::Package(package) | Occupant::Link(package, _) => Some(package),
            Occupant::Bundled | Occupant::Unknown => None,
        }
    }

    /// The path that Node finds for a name.
    fn lookup(&self, from: &str, name: &Name) -> Option<String> {
        let mut way = paths::upwards(from).map(|folder| paths::child(folder, name.as_str()));
        way.find(|path| self.folders.contains_key(path))
    }

    fn package_found(&self, from: &str, name: &Name) -> Option<PackageIndex> {
        self.package_at(&self.lookup(from, name)?)
    }

    fn protect(&mut self, from: &str, name: &Name) {
        for path in paths::upwards(from).map(|folder| paths::child(folder, name.as_str())) {
            if self.folders.contains_key(&path) {
                return;
            }
            self.passed.insert(path);
        }
    }

    fn protect_old_lookups(&mut self) {
        let graph = self.graph;
        for path in Vec::from_iter(self.folders.keys().cloned()) {
            let Some(package) = self.package_at(&path) else { continue };
            for (edge, target) in graph[package].targets() {
                let found = self.package_found(&path, &edge.name);
                let is_right = found.is_some_and(|found| graph[found].id == graph[target].id);
                if is_right && edge.kind != EdgeKind::Supplied {
                    self.protect(&path, &edge.name);
                }
            }
            for peer in graph[package].open_peers() {
                if self.package_found(&path, &peer.name).is_some() {
                    self.protect(&path, &peer.name);
                }
            }
        }
    }

    /// Whether the folder at `path` can stand for `package`. Until it is used, it may be any
    /// variant of that.
    fn serves(&self, path: &str, package: PackageIndex) -> bool {
        let Some(found) = self.package_at(path) else { return false };
        self.alike[found] == self.alike[package]
            || (self.graph[found].id == self.graph[package].id && !self.folders[path].is_used)
    }

    /// What it had nested stays, as its successor may well need the same.
    fn evict(&mut self, path: &str) {
        self.folders.remove(path);
        let inside = format!("{path}/");
        let mut bundled = Vec::new();
        for (nested, folder) in self.folders.range(inside.clone()..) {
            if !nested.starts_with(&inside) {
                break;
            }
            if folder.occupant == Occupant::Bundled {
                bundled.push(nested.clone());
            }
        }
        for path in bundled {
            self.folders.remove(&path);
        }
    }

    /// npm refuses a tree in which an optional peer finds a version out of its range.
    fn misfits_an_optional_peer(&self, name: &Name, package: PackageIndex) -> bool {
        let version = &self.graph[package].id.version;
        let misfits = |peer: &Peer| peer.optional && peer.name == *name && !peer.fits(version);
        self.graph.packages.iter().flat_map(|other| &other.peers).any(misfits)
    }

    fn highest_placement(
        &self,
        chain: &[&str],
        name: &'a Name,
        package: PackageIndex,
        is_needed: bool,
    ) -> EdgePlacement<'a> {
        let mut placement =
            EdgePlacement { name, package, is_needed, exists: false, level: 0, highest_free: 0 };
        let mut is_blocked = false;
        for (level, folder) in chain.iter().enumerate() {
            let path = paths::child(folder, name.as_str());
            let occupant = self.folders.get(&path).map(|folder| &folder.occupant);
            match occupant {
                Some(_) if self.serves(&path, package) => {
                    return EdgePlacement { exists: true, level, ..placement };
                }
                Some(Occupant::Bundled) if level == 0 => {
                    return EdgePlacement { exists: true, ..placement };
                }
                Some(Occupant::Unknown) | None => {}
                Some(_) => break,
            }
            if level > 0 && !is_blocked {
                let is_free_top = folder.is_empty() && occupant.is_none();
                is_blocked = self.passed.contains(&path)
                    || (is_free_top && self.misfits_an_optional_peer(name, package));
            }
            if !is_blocked {
                placement.highest_free = level;
            }
            if occupant.is_some() {
                break;
            }
        }
        EdgePlacement { level: placement.highest_free, ..placement }
    }

    fn placements(&self, chain: &[&str], package: PackageIndex) -> Vec<EdgePlacement<'a>> {
        let graph = self.graph;
        let mut placements = Vec::new();
        for (edge, target) in graph[package].targets() {
            let is_needed = edge.kind != EdgeKind::Supplied;
            placements.push(self.highest_placement(chain, &edge.name, target, is_needed));
        }
        if package != Graph::ROOT {
            return placements;
        }
        for member in graph.importers().skip(1) {
            let name = &graph[member].id.name;
            match placements.iter_mut().find(|placement| placement.name == name) {
                Some(placement) => placement.is_needed |= placement.package == member,
                None => placements.push(self.highest_placement(chain, name, member, true)),
            }
        }
        placements
    }

    /// What the folder in hand finds for a peer of its own, and at which level.
    fn inherited(
        &self,
        chain: &[&str],
        holder: PackageIndex,
        name: &Name,
    ) -> Option<(PackageIndex, usize)> {
        self.graph[holder].peer(name)?;
        let path = self.lookup(chain[0], name)?;
        let level = chain.iter().position(|folder| paths::child(folder, name.as_str()) == path)?;
        Some((self.package_at(&path)?, level))
    }

    /// Lowers one placement until it finds the same peer as the folder in hand, and marks a
    /// supplied one as needed if it takes that. Tells whether anything has changed.
    fn meet_peer(
        &self,
        chain: &[&str],
        holder: PackageIndex,
        placements: &mut [EdgePlacement],
        position: usize,
        peer: &Name,
    ) -> bool {
        let graph = self.graph;
        let sibling = placements.iter().position(|other| other.name == peer);
        let offer = match sibling {
            Some(sibling) => Some((placements[sibling].package, placements[sibling].level)),
            None => self.inherited(chain, holder, peer),
        };
        let Some((offered, level)) = offer else { return false };

        let placement = &placements[position];
        let path = paths::child(chain[placement.level], placement.name.as_str());
        let seen = if placement.exists { self.lookup(&path, peer) } else { None };
        // A copy that is in use keeps what it has inside.
        let hides_it =
            seen == Some(paths::child(&path, peer.as_str())) && self.folders[&path].is_used;
        let seen = seen.and_then(|seen| self.package_at(&seen));
        if seen.is_some_and(|seen| graph[seen].id == graph[offered].id) {
            return false;
        }
        let mut has_changed = false;
        if let Some(sibling) = sibling
            && !placements[sibling].is_needed
        {
            placements[sibling].is_needed = true;
            has_changed = true;
        }
        let placement = &mut placements[position];
        if level < placement.level || (hides_it && placement.level > 0) {
            placement.exists = false;
            placement.level = level.min(placement.highest_free);
            has_changed = true;
        }
        has_changed
    }

    fn meet_peers(&self, chain: &[&str], holder: PackageIndex, placements: &mut [EdgePlacement]) {
        let mut has_changed = true;
        while has_changed {
            has_changed = false;
            for position in 0..placements.len() {
                let EdgePlacement { name, package, is_needed, .. } = placements[position];
                if !is_needed || !self.graph[package].is_stored() {
                    continue;
                }
                for peer in self.graph[package].open_peers().filter(|peer| peer.name != *name) {
                    has_changed |= self.meet_peer(chain, holder, placements, position, &peer.name);
                }
            }
        }
    }

    fn place_dependencies(&mut self, path: &str) {
        let graph = self.graph;
        let Some(package) = self.package_at(path) else { return };
        let is_used = |folder: &&str| self.folders.get(*folder).is_some_and(|it| it.is_used);
        let chain: Vec<&str> = paths::upwards(path).filter(is_used).collect();
        let mut placements = self.placements(&chain, package);
        self.meet_peers(&chain, package, &mut placements);
        placements.retain(|placement| placement.is_needed);
        for placement in &placements {
            if !placement.exists {
                let place = paths::child(chain[placement.level], placement.name.as_str());
                self.evict(&place);
                let occupant =
                    self.occupant_for(path, &chain[placement.level..], placement.package);
                self.folders
                    .insert(place, MappedFolder { occupant, is_old: false, is_used: false });
            }
            self.protect(path, placement.name);
        }
        for placement in &placements {
            let place = paths::child(chain[placement.level], placement.name.as_str());
            self.uncover_peers(path, &place, placement.package);
            self.take(&place, Some(placement.package));
        }
        if !graph[package].is_stored() {
            return;
        }
        for peer in graph[package].open_peers() {
            if let Some(found) = self.lookup(path, &peer.name)
                && self.package_at(&found).is_some()
            {
                self.protect(path, &peer.name);
                if !peer.optional {
                    self.take(&found, None);
                }
            }
        }
    }

    /// Removes from the copy at `place` what is left there from before and would hide its
    /// dependent's peers.
    fn uncover_peers(&mut self, dependent: &str, place: &str, package: PackageIndex) {
        let graph = self.graph;
        let Some(holder) = self.package_at(dependent) else { return };
        if self.folders[place].is_used {
            return;
        }
        for Peer { name, .. } in graph[package].open_peers() {
            let mut offered = graph[holder].edge(name.as_str()).and_then(|edge| edge.target);
            if offered.is_none() && graph[holder].peer(name).is_some() {
                offered = self.package_found(dependent, name);
            }
            let inside = paths::child(place, name.as_str());
            if let Some(offered) = offered
                && self.folders.get(&inside).is_some_and(|it| it.occupant != Occupant::Bundled)
                && !self.serves(&inside, offered)
            {
                self.evict(&inside);
            }
        }
    }

    /// A cycle through two versions would nest for ever, so npm closes it with a symlink. A package
    /// whose `dependent` gives it other peers than it has further up gets a second copy first.
    fn occupant_for(&self, dependent: &str, above: &[&str], package: PackageIndex) -> Occupant {
        let graph = self.graph;
        let is_copy = |folder: &&str| {
            self.package_at(folder).is_some_and(|it| self.alike[it] == self.alike[package])
        };
        let copies = Vec::from_iter(above.iter().copied().filter(is_copy));
        let has_same_peers = |copy: &&str| {
            graph[package].open_peers().all(|Peer { name, .. }| {
                let given =
                    self.package_at(dependent).and_then(|it| graph[it].edge(name.as_str())?.target);
                let given = given.or_else(|| self.package_found(dependent, name));
                given.map(|it| self.alike[it])
                    == self.package_found(copy, name).map(|it| self.alike[it])
            })
        };
        let copy = copies.iter().copied().find(has_same_peers).or(copies.get(1).copied());
        match graph.folder_path(package).or(copy) {
            Some(target) => Occupant::Link(package, target.into()),
            None => Occupant::Package(package),
        }
    }

    /// Marks a folder as used, for the given variant of its package.
    fn take(&mut self, path: &str, variant: Option<PackageIndex>) {
        let Some(folder) = self.folders.get_mut(path).filter(|it| !it.is_used) else { return };
        folder.is_used = true;
        if let Occupant::Package(package) = &mut folder.occupant {
            *package = variant.unwrap_or(*package);
            self.open.push_back(path.into());
        }
    }
}
