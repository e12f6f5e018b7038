//! Finds the peers that came out of range in one walk, and what the next walk is to do about each.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::Resolver;
use super::versions::fits_all;
use crate::graph::{Edge, EdgeKind, Origin, PackageId, PackageIndex, PeerUse};
use crate::spec::{DependencyKind, Name, Range, Spec, Version, Want};

/// How many versions of one package are looked at for one whose own peer fits.
const MOST_VERSIONS_TRIED: usize = 200;

/// A dependent, and the name of one of its edges.
type EdgeKey = (PackageId, Name);

/// What earlier walks have found out.
#[derive(Default)]
pub struct Remedies {
    /// Further ranges that an edge's version has to fit.
    narrowed: HashMap<EdgeKey, Vec<Range>>,
    /// The peers of which an edge's target gets a copy of its own.
    own_peers: HashMap<EdgeKey, BTreeSet<Name>>,
    /// No narrowing is tried twice, so the walks come to an end.
    tried: HashSet<(EdgeKey, Vec<String>)>,
}

impl Remedies {
    pub fn narrowed(&self, dependent: &PackageId, name: &Name) -> Option<&[Range]> {
        if self.narrowed.is_empty() {
            return None;
        }
        self.narrowed.get(&(dependent.clone(), name.clone())).map(Vec::as_slice)
    }

    pub fn own_peers(&self, dependent: &PackageId, name: &Name) -> Vec<Name> {
        if self.own_peers.is_empty() {
            return Vec::new();
        }
        let names = self.own_peers.get(&(dependent.clone(), name.clone()));
        names.into_iter().flatten().cloned().collect()
    }

    pub fn lacks(&self, remedy: &Remedy) -> bool {
        match remedy {
            Remedy::Narrow(edge, specs) => !self.tried.contains(&(edge.clone(), specs.clone())),
            Remedy::OwnPeer(edge, peer) => !self.own_peers(&edge.0, &edge.1).contains(peer),
        }
    }

    pub fn extend(&mut self, found: Vec<Remedy>) {
        for remedy in found {
            match remedy {
                Remedy::Narrow(edge, specs) => {
                    self.narrowed.insert(edge.clone(), ranges_of(&specs));
                    self.tried.insert((edge, specs));
                }
                Remedy::OwnPeer(edge, peer) => {
                    self.own_peers.entry(edge).or_default().insert(peer);
                }
            }
        }
    }
}

pub enum Remedy {
    Narrow(EdgeKey, Vec<String>),
    OwnPeer(EdgeKey, Name),
}

fn ranges_of(specs: &[String]) -> Vec<Range> {
    specs.iter().filter_map(|spec| Range::parse(spec)).collect()
}

/// One edge, and all that take its target as a peer.
pub(super) struct SharedCopy<'a> {
    pub provider: PackageIndex,
    pub edge: &'a Edge,
    pub copy: &'a PackageId,
    pub takers: Vec<Taker<'a>>,
}

pub(super) struct Taker<'a> {
    pub used: PeerUse<'a>,
    /// The spec in effect.
    pub spec: String,
    /// Whether an override below some parent has given that spec.
    pub is_overridden: bool,
    pub fits: bool,
}

impl SharedCopy<'_> {
    /// The position of a taker, and those of the takers that hand the copy on to it.
    fn way_to(&self, taker: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(taker), |at| self.takers[*at].used.through)
    }

    fn specs_of(&self, takers: impl IntoIterator<Item = usize>) -> Vec<String> {
        let specs: BTreeSet<&String> = takers.into_iter().map(|it| &self.takers[it].spec).collect();
        specs.into_iter().cloned().collect()
    }
}

