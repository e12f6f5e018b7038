//! A snapshot is a package together with the peers that it is given. Each keeps the key that it has
//! in the old lock, for as long as those peers are the ones that its dependent has.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::keys;
use super::previous::PreviousPnpmLock;
use crate::error::{Error, Result};
use crate::graph::{Edge, EdgeKind, Graph, PackageIndex, Peer};
use crate::index::{IndexVec, Position, index_type};
use crate::limits;
use crate::spec::{DependencyKind, Hash, Name};

/// pnpm puts a hash in the place of a longer list of peers.
const LONGEST_SUFFIX: usize = 1000;

index_type!(
    /// A snapshot of the new lock.
    pub SnapshotIndex
);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum DependencyTarget {
    Snapshot(SnapshotIndex),
    /// A folder of the user's.
    Link(PackageIndex),
}

pub type DependencyTargets<'a> = BTreeMap<&'a Name, DependencyTarget>;

pub struct Snapshot<'a> {
    pub package: PackageIndex,
    pub key: String,
    pub is_old: bool,
    /// Its peers, until its own dependencies have been added.
    pub dependencies: DependencyTargets<'a>,
}

/// What a name means to the package in hand, which can also offer it as a peer.
struct Provider<'a> {
    package: PackageIndex,
    target: Option<DependencyTarget>,
    /// The old snapshot that will serve.
    old: Option<&'a str>,
    /// Whether the old lock had that very snapshot here, or had no say.
    is_unmoved: bool,
}

impl Provider<'_> {
    fn new(package: PackageIndex, target: Option<DependencyTarget>) -> Self {
        Self { package, target, old: None, is_unmoved: true }
    }
}

type Providers<'a> = BTreeMap<&'a Name, Provider<'a>>;
/// All that tells one new snapshot from another: each package among it and its peers, with the
/// peers of that.
type Signature<'a> = (PackageIndex, BTreeSet<(PackageIndex, &'a Name, PackageIndex)>);

pub struct Snapshots<'a> {
    graph: &'a Graph,
    old: &'a PreviousPnpmLock<'a>,
    pub list: IndexVec<SnapshotIndex, Snapshot<'a>>,
    pub importers: Vec<(PackageIndex, DependencyTargets<'a>)>,
    by_key: HashMap<String, SnapshotIndex>,
    by_signature: HashMap<Signature<'a>, SnapshotIndex>,
}

impl<'a> Snapshots<'a> {
    pub fn new(graph: &'a Graph, old: &'a PreviousPnpmLock<'a>) -> Result<Self> {
        let mut all = Self {
            graph,
            old,
            list: IndexVec::new(),
            importers: Vec::new(),
            by_key: HashMap::new(),
            by_signature: HashMap::new(),
        };
        for importer in graph.importers() {
            let path = graph[importer].id.origin.folder().unwrap_or_default();
            let dependencies =
                all.dependencies(importer, None, &|name| old.importer_dependency(path, name));
            all.importers.push((importer, dependencies));
        }
        let mut next = SnapshotIndex::FIRST;
        while let Some(snapshot) = all.list.get(next) {
            if next.position() > limits::PACKAGES {
                return Err(Error::limit("the lock", format!("{} packages", limits::PACKAGES)));
            }
            let package = snapshot.package;
            // A snapshot whose peers have moved is likely to have the dependencies of the one that
            // it replaces.
            let earlier = match old.snapshots_of(&graph[package].id).first() {
                Some(&replaced) if !snapshot.is_old => replaced.to_owned(),
                _ => snapshot.key.clone(),
            };
            all.list[next].dependencies =
                all.dependencies(package, Some(next), &|name| old.dependency(&earlier, name));
            next = SnapshotIndex::at(next.position() + 1);
        }
        Ok(all)
    }

    fn package_of(&self, target: DependencyTarget) -> PackageIndex {
        match target {
            DependencyTarget::Snapshot(snapshot) => self.list[snapshot].package,
            DependencyTarget::Link(package) => package,
        }
    }

    /// pnpm copies a folder that a `file:` spec names, as it does an archive.
    fn is_linked(&self, edge: &Edge, target: PackageIndex) -> bool {
        !self.graph[target].is_stored() && !edge.effective_spec().starts_with("file:")
    }

