//! Turns what was typed into an entry of a manifest, in memory.

use std::path::{Path, PathBuf};

use crate::cli::values::RangeStyle;
use crate::commands::context::Context;
use crate::error::{Error, Kind, Result};
use crate::foreign::rules::{MemberRequest, MemberSpec};
use crate::format::json;
use crate::graph::{Origin, PackageId};
use crate::lock::{Dependent, Pins};
use crate::project::{Member, MemberIndex, Project};
use crate::source::Session;
use crate::spec::{
    Dependency, DependencyKind, Location, Name, Request, Spec, Version, Want, split_name,
    without_build,
};
use crate::{config, files, ui};

pub struct ManifestEditor<'a> {
    pub context: &'a Context<'a>,
    pub session: &'a Session,
    pub project: &'a mut Project,
    pub pins: &'a mut Pins,
    /// Whether refs, URLs and paths are asked again.
    pub refresh: bool,
}

/// A request with its name known and its version picked.
struct Addition {
    name: Name,
    spec: String,
    picked: Option<PackageId>,
}

pub fn registry_want(request: &Request) -> Option<(&Name, &Want)> {
    let Spec::Registry { alias_of, want } = &request.spec else { return None };
    Some((alias_of.as_ref().or(request.name.as_ref())?, want))
}

/// The entry that a manifest already has for a bare name.
pub fn existing_entry<'a>(member: &'a Member, request: &Request) -> Option<&'a Dependency> {
    if !request.text.is_empty() {
        return None;
    }
    member.manifest.dependency(request.name.as_ref()?.as_str())
}

