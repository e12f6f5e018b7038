//! Turns the manifests, and what is locked, into a [`Graph`].
//!
//! Workers fetch metadata ahead in any order, but one thread decides, breadth first and by name. So the graph
//! never depends on which answer came first.

mod archives;
mod choose;
mod compare;
mod dedupe;
mod direct;
mod finish;
mod lift;
mod nodes;
mod notes;
mod peers;
#[cfg(test)]
mod tests;
mod versions;

use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

pub use compare::{mismatch, version_differences};
pub use dedupe::{allows, askers, deduped};
pub use peers::{misfit_warning, peer_error};

use crate::error::{Error, Kind, Result};
use crate::format::url::without_credentials;
use crate::graph::{Edge, EdgeKind, Graph, Package, PackageId};
use crate::lock::{EdgePin, Pin, Pins};
use crate::project::{Member, OverrideScope, Overrides, Project};
use crate::source::{Names, Session, offline_error};
use crate::spec::{DependencyKind, Name, Spec};
use crate::ui::{self, Counter};
use direct::Direct;
use notes::{Cause, Notes};

/// What may move, and what else the resolver is to do.
#[derive(Clone, Default)]
pub struct Policy {
    /// Nothing may be chosen that the lock does not have, and folders that it has may be absent.
    pub frozen: bool,
    /// Whether the graph is only for this run, and is written to no lock.
    pub is_passing: bool,
    /// Registry packages that move to the newest version in range.
    pub update: Names,
    /// Branches, tags, URLs and paths that are asked again.
    pub refresh: Names,
    /// Says which tarballs are started as soon as they are picked; `None` for none.
    pub fetch_early: Option<Rc<Predicate>>,
}

type Predicate = dyn Fn(&PackageId) -> bool;

pub struct Resolved {
    pub graph: Graph,
    pub warnings: Vec<String>,
    /// The manifests of linked folders, by their path in the graph.
    pub linked: HashMap<String, Member>,
    /// The members and folders of a frozen lock that are not on the disk.
    pub absent: Vec<usize>,
    /// Whether the graph is no longer the one that another tool's lock has.
    pub has_departed: bool,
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
    /// The spec in effect, as the lock writes it.
    text: String,
    /// `None` if an override drops the dependency.
    spec: Option<Spec>,
    /// The folder that paths start from; `None` inside an archive.
    base: Option<PathBuf>,
}

impl Need {
    fn is(&self, kind: DependencyKind) -> bool {
        self.ask.kind == EdgeKind::Declared(kind)
    }

    fn is_for_peer(&self) -> bool {
        self.ask.kind == EdgeKind::Supplied || self.is(DependencyKind::Peer)
    }

    /// Whether a pin was made for this very spec, as far as its lock says.
    fn is_as_locked(&self, edge: &EdgePin) -> bool {
        edge.spec.as_ref().is_none_or(|spec| *spec == self.text)
    }
}

/// Where a need leads.
#[derive(Clone, Copy, Default)]
struct Choice {
    target: Option<usize>,
    is_kept: bool,
}

impl Choice {
    fn of(target: usize) -> Self {
        Self { target: Some(target), is_kept: false }
    }
}

struct Node {
    package: Package,
    /// Its entry in the lock, whose edges it follows.
    entry: Option<usize>,
    needs: Vec<Need>,
    scope: OverrideScope,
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
    sources: &'a Session,
    pins: &'a Pins,
    policy: &'a Policy,
    overrides: Overrides,
    progress: &'a Counter,
    /// The root and the members come first, in the project's order.
    nodes: Vec<Node>,
    by_identity: HashMap<(PackageId, OverrideScope, Option<usize>), usize>,
    /// The registry packages so far, by real name.
    by_name: HashMap<Name, Vec<usize>>,
    /// The tarballs and repositories so far, by their entry in the lock.
    by_entry: HashMap<usize, usize>,
    by_folder: HashMap<(PathBuf, bool), usize>,
    linked: HashMap<String, Member>,
    direct: Direct,
    notes: Notes,
    /// What `--offline` could not get.
    missing: Vec<Error>,
    /// The edges that did not come out as another tool's lock has them.
    departures: Vec<String>,
}

