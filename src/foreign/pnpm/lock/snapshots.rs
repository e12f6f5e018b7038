//! A snapshot is a package together with the peers that it is given. Each keeps the key that it has in the old lock,
//! for as long as those peers are the ones that its dependent has.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::keys;
use super::old::Old;
use crate::error::{Error, Result};
use crate::graph::{Edge, EdgeKind, Graph, Peer};
use crate::limits;
use crate::spec::{DependencyKind, Hash, Name};

/// pnpm puts a hash in the place of a longer list of peers.
const LONGEST_SUFFIX: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Snapshot(usize),
    /// A folder of the user's, by its package.
    Link(usize),
}

pub struct Snapshot<'a> {
    pub package: usize,
    pub key: String,
    pub is_old: bool,
    /// Its peers, until its own dependencies have been added.
    pub dependencies: BTreeMap<&'a Name, Target>,
}

/// A name that the package in hand has, or can offer as a peer.
struct Slot<'a> {
    package: usize,
    target: Option<Target>,
    /// The old snapshot that will serve.
    old: Option<&'a str>,
    /// Whether the old lock had that very snapshot here, or had no say.
    is_unmoved: bool,
}

type Scope<'a> = BTreeMap<&'a Name, Slot<'a>>;
/// All that tells one new snapshot from another: each package among it and its peers, with the peers of that.
type Signature<'a> = (usize, BTreeSet<(usize, &'a Name, usize)>);

pub struct Snapshots<'a> {
    graph: &'a Graph,
    old: &'a Old<'a>,
    pub list: Vec<Snapshot<'a>>,
    /// By importer.
    pub importers: Vec<(usize, BTreeMap<&'a Name, Target>)>,
    by_key: HashMap<String, usize>,
    by_signature: HashMap<Signature<'a>, usize>,
}

impl<'a> Snapshots<'a> {
    pub fn new(graph: &'a Graph, old: &'a Old<'a>) -> Result<Self> {
        let (by_key, by_signature) = Default::default();
        let mut all =
            Self { graph, old, list: Vec::new(), importers: Vec::new(), by_key, by_signature };
        for importer in graph.importers() {
            let record =
                &old.lock["importers"][graph[importer].id.origin.folder().unwrap_or_default()];
            let hint = |name: &str| {
                let locked =
                    keys::DEPENDENCY_TABLES.iter().find_map(|table| record[*table].get(name))?;
                keys::referred(&old.lock["snapshots"], name, &locked["version"])
            };
            let dependencies = all.dependencies(importer, None, &hint);
            all.importers.push((importer, dependencies));
        }
        let mut next = 0;
        while let Some(snapshot) = all.list.get(next) {
            if next > limits::PACKAGES {
                return Err(Error::limit("the lock", format!("{} packages", limits::PACKAGES)));
            }
            let (package, key) = (snapshot.package, snapshot.key.clone());
            // A snapshot whose peers have moved is likely to have the dependencies of the one that it replaces.
            let earlier = old
                .snapshots_of(&graph[package].id)
                .first()
                .filter(|_| !snapshot.is_old)
                .map_or(key.as_str(), |key| key);
            all.list[next].dependencies =
                all.dependencies(package, Some(next), &|name| old.dependency(earlier, name));
            next += 1;
        }
        Ok(all)
    }

    fn package_of(&self, target: Target) -> usize {
        match target {
            Target::Snapshot(snapshot) => self.list[snapshot].package,
            Target::Link(package) => package,
        }
    }

    /// pnpm copies a folder that a `file:` spec names, as it does an archive.
    fn is_linked(&self, edge: &Edge, target: usize) -> bool {
        !self.graph[target].is_stored() && !edge.effective_spec().starts_with("file:")
    }

