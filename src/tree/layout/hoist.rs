//! The hoisted layout: each dependency goes as high as it can without hiding anything from anyone.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::folders::members_by_name;
use super::{Layout, LayoutInputs, PlaceIndex, PlaceKind};
use crate::error::{Error, Result};
use crate::graph::{EdgeKind, Graph, PackageIndex, Peer};
use crate::index::Position;
use crate::limits;
use crate::spec::Name;

/// One dependency of the place in hand, while its level is being settled. Levels count from the
/// top.
struct Placement {
    name: Name,
    package: PackageIndex,
    /// A copy that is already in sight and can serve.
    existing: Option<PlaceIndex>,
    level: usize,
    highest_free: usize,
    /// The peers that it must share with the place in hand.
    shared_peers: Vec<Name>,
}

/// What the place in hand is sure to find under a name.
#[derive(Clone, Copy)]
struct Visible {
    /// `None` for a bundled one.
    package: Option<PackageIndex>,
    level: usize,
}

/// The result of looking for a name.
struct Sighting {
    /// Its level and its place, if it is there.
    found: Option<(usize, PlaceIndex)>,
    /// The highest level at which a new copy would be found, and hide nothing from anyone.
    highest_free: usize,
}

/// The selected versions of a peer's name, lowest first.
struct PeerVersions {
    fitting: Vec<PackageIndex>,
    others: Vec<PackageIndex>,
}

struct Hoister<'a> {
    graph: &'a Graph,
    inputs: &'a LayoutInputs<'a>,
    /// The stored packages of each name, lowest first.
    versions: HashMap<&'a Name, Vec<PackageIndex>>,
    layout: Layout,
    lies_apart: bool,
}

impl Layout {
    pub fn hoisted(inputs: &LayoutInputs) -> Result<Self> {
        Self::hoist(inputs, Self::of_folders(inputs, inputs.folder)?, false)
    }

    /// What an older Ara made for the isolated and the shared layout: a hoisted tree in `base`,
    /// with an empty folder in the place of each member. Only `verify` still needs to know it.
    pub fn hoisted_apart(inputs: &LayoutInputs, base: &Path) -> Result<Self> {
        let folders = Self::of_folders(inputs, &|path| placeholder(base, path))?;
        let mut layout = Self::hoist(inputs, folders, true)?;
        for (index, place) in layout.places.indexed() {
            if place.kind == PlaceKind::Folder {
                let used = layout.places[index].uses.iter().copied();
                let copies =
                    used.filter(|used| inputs.graph[layout.places[*used].package].is_stored());
                let by_name = copies.map(|copy| (layout.places[copy].name.clone(), copy)).collect();
                layout.of_folders.insert(place.package, by_name);
            }
        }
        Ok(layout)
    }

    fn hoist(inputs: &LayoutInputs, layout: Self, lies_apart: bool) -> Result<Self> {
        let graph = inputs.graph;
        let mut versions: HashMap<&Name, Vec<PackageIndex>> = HashMap::new();
        for index in inputs.selection.packages().filter(|index| graph[*index].is_stored()) {
            versions.entry(&graph[index].id.name).or_default().push(index);
        }
        let mut hoister = Hoister { graph, inputs, versions, layout, lies_apart };
        hoister.reserve_names();
        let mut next = 0;
        while next < hoister.layout.places.len() {
            let place = PlaceIndex::at(next);
            if matches!(hoister.layout[place].kind, PlaceKind::Folder | PlaceKind::Copy) {
                hoister.place_dependencies(place)?;
            }
            next += 1;
        }
        Ok(hoister.layout)
    }
}

