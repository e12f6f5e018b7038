//! What earlier locks chose, which stays for as long as it fits.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::error::Result;
use crate::foreign::rules::Hoisting;
use crate::graph::{ByPackage, EdgeKind, Graph, Origin, Package, PackageId, PackageIndex};
use crate::index::{IndexVec, Position, index_type};
use crate::spec::{DependencyKind, Hash, Integrity, Manifest, Name, Version};

index_type!(
    /// An entry of the locks that one [`Pins`] has.
    pub EntryIndex
);

impl EntryIndex {
    /// Its package in [`Pins::locked_graph`].
    pub fn in_locked_graph(self) -> PackageIndex {
        PackageIndex::at(self.position())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Pin {
    pub id: PackageId,
    pub hash: Option<Hash>,
    pub integrity: Option<Integrity>,
    /// Its entry in the lock. One version has several where its dependencies differ from place to
    /// place.
    pub entry: Option<EntryIndex>,
}

impl Pin {
    pub fn of(package: &Package, entry: Option<EntryIndex>) -> Arc<Self> {
        Arc::new(Self {
            id: package.id.clone(),
            hash: package.hash,
            integrity: package.integrity.clone(),
            entry,
        })
    }

    /// A lock with only the basic keys does not say where a package outside the registry came from.
    fn is_usable(&self) -> bool {
        self.id.origin.address().is_none_or(|(_, address)| !address.is_empty())
            && self.id.origin.commit() != Some("")
    }
}

/// Who asks for a dependency. A folder of the user's stays the same dependent when its version
/// changes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Dependent(Name, Option<Version>);

impl Dependent {
    pub fn of(id: &PackageId) -> Self {
        let version = if id.origin.folder().is_some() { None } else { Some(id.version.clone()) };
        Self(id.name.clone(), version)
    }
}

/// What one dependency of one dependent led to.
#[derive(Clone, Debug, Default)]
pub struct EdgePin {
    /// `None` if it was skipped.
    pub pin: Option<Arc<Pin>>,
    /// The spec that was in effect, if the lock says.
    pub spec: Option<String>,
    /// Whether an override or a catalog gave that spec.
    pub was_replaced: bool,
    /// Whether it holds even where Ara's rules would choose otherwise.
    pub is_kept: bool,
}

/// What another tool's lock says of a package, beside where its dependencies led.
pub struct ImportedEntry {
    /// If the lock has all that an install needs to know of it.
    pub manifest: Option<Manifest>,
    /// The dependencies that the lock has a target for. A hook may have added some to the
    /// manifest's.
    pub needs: Vec<(Name, String, DependencyKind)>,
    /// The dependencies that it serves from what some other package bundles.
    pub bundled_needs: Vec<Name>,
    /// Its folder, if the lock is a picture of a hoisted tree.
    pub place: Option<String>,
    /// Whether the lock says which peers it got.
    pub has_peers: bool,
    /// Whether `manifest` has the ranges of its dependencies. If not, it will do for a graph that
    /// is never saved.
    pub has_ranges: bool,
}

impl ImportedEntry {
    pub fn manifest(&self, needs_ranges: bool) -> Option<&Manifest> {
        if needs_ranges && !self.has_ranges { None } else { self.manifest.as_ref() }
    }
}

enum EntryContents {
    Locked(Package),
    Imported(ImportedEntry),
}

struct PinnedEntry {
    contents: EntryContents,
    /// Sorted, with the pins of each at the same position in `pins`. Another tool's URL may give
    /// one name several.
    names: Vec<Name>,
    pins: Vec<EdgePin>,
}

#[derive(Default)]
pub struct Pins {
    entries: IndexVec<EntryIndex, PinnedEntry>,
    /// The first entry of each package, and of each folder by its path.
    first_entries: HashMap<Dependent, EntryIndex>,
    folder_entries: HashMap<String, EntryIndex>,
    /// Edges that were just picked, or come from locks whose entries cannot be told apart. They go
    /// first.
    loose: HashMap<(Dependent, Name), Vec<EdgePin>>,
    by_spec: HashMap<Name, Vec<(String, Arc<Pin>)>>,
    /// Registry packages by their real name.
    by_name: HashMap<Name, Vec<Arc<Pin>>>,
    /// The other tool's lock that they come from.
    pub imported_from: Option<&'static str>,
    /// Whether that lock links members by range, which this run's settings may not say yet.
    pub link_by_range: bool,
    /// Whether that tool would lay it out as an isolated tree.
    pub is_isolated: bool,
    /// How that tool would hoist it, if the lock does not say.
    pub hoisting: Option<&'static Hoisting>,
    /// What that tool gives each package for its peers, if the lock does not say.
    pub give_peers: Option<fn(&mut Graph) -> Result<()>>,
    /// The places that no entry has: those that go without saying, and all of a lock whose entries
    /// cannot be told apart.
    loose_places: HashMap<PackageId, Vec<String>>,
    /// See [`super::Header`].
    pub knows_patches: bool,
    /// The names that the other tool has overrides for, if it does not read all that Ara reads.
    pub overridden: Option<HashSet<String>>,
}

impl Pins {
    /// Pins all that a lock has. Only a `complete` one is believed about specs and dependencies.
    pub fn add_graph(&mut self, graph: &Graph, complete: bool) {
        let first = self.entries.len();
        if graph.has_places() {
            for package in graph.plainly_placed().map(|index| &graph[index]) {
                self.loose_places.insert(package.id.clone(), vec![package.top_place()]);
            }
        }
        let mut all = ByPackage::new();
        for (position, package) in graph.packages.iter().enumerate() {
            let entry = if complete { Some(EntryIndex::at(first + position)) } else { None };
            all.push(Pin::of(package, entry));
        }
        for (package, pin) in graph.packages.iter().zip(&all) {
            self.add_version(Arc::clone(pin));
            let mut edges = Vec::with_capacity(package.edges.len());
            for edge in package.edges.iter().filter(|edge| complete || edge.target.is_some()) {
                let has_spec = complete || edge.spec != "*";
                let pin = EdgePin {
                    pin: edge.target.map(|target| Arc::clone(&all[target])),
                    spec: if has_spec { Some(edge.effective_spec().to_owned()) } else { None },
                    was_replaced: edge.replaced_by.is_some(),
                    is_kept: edge.is_kept,
                };
                // A kept target is for this one dependent.
                if !edge.is_kept
                    && let Some(target) = &pin.pin
                    && let Some(spec) = &pin.spec
                {
                    self.add_spec(&edge.name, spec, target);
                }
                edges.push((edge.name.clone(), pin));
            }
            if complete {
                self.add_entry(Some(&package.id), EntryContents::Locked(package.clone()), edges);
                continue;
            }
            if !package.places.is_empty() {
                self.loose_places.insert(package.id.clone(), package.places.clone());
            }
            for (name, edge) in
                edges.into_iter().filter(|(_, edge)| edge.pin.as_deref().is_none_or(Pin::is_usable))
            {
                self.loose.entry((Dependent::of(&package.id), name)).or_default().push(edge);
            }
        }
    }

    /// Offers the versions of an older lock to what this one has nothing for.
    pub fn add_versions_of(&mut self, graph: &Graph) {
        for package in &graph.packages {
            if self.versions_of(&package.id.name).iter().all(|pin| pin.id != package.id) {
                self.add_version(Pin::of(package, None));
            }
        }
    }

    /// Pins a graph that was just made from these pins of another tool's lock. Each choice of a
    /// peer is kept, and so is each for a name that is `unheeded`.
    pub fn of_import(&self, graph: &Graph, unheeded: &HashSet<String>) -> Self {
        let mut pins = Self {
            link_by_range: self.link_by_range,
            overridden: self.overridden.clone(),
            ..Self::default()
        };
        pins.add_graph(graph, true);
        for (entry, package) in pins.entries.iter_mut().zip(&graph.packages) {
            for (pin, edge) in entry.pins.iter_mut().zip(&package.edges) {
                let is_given = edge.is_for_peer() || unheeded.contains(edge.name.as_str());
                if edge.kind == EdgeKind::Supplied || (is_given && package.is_stored()) {
                    pin.spec = None;
                    pin.is_kept |= edge.is_for_peer() || edge.target.is_some();
                }
            }
        }
        pins
    }

    /// Adds the next entry of another tool's lock.
    pub fn add_imported(
        &mut self,
        id: Option<&PackageId>,
        imported: ImportedEntry,
        mut edges: Vec<(Name, EdgePin)>,
    ) {
        edges.sort_by(|a, b| a.0.cmp(&b.0));
        self.add_entry(id, EntryContents::Imported(imported), edges);
    }

    fn add_entry(
        &mut self,
        id: Option<&PackageId>,
        contents: EntryContents,
        edges: Vec<(Name, EdgePin)>,
    ) {
        let number = EntryIndex::at(self.entries.len());
        if let Some(id) = id {
            self.first_entries.entry(Dependent::of(id)).or_insert(number);
            if let Some(path) = id.origin.folder() {
                self.folder_entries.entry(path.into()).or_insert(number);
            }
        }
        let (names, pins) = edges.into_iter().unzip();
        self.entries.push(PinnedEntry { contents, names, pins });
    }

    /// Makes a registry version the choice of any range that it fits, short of a closer pin.
    pub fn add_version(&mut self, pin: Arc<Pin>) {
        if pin.id.origin == Origin::Registry {
            self.by_name.entry(pin.id.name.clone()).or_default().push(pin);
        }
    }

    /// Pins `name@spec`, whoever asks for it.
    pub fn add_spec(&mut self, name: &Name, spec: &str, pin: &Arc<Pin>) {
        if pin.is_usable() && self.of_spec(name, spec).is_none() {
            self.by_spec.entry(name.clone()).or_default().push((spec.to_owned(), Arc::clone(pin)));
        }
    }

    /// Pins an edge to a version that was just picked, whatever it had before.
    pub fn force_edge(&mut self, dependent: Dependent, name: Name, id: PackageId) {
        let locked = self.versions_of(&id.name).iter().find(|pin| pin.id == id).cloned();
        let pin = Some(
            locked
                .unwrap_or_else(|| Arc::new(Pin { id, hash: None, integrity: None, entry: None })),
        );
        self.loose.insert((dependent, name), vec![EdgePin { pin, ..EdgePin::default() }]);
    }

    pub fn has_forced_edges(&self) -> bool {
        !self.loose.is_empty()
    }

    /// The entry of a package that no pin has led to. A folder that was moved is known by its name.
    pub fn entry_of(&self, id: &PackageId) -> Option<EntryIndex> {
        let by_path = id.origin.folder().and_then(|path| self.folder_entries.get(path));
        let is_same = |entry: &&EntryIndex| match &self.entries[**entry].contents {
            EntryContents::Locked(locked) => !locked.is_stored() || locked.id == *id,
            EntryContents::Imported(_) => true,
        };
        by_path.or_else(|| self.first_entries.get(&Dependent::of(id)).filter(is_same)).copied()
    }

    pub fn of_edge(
        &self,
        dependent: &PackageId,
        entry: Option<EntryIndex>,
        name: &Name,
    ) -> &[EdgePin] {
        if !self.loose.is_empty()
            && let Some(loose) = self.loose.get(&(Dependent::of(dependent), name.clone()))
        {
            return loose;
        }
        self.locked_edge(entry, name)
    }

    /// Like [`Self::of_edge`], without what was picked since.
    pub fn locked_edge(&self, entry: Option<EntryIndex>, name: &Name) -> &[EdgePin] {
        let Some(PinnedEntry { names, pins, .. }) = entry.map(|entry| &self.entries[entry]) else {
            return &[];
        };
        let start = names.partition_point(|other| other < name);
        let count = names[start..].iter().take_while(|other| *other == name).count();
        &pins[start..start + count]
    }

    /// The pins of all specs for a name.
    pub fn specs_of(&self, name: &Name) -> impl Iterator<Item = &Arc<Pin>> {
        self.by_spec.get(name).into_iter().flatten().map(|(_, pin)| pin)
    }

    pub fn of_spec(&self, name: &Name, spec: &str) -> Option<&Arc<Pin>> {
        self.by_spec.get(name)?.iter().find(|(known, _)| known == spec).map(|(_, pin)| pin)
    }

    pub fn versions_of(&self, name: &Name) -> &[Arc<Pin>] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    /// The package as `ara.lock` has it, so that it needs no metadata.
    pub fn known(&self, entry: Option<EntryIndex>) -> Option<&Package> {
        match &self.entries[entry?].contents {
            EntryContents::Locked(package) => Some(package),
            EntryContents::Imported(_) => None,
        }
    }

    /// Where a package has lain in a hoisted tree, if the lock has places.
    pub fn places_of(&self, id: &PackageId, entry: Option<EntryIndex>) -> Vec<String> {
        match entry.map(|entry| &self.entries[entry].contents) {
            Some(EntryContents::Imported(imported)) => Vec::from_iter(imported.place.clone()),
            Some(EntryContents::Locked(package)) if !package.places.is_empty() => {
                package.places.clone()
            }
            _ if self.loose_places.is_empty() => Vec::new(),
            _ => self.loose_places.get(id).cloned().unwrap_or_default(),
        }
    }

    /// Where the links to a folder have lain. Other tools have an entry for each.
    pub fn places_of_link(&self, id: &PackageId, entry: Option<EntryIndex>) -> Vec<String> {
        self.places_of(id, if self.imported(entry).is_some() { None } else { entry })
    }

    pub fn add_link(&mut self, id: &PackageId, place: &str) {
        self.loose_places.entry(id.clone()).or_default().push(place.to_owned());
    }

    /// Whether an entry says what its package got for some peer.
    pub fn has_own_peers(&self, entry: Option<EntryIndex>) -> bool {
        match entry.map(|entry| &self.entries[entry].contents) {
            Some(EntryContents::Imported(imported)) => {
                imported.needs.iter().any(|(.., kind)| *kind == DependencyKind::Peer)
            }
            Some(EntryContents::Locked(package)) => {
                package.edges.iter().any(|edge| edge.is(DependencyKind::Peer))
            }
            None => false,
        }
    }

    /// The packages of the one complete lock that was added.
    pub fn locked_packages(&self) -> impl Iterator<Item = &Package> {
        self.entries.indexes().filter_map(|entry| self.known(Some(entry)))
    }

    pub fn locked_graph(&self) -> Graph {
        Graph { packages: self.locked_packages().cloned().collect() }
    }

    pub fn imported(&self, entry: Option<EntryIndex>) -> Option<&ImportedEntry> {
        match &self.entries[entry?].contents {
            EntryContents::Imported(imported) => Some(imported),
            EntryContents::Locked(_) => None,
        }
    }

    /// The names that will most likely need no metadata.
    pub fn known_names(&self, needs_ranges: bool) -> HashSet<Name> {
        let is_known = |pin: &Arc<Pin>| {
            self.known(pin.entry).is_some()
                || self
                    .imported(pin.entry)
                    .is_some_and(|imported| imported.manifest(needs_ranges).is_some())
        };
        self.by_name
            .iter()
            .filter(|(_, pins)| pins.iter().any(is_known))
            .map(|(name, _)| name.clone())
            .collect()
    }
}
