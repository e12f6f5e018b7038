//! Peers: a dependent supplies the ones that its dependencies need and it did not ask for itself.

use std::collections::{BTreeMap, BTreeSet};

use super::notes::Cause;
use super::{Ask, Choice, Need, Node, Resolver};
use crate::error::{Error, Result};
use crate::graph::{Edge, EdgeKind, Origin};
use crate::spec::{Name, Range, Spec, Version};
use crate::ui;

pub fn peer_error(conflicts: Vec<String>) -> Error {
    Error::new("peers are out of range, which strict_peers forbids")
        .notes(conflicts)
        .hint("move to versions that agree, or settle it in `overrides`")
}

/// One warning for a copy that does not fit, given the line of the first package that wants another.
pub fn misfit_warning<'a>(
    first: String,
    copy: &str,
    others: impl Iterator<Item = &'a Name>,
) -> String {
    match ui::some_of(others, 3) {
        others if others.is_empty() => first,
        others => format!("{first}\n{copy} does not fit {others} either; --strict-peers lists all"),
    }
}

/// A peer that a node's dependencies need.
#[derive(Default)]
struct Unmet {
    /// Those of the packages that require it come first.
    specs: Vec<String>,
    is_required: bool,
    /// Whether a package that requires it is in no other tool's lock.
    is_new: bool,
    /// Whether one that requires it is in a lock that does not say what it got.
    is_unlisted: bool,
}

