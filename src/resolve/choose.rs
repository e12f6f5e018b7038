//! Finds the target of one need: a member, what is locked, what the graph already has, or what a
//! source offers.

use std::path::Path;

use super::need::Need;
use super::{Choice, Resolver, node_of};
use crate::config::LayoutKind;
use crate::error::{Error, Kind, Result};
use crate::graph::{Origin, PackageId, PackageIndex};
use crate::project::{MemberIndex, Project, has_manifest};
use crate::spec::{DependencyKind, Location, Name, Range, Spec, Want};
use crate::{config, files};

impl<'a> Resolver<'a> {
    /// `also` are further ranges that the version should fit if any does.
    pub(super) fn choose(
        &mut self,
        from: PackageIndex,
        need: &Need,
        also: &[Range],
    ) -> Result<Choice> {
        let Some(spec) = &need.spec else { return Ok(Choice::default()) };
        if let Some(id) = self.absent_folder(from, need) {
            return self.absent_node(from, need, id).map(Choice::of);
        }
        if let Some(choice) = self.kept_choice(from, need)? {
            return Ok(choice);
        }
        let name = need.name();
        let text = &need.text;
        if let Spec::Registry { alias_of: None, want } = spec
            && let Some(member) = self.linked_member(name, want)
        {
            return self.linked_or_injected(from, need, member);
        }
        if let Some(path) = self.archive_beside(from, need) {
            return self.archive_node(from, need, &Location::Local(path)).map(Choice::of);
        }
        if self.uses_bundled(from, name) {
            return self.instead_of_bundled(from, need);
        }
        let dependent = &self.graph[from].id;
        let target = match (spec, &need.base) {
            (Spec::Workspace { alias_of, range }, Some(_)) => {
                let member =
                    self.member(from, need, alias_of.as_ref().unwrap_or(name), range.as_ref())?;
                return self.linked_or_injected(from, need, member);
            }
            (Spec::Workspace { .. } | Spec::Catalog(_), _) => {
                let problem = format!(
                    "{dependent} was published with `{text}`, which only its own workspace can \
                     resolve"
                );
                let hint =
                    format!("use another version of it, or give {name} a range in `overrides`");
                return Err(Error::of(Kind::Absent, problem).hint(hint));
            }
            (Spec::Link { path, with_dependencies }, Some(base)) => {
                let dir = config::path_from(base, path);
                let path = self.lock_path(path, &dir);
                if let Some(copy) = self.injected_choice(from, need, &path)? {
                    return Ok(copy);
                }
                Some(self.folder_node(from, need, &dir, path, *with_dependencies)?)
            }
            // The layout links a folder inside the package; nothing else on the disk is its to ask
            // for.
            (Spec::Link { path, .. }, None) if files::stays_inside(path) => None,
            (Spec::Link { .. } | Spec::Archive(Location::Local(_)), None) => {
                self.notes.say(format!(
                    "skipped {name}@{text}: {dependent} may only link a folder inside itself"
                ));
                None
            }
            _ if self.stays_skipped(from, need) => None,
            (Spec::Registry { alias_of, want }, _) => {
                self.registry_node(from, need, alias_of.as_ref().unwrap_or(name), want, also)?
            }
            (Spec::Archive(location), _) => Some(self.archive_node(from, need, location)?),
        };
        Ok(Choice { target, is_kept: false })
    }

    fn linked_or_injected(
        &mut self,
        from: PackageIndex,
        need: &Need,
        member: PackageIndex,
    ) -> Result<Choice> {
        let path = self.graph[member].id.origin.folder().unwrap_or(".").to_owned();
        Ok(self.injected_choice(from, need, &path)?.unwrap_or(Choice::of(member)))
    }

    /// The lock's path for a tarball that a local one names. As in npm, it starts from that one's
    /// folder.
    fn archive_beside(&self, from: PackageIndex, need: &Need) -> Option<String> {
        let Origin::Local { path: own } = &self.graph[from].id.origin else { return None };
        let Some(Spec::Archive(Location::Local(path))) = &need.spec else { return None };
        if need.base.is_some() || path.starts_with(['/', '~']) {
            return None;
        }
        let full = config::path_from(config::path_from(&self.project.root, own).parent()?, path);
        let locked = self.edge_pins(from, need.name()).iter().find(|edge| need.is_as_locked(edge));
        let is_there = match locked {
            Some(edge) if edge.pin.is_some() || self.policy.frozen => edge.pin.is_some(),
            _ => full.is_file(),
        };
        let lock_path = if own.starts_with(['/', '~']) {
            full.display().to_string()
        } else {
            self.project.path_of(&full)
        };
        if is_there { Some(lock_path) } else { None }
    }

