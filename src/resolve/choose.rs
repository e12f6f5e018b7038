//! Finds the target of one need: a member, what is locked, what the graph already has, or what a source offers.

use std::path::Path;

use super::notes::Cause;
use super::{Choice, Need, Resolver};
use crate::config;
use crate::error::{Error, Kind, Result};
use crate::graph::{Origin, PackageId};
use crate::lock::{EdgePin, Pin};
use crate::project::has_manifest;
use crate::spec::{DependencyKind, Location, Name, Range, Spec, Want};

impl<'a> Resolver<'a> {
    /// `also` are further ranges that the version should fit if any does.
    pub(super) fn choose(&mut self, from: usize, need: &Need, also: &[Range]) -> Result<Choice> {
        let name = &need.ask.name;
        let Some(spec) = &need.spec else { return Ok(Choice::default()) };
        if let Some(id) = self.absent_folder(from, need) {
            return self.absent_node(from, &need.ask, id).map(Choice::of);
        }
        if let Some(choice) = self.kept_choice(from, need)? {
            return Ok(choice);
        }
        let asker = &self.nodes[from].package.id;
        let target = match (spec, &need.base) {
            (Spec::Workspace { alias_of, range }, Some(_)) => {
                Some(self.member(from, need, alias_of.as_ref().unwrap_or(name), range.as_ref())?)
            }
            (Spec::Workspace { .. } | Spec::Catalog(_), _) => {
                let problem = format!(
                    "{asker} was published with `{}`, which only its own workspace can resolve",
                    need.text
                );
                return Err(Error::of(Kind::Absent, problem).hint(format!(
                    "use another version of it, or give {name} a range in `overrides`"
                )));
            }
            (Spec::Link { path, with_dependencies }, Some(base)) => {
                let dir = config::path_from(base, path);
                Some(self.folder_node(
                    from,
                    &need.ask,
                    &dir,
                    self.lock_path(path, &dir),
                    *with_dependencies,
                )?)
            }
            // The layout links a folder inside the package; nothing else on the disk is its to ask for.
            (Spec::Link { path, .. }, None) if crate::files::stays_inside(path) => None,
            (Spec::Link { .. } | Spec::Archive(Location::Local(_)), None) => {
                self.notes.say(format!(
                    "skipped {name}@{}: {asker} may only link a folder inside itself",
                    need.text
                ));
                None
            }
            (Spec::Registry { alias_of: None, want }, _)
                if self.linked_member(name, want).is_some() =>
            {
                self.linked_member(name, want)
            }
            _ if self.stays_skipped(from, need) => None,
            (Spec::Registry { alias_of, want }, _) => {
                self.registry_node(from, need, alias_of.as_ref().unwrap_or(name), want, also)?
            }
            (Spec::Archive(location), _) => Some(self.archive_node(from, need, location)?),
        };
        Ok(Choice { target, is_kept: false })
    }

    /// Starts what [`Self::choose`] will have to wait for.
    pub(super) fn look_ahead(&self, from: usize, need: &Need) {
        match &need.spec {
            _ if self.is_strict() || self.stays_skipped(from, need) => {}
            Some(Spec::Registry { alias_of, want }) => {
                let name = alias_of.as_ref().unwrap_or(&need.ask.name);
                let is_known = self
                    .registry_pin(from, need, name, want, &[])
                    .is_some_and(|pin| self.needs_no_metadata(&pin));
                if !is_known
                    && self.linked_member(name, want).is_none()
                    && !self.direct.may_have_fork(name)
                {
                    self.sources.metadata.prefetch(name, want);
                }
            }
            Some(Spec::Archive(location)) => self.look_ahead_for_archive(from, need, location),
            _ => {}
        }
    }

    pub(super) fn lock_path(&self, typed: &str, full: &Path) -> String {
        if typed.starts_with(['/', '~']) { typed.to_owned() } else { self.project.path_of(full) }
    }

    fn member(
        &mut self,
        from: usize,
        need: &Need,
        name: &Name,
        range: Option<&Range>,
    ) -> Result<usize> {
        let project = self.project;
        let index = project.root_or_member_named(name.as_str());
        let index = index.ok_or_else(|| project.unknown_member(name.as_str()))?;
        let version = project.members[index].version();
        if range.is_some_and(|range| !range.accepts(&version)) {
            return Err(Error::new(format!(
                "{name}@{} does not match the member's version, {version}",
                need.text
            ))
            .hint("change one of them; `workspace:*` takes any version"));
        }
        self.member_node(from, need, index)
    }

