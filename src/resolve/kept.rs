//! The choices of another tool's lock that Ara's own rules would not make. They stay all the same.

use super::need::{Need, Requirement};
use super::notes::Cause;
use super::{Choice, Node, Resolver, node_of};
use crate::config;
use crate::error::Result;
use crate::graph::{EdgeKind, Origin, Package, PackageId, PackageIndex, Peer};
use crate::lock::{EdgePin, Pin};
use crate::project::{Member, OverrideScope};
use crate::spec::{DependencyKind, Name, Spec, Want};

impl<'a> Resolver<'a> {
    /// The pins of an edge that hold whatever Ara's rules say, until the name is updated or the
    /// project moves it.
    pub(super) fn kept_pins(
        &self,
        from: PackageIndex,
        name: &Name,
    ) -> impl Iterator<Item = &'a EdgePin> + use<'a> {
        let has_lapsed = self.policy.update.covers(name) || self.direct.has_moved(name);
        let pins = if has_lapsed { &[] } else { self.edge_pins(from, name) };
        pins.iter().filter(|edge| edge.is_kept)
    }

    /// The optional peers of an importer that another tool has installed for it.
    pub(super) fn kept_optional_peers(
        &self,
        node: PackageIndex,
        member: &Member,
    ) -> Vec<Requirement> {
        let mut kept = Vec::new();
        for peer in &member.manifest.dependencies {
            let Ok(name) = Name::parse(&peer.name) else { continue };
            if peer.kind != DependencyKind::Peer || !self.is_optional_peer_of_importer(node, &name)
            {
                continue;
            }
            let is_for_it =
                |edge: &EdgePin| edge.pin.is_some() && edge.spec.as_ref() == Some(&peer.spec);
            if self.kept_pins(node, &name).any(is_for_it) && !self.has_supplied(node, &name) {
                let kind = EdgeKind::Declared(peer.kind);
                kept.push(Requirement { name, spec: peer.spec.clone(), kind });
            }
        }
        kept
    }

    pub(super) fn is_optional_peer_of_importer(&self, node: PackageIndex, name: &Name) -> bool {
        self.importer(node).is_some_and(|member| {
            member.manifest.optional_peers.iter().any(|it| it == name.as_str())
        })
    }

    /// The peers for which Yarn's lock has the package that an override names. Nothing else may
    /// lead to that.
    pub(super) fn peers_in_resolutions(
        &self,
        package: &Package,
        scope: &OverrideScope,
    ) -> Vec<Name> {
        let is_locked = |peer: &&Peer| {
            let spec = self.overrides.replacement(scope, peer.name.as_str(), &peer.spec);
            spec.is_some_and(|spec| self.pins.of_spec(&peer.name, &spec).is_some())
        };
        package.peers.iter().filter(is_locked).map(|peer| peer.name.clone()).collect()
    }

    /// Whether a need has a kept pin, and the override that it was made for is still there.
    pub(super) fn is_still_kept(&self, from: PackageIndex, need: &Need) -> bool {
        self.kept_pins(from, need.name()).any(|edge| !edge.was_replaced || need.is_replaced)
    }

    fn is_overridden(&self, from: PackageIndex, need: &Need) -> bool {
        need.is_replaced && self.override_for(from, need.name(), &need.written.spec).is_some()
    }

    /// Whether the other tool may have made its lock without the override of a need, as when that
    /// stands in a field which it does not read.
    fn is_override_unheeded(&self, from: PackageIndex, need: &Need) -> bool {
        let name = need.name();
        let is_unread = self.pins.overridden.as_ref().is_some_and(|it| !it.contains(name.as_str()));
        // A dependency that is a peer too gets its dependent's copy, whatever the override.
        let is_peer_too = !need.is_for_peer()
            && self.graph[from].peer(name).is_some()
            && self.pins.imported(self.nodes[from].entry).is_some_and(|it| it.has_peers);
        (is_unread || is_peer_too) && self.is_overridden(from, need)
    }