impl Resolver<'_> {
    /// `None` if any copy will do: the project has allowed it, or has overridden the name for all.
    fn taker<'g>(
        &self,
        provider: PackageIndex,
        copy: &PackageId,
        used: PeerUse<'g>,
    ) -> Option<Taker<'g>> {
        let peer = used.peer;
        let overriding = self.override_for(used.package, &peer.name, &peer.spec);
        if overriding.is_some() && overriding == self.override_for(provider, &peer.name, &peer.spec)
        {
            return None;
        }
        let is_overridden = overriding.is_some();
        let spec = overriding.unwrap_or_else(|| peer.spec.clone());
        let is_unversioned =
            copy.origin != Origin::Registry && copy.version == Version::new(0, 0, 0);
        let fits = match Range::parse(&spec) {
            Some(range) => is_unversioned || range.accepts(&copy.version),
            None => !is_overridden,
        };
        if !fits
            && self.project.allows_peer(&self.graph[used.package].id, &peer.name, &copy.version)
        {
            return None;
        }
        Some(Taker { used, spec, is_overridden, fits })
    }

    /// The copies that are out of some taker's range.
    pub(super) fn conflicts(&self) -> Vec<SharedCopy<'_>> {
        let graph = &self.graph;
        let mut conflicts = Vec::new();
        for provider in graph.indexes() {
            for (name, uses) in graph.peer_uses(provider) {
                let Some(edge) = graph[provider].edge(name.as_str()) else { continue };
                let Some(copy) = edge.target.map(|copy| &graph[copy].id) else { continue };
                let mut takers = Vec::with_capacity(uses.len());
                for used in uses {
                    let content =
                        Taker { used, spec: "any".into(), is_overridden: false, fits: true };
                    takers.push(self.taker(provider, copy, used).unwrap_or(content));
                }
                if takers.iter().any(|taker| !taker.fits) {
                    conflicts.push(SharedCopy { provider, edge, copy, takers });
                }
            }
        }
        conflicts
    }

    /// Whether an edge leads where the lock has it.
    fn is_locked_edge(&self, from: PackageIndex, name: &Name) -> bool {
        let Some(target) = self.target_of(from, name) else { return false };
        if self.policy.update.covers(name) {
            return false;
        }
        let edges = self.pins.locked_edge(self.nodes[from].entry, name);
        edges.iter().flat_map(|edge| &edge.pin).any(|pin| pin.id == self.graph[target].id)
            || (self.pins.imported_from.is_some() && self.nodes[target].entry.is_some())
    }

    /// A conflict that the lock has had stays as it is, until one of its names is updated.
    fn is_new_misfit(&self, shared: &SharedCopy, position: usize) -> bool {
        let taker = &shared.takers[position];
        if taker.fits {
            return false;
        }
        let mut way = shared.way_to(position).map(|at| &shared.takers[at].used);
        (taker.is_overridden && self.pins.imported_from.is_none())
            || !self.is_locked_edge(shared.provider, &shared.edge.name)
            || way.any(|step| !self.is_locked_edge(step.dependent, step.name))
    }

    /// The real name and the range of an edge whose version is Ara's to pick. A dependency that is
    /// locked stays, but a peer may move.
    fn free_choice(&self, from: PackageIndex, edge: &Edge) -> Option<(Name, Want)> {
        let Ok(Spec::Registry { alias_of, want }) = Spec::parse(edge.effective_spec()) else {
            return None;
        };
        let name = alias_of.unwrap_or_else(|| edge.name.clone());
        let target = &self.graph[edge.target?].id;
        let is_own_peer = edge.is(DependencyKind::Peer) && self.graph[from].is_stored();
        let mut pins = self.edge_pins(from, &edge.name).iter().flat_map(|edge| &edge.pin);
        let is_pinned = pins.any(|pin| pin.id == *target)
            || (self.pins.imported_from.is_some() && self.nodes[edge.target?].entry.is_some());
        let is_fixed = if is_own_peer || !edge.is_for_peer() {
            is_pinned && !self.policy.update.covers(&name)
        } else {
            edge.is_kept
        };
        let is_users = target.origin != Origin::Registry && edge.kind != EdgeKind::Supplied;
        if is_fixed || is_users || want.range().is_none() { None } else { Some((name, want)) }
    }

    /// Whether some version is in `want` and in all of `specs`. The registry is asked last.
    fn has_version(&self, name: &Name, want: &Want, specs: &[String]) -> bool {
        let ranges = ranges_of(specs);
        let Some(own) = want.range() else { return false };
        if !ranges.iter().all(|range| range.intersects(own)) {
            return false;
        }
        let fits = |version: &Version| own.accepts(version) && fits_all(&ranges, version);
        let in_graph = self.by_name.get(name).into_iter().flatten().map(|it| &self.graph[*it].id);
        let mut known = self.pins.versions_of(name).iter().map(|pin| &pin.id).chain(in_graph);
        known.any(|id| fits(&id.version))
            || self
                .sources
                .metadata
                .pick_preferring(name, want, &fits)
                .is_ok_and(|it| fits(&it.version))
    }

    /// `None` if it was tried, and has not helped.
    fn narrowing(&self, from: PackageIndex, name: &Name, specs: Vec<String>) -> Option<Remedy> {
        let remedy = Remedy::Narrow((self.graph[from].id.clone(), name.clone()), specs);
        if self.remedies.lacks(&remedy) { Some(remedy) } else { None }
    }

    /// `None` if nothing that fits the taker exists.
    fn own_copy(&self, taker: &Taker) -> Option<Remedy> {
        let PeerUse { dependent, name, peer, .. } = taker.used;
        let exists = || {
            let want = Want::Range(Range::parse(&taker.spec)?);
            Some(self.has_version(&peer.name, &want, &[]))
        };
        if !taker.is_overridden && exists() != Some(true) {
            return None;
        }
        Some(Remedy::OwnPeer((self.graph[dependent].id.clone(), name.clone()), peer.name.clone()))
    }

    /// For a taker that is itself only a supplied peer: another version of it, which can do with
    /// the copy.
    fn other_version(&self, shared: &SharedCopy, taker: &Taker) -> Option<Remedy> {
        let PeerUse { dependent, name: edge_name, peer, .. } = taker.used;
        let edge = self.graph[dependent].edge(edge_name.as_str()).filter(|it| it.is_for_peer())?;
        let (name, want) = self.free_choice(dependent, edge)?;
        let uses = self.graph.peer_uses(dependent).remove(edge_name).unwrap_or_default();
        let ranges: Vec<Range> = uses.iter().filter_map(|it| Range::parse(&it.peer.spec)).collect();
        let accepts_copy =
            |spec: &str| Range::parse(spec).is_none_or(|it| it.accepts(&shared.copy.version));
        let exactly =
            |version: &Version| self.narrowing(dependent, edge_name, vec![version.to_string()]);

        // What an earlier run has found needs no registry.
        for pin in self.edge_pins(dependent, edge_name).iter().flat_map(|edge| &edge.pin) {
            if let Some(locked) = self.pins.known(pin.entry)
                && !self.policy.update.covers(&name)
                && fits_all(&ranges, &pin.id.version)
                && locked.peer(&peer.name).is_none_or(|its| accepts_copy(&its.spec))
            {
                return exactly(&pin.id.version);
            }
        }
        let mut passed_over = HashSet::new();
        while passed_over.len() < MOST_VERSIONS_TRIED {
            let is_left =
                |version: &Version| !passed_over.contains(version) && fits_all(&ranges, version);
            let release = self.sources.metadata.pick_preferring(&name, &want, &is_left).ok()?;
            if !is_left(&release.version) {
                return None;
            }
            let mut entries = release.manifest.dependencies.iter();
            let its =
                entries.find(|it| it.kind == DependencyKind::Peer && it.name == peer.name.as_str());
            if its.is_none_or(|its| accepts_copy(&its.spec))
                && let Some(remedy) = exactly(&release.version)
            {
                return Some(remedy);
            }
            passed_over.insert(release.version);
        }
        None
    }

    /// For a supplied copy that cannot fit all: as many as can share it do, each with those that it
    /// hands it on to, and the others get their own.
    fn divide(&self, shared: &SharedCopy, name: &Name) -> Vec<Remedy> {
        let takers = &shared.takers;
        let top_of = |position: usize| shared.way_to(position).last();
        let mut branches: Vec<Vec<usize>> = Vec::new();
        for top in (0..takers.len()).filter(|top| takers[*top].used.through.is_none()) {
            branches.push((0..takers.len()).filter(|it| top_of(*it) == Some(top)).collect());
        }
        branches.sort_by_key(|branch| {
            let is_content = |position: &usize| !self.is_new_misfit(shared, *position);
            (takers[branch[0]].used.peer.optional, !branch.iter().all(is_content))
        });

        let mut remedies = Vec::new();
        let mut sharing: Vec<usize> = Vec::new();
        let can_share = |sharing: &[usize], more: &[usize]| {
            let mut specs = shared.specs_of(sharing.iter().chain(more).copied());
            if shared.edge.kind != EdgeKind::Supplied {
                specs.push(shared.edge.effective_spec().to_owned());
            }
            let first = sharing.iter().chain(more).find_map(|it| Range::parse(&takers[*it].spec));
            first.is_none_or(|first| self.has_version(name, &Want::Range(first), &specs))
        };
        for branch in branches {
            if can_share(&sharing, &branch) {
                sharing.extend(branch);
            } else if !sharing.is_empty() {
                remedies.extend(self.own_copy(&takers[branch[0]]));
            } else {
                for position in branch {
                    if takers[position].used.through.is_some_and(|it| !sharing.contains(&it)) {
                        continue;
                    }
                    if can_share(&sharing, &[position]) {
                        sharing.push(position);
                    } else {
                        remedies.extend(self.own_copy(&takers[position]));
                    }
                }
            }
        }
        remedies.extend(self.narrowing(
            shared.provider,
            &shared.edge.name,
            shared.specs_of(sharing),
        ));
        remedies
    }

    fn remedies_for(&self, shared: &SharedCopy) -> Vec<Remedy> {
        let SharedCopy { provider, edge, takers, .. } = shared;
        let positions =
            Vec::from_iter((0..takers.len()).filter(|it| self.is_new_misfit(shared, *it)));
        let misfits: Vec<&Taker> = positions.iter().map(|position| &takers[*position]).collect();
        if misfits.is_empty() {
            return Vec::new();
        }
        let choice = self.free_choice(*provider, edge);
        let specs = shared.specs_of(0..takers.len());
        if let Some((name, want)) = &choice
            && misfits.iter().all(|taker| Range::parse(&taker.spec).is_some())
            && self.has_version(name, want, &specs)
            && let Some(remedy) = self.narrowing(*provider, &edge.name, specs)
        {
            return vec![remedy];
        }

        // What the user has asked for by an override holds whatever the dependent has.
        let mut overridden = misfits.iter().filter(|taker| taker.is_overridden);
        if let Some(remedy) = overridden.find_map(|taker| self.own_copy(taker)) {
            return vec![remedy];
        }
        if let Some(remedy) = misfits.iter().find_map(|taker| self.other_version(shared, taker)) {
            return vec![remedy];
        }
        let is_for_others = |edge: &Edge| {
            edge.kind == EdgeKind::Supplied
                || (edge.is(DependencyKind::Peer) && self.graph[*provider].is_stored())
        };
        match choice {
            _ if !self.installs_peers() => Vec::new(),
            // A manifest has put a copy beside its own dependencies, but not beside their peers.
            _ if !is_for_others(edge) => {
                let is_unasked = |position: &usize| {
                    let top = shared.way_to(*position).last().map(|top| takers[top].used.name);
                    top.and_then(|name| self.graph[*provider].edge(name.as_str()))
                        .is_some_and(is_for_others)
                };
                let unasked = positions.into_iter().filter(is_unasked);
                unasked.filter_map(|it| self.own_copy(&takers[shared.way_to(it).last()?])).collect()
            }
            Some((name, _)) => self.divide(shared, &name),
            None => misfits.into_iter().filter_map(|taker| self.own_copy(taker)).collect(),
        }
    }

    pub(super) fn find_remedies(&self) -> Vec<Remedy> {
        self.conflicts().iter().flat_map(|shared| self.remedies_for(shared)).collect()
    }
}