    fn member_node(&mut self, from: usize, need: &Need, index: usize) -> Result<usize> {
        if index == 0 {
            self.folder_node(from, &need.ask, &self.project.root, ".".into(), false)
        } else {
            Ok(index)
        }
    }

    pub(super) fn linked_member(&self, name: &Name, want: &Want) -> Option<usize> {
        let by_range = self.sources.settings.link_by_range || self.pins.link_by_range;
        let member = self.project.member_named(name.as_str()).filter(|_| by_range)?;
        want.range()?.accepts(&self.nodes[member].package.id.version).then_some(member)
    }

    fn stays_skipped(&self, from: usize, need: &Need) -> bool {
        let name = &need.ask.name;
        let may_be_skipped = need.is_for_peer() || need.is(DependencyKind::Optional);
        let asked_again = self.policy.update.covers(name) || self.policy.refresh.covers(name);
        may_be_skipped
            && !asked_again
            && self
                .edge_pins(from, name)
                .iter()
                .any(|edge| edge.pin.is_none() && need.is_as_locked(edge))
    }

    pub(super) fn not_locked(&self, need: &Need) -> Error {
        let problem = format!(
            "ara.lock does not match the manifests: it has nothing for {}@{}",
            need.ask.name, need.text
        );
        Error::new(problem).hint("run `ara install` and commit ara.lock")
    }