    /// `None` if no kept pin decides the need.
    pub(super) fn kept_choice(
        &mut self,
        from: PackageIndex,
        need: &Need,
    ) -> Result<Option<Choice>> {
        let name = need.name();
        let is_unheeded = self.is_override_unheeded(from, need);
        let is_for_need = |edge: &&EdgePin| {
            need.is_as_locked(edge)
                || (is_unheeded && edge.spec.as_ref() == Some(&need.written.spec))
        };
        let Some(edge) = self.kept_pins(from, name).find(is_for_need) else { return Ok(None) };
        let Some(pin) = &edge.pin else {
            let is_own = self.graph[from].is_stored() && !need.is_supplied();
            return Ok(if is_own { Some(Choice { target: None, is_kept: true }) } else { None });
        };

        let defies_override = is_unheeded || (edge.was_replaced && self.is_overridden(from, need));
        if defies_override && pin.id.origin == Origin::Registry && pin.id.name == *name {
            let fits = match &need.spec {
                Some(Spec::Registry { alias_of: None, want: Want::Range(range) }) => {
                    range.accepts(&pin.id.version)
                }
                _ => false,
            };
            if !fits {
                self.notes.add(Cause::Unheeded, name.to_string());
                return Ok(Some(Choice::kept(self.node_of_version(from, need, pin)?)));
            }
        }
        if need.is_for_peer() && self.graph[from].is_stored() {
            return Ok(self.pinned_node(from, need, pin)?.map(Choice::kept));
        }
        match &need.spec {
            Some(Spec::Registry { alias_of, want }) => {
                self.kept_for_range(from, need, alias_of.as_ref(), want, pin)
            }
            _ => Ok(None),
        }
    }

    fn kept_for_range(
        &mut self,
        from: PackageIndex,
        need: &Need,
        alias_of: Option<&Name>,
        want: &Want,
        pin: &Pin,
    ) -> Result<Option<Choice>> {
        let name = need.name();
        // What the user wrote, in a manifest or an override, outranks the lock. But a member's peer
        // may be the copy that the root has, in range or not.
        let is_peer = need.is(DependencyKind::Peer) || self.graph[from].peer(name).is_some();
        let is_binding = (self.is_folder(from) && !is_peer) || need.is_replaced;
        let fits = |id: &PackageId| want.range().is_none_or(|range| range.accepts(&id.version));
        let member = if alias_of.is_none() { self.linked_member(name, want) } else { None };
        let is_fork = pin.entry.is_some_and(|entry| self.by_entry.contains_key(&entry));
        if pin.id.origin == Origin::Registry && !is_fork {
            // It keeps its own copy of what is a peer too. An import decides that later.
            let keeps_own =
                self.pins.imported_from.is_none() && self.graph[from].peer(name).is_some();
            let is_usual = fits(&pin.id) && member.is_none() && !keeps_own;
            let is_other_package = pin.id.name != *alias_of.unwrap_or(name);
            if is_usual || is_other_package || (is_binding && !fits(&pin.id)) {
                return Ok(None);
            }
        }
        let Some(node) = self.pinned_node(from, need, pin)? else { return Ok(None) };
        let is_in_range = fits(&self.graph[node].id);
        if is_binding && !is_in_range {
            return Ok(None);
        }
        let is_usual = member == Some(node)
            || (is_in_range && is_fork && self.direct.forks_of(name).contains(&node));
        Ok(Some(Choice { target: Some(node), is_kept: !is_usual }))
    }

