//! The registry dependencies that the root and the members ask for themselves.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::Result;
use crate::graph::{Graph, Origin};
use crate::project::{MemberIndex, Project};
use crate::source::{Names, Session};
use crate::spec::{DependencyKind, Name, Spec, Version, Want};
use crate::ui::{Counter, Progress};

pub struct DirectDependency {
    pub member: MemberIndex,
    pub name: Name,
    /// Differs from `name` for an alias.
    pub real_name: Name,
    pub kind: DependencyKind,
    /// As the manifest or its catalog has it.
    pub spec: String,
    pub catalog: Option<String>,
    /// What is asked of the registry, after overrides.
    pub want: Want,
    pub is_overridden: bool,
    pub locked: Option<Version>,
}

/// A spec with a reference to a catalog replaced by its entry, and the name of that catalog.
fn through_catalog(project: &Project, name: &Name, spec: &str) -> Result<(String, Option<String>)> {
    let Ok(Spec::Catalog(catalog)) = Spec::parse(spec) else { return Ok((spec.to_owned(), None)) };
    let entry = project.catalog_entry(&catalog, name.as_str())?;
    Ok((entry.to_owned(), Some(catalog)))
}

impl DirectDependency {
    /// Those of `members` that go by one of `names`.
    pub fn all(
        project: &Project,
        graph: &Graph,
        members: &[MemberIndex],
        names: &Names,
    ) -> Result<Vec<Self>> {
        let places = super::importers(project, graph);
        let overrides = project.overrides()?;
        let mut found = Vec::new();
        for &member in members {
            let manifest = &project.members[member].manifest;
            let id = project.id_of(member)?;
            let scope = overrides.scope_below(&[], id.name.as_str(), &id.version);
            let mut seen = HashSet::new();
            for dependency in &manifest.dependencies {
                if !seen.insert(&dependency.name) {
                    continue;
                }
                let Ok(name) = Name::parse(&dependency.name) else { continue };
                let (spec, catalog) = through_catalog(project, &name, &dependency.spec)?;
                let replacement = overrides.replacement(&scope, name.as_str(), &spec);
                let (in_effect, _) =
                    through_catalog(project, &name, replacement.as_ref().unwrap_or(&spec))?;
                let Ok(Spec::Registry { alias_of, want }) = Spec::parse(&in_effect) else {
                    continue;
                };
                let edge = places[member].and_then(|place| graph[place].edge(name.as_str()));
                let target = edge.and_then(|edge| edge.target).map(|target| &graph[target].id);
                let is_from_registry = match (target, edge) {
                    (Some(id), _) => id.origin == Origin::Registry,
                    (None, Some(_skipped)) => false,
                    (None, None) => {
                        let is_optional_peer = dependency.kind == DependencyKind::Peer
                            && manifest.optional_peers.contains(&dependency.name);
                        !is_optional_peer && project.member_named(name.as_str()).is_none()
                    }
                };
                let real_name = alias_of.unwrap_or_else(|| name.clone());
                if is_from_registry && (names.covers(&name) || names.covers(&real_name)) {
                    let is_overridden = in_effect != spec;
                    found.push(Self {
                        member,
                        name,
                        real_name,
                        kind: dependency.kind,
                        spec,
                        catalog,
                        want,
                        is_overridden,
                        locked: target.map(|id| id.version.clone()),
                    });
                }
            }
        }
        Ok(found)
    }

    /// The newest version in range.
    pub fn wanted(&self, session: &Session) -> Result<Version> {
        session.metadata.pick(&self.real_name, &self.want).map(|release| release.version)
    }

    pub fn latest(&self, session: &Session) -> Result<Version> {
        session
            .metadata
            .pick(&self.real_name, &Want::Tag("latest".into()))
            .map(|release| release.version)
    }
}

/// Gets the metadata of all at once. The session keeps each answer, also a failure, for whoever
/// asks next.
pub fn ask_registry(session: &Session, all: &[DirectDependency]) {
    let next = AtomicUsize::new(0);
    let done = Counter::of(all.len());
    let _progress = Progress::show(&[("asking the registry", &done)]);
    let work = || {
        while let Some(direct) = all.get(next.fetch_add(1, Ordering::Relaxed)) {
            let _ = direct.latest(session);
            done.tick();
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..session.settings.jobs.min(all.len()) {
            // With fewer threads it only takes longer.
            let _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
    });
}