    /// The targets of all that `package` declares, and of its peers.
    fn dependencies(
        &mut self,
        package: PackageIndex,
        own: Option<SnapshotIndex>,
        hint: &dyn Fn(&str) -> Option<&'a str>,
    ) -> DependencyTargets<'a> {
        let graph = self.graph;
        let mut found = own.map(|own| self.list[own].dependencies.clone()).unwrap_or_default();
        let mut providers = Providers::new();
        for (&name, &target) in &found {
            providers.insert(name, Provider::new(self.package_of(target), Some(target)));
        }
        let edges = || {
            graph[package]
                .targets()
                .filter(|(edge, _)| own.is_none() || !edge.is(DependencyKind::Dev))
        };
        for (edge, target) in edges() {
            let known = match own {
                Some(own) if target == package => Some(DependencyTarget::Snapshot(own)),
                _ if self.is_linked(edge, target) => Some(DependencyTarget::Link(target)),
                _ => None,
            };
            providers.entry(&edge.name).or_insert(Provider::new(target, known));
        }
        self.choose_old(&mut providers, package, hint);
        for (edge, _) in edges().filter(|(edge, _)| edge.kind != EdgeKind::Supplied) {
            found.insert(&edge.name, self.resolve(&mut providers, &edge.name));
        }
        found
    }

    /// The peers of `package` that are on offer. One that it has a dependency for is taken
    /// only if it fits.
    fn offered<'s>(
        &self,
        providers: &'s Providers<'a>,
        package: PackageIndex,
    ) -> impl Iterator<Item = (&'a Peer, &'s Provider<'a>)> + use<'s, 'a> {
        let graph = self.graph;
        graph[package].peers.iter().filter_map(move |peer| {
            let provider =
                providers.get(&peer.name).filter(|provider| provider.package != package)?;
            let takes = match graph[package].declared(peer.name.as_str()) {
                Some(own) => {
                    !own.is(DependencyKind::Peer) && peer.fits(&graph[provider.package].id.version)
                }
                None => true,
            };
            takes.then_some((peer, provider))
        })
    }

    fn has(&self, key: &str, edge: &Edge, target: PackageIndex) -> bool {
        let had = self.old.dependency(key, edge.name.as_str());
        match had.and_then(|had| self.old.package_of(had)) {
            Some(had) => self.graph[had].id == self.graph[target].id,
            None => !self.graph[target].is_stored(),
        }
    }

    /// Whether an old snapshot has all that a package declares, and so on below it wherever
    /// variants differ.
    fn agrees(&self, package: PackageIndex, key: &str) -> bool {
        let graph = self.graph;
        let mut seen = BTreeSet::new();
        let mut open = vec![(package, key)];
        while let Some((package, key)) = open.pop() {
            for (edge, target) in graph[package].targets() {
                if edge.kind == EdgeKind::Supplied {
                    continue;
                }
                if !self.has(key, edge, target) {
                    return false;
                }
                let has_variants = graph.variants(target).nth(1).is_some();
                if has_variants
                    && let Some(below) = self.old.dependency(key, edge.name.as_str())
                    && seen.insert((target, below))
                {
                    open.push((target, below));
                }
            }
        }
        true
    }

    /// Whether an old snapshot has the peers that are on offer.
    fn fits(&self, providers: &Providers<'a>, package: PackageIndex, key: &str) -> bool {
        // The graph may have several variants for what is one snapshot.
        if let Some(&taken) = self.by_key.get(key) {
            let other = self.list[taken].package;
            if other != package && !(self.agrees(other, key) && self.agrees(package, key)) {
                return false;
            }
        }
        let mut own_peers =
            self.graph[package].targets().filter(|(edge, _)| edge.is(DependencyKind::Peer));
        own_peers.all(|(edge, target)| self.has(key, edge, target))
            && self
                .offered(providers, package)
                .all(|(peer, provider)| self.has_peer(package, key, peer, provider))
    }

    /// Whether the old snapshot `key` of `package` has what is offered for a peer.
    fn has_peer(&self, package: PackageIndex, key: &str, peer: &Peer, provider: &Provider) -> bool {
        let name = peer.name.as_str();
        let had = self.old.dependency(key, name);
        if let Some(old) = had.and_then(|had| self.old.package_of(had)) {
            return self.graph[old].id == self.graph[provider.package].id
                && (provider.is_unmoved || provider.old == had);
        }
        if self.old.reference(key, name).is_some() {
            return matches!(provider.target, Some(DependencyTarget::Link(_)));
        }
        // pnpm may have done without a peer that is only here for a sibling.
        provider.is_unmoved && (peer.optional || self.graph[package].edge(name).is_some())
    }

    fn choose_old(
        &self,
        providers: &mut Providers<'a>,
        holder: PackageIndex,
        hint: &dyn Fn(&str) -> Option<&'a str>,
    ) {
        let open: Vec<&Name> = providers
            .iter()
            .filter(|(_, provider)| provider.target.is_none())
            .map(|(name, _)| *name)
            .collect();
        let mut ruled_out: BTreeSet<(&Name, &str)> = BTreeSet::new();
        // Each round rules out a snapshot or moves a provider for good, so this ends.
        let mut has_changed = true;
        while has_changed {
            has_changed = false;
            for name in &open {
                let package = providers[name].package;
                let hinted = hint(name.as_str());
                let usable = self.old.snapshots_of(&self.graph[package].id).iter().copied();
                let mut candidates =
                    usable.clone().filter(|key| Some(*key) == hinted).chain(usable);
                let chosen = candidates.find(|key| {
                    let fits =
                        !ruled_out.contains(&(*name, *key)) && self.fits(providers, package, key);
                    if !fits {
                        ruled_out.insert((*name, *key));
                    }
                    fits
                });
                let is_supplied = self.graph[holder].declared(name.as_str()).is_none();
                let Some(provider) = providers.get_mut(name) else { continue };
                let is_unmoved =
                    provider.is_unmoved && (is_supplied || (chosen.is_some() && chosen == hinted));
                has_changed |= provider.old != chosen || provider.is_unmoved != is_unmoved;
                provider.old = chosen;
                provider.is_unmoved = is_unmoved;
            }
        }
    }

    fn add(&mut self, package: PackageIndex, key: String, is_old: bool) -> SnapshotIndex {
        let snapshot =
            Snapshot { package, key: key.clone(), is_old, dependencies: DependencyTargets::new() };
        let index = self.list.add(snapshot);
        self.by_key.insert(key, index);
        index
    }

    /// Takes over an old snapshot, and those of its peers.
    fn keep(
        &mut self,
        package: PackageIndex,
        key: &str,
        providers: &Providers<'a>,
    ) -> SnapshotIndex {
        if let Some(known) = self.by_key.get(key) {
            return *known;
        }
        let graph = self.graph;
        let snapshot = self.add(package, key.into(), true);
        for peer in &graph[package].peers {
            if let Some(target) = self.keep_peer(package, key, &peer.name, providers) {
                self.list[snapshot].dependencies.insert(&peer.name, target);
            }
        }
        snapshot
    }

    /// Takes over what the old snapshot `key` of `package` has for a peer, unless that is gone.
    fn keep_peer(
        &mut self,
        package: PackageIndex,
        key: &str,
        peer: &Name,
        providers: &Providers<'a>,
    ) -> Option<DependencyTarget> {
        let graph = self.graph;
        if let Some(had) = self.old.dependency(key, peer.as_str())
            && let Some(first) = self.old.package_of(had)
            && self.old.snapshots_of(&graph[first].id).contains(&had)
        {
            let own = graph[package].edge(peer.as_str()).and_then(|edge| edge.target);
            let offered = providers.get(peer).map(|provider| provider.package);
            let preferred = [own, offered]
                .into_iter()
                .flatten()
                .find(|variant| graph[*variant].id == graph[first].id);
            let is_replaced = preferred.is_none() && own.is_some();
            if is_replaced {
                return None;
            }
            let variant = match preferred {
                Some(preferred) if self.agrees(preferred, had) => preferred,
                _ => graph
                    .variants(first)
                    .find(|other| *other >= first && self.agrees(*other, had))
                    .or(preferred)
                    .unwrap_or(first),
            };
            return Some(DependencyTarget::Snapshot(self.keep(variant, had, providers)));
        }
        let path = self.old.reference(key, peer.as_str())?.strip_prefix("link:")?;
        graph
            .indexes()
            .find(|index| graph[*index].id.origin.folder() == Some(path))
            .map(DependencyTarget::Link)
    }

    fn resolve(&mut self, providers: &mut Providers<'a>, name: &'a Name) -> DependencyTarget {
        let Provider { package, target, old, .. } = providers[name];
        if let Some(target) = target {
            return target;
        }
        let (snapshot, is_new) = match old {
            Some(key) => (self.keep(package, key, providers), false),
            None => self.find_or_add(providers, name),
        };
        if let Some(provider) = providers.get_mut(name) {
            provider.target = Some(DependencyTarget::Snapshot(snapshot));
        }
        if is_new {
            let peers: Vec<&Name> =
                self.offered(providers, package).map(|(peer, _)| &peer.name).collect();
            for peer in peers {
                let target = self.resolve(providers, peer);
                self.list[snapshot].dependencies.insert(peer, target);
            }
        }
        DependencyTarget::Snapshot(snapshot)
    }

    /// The snapshot for a name that no old one serves, and whether it had to be added.
    fn find_or_add(&mut self, providers: &Providers<'a>, name: &'a Name) -> (SnapshotIndex, bool) {
        let package = providers[name].package;
        let signature = self.signature(providers, package);
        if let Some(&known) = self.by_signature.get(&signature) {
            return (known, false);
        }
        let snapshot = self.add(package, self.new_key(providers, name), false);
        self.by_signature.insert(signature, snapshot);
        (snapshot, true)
    }

    fn signature(&self, providers: &Providers<'a>, package: PackageIndex) -> Signature<'a> {
        let mut bindings = BTreeSet::new();
        let mut open = vec![(package, None)];
        while let Some((holder, target)) = open.pop() {
            let mut bind =
                |name: &'a Name, peer: PackageIndex, target: Option<DependencyTarget>| {
                    if bindings.insert((holder, name, peer)) {
                        open.push((peer, target));
                    }
                };
            match target {
                Some(DependencyTarget::Link(_)) => {}
                Some(DependencyTarget::Snapshot(known)) => {
                    for peer in self.graph[holder].open_peers() {
                        if let Some(&given) = self.list[known].dependencies.get(&peer.name) {
                            bind(&peer.name, self.package_of(given), Some(given));
                        }
                    }
                }
                None => {
                    for (peer, provider) in self.offered(providers, holder) {
                        bind(&peer.name, provider.package, provider.target);
                    }
                }
            }
        }
        (package, bindings)
    }

    /// The key of a package in `packages`.
    pub fn bare_key(&self, package: PackageIndex) -> String {
        self.old
            .key_of(&self.graph[package].id)
            .map_or_else(|| keys::locate(&self.graph[package]).0, str::to_owned)
    }

    fn new_key(&self, providers: &Providers<'a>, name: &'a Name) -> String {
        let key = self.spell(providers, name, &mut HashMap::new());
        let id = &self.graph[providers[name].package].id;
        let is_old = self.old.snapshots_of(id).contains(&key.as_str());
        if !is_old && !self.by_key.contains_key(&key) {
            return key;
        }
        // Peers in a cycle, and two variants of one package, can come out alike.
        let digest = Hash::of(format!("{key} {}", self.list.len())).hex();
        format!("{key}({digest:.32})")
    }

    /// `spelt` holds the keys so far; a name that is still being spelt has only its bare key there.
    fn spell(
        &self,
        providers: &Providers<'a>,
        name: &'a Name,
        spelt: &mut HashMap<&'a Name, String>,
    ) -> String {
        let provider = &providers[name];
        match (provider.target, provider.old.or(spelt.get(name).map(String::as_str))) {
            (Some(DependencyTarget::Snapshot(known)), _) => return self.list[known].key.clone(),
            (Some(DependencyTarget::Link(folder)), _) => {
                let path = self.graph[folder].id.origin.folder().unwrap_or_default();
                return format!("{name}@{}", path.replace('/', "+"));
            }
            (None, Some(key)) => return key.into(),
            (None, None) => {}
        }
        let bare = self.bare_key(provider.package);
        spelt.insert(name, bare.clone());
        let peers: BTreeSet<String> = self
            .offered(providers, provider.package)
            .map(|(peer, _)| self.spell(providers, &peer.name, spelt))
            .collect();
        let mut suffix: String = peers.iter().map(|peer| format!("({peer})")).collect();
        if suffix.len() > LONGEST_SUFFIX {
            suffix = format!("({:.32})", Hash::of(&suffix[1..suffix.len() - 1]).hex());
        }
        let key = bare + &keys::patch_suffix(&self.graph[provider.package]) + &suffix;
        spelt.insert(name, key.clone());
        key
    }
}
