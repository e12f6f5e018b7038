//! What the root and the members ask for themselves, and how that bears on one another and on the
//! rest.

use std::collections::{HashMap, HashSet};

use super::Resolver;
use super::need::Need;
use crate::graph::{Origin, PackageIndex};
use crate::project::Project;
use crate::spec::{DependencyKind, Name, Range, Spec, Version, parse_version};

#[derive(Default)]
pub struct DirectDependencies {
    /// By real name: what the importers ask for, with the one that decides most first.
    ranges: HashMap<Name, Vec<Range>>,
    /// The names that an importer no longer has as the lock has them.
    moved: HashSet<Name>,
    /// The nodes that took the place of a lower version.
    raised: HashMap<Name, Vec<PackageIndex>>,
    /// The names that the project takes from a tarball, a repository or a folder, with the nodes
    /// that it has so far.
    forks: HashMap<Name, Vec<PackageIndex>>,
}

/// What one importer wants of a name.
struct Demand<'a> {
    exact: Option<Version>,
    text: &'a str,
    range: Range,
}

impl DirectDependencies {
    pub fn of(project: &Project) -> Self {
        let mut direct = Self::default();
        for dependency in project.members.iter().flat_map(|member| &member.manifest.dependencies) {
            if let Ok(Spec::Archive(_) | Spec::Link { .. }) = Spec::parse(&dependency.spec)
                && let Ok(name) = Name::parse(&dependency.name)
            {
                direct.forks.insert(name, Vec::new());
            }
        }
        direct
    }

    pub fn fork_names(&self) -> impl Iterator<Item = &Name> {
        self.forks.keys()
    }

    pub fn may_have_fork(&self, name: &Name) -> bool {
        self.forks.contains_key(name)
    }

    pub fn forks_of(&self, name: &Name) -> &[PackageIndex] {
        self.forks.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn has_moved(&self, name: &Name) -> bool {
        self.moved.contains(name)
    }

    pub fn raised(&self, name: &Name) -> &[PackageIndex] {
        self.raised.get(name).map_or(&[], Vec::as_slice)
    }
}

impl Resolver<'_> {
    /// Whether an importer takes a name from those that use it, so that its own copy should be
    /// theirs.
    pub(super) fn has_as_peer(&self, node: PackageIndex, name: &Name) -> bool {
        let Some(member) = self.importer(node) else { return false };
        let mut entries = member.manifest.dependencies.iter();
        entries.any(|entry| entry.kind == DependencyKind::Peer && entry.name == name.as_str())
    }

    /// Looks at all importers' needs before any is met, so that the members' order decides nothing.
    pub(super) fn compare_importers(&mut self) {
        let mut demands: HashMap<Name, Vec<Demand>> = HashMap::new();
        let mut moved = HashSet::new();
        for importer in self.graph.indexes() {
            let node = &self.nodes[importer];
            for need in &node.needs {
                let locked = self.pins.locked_edge(node.entry, need.name()).first();
                let has_same_spec = locked.is_some_and(|edge| need.is_as_locked(edge));
                let Some(Spec::Registry { alias_of, want }) = &need.spec else {
                    if !has_same_spec {
                        moved.insert(need.name().clone());
                    }
                    continue;
                };
                let name = alias_of.as_ref().unwrap_or(need.name());
                let mut own = None;
                if !self.policy.update.covers(name) {
                    own = self.own_pin(importer, need, name, want).map(|pin| &pin.id);
                }
                let before = locked.and_then(|edge| edge.pin.as_ref()).map(|pin| &pin.id);
                let before = before.filter(|id| id.origin == Origin::Registry);
                let is_kept_peer = has_same_spec
                    && need.is_for_peer()
                    && locked.is_some_and(|edge| edge.is_kept || edge.pin.is_none())
                    && !self.policy.update.covers(name);
                if is_kept_peer {
                    continue;
                }
                if own != before || (own.is_none() && !has_same_spec) {
                    moved.insert(name.clone());
                }

                let exact = match own {
                    Some(own) if !self.has_as_peer(importer, name) => Some(own.version.clone()),
                    _ => parse_version(&need.text),
                };
                let range = match &exact {
                    Some(version) => Range::parse(&version.to_string()),
                    None => want.range().cloned(),
                };
                if let Some(range) = range {
                    let demand = Demand { exact, text: &need.text, range };
                    demands.entry(name.clone()).or_default().push(demand);
                }
            }
        }
        for (name, mut demands) in demands.into_iter().filter(|(_, demands)| demands.len() > 1) {
            demands.sort_by(|a, b| (&b.exact, b.text).cmp(&(&a.exact, a.text)));
            demands.dedup_by(|a, b| a.range == b.range);
            self.direct.ranges.insert(name, demands.into_iter().map(|it| it.range).collect());
        }
        // Another tool's lock is followed to the letter, and a frozen one has nothing that moves.
        if !self.policy.frozen && self.pins.imported_from.is_none() {
            self.direct.moved = moved;
        }
    }

    /// As many of the other importers' ranges as one version could fit along with an importer's
    /// own.
    pub(super) fn ranges_to_share(&self, from: PackageIndex, need: &Need) -> Vec<Range> {
        let mut shared: Vec<Range> = Vec::new();
        let Some(Spec::Registry { alias_of, want }) = &need.spec else { return shared };
        let name = alias_of.as_ref().unwrap_or(need.name());
        // An update gives the others the version that `outdated` calls wanted.
        if !self.is_importer(from)
            || (self.policy.update.covers(name) && !self.has_as_peer(from, name))
        {
            return shared;
        }
        let Some(own) = want.range() else { return shared };
        for range in self.direct.ranges.get(name).into_iter().flatten() {
            if range != own && shared.iter().chain([own]).all(|taken| taken.intersects(range)) {
                shared.push(range.clone());
            }
        }
        shared
    }

    /// Notes a fork or a raised version that an importer has just got.
    pub(super) fn note_direct(&mut self, from: PackageIndex, need: &Need, target: PackageIndex) {
        let package = &self.graph[target];
        if !self.is_importer(from) {
            return;
        }
        let id = &package.id;
        let is_named_by_path = matches!(need.spec, Some(Spec::Link { .. }));
        if is_named_by_path || (package.has_archive() && id.origin != Origin::Registry) {
            self.direct.forks.entry(need.name().clone()).or_default().push(target);
            return;
        }
        let edges = self.pins.locked_edge(self.nodes[from].entry, need.name());
        let mut before = edges.iter().flat_map(|edge| &edge.pin);
        if !self.policy.frozen
            && before.any(|pin| pin.id.name == id.name && pin.id.version < id.version)
        {
            self.direct.raised.entry(id.name.clone()).or_default().push(target);
        }
    }
}