    /// The member or folder that a frozen lock has for a need, if it is not on the disk, as in a Docker layer.
    fn absent_folder(&self, from: usize, need: &Need) -> Option<&'a PackageId> {
        let edges = if self.policy.frozen { self.edge_pins(from, &need.ask.name) } else { &[] };
        let id = &edges.iter().find(|edge| need.is_as_locked(edge))?.pin.as_ref()?.id;
        let dir = config::path_from(&self.project.root, id.origin.folder()?);
        let needs_manifest =
            !matches!(need.spec, Some(Spec::Link { with_dependencies: false, .. }));
        let is_there = self.by_folder.contains_key(&(dir.clone(), true))
            || // What cannot be examined is read next, and fails there.
            if needs_manifest { has_manifest(&dir) } else { crate::files::is_folder(&dir) }.unwrap_or(true);
        (!is_there).then_some(id)
    }

    /// The pins of an edge that hold whatever Ara's rules say, until the name is updated or the project moves it.
    pub(super) fn kept_pins(
        &self,
        from: usize,
        name: &Name,
    ) -> impl Iterator<Item = &'a EdgePin> + use<'a> {
        let has_lapsed = self.policy.update.covers(name) || self.direct.has_moved(name);
        self.edge_pins(from, name).iter().filter(move |edge| edge.is_kept && !has_lapsed)
    }

    fn is_overridden(&self, from: usize, need: &Need) -> bool {
        need.replaced_by.is_some()
            && self
                .overrides
                .replacement(&self.nodes[from].scope, need.ask.name.as_str(), &need.ask.spec)
                .is_some()
    }

    /// Whether the override of a need stands in a field that the other tool did not read when it made its lock.
    fn is_override_unheeded(&self, from: usize, need: &Need) -> bool {
        self.pins.overridden.as_ref().is_some_and(|names| !names.contains(need.ask.name.as_str()))
            && self.is_overridden(from, need)
    }

    fn kept_choice(&mut self, from: usize, need: &Need) -> Result<Option<Choice>> {
        let name = &need.ask.name;
        let is_unheeded = self.is_override_unheeded(from, need);
        let is_as_locked = |edge: &&EdgePin| {
            need.is_as_locked(edge) || (is_unheeded && edge.spec.as_ref() == Some(&need.ask.spec))
        };
        let Some(edge @ EdgePin { pin: Some(pin), .. }) =
            self.kept_pins(from, name).find(is_as_locked)
        else {
            return Ok(None);
        };
        if (is_unheeded || (edge.was_replaced && self.is_overridden(from, need)))
            && pin.id.origin == Origin::Registry
            && pin.id.name == *name
        {
            let is_usual = matches!(&need.spec, Some(Spec::Registry { alias_of: None, want: Want::Range(range) }) if range.accepts(&pin.id.version));
            if !is_usual {
                self.notes.add(Cause::Unheeded, name.to_string());
                return self
                    .node_of_version(from, need, pin)
                    .map(|node| Some(Choice { target: Some(node), is_kept: true }));
            }
        }
        let is_own_peer = need.is_for_peer() && self.nodes[from].dir.is_none();
        let (alias_of, want) = match &need.spec {
            _ if is_own_peer => {
                return Ok(self
                    .pinned_node(from, need, pin)?
                    .map(|node| Choice { is_kept: true, ..Choice::of(node) }));
            }
            Some(Spec::Registry { alias_of, want }) => (alias_of.as_ref(), want),
            _ => return Ok(None),
        };
        // What the user wrote, in a manifest or an override, outranks the lock.
        let is_binding = self.nodes[from].dir.is_some() || need.replaced_by.is_some();
        let is_fork = pin.entry.is_some_and(|entry| self.by_entry.contains_key(&entry));
        let fits = |id: &PackageId| want.range().is_none_or(|range| range.accepts(&id.version));
        let member = self.linked_member(name, want).filter(|_| alias_of.is_none());
        if pin.id.origin == Origin::Registry && !is_fork {
            let is_usual = fits(&pin.id) && member.is_none();
            if is_usual
                || pin.id.name != *alias_of.unwrap_or(name)
                || (is_binding && !fits(&pin.id))
            {
                return Ok(None);
            }
        }
        let Some(node) = self.pinned_node(from, need, pin)? else { return Ok(None) };
        let is_in_range = fits(&self.nodes[node].package.id);
        let is_usual =
            member == Some(node) || (is_in_range && self.direct.forks_of(name).contains(&node));
        Ok((is_in_range || !is_binding)
            .then_some(Choice { target: Some(node), is_kept: !is_usual }))
    }

    /// The node that a pin names. A lock may not send a dependency to a place that no manifest names, so a folder, a
    /// tarball or a repository has to be in the graph already.
    pub(super) fn pinned_node(
        &mut self,
        from: usize,
        need: &Need,
        pin: &Pin,
    ) -> Result<Option<usize>> {
        if let Some(path) = pin.id.origin.folder() {
            if let Some(member) = self.project.member_at(path) {
                return self.member_node(from, need, member).map(Some);
            }
            let dir = config::path_from(&self.project.root, path);
            return Ok([true, false]
                .iter()
                .find_map(|whole| self.by_folder.get(&(dir.clone(), *whole)))
                .copied());
        }
        match pin.entry.and_then(|entry| self.by_entry.get(&entry)) {
            Some(node) => Ok(Some(*node)),
            None if pin.id.origin == Origin::Registry => {
                self.node_of_version(from, need, pin).map(Some)
            }
            None => Ok(None),
        }
    }

    /// Notes an edge that an import could not keep.
    pub(super) fn note_departure(&mut self, from: usize, need: &Need, target: usize) {
        let (name, asker, found) = (&need.ask.name, &self.nodes[from], &self.nodes[target]);
        let is_locked = self.is_importer(from) || asker.entry.is_some();
        if self.pins.imported_from.is_none() || !is_locked || self.policy.update.covers(name) {
            return;
        }
        let pins: Vec<&Pin> =
            self.edge_pins(from, name).iter().filter_map(|edge| edge.pin.as_deref()).collect();
        let id = &found.package.id;
        let is_same = |pin: &&Pin| {
            let is_same_folder =
                id.origin.folder().is_some() && pin.id.origin.folder() == id.origin.folder();
            pin.id == *id || is_same_folder || (pin.entry.is_some() && pin.entry == found.entry)
        };
        // npm leaves other platforms' packages out of a lock now and then, and no machine should go without its own.
        let is_lost_build =
            found.package.platform.is_limited() && need.is(DependencyKind::Optional);
        let asked = format!("{} gets {id} for {name}@{}", asker.package.id, need.text);
        match pins.first() {
            Some(pin) if !pins.iter().any(is_same) => {
                self.departures.push(format!("{asked}, not {}", pin.id))
            }
            None if found.entry.is_none() && found.package.is_stored() && !is_lost_build => {
                self.departures.push(asked)
            }
            _ => {}
        }
    }
}
