//! The versions that earlier locks chose, which stay for as long as they fit.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::graph::{Graph, Origin, Package, PackageId};
use crate::spec::{Hash, Integrity, Name, Version};

#[derive(Clone, Debug, PartialEq)]
pub struct Pin {
    pub id: PackageId,
    pub hash: Option<Hash>,
    pub integrity: Option<Integrity>,
}

impl Pin {
    pub fn of(package: &Package) -> Arc<Self> {
        Arc::new(Self { id: package.id.clone(), hash: package.hash, integrity: package.integrity.clone() })
    }

    /// A lock with only the basic keys does not say where a package outside the registry came from.
    fn is_usable(&self) -> bool {
        self.id.origin.address().is_none_or(|(_, address)| !address.is_empty()) && self.id.origin.commit() != Some("")
    }
}

/// Who asks for a dependency. A folder of the user's stays the same dependent when its version changes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Dependent(Name, Option<Version>);

impl Dependent {
    pub fn of(id: &PackageId) -> Self {
        Self(id.name.clone(), id.origin.folder().is_none().then(|| id.version.clone()))
    }
}

/// What one dependency of one dependent led to.
#[derive(Clone, Debug)]
pub struct EdgePin {
    /// `None` if it was skipped.
    pub pin: Option<Arc<Pin>>,
    /// The spec that was in effect, if the lock says.
    pub spec: Option<String>,
    /// Whether an override or a catalog gave that spec.
    pub was_replaced: bool,
}

#[derive(Default)]
pub struct Pins {
    by_edge: HashMap<(Dependent, Name), Vec<EdgePin>>,
    by_spec: HashMap<(Name, String), Arc<Pin>>,
    /// Registry packages by their real name.
    by_name: HashMap<Name, Vec<Arc<Pin>>>,
    /// Packages whose dependencies are known, so that they need no metadata.
    known: HashMap<PackageId, Package>,
    /// Whether they come from another tool, which spells the address of a repository in its own way.
    is_imported: bool,
    /// Whether the setting of that name was just added to the project, too late for this run's settings.
    pub link_by_range: bool,
}

impl Pins {
    pub fn imported() -> Self {
        Self { is_imported: true, ..Self::default() }
    }

    pub fn is_imported(&self) -> bool {
        self.is_imported
    }

    /// Pins all that a lock has. Only a `complete` one is believed about specs and dependencies.
    pub fn add_graph(&mut self, graph: &Graph, complete: bool) {
        let all: Vec<Arc<Pin>> = graph.packages.iter().map(Pin::of).collect();
        self.by_edge.reserve(graph.packages.iter().map(|package| package.edges.len()).sum());
        self.known.reserve(all.len());
        for (package, pin) in graph.packages.iter().zip(&all) {
            self.add_version(Arc::clone(pin));
            for edge in package.edges.iter().filter(|edge| complete || edge.target.is_some()) {
                let pin = edge.target.map(|target| Arc::clone(&all[target]));
                let spec = (complete || edge.spec != "*").then(|| edge.effective_spec().to_owned());
                self.add_edge(
                    Dependent::of(&package.id),
                    edge.name.clone(),
                    EdgePin { pin, spec, was_replaced: edge.replaced_by.is_some() },
                );
            }
            if complete && package.is_stored() {
                self.known.insert(package.id.clone(), package.clone());
            }
        }
    }

    /// Makes a registry version the choice of any range that it fits, short of a closer pin.
    pub fn add_version(&mut self, pin: Arc<Pin>) {
        if pin.id.origin == Origin::Registry {
            self.by_name.entry(pin.id.name.clone()).or_default().push(pin);
        }
    }

    /// Pins `name@spec`, whoever asks for it.
    pub fn add_spec(&mut self, name: Name, spec: String, pin: Arc<Pin>) {
        if pin.is_usable() {
            self.by_spec.entry((name, spec)).or_insert(pin);
        }
    }

    pub fn add_edge(&mut self, dependent: Dependent, name: Name, edge: EdgePin) {
        if let (Some(pin), Some(spec)) = (&edge.pin, &edge.spec) {
            self.add_spec(name.clone(), spec.clone(), pin.clone());
        }
        if edge.pin.as_deref().is_none_or(Pin::is_usable) {
            // Nearly every edge has one pin, and a `Vec` would make room for four.
            self.by_edge.entry((dependent, name)).or_insert_with(|| Vec::with_capacity(1)).push(edge);
        }
    }

    /// Pins an edge to a version that was just picked, whatever it had before.
    pub fn force_edge(&mut self, dependent: Dependent, name: Name, id: PackageId) {
        let locked = self.versions_of(&id.name).iter().find(|pin| pin.id == id).cloned();
        let pin = Some(locked.unwrap_or_else(|| Arc::new(Pin { id, hash: None, integrity: None })));
        self.by_edge.insert((dependent, name), vec![EdgePin { pin, spec: None, was_replaced: false }]);
    }

    pub fn of_edge(&self, dependent: &PackageId, name: &Name) -> &[EdgePin] {
        self.by_edge.get(&(Dependent::of(dependent), name.clone())).map_or(&[], Vec::as_slice)
    }

    pub fn of_spec(&self, name: &Name, spec: &str) -> Option<&Arc<Pin>> {
        self.by_spec.get(&(name.clone(), spec.to_owned()))
    }

    pub fn versions_of(&self, name: &Name) -> &[Arc<Pin>] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn known(&self, pin: &Pin) -> Option<&Package> {
        self.known.get(&pin.id).filter(|package| pin.hash.is_none() || package.hash == pin.hash)
    }

    pub fn known_names(&self) -> HashSet<Name> {
        self.known.keys().map(|id| id.name.clone()).collect()
    }
}