    /// For a dependency that npm serves from what some other package bundles. A tree that follows
    /// npm's lock finds that copy. Any other needs one from the registry, if that has one.
    fn instead_of_bundled(&mut self, from: PackageIndex, need: &Need) -> Result<Choice> {
        let bundled = Choice { target: None, is_kept: true };
        let Some(Spec::Registry { alias_of, want }) = &need.spec else { return Ok(bundled) };
        if self.policy.is_temporary && self.sources.settings.layout == LayoutKind::Hoisted {
            return Ok(bundled);
        }
        match self.registry_node(from, need, alias_of.as_ref().unwrap_or(need.name()), want, &[]) {
            Err(error) if error.is_unavailable() || error.kind == Kind::Offline => Ok(bundled),
            target => Ok(Choice { target: target?, is_kept: false }),
        }
    }

    /// Starts what [`Self::choose`] will have to wait for.
    pub(super) fn look_ahead(&self, from: PackageIndex, need: &Need) {
        if self.is_strict()
            || self.stays_skipped(from, need)
            || self.uses_bundled(from, need.name())
        {
            return;
        }
        match &need.spec {
            Some(Spec::Registry { alias_of, want }) => {
                let name = alias_of.as_ref().unwrap_or(need.name());
                let pin = self.registry_pin(from, need, name, want, &[]);
                if !pin.is_some_and(|pin| self.needs_no_metadata(&pin))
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
        from: PackageIndex,
        need: &Need,
        name: &Name,
        range: Option<&Range>,
    ) -> Result<PackageIndex> {
        let project = self.project;
        let Some(index) = project.root_or_member_named(name.as_str()) else {
            return Err(project.unknown_member(name.as_str()));
        };
        let version = project.members[index].version();
        if range.is_some_and(|range| !range.accepts(&version)) {
            let problem =
                format!("{name}@{} does not match the member's version, {version}", need.text);
            return Err(
                Error::new(problem).hint("change one of them; `workspace:*` takes any version")
            );
        }
        self.member_node(from, need, index)
    }

    /// No edge leads to the root itself, so that is linked like any folder.
    pub(super) fn member_node(
        &mut self,
        from: PackageIndex,
        need: &Need,
        member: MemberIndex,
    ) -> Result<PackageIndex> {
        if member == Project::ROOT {
            return self.folder_node(from, need, &self.project.root, ".".into(), false);
        }
        Ok(node_of(member))
    }

    /// The member that serves a range, where members are linked that way.
    pub(super) fn linked_member(&self, name: &Name, want: &Want) -> Option<PackageIndex> {
        if !self.sources.settings.link_by_range && !self.pins.link_by_range {
            return None;
        }
        let member = node_of(self.project.member_named(name.as_str())?);
        if want.range()?.accepts(&self.graph[member].id.version) { Some(member) } else { None }
    }

    /// Whether the lock does without it, and nothing asks to look again.
    fn stays_skipped(&self, from: PackageIndex, need: &Need) -> bool {
        let name = need.name();
        let may_be_skipped = need.is_for_peer() || need.is(DependencyKind::Optional);
        if !may_be_skipped || self.policy.update.covers(name) || self.policy.refresh.covers(name) {
            return false;
        }
        self.edge_pins(from, name).iter().any(|edge| edge.pin.is_none() && need.is_as_locked(edge))
    }

    pub(super) fn not_locked(&self, need: &Need) -> Error {
        let request = format!("{}@{}", need.name(), need.text);
        Error::new(format!("ara.lock does not match the manifests: it has nothing for {request}"))
            .hint("run `ara install` and commit ara.lock")
    }

    /// The member or folder that a frozen lock has for a need, if it is not on the disk, as in a
    /// Docker layer.
    fn absent_folder(&self, from: PackageIndex, need: &Need) -> Option<&'a PackageId> {
        if !self.policy.frozen {
            return None;
        }
        let edge = self.edge_pins(from, need.name()).iter().find(|edge| need.is_as_locked(edge))?;
        let id = &edge.pin.as_ref()?.id;
        let dir = config::path_from(&self.project.root, id.origin.folder()?);
        if self.by_folder.contains_key(&(dir.clone(), true)) {
            return None;
        }
        // A `link:` may lead to what a build will make. What cannot be examined is read next, and
        // fails there.
        let is_plain_link = matches!(need.spec, Some(Spec::Link { with_dependencies: false, .. }));
        if is_plain_link || has_manifest(&dir).unwrap_or(true) { None } else { Some(id) }
    }
}