pub fn resolve(
    project: &Project,
    sources: &Session,
    pins: &Pins,
    policy: &Policy,
    progress: &Counter,
) -> Result<Resolved> {
    let mut resolver = Resolver::new(project, sources, pins, policy, progress)?;
    resolver.walk()?;
    let Some(file) = pins.imported_from else { return resolver.finish() };

    let departures = std::mem::take(&mut resolver.departures);
    if policy.frozen && !departures.is_empty() {
        return Err(Error::new(format!("{file} does not match the manifests"))
            .notes(departures.into_iter().take(20))
            .hint(format!(
                "bring {file} up to date with the tool that wrote it, or run `ara install`"
            )));
    }
    let has_departed = !departures.is_empty() || resolver.has_dropped_needs();
    let first = resolver.finish()?;
    // The import is now a graph like any other, and a second walk makes it what every later one will give.
    let pins = Pins::of_import(&first.graph, pins.link_by_range);
    let (policy, progress) =
        (Policy { is_passing: policy.is_passing, ..Policy::default() }, Counter::default());
    let mut second = match first.absent.is_empty() {
        true => resolve(project, sources, &pins, &policy, &progress)?,
        false => return Ok(first),
    };
    second.has_departed = has_departed;
    second.warnings.retain(|warning| !first.warnings.contains(warning));
    second.warnings.splice(..0, first.warnings);
    if !departures.is_empty() {
        second.warnings.push(format!("not as {file} has it: {}", ui::some_of(departures, 8)));
    }
    Ok(second)
}

impl<'a> Resolver<'a> {
    fn new(
        project: &'a Project,
        sources: &'a Session,
        pins: &'a Pins,
        policy: &'a Policy,
        progress: &'a Counter,
    ) -> Result<Self> {
        Ok(Self {
            project,
            sources,
            pins,
            policy,
            overrides: project.overrides()?,
            progress,
            nodes: Vec::new(),
            by_identity: HashMap::new(),
            by_name: HashMap::new(),
            by_entry: HashMap::new(),
            by_folder: HashMap::new(),
            linked: HashMap::new(),
            direct: Direct::of(project),
            notes: Notes::new(project.unsupported()),
            missing: Vec::new(),
            departures: Vec::new(),
        })
    }

    fn walk(&mut self) -> Result<()> {
        let mut settled = self.pins.known_names(!self.policy.is_passing);
        settled.retain(|name| !self.policy.update.covers(name));
        settled.extend(self.overrides.names().filter_map(|name| Name::parse(name).ok()));
        settled.extend(self.project.member_names().chain(self.direct.fork_names()).cloned());
        self.sources.metadata.expect_no_need_for(settled);

        self.add_importers()?;
        self.compare_importers();
        // Peers come second, so that any member's can be a copy that a later member asks for.
        let importers = 0..self.project.members.len();
        importers.clone().try_for_each(|importer| self.meet_needs(importer))?;
        let mut next = 0;
        while next < self.nodes.len() {
            self.meet_needs(next)?;
            self.supply_peers(next)?;
            self.progress.tick();
            next += 1;
        }
        if matches!(self.policy.refresh, Names::All) {
            self.sources.metadata.renew(self.by_name.keys())?;
        }
        if self.missing.is_empty() {
            Ok(())
        } else {
            Err(offline_error(std::mem::take(&mut self.missing)))
        }
    }

    fn meet_needs(&mut self, node: usize) -> Result<()> {
        for need in std::mem::take(&mut self.nodes[node].needs) {
            let also = self.ranges_to_share(node, &need);
            let choice = self.choose(node, &need, &also);
            if let Ok(Choice { target: Some(target), .. }) = choice {
                self.note_direct(node, &need, target);
                self.note_departure(node, &need, target);
            }
            self.connect(node, need, choice)?;
        }
        Ok(())
    }

    /// Whether the lock is `ara.lock`, and no other choice than its own may be made.
    fn is_strict(&self) -> bool {
        self.policy.frozen && self.pins.imported_from.is_none()
    }

