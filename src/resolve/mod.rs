//! Turns the manifests, and what is locked, into a [`Graph`].
//!
//! Workers fetch metadata ahead in any order, but one thread decides, breadth first and by name. So the graph
//! never depends on which answer came first.

mod choose;
mod finish;
mod nodes;
mod peers;
mod pins;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

pub use finish::differences;
pub use peers::peer_error;
pub use pins::{Dependent, EdgePin, Pin, Pins};

use crate::error::{Error, Kind, Result};
use crate::format::url::without_credentials;
use crate::graph::{Edge, EdgeKind, Graph, Package, PackageId};
use crate::project::{Member, Overrides, Project, Scope};
use crate::source::{Names, Sources};
use crate::spec::{DependencyKind, Name, Spec};
use crate::ui::Counter;

/// What may move, and what else the resolver is to do.
#[derive(Clone, Default)]
pub struct Policy {
    /// Nothing may be chosen that the lock does not have.
    pub frozen: bool,
    /// Registry packages that move to the newest version in range.
    pub update: Names,
    /// Branches, tags, URLs and paths that are asked again.
    pub refresh: Names,
    /// Whether tarballs are started as soon as they are picked.
    pub fetch_early: bool,
}

pub struct Resolved {
    pub graph: Graph,
    pub warnings: Vec<String>,
    /// The manifests of linked folders, by their path in the graph.
    pub linked: HashMap<String, Member>,
}

/// A dependency before it has a target.
#[derive(Clone)]
struct Ask {
    name: Name,
    spec: String,
    kind: EdgeKind,
}

/// An [`Ask`] with overrides and catalogs applied.
struct Need {
    ask: Ask,
    replaced_by: Option<String>,
    /// `None` if an override drops the dependency.
    spec: Option<Spec>,
    /// The folder that paths start from; `None` inside an archive.
    base: Option<PathBuf>,
}

impl Need {
    /// The spec in effect, as the lock writes it.
    fn text(&self) -> String {
        without_credentials(self.replaced_by.as_deref().unwrap_or(&self.ask.spec))
    }
}

struct Node {
    package: Package,
    needs: Vec<Need>,
    scope: Scope,
    /// The dependent that it was first reached from, and that one's name and spec for it.
    reached_from: Option<(usize, Ask)>,
    dir: Option<PathBuf>,
    /// Whether this machine installs it on that first way.
    is_installed_here: bool,
    /// Why it cannot be installed.
    failure: Option<Error>,
}

struct Resolver<'a> {
    project: &'a Project,
    sources: &'a Arc<Sources>,
    pins: &'a Pins,
    policy: &'a Policy,
    overrides: Overrides,
    progress: &'a Counter,
    /// The root and the members come first, in the project's order.
    nodes: Vec<Node>,
    by_identity: HashMap<(PackageId, Scope), usize>,
    /// The registry packages so far, by real name.
    by_name: HashMap<Name, Vec<usize>>,
    by_folder: HashMap<(PathBuf, bool), usize>,
    linked: HashMap<String, Member>,
    warnings: Vec<String>,
    /// What `--offline` could not get.
    missing: Vec<Error>,
}

pub fn resolve(
    project: &Project,
    sources: &Arc<Sources>,
    pins: &Pins,
    policy: &Policy,
    progress: &Counter,
) -> Result<Resolved> {
    let overrides = project.overrides()?;
    let mut settled = pins.known_names();
    settled.retain(|name| !policy.update.covers(name));
    settled.extend(overrides.names().filter_map(|name| Name::parse(name).ok()).chain(project.member_names().cloned()));
    sources.expect_no_metadata_for(settled);
    let mut resolver = Resolver {
        project,
        sources,
        pins,
        policy,
        overrides,
        progress,
        nodes: Vec::new(),
        by_identity: HashMap::new(),
        by_name: HashMap::new(),
        by_folder: HashMap::new(),
        linked: HashMap::new(),
        warnings: project.unsupported(),
        missing: Vec::new(),
    };
    resolver.add_importers()?;
    let mut next = 0;
    while next < resolver.nodes.len() {
        for need in std::mem::take(&mut resolver.nodes[next].needs) {
            let target = resolver.choose(next, &need, &[]);
            resolver.connect(next, need, target)?;
        }
        resolver.supply_peers(next)?;
        progress.tick();
        next += 1;
    }
    if matches!(policy.refresh, Names::All) {
        sources.renew_metadata(resolver.by_name.keys())?;
    }
    resolver.finish()
}

/// One error that lists all that `--offline` lacks.
pub fn offline_error(missing: Vec<Error>) -> Error {
    let mut lines: Vec<String> = missing.into_iter().map(|error| error.message).collect();
    lines.sort();
    lines.dedup();
    Error::of(Kind::Offline, format!("{} cannot be had offline", crate::ui::count(lines.len(), "package")))
        .notes(lines)
        .hint("run this once with a network, or carry a bundle over: `ara help offline`")
}

impl Resolver<'_> {
    /// Records where a need led. A package that does not exist fails its dependent, which may itself be optional.
    fn connect(&mut self, from: usize, need: Need, target: Result<Option<usize>>) -> Result<()> {
        let Need { ask, replaced_by, .. } = need;
        let target = match target {
            Ok(target) => target,
            Err(error) if error.kind == Kind::Offline => {
                self.missing.push(error);
                None
            }
            Err(error) if error.kind != Kind::Absent => return Err(self.explain(from, &ask, error)),
            Err(error) => {
                let dependent = &self.nodes[from].package.id;
                match ask.kind {
                    EdgeKind::Declared(DependencyKind::Optional) => {
                        self.warnings.push(format!(
                            "skipped {}, an optional dependency of {dependent}: {}",
                            ask.name, error.message
                        ));
                    }
                    EdgeKind::Supplied if !self.sources.settings.strict_peers => {
                        self.warnings.push(format!(
                            "the peer {}@{} below {dependent} is not installed: {}",
                            ask.name, ask.spec, error.message
                        ));
                    }
                    _ if self.is_required(from) => return Err(self.explain(from, &ask, error)),
                    _ => self.nodes[from].failure = Some(self.explain(from, &ask, error)),
                }
                None
            }
        };
        let replaced_by = replaced_by.as_deref().map(without_credentials);
        let edge = Edge { spec: without_credentials(&ask.spec), name: ask.name, kind: ask.kind, replaced_by, target };
        let edges = &mut self.nodes[from].package.edges;
        edges.insert(edges.partition_point(|other| other.name < edge.name), edge);
        Ok(())
    }

    /// The steps from a node up to the importer that first reached it.
    fn way_up(&self, node: usize) -> impl Iterator<Item = &(usize, Ask)> {
        std::iter::successors(self.nodes[node].reached_from.as_ref(), |(from, _)| {
            self.nodes[*from].reached_from.as_ref()
        })
    }

    fn is_required(&self, node: usize) -> bool {
        self.nodes[node].dir.is_some()
            || self.way_up(node).all(|(_, ask)| ask.kind != EdgeKind::Declared(DependencyKind::Optional))
    }

    /// Adds the chain of dependents to an error about one of `from`'s dependencies.
    fn explain(&self, from: usize, ask: &Ask, mut error: Error) -> Error {
        for (from, ask) in std::iter::once((from, ask)).chain(self.way_up(from).map(|(from, ask)| (*from, ask))) {
            error = error.note(format!("{}@{} is required by {}", ask.name, ask.spec, self.nodes[from].package.id));
            if let Some(member) = self.project.members.get(from) {
                error = member.point_at(ask.name.as_str(), error);
            }
        }
        error
    }
}