impl Hoister<'_> {
    fn versions_for(&self, peer: &Peer) -> PeerVersions {
        let versions = self.versions.get(&peer.name).into_iter().flatten();
        let (fitting, others) =
            versions.partition(|other| peer.fits(&self.graph[**other].id.version));
        PeerVersions { fitting, others }
    }

    /// Keeps the reserved names out of the top folder, and, as npm does, those of which all
    /// versions are wrong for someone's optional peer.
    fn reserve_names(&mut self) {
        let graph = self.graph;
        let mut reserved: HashSet<Name> =
            self.inputs.reserved.iter().filter_map(|name| Name::parse(name).ok()).collect();
        for package in self.inputs.selection.packages() {
            for peer in graph[package].peers.iter().filter(|peer| peer.optional) {
                let versions = self.versions_for(peer);
                if versions.fitting.is_empty() && !versions.others.is_empty() {
                    reserved.insert(peer.name.clone());
                }
            }
        }
        self.layout.places[Layout::TOP].passes = reserved;
    }

    /// What a place has to find by lookup, less the peers that it takes from its dependent.
    fn dependencies_of(&self, index: PlaceIndex) -> Vec<(Name, PackageIndex)> {
        let place = &self.layout[index];
        let selection = self.inputs.selection;
        let is_served =
            |name: &Name| place.shared_peers.contains(name) || place.children.contains_key(name);
        let mut wanted = selection.dependencies_of(place.package).to_vec();
        wanted.retain(|(name, _)| !is_served(name));

        // An optional peer that nobody provides must not find a hoisted copy out of its range, if
        // there is a better one.
        for peer in self.graph[place.package].peers.iter().filter(|peer| peer.optional) {
            let has_edge = self.graph[place.package].declared(peer.name.as_str()).is_some();
            if has_edge
                || is_served(&peer.name)
                || wanted.iter().any(|(name, _)| *name == peer.name)
            {
                continue;
            }
            let versions = self.versions_for(peer);
            if let Some(best) = versions.fitting.last()
                && !versions.others.is_empty()
            {
                wanted.push((peer.name.clone(), *best));
            }
        }

        if self.lies_apart && place.kind == PlaceKind::Folder {
            // A tree that lies apart has a folder of the user's only as some package's peer.
            let is_peer = |name: &Name| {
                selection.packages().any(|other| self.graph[other].peer(name).is_some())
            };
            wanted.retain(|(name, target)| self.graph[*target].is_stored() || is_peer(name));
        } else if place.package == Graph::ROOT {
            let taken: HashSet<Name> = wanted.iter().map(|(name, _)| name.clone()).collect();
            let members = members_by_name(self.inputs).into_iter();
            wanted.extend(members.filter(|(name, _)| !taken.contains(name)));
        }
        wanted
    }

    /// Looks for a name from the end of `chain`.
    fn look(&self, chain: &[PlaceIndex], name: &Name) -> Sighting {
        let mut highest_free = chain.len() - 1;
        for (level, index) in chain.iter().enumerate().rev() {
            let place = &self.layout[*index];
            if let Some(found) = place.children.get(name) {
                return Sighting { found: Some((level, *found)), highest_free };
            }
            if highest_free <= level + 1 && !place.passes.contains(name) {
                highest_free = level;
            }
        }
        Sighting { found: None, highest_free }
    }

    fn place_dependencies(&mut self, index: PlaceIndex) -> Result<()> {
        let mut chain: Vec<PlaceIndex> = self.layout.lookup_path(index).collect();
        chain.reverse();
        let wanted = self.dependencies_of(index);

        let place = &self.layout[index];
        let mut visible: HashMap<Name, Visible> = HashMap::new();
        for name in place.shared_peers.iter().chain(place.children.keys()) {
            let Some((level, found)) = self.look(&chain, name).found else { continue };
            let found = &self.layout[found];
            let package = if found.kind == PlaceKind::Bundled { None } else { Some(found.package) };
            visible.insert(name.clone(), Visible { package, level });
        }
        for (name, package) in &wanted {
            visible.insert(name.clone(), Visible { package: Some(*package), level: 0 });
        }

        let mut placements = Vec::with_capacity(wanted.len());
        for (name, package) in wanted {
            placements.push(self.highest_placement(&chain, name, package, &visible));
        }
        lower_to_peers(&mut placements, &mut visible);

        for placement in placements {
            let copy = match placement.existing {
                Some(existing) => existing,
                None => self.create(&chain[..=placement.level], &placement)?,
            };
            for passed in &chain[placement.level + 1..] {
                self.layout.places[*passed].passes.insert(placement.name.clone());
            }
            let copy_place = &mut self.layout.places[copy];
            for peer in placement.shared_peers {
                if !copy_place.children.contains_key(&peer) && !copy_place.passes.contains(&peer) {
                    copy_place.passes.insert(peer.clone());
                    copy_place.shared_peers.push(peer);
                }
            }
            self.layout.places[index].uses.push(copy);
        }
        Ok(())
    }

    /// The names for which a package that is placed as `name` has to find what its dependent does.
    fn shared_peers(
        &self,
        package: PackageIndex,
        name: &Name,
        visible: &HashMap<Name, Visible>,
    ) -> Vec<Name> {
        let graph = self.graph;
        let mut shared = Vec::new();
        for peer in graph[package].peers.iter().filter(|peer| peer.name != *name) {
            if let Some(offer) = visible.get(&peer.name)
                && graph.takes_peer(package, peer, offer.package)
            {
                shared.push(peer.name.clone());
            }
        }
        // What it supplies to its dependencies is the very copy that its dependent has, if that is
        // the same package.
        for (edge, target) in graph[package].targets() {
            let is_offered = visible.get(&edge.name).is_some_and(|it| it.package == Some(target));
            if edge.kind == EdgeKind::Supplied
                && is_offered
                && edge.name != *name
                && !shared.contains(&edge.name)
            {
                shared.push(edge.name.clone());
            }
        }
        shared
    }

    fn highest_placement(
        &self,
        chain: &[PlaceIndex],
        name: Name,
        package: PackageIndex,
        visible: &HashMap<Name, Visible>,
    ) -> Placement {
        let shared_peers = self.shared_peers(package, &name, visible);
        let Sighting { found, highest_free } = self.look(chain, &name);
        let mut placement = Placement {
            name,
            package,
            existing: None,
            level: highest_free,
            highest_free,
            shared_peers,
        };
        if let Some((level, found)) = found
            && self.can_serve(found, &placement)
        {
            placement.existing = Some(found);
            placement.level = level;
        }
        placement
    }

    fn can_serve(&self, index: PlaceIndex, placement: &Placement) -> bool {
        let place = &self.layout[index];
        let has_own_copy = |peer: &Name| {
            place.children.get(peer).is_some_and(|own| self.layout[*own].kind != PlaceKind::Bundled)
        };
        place.package == placement.package
            && place.kind != PlaceKind::Bundled
            && !placement.shared_peers.iter().any(has_own_copy)
    }

    /// Makes a new place in the `node_modules` of the end of `chain`.
    fn create(&mut self, chain: &[PlaceIndex], placement: &Placement) -> Result<PlaceIndex> {
        let package = placement.package;
        let id = &self.graph[package].id;
        let ancestors = chain.iter().map(|place| &self.layout[*place]);
        let mut copies_above = ancestors.filter(|place| place.package == package);
        // An ancestor may have other peers, so a package with peers gets a second copy before its
        // cycle is closed.
        let copies_allowed = if placement.shared_peers.is_empty() { 0 } else { 1 };
        let kind = match (id.origin.folder(), copies_above.nth(copies_allowed)) {
            (Some(_), _) => self.inputs.link_to_folder(package),
            (None, Some(ancestor)) => PlaceKind::InnerLink(ancestor.dir.clone()),
            (None, None) => PlaceKind::Copy,
        };

        let parent = chain[chain.len() - 1];
        let place = self.layout.add_child(parent, kind, package, &placement.name)?;
        if self.layout[place].dir.as_os_str().len() > limits::PATH_BYTES {
            return Err(Error::new(format!("{id} would be nested deeper than a path can be long"))
                .hint("bring the conflicting versions above it together with `overrides`"));
        }
        if self.layout[place].kind == PlaceKind::Copy {
            self.layout.add_own_contents(self.inputs, place)?;
        }
        Ok(place)
    }
}

/// The folder below `base` that stands for the root, a member or a linked folder.
fn placeholder(base: &Path, path: &str) -> PathBuf {
    if path == "." {
        return base.to_owned();
    }
    let mut dir = base.join("members");
    for part in path.split('/') {
        match part {
            "" | ".." | "~" | "node_modules" => dir.push(format!("%{part}")),
            _ => dir.push(part),
        }
    }
    dir
}

/// Lowers each placement until it is no higher than any peer that it shares, so that it finds that
/// very folder.
fn lower_to_peers(placements: &mut [Placement], visible: &mut HashMap<Name, Visible>) {
    let mut may_move = placements.iter().any(|placement| !placement.shared_peers.is_empty());
    while may_move {
        for Placement { name, package, level, .. } in placements.iter() {
            visible.insert(name.clone(), Visible { package: Some(*package), level: *level });
        }
        may_move = false;
        for placement in placements.iter_mut() {
            let levels = placement.shared_peers.iter().map(|peer| visible[peer].level);
            let lowest_peer = levels.max().unwrap_or(0);
            if lowest_peer > placement.level {
                placement.existing = None;
                placement.level = lowest_peer.max(placement.highest_free);
                may_move = true;
            }
        }
    }
}