    /// Whether another tool's lock has a dependency that a manifest has lost since.
    fn has_dropped_needs(&self) -> bool {
        self.nodes.iter().zip(&self.project.members).any(|(node, member)| {
            let mut listed =
                self.pins.listed(node.entry).into_iter().flat_map(|listed| &listed.needs);
            // The first version of npm's lock does not tell the project's own dependencies from hoisted ones.
            let was_asked = |name| {
                self.pins.locked_edge(node.entry, name).iter().any(|edge| edge.spec.is_some())
            };
            listed.any(|(name, ..)| {
                was_asked(name)
                    && member.manifest.dependency(name.as_str()).is_none()
                    && node.package.edge(name.as_str()).is_none()
            })
        })
    }

    /// A package as `ara.lock` has it, unless `packageExtensions` have changed for it since.
    fn known(&self, pin: &Pin) -> Option<&'a Package> {
        let is_current = |known: &&Package| {
            known.extension == self.project.extension_of(&pin.id).map(|it| it.digest)
        };
        self.pins.known(pin.entry).filter(|known| self.is_strict() || is_current(known))
    }

    fn is_importer(&self, node: usize) -> bool {
        node < self.project.members.len()
    }

    fn edge_pins(&self, from: usize, name: &Name) -> &'a [EdgePin] {
        self.pins.of_edge(&self.nodes[from].package.id, self.nodes[from].entry, name)
    }

    /// Records where a need led. A package that does not exist fails its dependent, which may itself be optional.
    fn connect(&mut self, from: usize, need: Need, choice: Result<Choice>) -> Result<()> {
        let Choice { target, is_kept } =
            choice.or_else(|error| self.go_without(from, &need, error))?;
        let Need { ask, replaced_by, text, .. } = need;
        let edge = Edge::new(ask.name, without_credentials(&ask.spec), ask.kind, target);
        self.nodes[from].package.add_edge(Edge {
            replaced_by: replaced_by.map(|_| text),
            is_kept,
            ..edge
        });
        Ok(())
    }

    fn go_without(&mut self, from: usize, need: &Need, error: Error) -> Result<Choice> {
        let (ask, dependent) = (&need.ask, self.nodes[from].package.id.to_string());
        let is_optional = need.is(DependencyKind::Optional);
        let is_missing_peer = ask.kind == EdgeKind::Supplied
            && error.kind == Kind::Absent
            && !self.sources.settings.strict_peers;
        // Only what is optional on other platforms can be missing from a bundle, and nothing else names it.
        if error.kind == Kind::Offline && is_optional && self.policy.is_passing {
            ui::verbose(|| format!("skipped {}: {}", ask.name, error.message));
        } else if error.kind == Kind::Offline {
            self.missing.push(error);
        } else if is_optional && error.is_unavailable() {
            self.notes.add(
                Cause::Skipped { dependent, status: error.http_status },
                format!("{}: {}", ask.name, error.message),
            );
        } else if is_missing_peer {
            let peer = format!("{}@{}", ask.name, ask.spec);
            self.notes.add(Cause::NoPeer { peer, reason: error.message }, dependent);
        } else if error.is_unavailable() && !self.is_required(from) {
            self.nodes[from].failure = Some(self.explain(from, ask, error));
        } else {
            return Err(self.explain(from, ask, error));
        }
        Ok(Choice::default())
    }

    /// The steps from a node up to the importer that first reached it.
    fn way_up(&self, node: usize) -> impl Iterator<Item = &(usize, Ask)> {
        std::iter::successors(self.nodes[node].reached_from.as_ref(), |(from, _)| {
            self.nodes[*from].reached_from.as_ref()
        })
    }

    fn is_required(&self, node: usize) -> bool {
        self.nodes[node].dir.is_some()
            || self
                .way_up(node)
                .all(|(_, ask)| ask.kind != EdgeKind::Declared(DependencyKind::Optional))
    }

    /// Adds the chain of dependents to an error about one of `from`'s dependencies.
    fn explain(&self, from: usize, ask: &Ask, mut error: Error) -> Error {
        for (from, ask) in
            std::iter::once((from, ask)).chain(self.way_up(from).map(|(from, ask)| (*from, ask)))
        {
            error = error.note(format!(
                "{}@{} is required by {}",
                ask.name, ask.spec, self.nodes[from].package.id
            ));
            if let Some(member) = self.project.members.get(from) {
                error = member.point_at(ask.name.as_str(), error);
            }
        }
        error
    }
}