    /// The targets of all that `package` declares, and of its peers.
    fn dependencies(
        &mut self,
        package: usize,
        own: Option<usize>,
        hint: &dyn Fn(&str) -> Option<&'a str>,
    ) -> BTreeMap<&'a Name, Target> {
        let graph = self.graph;
        let mut found = own.map(|own| self.list[own].dependencies.clone()).unwrap_or_default();
        let known =
            |package, target| Slot { package, target: Some(target), old: None, is_unmoved: true };
        let mut scope: Scope = found
            .iter()
            .map(|(name, target)| (*name, known(self.package_of(*target), *target)))
            .collect();
        let edges = || {
            graph[package]
                .targets()
                .filter(|(edge, _)| own.is_none() || !edge.is(DependencyKind::Dev))
        };
        for (edge, target) in edges() {
            scope.entry(&edge.name).or_insert_with(|| match own.filter(|_| target == package) {
                Some(own) => known(target, Target::Snapshot(own)),
                None if self.is_linked(edge, target) => known(target, Target::Link(target)),
                None => Slot { package: target, target: None, old: None, is_unmoved: true },
            });
        }
        self.choose_old(&mut scope, package, hint);
        for (edge, _) in edges().filter(|(edge, _)| edge.kind != EdgeKind::Supplied) {
            found.insert(&edge.name, self.resolve(&mut scope, &edge.name));
        }
        found
    }

    /// The peers of `package` that the scope provides. One that it has a dependency for is taken only if it fits.
    fn offered<'s>(
        &self,
        scope: &'s Scope<'a>,
        package: usize,
    ) -> impl Iterator<Item = (&'a Peer, &'s Slot<'a>)> + use<'s, 'a> {
        let graph = self.graph;
        graph[package].peers.iter().filter_map(move |peer| {
            let slot = scope.get(&peer.name).filter(|slot| slot.package != package)?;
            let takes = match graph[package].declared(peer.name.as_str()) {
                Some(own) => {
                    !own.is(DependencyKind::Peer) && peer.fits(&graph[slot.package].id.version)
                }
                None => true,
            };
            takes.then_some((peer, slot))
        })
    }

    fn has(&self, key: &str, edge: &Edge, target: usize) -> bool {
        let had =
            self.old.dependency(key, edge.name.as_str()).and_then(|had| self.old.package_of(had));
        had.map_or(!self.graph[target].is_stored(), |had| {
            self.graph[had].id == self.graph[target].id
        })
    }

    /// Whether an old snapshot has all that a package declares, and so on below it wherever variants differ.
    fn agrees(&self, package: usize, key: &str) -> bool {
        let graph = self.graph;
        let has_variants = |index: usize| {
            let neighbours =
                [index.wrapping_sub(1), index + 1].map(|other| graph.packages.get(other));
            neighbours.iter().flatten().any(|other| other.id == graph[index].id)
        };
        let (mut seen, mut open) = (BTreeSet::new(), vec![(package, key)]);
        while let Some((package, key)) = open.pop() {
            for (edge, target) in
                graph[package].targets().filter(|(edge, _)| edge.kind != EdgeKind::Supplied)
            {
                if !self.has(key, edge, target) {
                    return false;
                }
                let below =
                    self.old.dependency(key, edge.name.as_str()).filter(|_| has_variants(target));
                open.extend(below.map(|below| (target, below)).filter(|pair| seen.insert(*pair)));
            }
        }
        true
    }

    /// Whether an old snapshot has the peers that the scope provides.
    fn fits(&self, scope: &Scope<'a>, package: usize, key: &str) -> bool {
        // The graph may have several variants for what is one snapshot.
        let clashes = |other: usize| {
            other != package && !(self.agrees(other, key) && self.agrees(package, key))
        };
        let mut own_peers =
            self.graph[package].targets().filter(|(edge, _)| edge.is(DependencyKind::Peer));
        !self.by_key.get(key).is_some_and(|snapshot| clashes(self.list[*snapshot].package))
            && own_peers.all(|(edge, target)| self.has(key, edge, target))
            && self.offered(scope, package).all(|(peer, slot)| {
                let written = self
                    .old
                    .written(key, peer.name.as_str())
                    .and_then(|reference| reference.as_str());
                let had = self.old.dependency(key, peer.name.as_str());
                match had.and_then(|had| self.old.package_of(had)) {
                    Some(old) => {
                        self.graph[old].id == self.graph[slot.package].id
                            && (slot.is_unmoved || slot.old == had)
                    }
                    None if written.is_some() => matches!(slot.target, Some(Target::Link(_))),
                    // pnpm may have done without a peer that is only here for a sibling.
                    None => {
                        slot.is_unmoved
                            && (peer.optional
                                || self.graph[package].edge(peer.name.as_str()).is_some())
                    }
                }
            })
    }

    fn choose_old(
        &self,
        scope: &mut Scope<'a>,
        holder: usize,
        hint: &dyn Fn(&str) -> Option<&'a str>,
    ) {
        let open: Vec<&Name> =
            scope.iter().filter(|(_, slot)| slot.target.is_none()).map(|(name, _)| *name).collect();
        let mut ruled_out: BTreeSet<(&Name, &str)> = BTreeSet::new();
        // Each round rules out a snapshot or moves a slot for good, so this ends.
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for name in &open {
                let (package, hinted) = (scope[name].package, hint(name.as_str()));
                let usable = self.old.snapshots_of(&self.graph[package].id).iter().copied();
                let mut candidates =
                    usable.clone().filter(|key| Some(*key) == hinted).chain(usable);
                let chosen = candidates.find(|key| {
                    let fits =
                        !ruled_out.contains(&(*name, *key)) && self.fits(scope, package, key);
                    ruled_out.extend((!fits).then_some((*name, *key)));
                    fits
                });
                let is_supplied = self.graph[holder].declared(name.as_str()).is_none();
                let Some(slot) = scope.get_mut(name) else { continue };
                let is_unmoved =
                    slot.is_unmoved && (is_supplied || (chosen.is_some() && chosen == hinted));
                has_changed |= (slot.old, slot.is_unmoved) != (chosen, is_unmoved);
                (slot.old, slot.is_unmoved) = (chosen, is_unmoved);
            }
        }
    }

    fn add(&mut self, package: usize, key: String, is_old: bool) -> usize {
        self.by_key.insert(key.clone(), self.list.len());
        self.list.push(Snapshot { package, key, is_old, dependencies: BTreeMap::new() });
        self.list.len() - 1
    }

    /// Takes over an old snapshot, and those of its peers.
    fn keep(&mut self, package: usize, key: &str, scope: &Scope<'a>) -> usize {
        if let Some(known) = self.by_key.get(key) {
            return *known;
        }
        let (graph, snapshot) = (self.graph, self.add(package, key.into(), true));
        for peer in &graph[package].peers {
            let name = peer.name.as_str();
            let target = match self
                .old
                .dependency(key, name)
                .and_then(|had| Some((had, self.old.package_of(had)?)))
            {
                Some((had, first)) if self.old.snapshots_of(&graph[first].id).contains(&had) => {
                    let own = graph[package].edge(name).and_then(|edge| edge.target);
                    let variants =
                        own.into_iter().chain(scope.get(&peer.name).map(|slot| slot.package));
                    let variant =
                        variants.into_iter().find(|variant| graph[*variant].id == graph[first].id);
                    let is_replaced = variant.is_none() && own.is_some();
                    let alike = (first..graph.packages.len())
                        .take_while(|other| graph[*other].id == graph[first].id);
                    let variant = variant
                        .into_iter()
                        .chain(alike)
                        .find(|other| self.agrees(*other, had))
                        .or(variant);
                    (!is_replaced)
                        .then(|| Target::Snapshot(self.keep(variant.unwrap_or(first), had, scope)))
                }
                _ => {
                    let path = self
                        .old
                        .written(key, name)
                        .and_then(|written| written.as_str()?.strip_prefix("link:"));
                    path.and_then(|path| {
                        graph.indexes().find(|it| graph[*it].id.origin.folder() == Some(path))
                    })
                    .map(Target::Link)
                }
            };
            self.list[snapshot].dependencies.extend(target.map(|target| (&peer.name, target)));
        }
        snapshot
    }

    fn resolve(&mut self, scope: &mut Scope<'a>, name: &'a Name) -> Target {
        let Slot { package, target, old, .. } = scope[name];
        let (snapshot, is_new) = match (target, old) {
            (Some(target), _) => return target,
            (None, Some(key)) => (self.keep(package, key, scope), false),
            (None, None) => {
                let signature = self.signature(scope, package);
                let known = self.by_signature.get(&signature).copied();
                let snapshot = known.unwrap_or_else(|| {
                    self.add(package, self.new_key(scope, name, &signature), false)
                });
                self.by_signature.insert(signature, snapshot);
                (snapshot, known.is_none())
            }
        };
        scope.entry(name).and_modify(|slot| slot.target = Some(Target::Snapshot(snapshot)));
        let peers: Vec<&Name> =
            self.offered(scope, package).map(|(peer, _)| &peer.name).filter(|_| is_new).collect();
        for peer in peers {
            let target = self.resolve(scope, peer);
            self.list[snapshot].dependencies.insert(peer, target);
        }
        Target::Snapshot(snapshot)
    }

    fn signature(&self, scope: &Scope<'a>, package: usize) -> Signature<'a> {
        let (mut bindings, mut open) = (BTreeSet::new(), vec![(package, None)]);
        while let Some((holder, target)) = open.pop() {
            let peers: Vec<(&Name, usize, Option<Target>)> = match target {
                Some(Target::Link(_)) => Vec::new(),
                Some(Target::Snapshot(known)) => {
                    let given = |peer: &'a Peer| {
                        Some((&peer.name, *self.list[known].dependencies.get(&peer.name)?))
                    };
                    let given = self.graph[holder].open_peers().filter_map(given);
                    given
                        .map(|(name, target)| (name, self.package_of(target), Some(target)))
                        .collect()
                }
                None => self
                    .offered(scope, holder)
                    .map(|(peer, slot)| (&peer.name, slot.package, slot.target))
                    .collect(),
            };
            let unseen =
                peers.into_iter().filter(|(name, peer, _)| bindings.insert((holder, *name, *peer)));
            open.extend(unseen.map(|(_, peer, target)| (peer, target)));
        }
        (package, bindings)
    }

    /// The key of a package in `packages`.
    pub fn bare_key(&self, package: usize) -> String {
        self.old
            .key_of(&self.graph[package].id)
            .map_or_else(|| keys::locate(&self.graph[package]).0, str::to_owned)
    }

    fn new_key(&self, scope: &Scope<'a>, name: &'a Name, signature: &Signature) -> String {
        let key = self.spell(scope, name, &mut HashMap::new());
        let is_old = self.old.snapshots_of(&self.graph[signature.0].id).contains(&key.as_str());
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
        scope: &Scope<'a>,
        name: &'a Name,
        spelt: &mut HashMap<&'a Name, String>,
    ) -> String {
        let slot = &scope[name];
        match (slot.target, slot.old.or(spelt.get(name).map(String::as_str))) {
            (Some(Target::Snapshot(known)), _) => return self.list[known].key.clone(),
            (Some(Target::Link(folder)), _) => {
                return format!(
                    "{name}@{}",
                    self.graph[folder].id.origin.folder().unwrap_or_default().replace('/', "+")
                );
            }
            (None, Some(key)) => return key.into(),
            (None, None) => {}
        }
        let bare = self.bare_key(slot.package);
        spelt.insert(name, bare.clone());
        let peers: BTreeSet<String> = self
            .offered(scope, slot.package)
            .map(|(peer, _)| self.spell(scope, &peer.name, spelt))
            .collect();
        let mut suffix: String = peers.iter().map(|peer| format!("({peer})")).collect();
        if suffix.len() > LONGEST_SUFFIX {
            suffix = format!("({:.32})", Hash::of(&suffix[1..suffix.len() - 1]).hex());
        }
        let key = bare + &keys::patch_suffix(&self.graph[slot.package]) + &suffix;
        spelt.insert(name, key.clone());
        key
    }
}