    /// The node that a pin names. A lock may not send a dependency to a place that no manifest
    /// names, so a folder, a tarball or a repository has to be in the graph already.
    pub(super) fn pinned_node(
        &mut self,
        from: PackageIndex,
        need: &Need,
        pin: &Pin,
    ) -> Result<Option<PackageIndex>> {
        if let Some(path) = pin.id.origin.folder() {
            if let Some(member) = self.project.member_at(path) {
                return self.member_node(from, need, member).map(Some);
            }
            let dir = config::path_from(&self.project.root, path);
            let with_dependencies = self.by_folder.get(&(dir.clone(), true));
            return Ok(with_dependencies.or_else(|| self.by_folder.get(&(dir, false))).copied());
        }
        if let Some(node) = pin.entry.and_then(|entry| self.by_entry.get(&entry)) {
            return Ok(Some(*node));
        }
        // A peer is a copy that is there anyway, whatever overrides hold for those that take it.
        let mut copies = self.by_name.get(&pin.id.name).into_iter().flatten();
        let is_as_locked = |node: &&PackageIndex| {
            let Node { entry, own_peers, .. } = &self.nodes[**node];
            entry.is_some()
                && *entry == pin.entry
                && *own_peers == self.own_peers(from, need, pin.entry)
        };
        if need.is_for_peer()
            && let Some(node) = copies.find(is_as_locked)
        {
            return Ok(Some(*node));
        }
        match &pin.id.origin {
            Origin::Registry => self.node_of_version(from, need, pin).map(Some),
            Origin::Injected { path } if self.project.member_at(path).is_some() => {
                self.injected_node(from, need, path, pin.entry).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Whether another tool's lock serves a dependency from what some other package bundles.
    pub(super) fn uses_bundled(&self, from: PackageIndex, name: &Name) -> bool {
        self.pins.imported(self.nodes[from].entry).is_some_and(|it| it.bundled_needs.contains(name))
    }

    /// Notes an edge that an import could not keep.
    pub(super) fn note_difference(
        &mut self,
        from: PackageIndex,
        need: &Need,
        target: PackageIndex,
    ) {
        let name = need.name();
        let is_locked = self.is_importer(from) || self.nodes[from].entry.is_some();
        if self.pins.imported_from.is_none() || !is_locked || self.policy.update.covers(name) {
            return;
        }
        if self.uses_bundled(from, name) {
            return;
        }
        let found = &self.graph[target];
        let entry = self.nodes[target].entry;
        let is_same = |pin: &Pin| {
            let folder = found.id.origin.folder();
            pin.id == found.id
                || (folder.is_some() && pin.id.origin.folder() == folder)
                || (entry.is_some() && pin.entry == entry)
        };
        // Yarn's lock has one entry for a spec, which an override need not share.
        let is_by_spec = self.pins.imported(self.nodes[from].entry).is_some_and(|it| !it.has_peers);
        if need.is_replaced
            && is_by_spec
            && self.pins.of_spec(name, &need.text).is_some_and(|it| is_same(it))
        {
            return;
        }
        let pins = || self.edge_pins(from, name).iter().filter_map(|edge| edge.pin.as_deref());
        let instead = match pins().next() {
            Some(_) if pins().any(is_same) => return,
            Some(pin) => format!(", not {}", pin.id),
            None if entry.is_some() || !found.is_stored() => return,
            // npm leaves other platforms' packages out of a lock now and then, and no machine
            // should go without its own.
            None if found.platform.is_limited() && need.is(DependencyKind::Optional) => return,
            None => String::new(),
        };
        let dependent = &self.graph[from].id;
        let difference = format!("{dependent} gets {} for {name}@{}{instead}", found.id, need.text);
        self.differences.push(difference);
    }

    /// Whether another tool's lock has a dependency that a manifest has lost since.
    pub(super) fn has_dropped_needs(&self) -> bool {
        for index in self.project.member_indexes() {
            let node = node_of(index);
            let entry = self.nodes[node].entry;
            let Some(imported) = self.pins.imported(entry) else { continue };
            for (name, ..) in &imported.needs {
                // The first version of npm's lock does not tell the project's own dependencies from
                // hoisted ones.
                let was_asked =
                    self.pins.locked_edge(entry, name).iter().any(|it| it.spec.is_some());
                if was_asked
                    && self.project.members[index].manifest.dependency(name.as_str()).is_none()
                    && self.graph[node].edge(name.as_str()).is_none()
                {
                    return true;
                }
            }
        }
        false
    }
}