impl Resolver<'_> {
    pub(super) fn installs_peers(&self) -> bool {
        self.sources.settings.auto_install_peers && !self.sources.settings.legacy_peer_deps
    }

    pub(super) fn supply_peers(&mut self, node: usize) -> Result<()> {
        let mut left_out = BTreeSet::new();
        // A supplied package may have peers of its own.
        loop {
            let mut unmet = self.unmet_peers(node);
            unmet.retain(|name, _| !left_out.contains(name));
            if unmet.is_empty() {
                return Ok(());
            }
            for (name, unmet) in unmet {
                let ask = Ask { name, spec: unmet.specs[0].clone(), kind: EdgeKind::Supplied };
                let any = || self.need(node, Ask { spec: "*".into(), ..ask.clone() });
                let unusable =
                    ask.spec.starts_with("workspace:") || ask.spec.starts_with("catalog:");
                let need =
                    if unusable { any() } else { self.need(node, ask.clone()).or_else(|_| any()) }?;
                match self.supply(node, &need, &unmet).transpose() {
                    Some(choice) => self.connect(node, need, choice)?,
                    None => _ = left_out.insert(ask.name),
                }
            }
        }
    }

    /// `None` if the node gets no edge for the peer.
    fn supply(&mut self, node: usize, need: &Need, unmet: &Unmet) -> Result<Option<Choice>> {
        let name = &need.ask.name;
        let ranges: Vec<Range> = unmet.specs.iter().filter_map(|spec| Range::parse(spec)).collect();
        let is_overridden = need.replaced_by.is_some();
        let above = self.copy_above(node, name, &ranges).filter(|_| !is_overridden);
        let is_usual = unmet.is_required && self.installs_peers();

        let locked = match self.is_strict() {
            true => self.edge_pins(node, name).iter().find(|edge| need.is_as_locked(edge)),
            false => self.kept_pins(node, name).find(|edge| need.is_as_locked(edge)),
        };
        if let Some(edge) = locked {
            let Some(pin) = &edge.pin else {
                return Ok(Some(Choice { target: None, is_kept: above.is_some() })
                    .filter(|_| is_usual || self.is_strict()));
            };
            if let Some(target) = self.pinned_node(node, need, pin)? {
                let is_kept = !is_usual || !self.would_supply(node, need, above, target);
                return Ok(Some(Choice { target: Some(target), is_kept }));
            }
        }
        if !unmet.is_required {
            return Ok(above.map(|copy| Choice { target: Some(copy), is_kept: true }));
        }
        if let Some(lock) = self.pins.imported_from.filter(|_| !unmet.is_new) {
            let found =
                if unmet.is_unlisted { self.copy_in_lock(node, need, &ranges)? } else { None };
            if found.is_none() && self.installs_peers() && !self.project.ignores_missing_peer(name)
            {
                self.notes.add(Cause::PeerNotLocked { lock }, name.to_string());
            }
            return Ok(Some(Choice { target: found, is_kept: true }));
        }
        match above {
            _ if !self.installs_peers() && !self.is_strict() => Ok(None),
            _ if !self.installs_peers() && self.edge_pins(node, name).is_empty() => Ok(None),
            Some(copy) => Ok(Some(Choice::of(copy))),
            None => self.choose(node, need, if is_overridden { &[] } else { &ranges }).map(Some),
        }
    }

    /// Whether a locked peer would be chosen again with no pin that forces it.
    fn would_supply(&self, node: usize, need: &Need, above: Option<usize>, target: usize) -> bool {
        let id = &self.nodes[target].package.id;
        match (above, &need.spec) {
            (Some(copy), _) => copy == target,
            (None, Some(Spec::Registry { alias_of, want })) => {
                let name = alias_of.as_ref().unwrap_or(&need.ask.name);
                let own = self.own_pin(node, need, name, want);
                self.linked_member(name, want)
                    .map_or(own.is_some_and(|pin| pin.id == *id), |member| member == target)
            }
            (None, _) => false,
        }
    }

    /// What Node would find in the tree of a tool that installs no peers: the nearest copy, else one that is hoisted.
    fn copy_in_lock(
        &mut self,
        node: usize,
        need: &Need,
        ranges: &[Range],
    ) -> Result<Option<usize>> {
        let name = &need.ask.name;
        if let Some(copy) =
            self.copy_above(node, name, &[]).or(self.project.member_named(name.as_str()))
        {
            return Ok(Some(copy));
        }
        let fits = |version: &Version| ranges.iter().all(|range| range.accepts(version));
        let best = self
            .pins
            .versions_of(name)
            .iter()
            .max_by_key(|pin| (fits(&pin.id.version), &pin.id.version));
        best.map(|pin| self.node_of_version(node, need, pin)).transpose()
    }

    /// The peers of a node's dependencies that it neither has nor takes from its own dependent. An optional one
    /// counts only where an imported lock supplied it here.
    fn unmet_peers(&self, node: usize) -> BTreeMap<Name, Unmet> {
        let Node { package, entry, .. } = &self.nodes[node];
        let mut unmet: BTreeMap<Name, Unmet> = BTreeMap::new();
        for optional in [false, true] {
            for child in package.targets().map(|(_, target)| &self.nodes[target]) {
                for peer in child.package.open_peers().filter(|peer| peer.optional == optional) {
                    let name = &peer.name;
                    let passes_through = package.peer(name).is_some_and(|own| !own.optional);
                    let has_own = child.needs.iter().any(|need| need.ask.name == *name);
                    let was_supplied = || {
                        self.pins
                            .known(*entry)
                            .and_then(|known| known.edge(name.as_str()))
                            .is_some_and(|edge| edge.kind == EdgeKind::Supplied)
                            && self.edge_pins(node, name).iter().any(|edge| edge.is_kept)
                    };
                    let counts = !optional || unmet.contains_key(name) || was_supplied();
                    if !counts || passes_through || has_own || package.edge(name.as_str()).is_some()
                    {
                        continue;
                    }
                    let (wanted, listed) =
                        (unmet.entry(name.clone()).or_default(), self.pins.listed(child.entry));
                    wanted.specs.push(peer.spec.clone());
                    wanted.is_required |= !optional;
                    wanted.is_new |= !optional && listed.is_none();
                    wanted.is_unlisted |=
                        !optional && listed.is_some_and(|listed| !listed.has_peers);
                }
            }
        }
        unmet
    }

    /// The nearest copy of a name that a node is, or that it or its dependents have, if that fits.
    fn copy_above(&self, node: usize, name: &Name, ranges: &[Range]) -> Option<usize> {
        let itself = Some(node).filter(|node| self.nodes[*node].package.id.name == *name);
        let above = self.way_up(node).map(|(from, _)| *from).chain([0]);
        let copies = itself
            .into_iter()
            .chain(above.filter_map(|from| self.nodes[from].package.edge(name.as_str())?.target));
        copies.into_iter().find(|copy| {
            ranges.iter().all(|range| range.accepts(&self.nodes[*copy].package.id.version))
        })
    }

    /// The edge whose target a node's dependencies see under a name.
    fn provider(&self, node: usize, name: &Name) -> Option<(usize, &Edge)> {
        for at in std::iter::once(node).chain(self.way_up(node).map(|(from, _)| *from)) {
            let package = &self.nodes[at].package;
            match package.edge(name.as_str()) {
                Some(edge) => return Some((at, edge)),
                None if package.peers.iter().any(|peer| peer.name == *name) => {}
                None => break,
            }
        }
        None
    }

    /// Warns of each peer that gets a version out of its range; under `strict_peers`, fails.
    pub(super) fn check_peers(&mut self) -> Result<()> {
        // By the version that does not fit: those that want another, with their range and who gives it to them.
        let mut conflicts: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
        for (index, node) in self.nodes.iter().enumerate() {
            for child in node.package.targets().map(|(_, target)| &self.nodes[target]) {
                for peer in child.package.open_peers() {
                    let Some((owner, Edge { target: Some(copy), .. })) =
                        self.provider(index, &peer.name)
                    else {
                        continue;
                    };
                    let copy = &self.nodes[*copy].package.id;
                    let is_overridden = || {
                        self.overrides
                            .replacement(&child.scope, peer.name.as_str(), &peer.spec)
                            .is_some()
                    };
                    let is_unversioned =
                        copy.origin != Origin::Registry && copy.version == Version::new(0, 0, 0);
                    if !peer.fits(&copy.version)
                        && !is_overridden()
                        && !is_unversioned
                        && !self.project.allows_peer(&child.package.id, &peer.name, &copy.version)
                    {
                        let wanters = conflicts.entry((&peer.name, &copy.version)).or_default();
                        wanters
                            .entry(&child.package.id)
                            .or_insert((&peer.spec, &self.nodes[owner].package.id));
                    }
                }
            }
        }
        let strict = self.sources.settings.strict_peers;
        let mut lines = Vec::new();
        for ((name, version), wanters) in conflicts {
            let mut each = wanters.iter().map(|(wanter, (spec, owner))| {
                format!("{wanter} wants the peer {name}@{spec}, but gets {version} from {owner}")
            });
            match each.next() {
                Some(first) if !strict => {
                    let others = wanters.iter().skip(1).map(|(id, _)| &id.name);
                    lines.push(misfit_warning(first, &format!("{name}@{version}"), others));
                }
                first => lines.extend(first.into_iter().chain(each)),
            }
        }
        if strict && !lines.is_empty() {
            return Err(peer_error(lines));
        }
        lines.into_iter().for_each(|line| self.notes.say(line));
        Ok(())
    }
}
