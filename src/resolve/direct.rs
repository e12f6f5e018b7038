//! What the root and the members ask for themselves, and how that bears on one another and on the rest.

use std::collections::{HashMap, HashSet};

use super::{Need, Resolver};
use crate::graph::Origin;
use crate::project::Project;
use crate::spec::{DependencyKind, Name, Range, Spec, Version, parse_version};

#[derive(Default)]
pub struct Direct {
    /// By real name: what the importers ask for, with the one that decides most first.
    ranges: HashMap<Name, Vec<Range>>,
    /// The names that an importer no longer has as the lock has them.
    moved: HashSet<Name>,
    /// The nodes that took the place of a lower version.
    raised: HashMap<Name, Vec<usize>>,
    /// The names that the project takes from a tarball or a repository, with the nodes that it has so far.
    forks: HashMap<Name, Vec<usize>>,
}

/// What one importer wants of a name.
struct Asked<'a> {
    exact: Option<Version>,
    text: &'a str,
    range: Range,
}

impl Direct {
    pub fn of(project: &Project) -> Self {
        let all = project.members.iter().flat_map(|member| &member.manifest.dependencies);
        let forks =
            all.filter(|dependency| matches!(Spec::parse(&dependency.spec), Ok(Spec::Archive(_))));
        let forks = forks
            .filter_map(|dependency| Some((Name::parse(&dependency.name).ok()?, Vec::new())))
            .collect();
        Self { forks, ..Self::default() }
    }

    pub fn fork_names(&self) -> impl Iterator<Item = &Name> {
        self.forks.keys()
    }

    pub fn may_have_fork(&self, name: &Name) -> bool {
        self.forks.contains_key(name)
    }

    pub fn forks_of(&self, name: &Name) -> &[usize] {
        self.forks.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn has_moved(&self, name: &Name) -> bool {
        self.moved.contains(name)
    }

    pub fn raised(&self, name: &Name) -> &[usize] {
        self.raised.get(name).map_or(&[], Vec::as_slice)
    }
}

impl Resolver<'_> {
    /// Whether an importer takes a name from those that use it, so that its own copy should be theirs.
    pub(super) fn has_as_peer(&self, node: usize, name: &Name) -> bool {
        let mut entries = self
            .project
            .members
            .get(node)
            .into_iter()
            .flat_map(|member| &member.manifest.dependencies);
        entries.any(|entry| entry.kind == DependencyKind::Peer && entry.name == name.as_str())
    }

    /// Looks at all importers' needs before any is met, so that the members' order decides nothing.
    pub(super) fn compare_importers(&mut self) {
        let mut asked: HashMap<Name, Vec<Asked>> = HashMap::new();
        let mut moved = HashSet::new();
        for (importer, node) in self.nodes.iter().enumerate() {
            for need in &node.needs {
                let locked = self.pins.locked_edge(node.entry, &need.ask.name).first();
                let Some(Spec::Registry { alias_of, want }) = &need.spec else {
                    moved.extend(
                        locked
                            .is_none_or(|edge| !need.is_as_locked(edge))
                            .then(|| need.ask.name.clone()),
                    );
                    continue;
                };
                let name = alias_of.as_ref().unwrap_or(&need.ask.name);
                let own = self
                    .own_pin(importer, need, name, want)
                    .filter(|_| !self.policy.update.covers(name));
                let before = locked
                    .and_then(|edge| edge.pin.as_ref())
                    .filter(|pin| pin.id.origin == Origin::Registry);
                let is_as_before = match (&own, before) {
                    (None, None) => locked.is_some_and(|edge| need.is_as_locked(edge)),
                    (own, before) => own.as_ref().map(|pin| &pin.id) == before.map(|pin| &pin.id),
                };
                moved.extend((!is_as_before).then(|| name.clone()));

                let settled = own
                    .filter(|_| !self.has_as_peer(importer, name))
                    .map(|pin| pin.id.version.clone());
                let exact = settled.or_else(|| parse_version(&need.text));
                let range = exact
                    .as_ref()
                    .map_or(want.range().cloned(), |version| Range::parse(&version.to_string()));
                asked.entry(name.clone()).or_default().extend(range.map(|range| Asked {
                    exact,
                    text: &need.text,
                    range,
                }));
            }
        }
        for (name, mut ranges) in asked.into_iter().filter(|(_, ranges)| ranges.len() > 1) {
            ranges.sort_by(|a, b| (&b.exact, b.text).cmp(&(&a.exact, a.text)));
            ranges.dedup_by(|a, b| a.range == b.range);
            self.direct.ranges.insert(name, ranges.into_iter().map(|asked| asked.range).collect());
        }
        // Another tool's lock is followed to the letter, and a frozen one has nothing that moves.
        if !self.policy.frozen && self.pins.imported_from.is_none() {
            self.direct.moved = moved;
        }
    }

    /// As many of the other importers' ranges as one version could fit along with an importer's own.
    pub(super) fn ranges_to_share(&self, from: usize, need: &Need) -> Vec<Range> {
        let Some(Spec::Registry { alias_of, want }) =
            need.spec.as_ref().filter(|_| self.is_importer(from))
        else {
            return Vec::new();
        };
        let name = alias_of.as_ref().unwrap_or(&need.ask.name);
        // An update gives the others the version that `outdated` calls wanted.
        let may_share = !self.policy.update.covers(name) || self.has_as_peer(from, name);
        let (Some(own), Some(others), true) =
            (want.range(), self.direct.ranges.get(name), may_share)
        else {
            return Vec::new();
        };
        let mut shared: Vec<Range> = Vec::new();
        for range in others.iter().filter(|range| *range != own) {
            if shared.iter().chain([own]).all(|taken| taken.intersects(range)) {
                shared.push(range.clone());
            }
        }
        shared
    }

    /// Notes a fork or a raised version that an importer has just got.
    pub(super) fn note_direct(&mut self, from: usize, need: &Need, target: usize) {
        let package = &self.nodes[target].package;
        if !self.is_importer(from) || !package.is_stored() {
            return;
        }
        if package.id.origin != Origin::Registry {
            return self.direct.forks.entry(need.ask.name.clone()).or_default().push(target);
        }
        let mut before = self
            .pins
            .locked_edge(self.nodes[from].entry, &need.ask.name)
            .iter()
            .flat_map(|edge| &edge.pin);
        if !self.policy.frozen
            && before
                .any(|pin| pin.id.name == package.id.name && pin.id.version < package.id.version)
        {
            self.direct.raised.entry(package.id.name.clone()).or_default().push(target);
        }
    }
}