impl ManifestEditor<'_> {
    /// Gives the name that the request was added under.
    pub fn add(
        &mut self,
        request: &Request,
        members: &[MemberIndex],
        kind: Option<DependencyKind>,
    ) -> Result<Name> {
        let mut added = None;
        for &index in members {
            let Addition { name, spec, picked } = self.addition(request, index)?;
            let dependent = Dependent::of(&self.project.id_of(index)?);
            let member = &mut self.project.members[index];
            let old = member.manifest.dependency(name.as_str());
            let is_optional_peer = member.manifest.optional_peers.contains(&name.to_string())
                && old.is_some_and(|old| old.kind == DependencyKind::Peer);
            let asked = kind;
            let kind = asked.or(old.map(|old| old.kind)).unwrap_or(DependencyKind::Prod);
            if old.is_none_or(|old| old.spec != spec || old.kind != kind) {
                member.set_dependency(name.as_str(), &spec, kind)?;
            }
            // Nothing installs an optional peer, so it takes a second entry or is required.
            if is_optional_peer && asked.is_none() {
                member
                    .set_json(&[DependencyKind::Dev.field(), name.as_str()], &json::quote(&spec))?;
            } else if is_optional_peer && kind == DependencyKind::Peer {
                member.set_json(&["peerDependenciesMeta", name.as_str(), "optional"], "false")?;
            }
            if let Some(id) = picked {
                self.pins.force_edge(dependent, name.clone(), id);
            }
            added = Some(name);
        }
        added.ok_or_else(|| Error::new("no member is selected").hint("check --filter"))
    }

    fn addition(&mut self, request: &Request, member: MemberIndex) -> Result<Addition> {
        if let Some(entry) = existing_entry(&self.project.members[member], request) {
            return self.keep(entry, member);
        }
        if let Some(addition) = self.of_member(request, member)? {
            return Ok(addition);
        }
        self.examine(request, member)
    }

    /// An entry stays as it is, unless a flag asks for another form of its range.
    fn keep(&self, entry: &Dependency, member: MemberIndex) -> Result<Addition> {
        let name = Name::parse(&entry.name)?;
        let request = Request {
            name: Some(name.clone()),
            text: entry.spec.clone(),
            spec: Spec::parse(&entry.spec)?,
        };
        let is_reshaped =
            self.context.args.flags.range.is_some() || self.context.args.flags.save_exact;
        if is_reshaped && let Some((real, want)) = registry_want(&request) {
            let version = match self.locked_version(member, &name, real, want)? {
                Some(locked) => locked,
                None => self.pick(real, want)?,
            };
            return self.of_registry(&request, real, want, version);
        }
        Ok(Addition { name, spec: entry.spec.clone(), picked: None })
    }

    /// The version that a member has now under `name`, if it is one that `want` could give.
    fn locked_version(
        &self,
        member: MemberIndex,
        name: &Name,
        real: &Name,
        want: &Want,
    ) -> Result<Option<Version>> {
        let id = self.project.id_of(member)?;
        let pins =
            self.pins.of_edge(&id, self.pins.entry_of(&id), name).iter().flat_map(|edge| &edge.pin);
        let mut versions = pins
            .filter(|pin| pin.id.origin == Origin::Registry && pin.id.name == *real)
            .map(|pin| &pin.id.version);
        Ok(versions
            .find(|version| want.range().is_none_or(|range| range.accepts(version)))
            .cloned())
    }

    /// The entry for a name that a member has, where the project's tool takes the member and asks
    /// no registry.
    fn of_member(&mut self, request: &Request, dependent: MemberIndex) -> Result<Option<Addition>> {
        let Spec::Registry { alias_of: None, want } = &request.spec else { return Ok(None) };
        let Some(name) = request.name.clone() else { return Ok(None) };
        let namesakes = self.project.namesakes_of(name.as_str());
        let fits = |member: &MemberIndex| {
            let version = self.project.members[*member].version();
            request.text.is_empty() || want.range().is_none_or(|range| range.accepts(&version))
        };
        let member = self.project.member_named(name.as_str());
        let member = member.or(namesakes.iter().copied().find(fits));
        let Some(member) = member.filter(|member| *member != dependent) else { return Ok(None) };
        let version = self.project.members[member].version();
        let rules = &self.context.settings.tooling.rules().installing;
        let is_bare =
            request.text.is_empty() || (want.range().is_none() && rules.tags_take_members);
        if !is_bare && !want.range().is_some_and(|range| range.accepts(&version)) {
            return Ok(None);
        }
        let settings = &self.context.settings;
        let by_range = settings.link_by_range || self.pins.link_by_range;
        let is_undecided = settings.is_default("link_by_range");
        let range = self.saved_range(&request.text, want, &version)?;
        let sign = if range.starts_with(['^', '~']) { &range[..1] } else { "*" };
        let asked = MemberRequest { is_bare, links_by_range: by_range, is_undecided };
        let spec = match (rules.member_spec)(&asked) {
            None => return Ok(None),
            Some(_) if !namesakes.is_empty() => {
                return Err(self.project.unknown_member(name.as_str()));
            }
            Some(MemberSpec::Workspace) => format!("workspace:{sign}"),
            Some(MemberSpec::AnyVersion) => "workspace:*".to_owned(),
            Some(MemberSpec::Range) => {
                if !by_range {
                    self.project.root_member_mut().add_setting(
                        "workspace",
                        "link_by_range",
                        "true",
                    )?;
                    ui::status(format!(
                        "{name} is a member, so ara.toml gets link_by_range = true"
                    ));
                    self.pins.link_by_range = true;
                }
                range
            }
        };
        Ok(Some(Addition { name, spec, picked: None }))
    }

    fn pick(&self, name: &Name, want: &Want) -> Result<Version> {
        let member = self.project.member_named(name.as_str());
        let by_range = self.context.settings.link_by_range || self.pins.link_by_range;
        if by_range && let Some(member) = member {
            let version = self.project.members[member].version();
            if want.range().is_some_and(|range| range.accepts(&version)) {
                return Ok(version);
            }
        }
        match self.session.metadata.pick(name, want) {
            Ok(release) => Ok(release.version),
            Err(error) if member.is_some() && error.kind == Kind::Absent => {
                Err(error.hint(ui::offer!("for the member, run `ara add {}@workspace:*`", name)))
            }
            Err(error) => Err(error),
        }
    }

    fn of_registry(
        &self,
        request: &Request,
        real: &Name,
        want: &Want,
        version: Version,
    ) -> Result<Addition> {
        let spec = match request.text.strip_prefix("npm:") {
            Some(alias) => {
                let typed = split_name(alias).1.unwrap_or("");
                format!("npm:{real}@{}", self.saved_range(typed, want, &version)?)
            }
            None => self.saved_range(&request.text, want, &version)?,
        };
        let picked = Some(PackageId { name: real.clone(), version, origin: Origin::Registry });
        Ok(Addition { name: request.name.as_ref().unwrap_or(real).clone(), spec, picked })
    }

    /// The range to save for a registry version.
    fn saved_range(&self, typed: &str, want: &Want, version: &Version) -> Result<String> {
        let sign = match self.context.args.flags.range {
            Some(RangeStyle::Caret) => "^",
            Some(RangeStyle::Patch) => "~",
            Some(RangeStyle::Exact) => "",
            None if self.context.args.flags.save_exact => "",
            None if !typed.is_empty() && want.range().is_some() => return Ok(typed.to_owned()),
            None => &self.context.settings.save_prefix,
        };
        Ok(format!("{sign}{}", without_build(version)))
    }

    fn examine(&self, request: &Request, member: MemberIndex) -> Result<Addition> {
        if let Some((real, want)) = registry_want(request) {
            // The registry has just confirmed a tag. Anything else may come from a cache that is
            // behind the lock.
            let is_confirmed = want.range().is_none() && !self.context.settings.offline;
            let name = request.name.as_ref().unwrap_or(real);
            let locked = self.locked_version(member, name, real, want)?;
            let picked = self.pick(real, want)?;
            let version = match locked {
                Some(locked) if !is_confirmed && locked > picked => locked,
                _ => picked,
            };
            return self.of_registry(request, real, want, version);
        }
        let dir = &self.project.members[member].dir;
        let (own_name, spec) = match &request.spec {
            Spec::Link { path, with_dependencies } => {
                let folder = config::path_from(&self.context.cwd, path);
                let folder = Member::read(&folder)?.unwrap_or_else(|| Member::empty(&folder));
                let protocol = if *with_dependencies { "file" } else { "link" };
                (Some(folder.name()?.to_string()), self.path_spec(protocol, path, dir))
            }
            Spec::Archive(Location::Local(path)) => {
                let in_lock = self
                    .relative(path)
                    .map_or_else(|| path.clone(), |full| self.project.path_of(&full));
                let located =
                    self.session.locator.locate(&Location::Local(in_lock), self.refresh)?;
                (located.manifest.name.clone(), self.path_spec("file", path, dir))
            }
            Spec::Archive(location) => {
                let own =
                    self.session.locator.locate(location, self.refresh)?.manifest.name.clone();
                (own.or(location.repository_name().map(str::to_owned)), request.text.clone())
            }
            _ => (None, request.text.clone()),
        };
        let name = match (&request.name, own_name) {
            (Some(name), _) => name.clone(),
            (None, Some(name)) => Name::parse(&name)?,
            (None, None) => {
                let hint = ui::offer!("give it one: ara add {}", format!("NAME@{}", request.text));
                return Err(Error::new("the package's manifest has no name").hint(hint));
            }
        };
        Ok(Addition { name, spec, picked: None })
    }

    /// Where a path leads, unless it was typed as an absolute one.
    fn relative(&self, path: &str) -> Option<PathBuf> {
        if path.starts_with(['/', '~']) {
            return None;
        }
        Some(config::path_from(&self.context.cwd, path))
    }

    /// A typed path as the manifest in `dir` has to spell it.
    fn path_spec(&self, protocol: &str, path: &str, dir: &Path) -> String {
        match self.relative(path).map(|full| files::relative(dir, &full)) {
            Some(way) if way.as_os_str().is_empty() => format!("{protocol}:."),
            Some(way) => format!("{protocol}:{}", way.display()),
            None => format!("{protocol}:{path}"),
        }
    }
}
